"""The one cost of a circuit: the errors to expect from its gates, waiting, resets and read-out."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import inf
from statistics import median
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_qso.cost.gates import gate_count, two_qubit_gates
from qiskit_qso.cost.schedule import Span, spans_of, time_in_use

_NOT_UNITARY = frozenset(("measure", "reset"))


class ExpectedError(NamedTuple):
    """The errors in one run of a circuit, in units of one two-qubit gate's.

    Attributes:
        gates: Its two-qubit gates.
        waiting: What its idle qubits and its resets add.
        readout: What its measurements add.
    """

    gates: float
    waiting: float = 0
    readout: float = 0

    @property
    def quantum(self) -> float:
        """The errors that reach the state, as opposed to the recorded bits."""
        return self.gates + self.waiting

    @property
    def total(self) -> float:
        """All of them."""
        return self.quantum + self.readout

    def is_within(self, other: ExpectedError, factor: float = 1) -> bool:
        """Whether it has no more gates and no more errors than a multiple of another.

        Read-out errors are easy to mitigate, so a saving there pays for no other error.
        """
        pairs = (self.gates, other.gates), (self.quantum, other.quantum), (self.total, other.total)
        return all(ours <= factor * theirs for ours, theirs in pairs)


UNRUNNABLE = ExpectedError(inf)
"""The cost of a circuit that the device cannot run, which any other beats."""


@dataclass(frozen=True)
class ErrorRates:
    """How a typical qubit of a device errs. The defaults are those of an IBM Heron.

    Attributes:
        gate: The error of a two-qubit gate, which is the unit of the next three.
        idle: That of a qubit that waits for one layer of such gates.
        readout: That of a measurement.
        reset: That of a reset.
        measurement_layers: How many layers a measurement or a reset takes in mid-circuit.
    """

    gate: float = 0.004
    idle: float = 0.15
    readout: float = 2.0
    reset: float = 2.0
    measurement_layers: int = 14

    @classmethod
    def of(cls, target: Target | None) -> ErrorRates:
        """Take the medians of a target's figures, and the defaults for those that it lacks.

        Medians keep the transpiler's luck in choosing qubits out of a comparison of circuits.
        """
        if target is None:
            return cls()
        entangling = [name for name in target.operation_names if gate_count(name, ())]
        if not (gate := _median_of(target, entangling, "error")):
            return cls()
        readout = _median_of(target, ["measure"], "error") / gate or cls.readout
        reset = _median_of(target, ["reset"], "error") / gate or readout
        rates = cls(gate, cls.idle, readout, reset)
        if not (pair := _median_of(target, entangling, "duration")):
            return rates
        layer = pair + _median_of(target, ["sx"], "duration")
        t1, t2 = (_median(target.qubit_properties or (), name) for name in ("t1", "t2"))
        # The average infidelity of relaxation and dephasing, to first order in the time.
        idle = layer * (1 / (6 * t1) + 1 / (3 * t2)) / gate if t1 and t2 else cls.idle
        layers = round(_median_of(target, ["measure"], "duration") / layer)
        return replace(rates, idle=idle, measurement_layers=layers or cls.measurement_layers)

    def cost(self, circuit: QuantumCircuit, native: Container[str] = ()) -> ExpectedError:
        """Give the cost of a circuit of standard gates, of which `native` ones count as one."""

        @cache
        def layers(name: str) -> int:
            return self.measurement_layers if name in _NOT_UNITARY else gate_count(name, native)

        spans = _without_final_readout(spans_of(circuit, layers))
        gates, counts = two_qubit_gates(circuit, native), circuit.count_ops()
        waiting = self.waiting(spans, gates) + self.reset * counts.get("reset", 0)
        return ExpectedError(gates, waiting, self.readout * counts.get("measure", 0))

    def waiting(self, spans: Sequence[Span], gates: int) -> float:
        """Give the error of all the time that qubits are in use, but in none of so many gates."""
        return self.idle * max(0, time_in_use(spans) - 2 * gates)


def _without_final_readout(spans: list[Span]) -> list[Span]:
    """Drop the measurements and resets that no gate waits for, and conditions without any."""
    kept, awaited = list[Span](), set[int]()
    for span in reversed(spans):
        is_gate = len(span.wires) > 1 and span.wires[1] >= 0
        if span.layers and (is_gate or not awaited.isdisjoint(span.wires)):
            kept.append(span)
            awaited.update(span.wires)
    return kept[::-1]


def _median_of(target: Target, instructions: Iterable[str], figure: str) -> float:
    known = (target[name].values() for name in instructions if name in target)
    return _median((properties for each in known for properties in each), figure)


def _median(properties: Iterable[Any], figure: str) -> float:
    """The median of a figure where it is stated; zero if it is nowhere."""
    values = [value for each in properties if (value := getattr(each, figure, None)) is not None]
    return median(values) if values else 0.0
