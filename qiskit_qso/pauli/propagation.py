"""What every walk of Pauli strings through a circuit needs: decompositions, and a budget."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from qiskit_qso.budget import Budget, Meter
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.strings import weight
from qiskit_qso.tuning import METERED_BATCH, STRING_PRODUCTS_PER_VISIT


@dataclass(frozen=True)
class Propagator:
    """The decompositions of gates, and the account that walks through them are charged to."""

    decomposer: Decomposer
    meter: Meter

    @classmethod
    def unmetered(cls, decomposer: Decomposer) -> Propagator:
        """Make a propagator for work that must be done, whatever it costs."""
        return cls(decomposer, Meter("pauli", Budget(pauli_work=float("inf"))))

    def frame(self, num_qubits: int) -> CliffordFrame:
        """The identity, if the budget has room for its tableau."""
        self.meter.require(memory=num_qubits**2 / 8)
        return CliffordFrame(num_qubits)

    def group(self, num_qubits: int, generators: Sequence[PauliString]) -> PauliGroup:
        """The group of some strings. Wide ones are much work, so each is charged as it joins."""
        self.meter.require(
            sum(map(weight, generators)) / STRING_PRODUCTS_PER_VISIT, num_qubits**2 / 8
        )
        group = PauliGroup(num_qubits)
        for generator in generators:
            if group.is_everything:
                break
            group.add(group.image(generator))
            self.charge(0, group)
        return group

    def batches(self, operations: Sequence[Op], frame: CliffordFrame) -> Iterator[Sequence[Op]]:
        """Some operations in pieces, each charged before it is visited."""
        for start in range(0, len(operations), METERED_BATCH):
            batch = operations[start : start + METERED_BATCH]
            self.charge(len(batch), frame)
            yield batch

    def charge(self, visits: int, frame: CliffordFrame) -> None:
        """Account for some visits, and for a frame's own work since the last charge."""
        self.meter.spend(visits + frame.products / STRING_PRODUCTS_PER_VISIT)
        frame.products = 0


_Form = TypeVar("_Form")


def once_per_program(
    compute: Callable[[Program, Propagator], _Form],
) -> Callable[[Program, Propagator], _Form]:
    """Keep a function's result for as long as its program lives. Callers share it unchanged."""
    known: WeakKeyDictionary[Program, dict[Hashable, _Form]] = WeakKeyDictionary()

    @wraps(compute)
    def look_up(program: Program, propagator: Propagator) -> _Form:
        forms = known.setdefault(program, {})
        if propagator.decomposer not in forms:
            forms[propagator.decomposer] = compute(program, propagator)
        return forms[propagator.decomposer]

    return look_up
