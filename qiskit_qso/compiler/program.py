"""A whole circuit as operations on wires: its qubits, and then one for each classical bit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from qiskit_qso.errors import UnsupportedError
from qiskit_qso.limits import DEFAULT_TOL
from qiskit_qso.model.definitions import iterations, refusing_bad_definitions
from qiskit_qso.model.extent import require_length
from qiskit_qso.model.operations import Operation, cx_estimate
from qiskit_qso.model.unrolling import Unroller

RECORD, KEPT = "record", "kept"
"""Names of a measurement (qubit, bit), and of an instruction that is carried along as it is."""


@dataclass(frozen=True, eq=False)
class Kept:
    """A conditional, or an instruction that is not understood: the one parameter of its operation.

    Attributes:
        step: The instruction, on the original's classical bits.
        branches: For an `if_else` that is understood, its operations if true and if false.
    """

    step: CircuitInstruction
    branches: tuple[list[Operation], ...] | None = None


def read_program(circuit: QuantumCircuit) -> list[Operation]:
    """A circuit's operations, of which none may be far from physical."""
    unroller = _ProgramReader(circuit).unroller
    unroller.flaw.require_within(DEFAULT_TOL)
    return unroller.operations


def cx_total(operations: Sequence[Operation]) -> int:
    """Roughly the CX gates of some operations, along the costliest branches."""
    branches = (op.params[0].branches or () for op in operations if op.name == KEPT)
    plain = (op for op in operations if op.name not in (RECORD, KEPT))
    return sum(map(cx_estimate, plain)) + sum(max(map(cx_total, b), default=0) for b in branches)


class _ProgramReader:
    def __init__(self, circuit: QuantumCircuit) -> None:
        self.unroller, self._clbits = Unroller("the circuit", None), circuit.clbits
        self._offset = circuit.num_qubits
        self._known: dict[tuple[int, tuple[int, ...]], tuple[Any, list[Operation]]] = {}
        with refusing_bad_definitions(self.unroller.name):
            self._add_circuit(circuit, range(circuit.num_qubits + circuit.num_clbits))

    def _add_circuit(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        place = dict(zip([*circuit.qubits, *circuit.clbits], wires, strict=True))
        for step in circuit.data:
            where = tuple(place[bit] for bit in (*step.qubits, *step.clbits))
            if step.is_standard_gate():
                self.unroller.add_step(step, where)
            elif step.name == "measure":
                self.unroller.operations.append(Operation(RECORD, where))
            else:
                self._add_other(step, where, place)
        require_length(len(self.unroller.operations))

    def _add_other(
        self, step: CircuitInstruction, wires: tuple[int, ...], place: Mapping[Any, int]
    ) -> None:
        operations, instruction = self.unroller.operations, step.operation
        start, key = len(operations), (id(instruction), wires)
        if key in self._known:
            require_length(start + len(self._known[key][1]))
            operations += self._known[key][1]
            return
        try:
            self._add_understood(step, wires, place)
        except UnsupportedError:
            self._require_own_bits(step, place)
            operations[start:] = [Operation(KEPT, wires, (Kept(step),))]
        # The instruction is held, so that no other object can take its id.
        self._known[key] = instruction, operations[start:]

    def _add_understood(
        self, step: CircuitInstruction, wires: tuple[int, ...], place: Mapping[Any, int]
    ) -> None:
        operations = self.unroller.operations
        if step.name == "if_else":
            self._require_own_bits(step, place)
            start, branches = len(operations), [list[Operation](), list[Operation]()]
            for branch, body in zip(branches, step.operation.blocks, strict=False):
                self._add_circuit(body, wires)
                branch[:], operations[start:] = operations[start:], []
            operations.append(Operation(KEPT, wires, (Kept(step, tuple(branches)),)))
        elif step.name in ("delay", "break_loop", "continue_loop"):
            raise UnsupportedError(step.name)
        elif not step.clbits:
            self.unroller.add_step(step, wires)
        else:
            for body in self._bodies(step.operation):
                self._add_circuit(body, wires)

    def _bodies(self, instruction: Any) -> Iterator[QuantumCircuit]:
        if instruction.name == "for_loop":
            return iterations(instruction)
        return iter([self.unroller.body(instruction)])

    def _require_own_bits(self, step: CircuitInstruction, place: Mapping[Any, int]) -> None:
        """Control flow is kept only where it can be put back with its conditions as they are."""
        is_own = all(self._clbits[place[bit] - self._offset] == bit for bit in step.clbits)
        if step.name in ("break_loop", "continue_loop") or (step.is_control_flow() and not is_own):
            raise UnsupportedError(step.name)
