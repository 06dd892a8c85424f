"""Choosing among synthesised circuits: the cheapest one that passes its check."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from qiskit import QuantumCircuit

from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import MAX_TWO_QUBIT_GATES
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import SYNTHESIS_ACCURACY


@dataclass(frozen=True)
class SynthesisOptions:
    """What a piece of circuit may use.

    Attributes:
        dynamic: Whether it may measure, and branch on the outcome.
        limit: The most CX gates that are worth building.
        fit: Whether seconds may go into numerical fitting.
        seed: Fixes the starts of that fitting.
        allow_aer_instructions: Whether channels and matrices may stay whole, for a simulator.
    """

    dynamic: bool = False
    limit: int = MAX_TWO_QUBIT_GATES
    fit: bool = True
    seed: int = 0
    allow_aer_instructions: bool = False


Synthesizer = Callable[[Specification, SynthesisOptions], QuantumCircuit]
"""Makes the cheapest circuit for a part of a specification."""


@dataclass(frozen=True)
class Construction:
    """A way to build a circuit, which may fail or be wrong.

    Attributes:
        estimate: The fewest CX gates to hope for; zero if it is so quick that it is always tried.
        build: Makes the circuit, given the most CX gates that would still be of use.
    """

    estimate: int
    build: Callable[[int], QuantumCircuit | None]


def build_cheapest(
    candidates: Iterable[Construction], spec: Specification, limit: int
) -> QuantumCircuit:
    """Build the constructions that could win, likeliest first, and keep the best that is right.

    Raises:
        TooLargeError: If all that remain would take more than `limit` CX gates.
    """
    best, best_size, skipped = None, (limit, 0), None
    for candidate in sorted(candidates, key=lambda candidate: candidate.estimate):
        most = min(limit, best_size[0] - (best is not None))
        if candidate.estimate > max(most, 0):
            skipped = candidate.estimate
            break
        try:
            circuit = candidate.build(most)
        except TooLargeError:
            continue
        if circuit is None:
            continue
        size = (two_qubit_gates(circuit), circuit.num_qubits)
        if (best is None or size < best_size) and spec.error(circuit) <= SYNTHESIS_ACCURACY:
            best, best_size = circuit, size
    if best is not None:
        return best
    if skipped is None:
        raise QSOError(f"no circuit came within {SYNTHESIS_ACCURACY:g} of its specification")
    raise TooLargeError(
        f"the circuit would take about {skipped:,} two-qubit gates, and the limit is {limit:,}"
    )
