"""The Pauli stage for a circuit that keeps its measurements and its control flow."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from qiskit import QuantumCircuit

from qiskit_qso.algebra.pauli_group import PauliGroup
from qiskit_qso.algebra.paulis import Pauli, is_negative, pairs_on
from qiskit_qso.compiler.program import KEPT, RECORD, Kept
from qiskit_qso.model.conditions import bits_read, holds
from qiskit_qso.model.deferral import copying
from qiskit_qso.model.operations import Operation
from qiskit_qso.reduction.budget import Meter
from qiskit_qso.reduction.pauli.circuits import used_qubits
from qiskit_qso.reduction.pauli.forms import Forms
from qiskit_qso.reduction.pauli.walks import Walker
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.writer import append_piece, on_new_qubits


class ProgramWalker(Walker):
    """Walks that also know measurements and conditions."""

    def __init__(self, forms: Forms, meter: Meter, circuit: QuantumCircuit) -> None:
        super().__init__(forms, meter)
        self._wires = {bit: wire for wire, bit in enumerate(circuit.clbits, circuit.num_qubits)}

    def advance(self, operation: Operation, known: PauliGroup) -> list[Operation]:
        if operation.name == RECORD:
            for part in copying(*operation.qubits):
                super().advance(part, known)
        elif operation.name != KEPT:
            return super().advance(operation, known)
        elif (branch := self._certain_branch(operation.params[0], known)) is not None:
            return [kept for inner in branch for kept in self.advance(inner, known)]
        else:
            for string in self._used_strings(operation):
                known.restrict(known.image(string))
        return [operation]

    def retreat(self, operation: Operation, observed: PauliGroup, shrink: bool) -> Operation | None:
        if operation.name == RECORD:
            reset, copy = copying(*operation.qubits)
            if super().retreat(copy, observed, shrink) is None and not observed.touches(
                reset.qubits[0]
            ):
                return None
            super().retreat(reset, observed, shrink)
        elif operation.name != KEPT:
            return super().retreat(operation, observed, shrink)
        else:
            strings = self._used_strings(operation)
            is_understood = not _is_unknown(operation)
            if is_understood and not any(observed.sees(observed.image(s)) for s in strings):
                return None
            for string in strings:
                observed.add(observed.image(string))
        return operation

    def _used_strings(self, operation: Operation) -> list[Pauli]:
        """X and Z of its qubits and of the bits that it may write, and Z of those that it reads."""
        branches = operation.params[0].branches
        changed = set(operation.qubits)
        if branches is not None:
            changed = {wire for branch in branches for inner in branch for wire in inner.qubits}
        read = [
            (0, 1 << wire, 0) for wire in operation.qubits[len(operation.params[0].step.qubits) :]
        ]
        return pairs_on(sorted(changed)) + read

    def _certain_branch(self, kept: Kept, known: PauliGroup) -> list[Operation] | None:
        if kept.branches is None:
            return None
        condition, values = kept.step.operation.condition, {}
        for bit in bits_read(condition):
            rest = known.quotient(known.zs[self._wires[bit]])
            if not rest[0] | rest[1]:
                values[bit] = int(is_negative(rest))
        truth = holds(condition, values)
        return None if truth is None else kept.branches[not truth]


def _is_unknown(operation: Operation) -> bool:
    if operation.name != KEPT:
        return False
    branches = operation.params[0].branches
    return branches is None or any(_is_unknown(inner) for branch in branches for inner in branch)


def rebuilt(
    operations: Sequence[Operation],
    strings: Sequence[Pauli],
    original: QuantumCircuit,
    options: Options,
) -> tuple[QuantumCircuit, list[int]]:
    """A circuit on the original's classical bits, and the original's qubits that it still has."""
    count = original.num_qubits
    qubits = [wire for wire in used_qubits(operations, strings) if wire < count] or [0]
    place = {wire: index for index, wire in enumerate(qubits)}
    parts: list[QuantumCircuit | Operation] = []
    for is_special, group in groupby(operations, lambda op: op.name in (RECORD, KEPT)):
        run = list(group)
        parts += (
            run
            if is_special
            else [standard_gates([op.on(place) for op in run], len(place), options)]
        )
    width = max([len(place), *(p.num_qubits for p in parts if isinstance(p, QuantumCircuit))])
    circuit = on_new_qubits(original, width)
    for part in parts:
        if isinstance(part, QuantumCircuit):
            append_piece(circuit, part, range(width))
            continue
        wires = (
            [place[w] for w in part.qubits if w < count],
            [w - count for w in part.qubits if w >= count],
        )
        if part.name == RECORD:
            circuit.measure(*wires)
        else:
            circuit.append(part.params[0].step.operation, *wires)
    return circuit, qubits
