"""A circuit in instructions that one of Aer's methods has, with the errors that Aer would give it.

Whatever the method can run stays as it is, so that Aer, and not the compiler, says what it means.
The exception is a matrix, which the compiler's reader first corrects for rounding.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import (
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    Gate,
)
from qiskit.circuit.library import IGate, UCGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit_aer.library.save_instructions.save_data import SaveData

from qiskit_qso.circuit.aer import aer_names, runs_in_one_piece
from qiskit_qso.circuit.control_flow import can_inline, exits_early
from qiskit_qso.circuit.definitions import (
    body_of,
    circuit_with,
    is_elementary,
    iterations,
    operation_of,
)
from qiskit_qso.circuit.noise import Noise, error_key
from qiskit_qso.circuit.operations import MEASURE_KRAUS, RESET_KRAUS, Op
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.circuit.simulation.aer_circuits import aer_circuit
from qiskit_qso.errors import UnsupportedError
from qiskit_qso.tolerances import MAX_INPUT_DEFECT

PASSIVE = Barrier | SaveData
"""Instructions that change neither the state nor a classical bit."""

NOISELESS = "qiskit-qso: no error"
"""A label for which no noise model has an error."""

DEPHASING = Op.from_kraus(MEASURE_KRAUS, (0,)).instruction
"""A measurement whose outcome is averaged over."""

MEASUREMENT_ERROR = IGate(label="measure")
"""Aer gives this gate the error that it would apply before a measurement."""


def make_runnable(
    circuit: QuantumCircuit, qubits: Mapping[int, int], method: str, noise: Noise | None
) -> QuantumCircuit:
    """Write out a circuit's boxes and for-loops, and keep to the method's instructions.

    Args:
        circuit: Any circuit.
        qubits: The new index of each qubit that it uses. Under noise that must be the old one.
        method: Aer's name for the method.
        noise: The noise model that Aer will be given.

    Raises:
        UnsupportedError: If an instruction has no meaning that the method could be given.
    """
    result = QuantumCircuit(list(QuantumRegister(max(qubits.values()) + 1, "q")), circuit.clbits)
    _copy_classical_part(circuit, result)
    wires = {circuit.qubits[old]: result.qubits[new] for old, new in qubits.items()}
    wires.update(zip(circuit.clbits, circuit.clbits, strict=True))
    indices = {circuit.qubits[old]: old for old in qubits}
    _Translator(method, noise).add(result, circuit, wires, indices)
    return result


def noiseless_circuit(operations: Sequence[Op], num_qubits: int, method: str) -> QuantumCircuit:
    """Operations for a method, in instructions to which Aer attaches no error."""
    channels = [
        Op.from_kraus(RESET_KRAUS, op.qubits) if op.name == "reset" else op
        for op in without_pauli_rotations(operations)
    ]
    circuit = QuantumCircuit(num_qubits)
    for instruction in aer_circuit(channels, num_qubits, method).data:
        operation = instruction.operation
        if isinstance(operation, Gate):
            operation = operation.to_mutable()
            operation.label = NOISELESS
        circuit.append(operation, instruction.qubits, copy=False)
    return circuit


def _copy_classical_part(source: QuantumCircuit, circuit: QuantumCircuit) -> None:
    for register in source.cregs:
        circuit.add_register(register)
    for variable in source.iter_declared_vars():
        circuit.add_uninitialized_var(variable)
    for variable in source.iter_input_vars():
        circuit.add_input(variable)


class _Translator:
    def __init__(self, method: str, noise: Noise | None) -> None:
        self._method, self._noise = method, noise
        self._substitutes: dict[Any, tuple[Any, QuantumCircuit]] = {}

    def add(
        self,
        result: QuantumCircuit,
        circuit: QuantumCircuit,
        wires: Mapping[Any, Any],
        indices: Mapping[Any, int],
    ) -> None:
        """Append a circuit. `wires` maps its bits to the result's, `indices` to the model's."""
        passive = PASSIVE if self._noise else PASSIVE | Delay
        for instruction in circuit.data:
            if instruction.is_standard_gate() or not isinstance(instruction.operation, passive):
                qubits = [wires[bit] for bit in instruction.qubits]
                clbits = [wires[bit] for bit in instruction.clbits]
                where = tuple(indices[qubit] for qubit in instruction.qubits)
                self._add_instruction(result, instruction, qubits, clbits, where)

    def _add_instruction(
        self,
        result: QuantumCircuit,
        instruction: CircuitInstruction,
        qubits: list[Any],
        clbits: list[Any],
        where: tuple[int, ...],
    ) -> None:
        def add_body(target: QuantumCircuit, body: QuantumCircuit, bits: Sequence[Any]) -> None:
            wires = dict(zip([*body.qubits, *body.clbits], [*qubits, *bits], strict=True))
            self.add(target, body, wires, dict(zip(body.qubits, where, strict=True)))

        operation, noise = operation_of(instruction), self._noise
        if self._runs_unchanged(instruction):
            result.append(operation, qubits, clbits, copy=False)
        elif isinstance(operation, ControlFlowOp):
            if (bodies := _inlined_bodies(instruction)) is not None:
                for body in bodies:
                    add_body(result, body, clbits)
                return
            blocks = [_empty_block(body, qubits) for body in operation.blocks]
            for block, body in zip(blocks, operation.blocks, strict=True):
                add_body(block, body, body.clbits)
            result.append(operation.replace_blocks(blocks), qubits, clbits, copy=False)
        elif noise and (parts := noise.closed_parts(operation, where)):
            for gate, on in parts:
                inner = [qubits[where.index(qubit)] for qubit in on]
                self._add_instruction(result, CircuitInstruction(gate), inner, [], on)
        elif self._is_one_piece(instruction, where):
            result.compose(self._substitute(instruction, where), qubits, inplace=True, copy=False)
        elif (body := body_of(operation)) is not None:
            if clbits and clbits != body.clbits and body.has_control_flow_op():
                raise UnsupportedError(
                    f"'{operation.name}' has control flow in its definition; decompose it"
                )
            add_body(result, body, clbits)
        elif operation.name in aer_names() and not isinstance(operation, Gate):
            result.append(operation, qubits, clbits, copy=False)
        elif qubits:
            raise UnsupportedError(f"it holds '{operation.name}', which Aer does not know")

    def _runs_unchanged(self, instruction: CircuitInstruction) -> bool:
        if instruction.name not in aer_names(self._method) or not runs_in_one_piece(instruction):
            return False
        if instruction.is_standard_gate():
            return self._method != "stabilizer" or not instruction.params
        # A matrix stands for the nearest that is exactly physical, and Aer would take it as typed.
        operation = instruction.operation
        return not (isinstance(operation, UCGate | UnitaryGate) or operation.name == "kraus")

    def _is_one_piece(self, instruction: CircuitInstruction, where: tuple[int, ...]) -> bool:
        """Whether an instruction is replaced whole, so that its parts get no errors."""
        if not where or instruction.clbits:
            return False
        if self._noise is None:
            return bool(instruction.is_standard_gate() or is_elementary(instruction.operation))
        return runs_in_one_piece(instruction) or self._noise.has_error(
            error_key(instruction), where
        )

    def _substitute(
        self, instruction: CircuitInstruction, where: tuple[int, ...]
    ) -> QuantumCircuit:
        """The instruction without errors, and then an identity that Aer gives its error to."""
        operation, key = instruction.operation, error_key(instruction)
        has_error = self._noise is not None and self._noise.has_error(key, where)
        kind = (
            (instruction.name, *instruction.params)
            if instruction.is_standard_gate()
            else id(operation)
        )
        if (kind, has_error and key) not in self._substitutes:
            circuit = self._ideal(operation)
            if has_error:
                identity = UnitaryGate(np.eye(2 ** len(where)), key, check_input=False)
                circuit.append(identity, circuit.qubits, copy=False)
            # The operation is held, so that no other object can take its id.
            self._substitutes[kind, has_error and key] = operation, circuit
        return self._substitutes[kind, has_error and key][1]

    def _ideal(self, operation: Any) -> QuantumCircuit:
        if self._method != "stabilizer":
            operations = read_operations(circuit_with(operation), max_defect=MAX_INPUT_DEFECT)
        else:
            try:
                operations = read_operations(Clifford(operation).to_circuit())
            except QiskitError:
                raise UnsupportedError(f"'{operation.name}' is no Clifford gate") from None
        return noiseless_circuit(
            [op for op in operations if op.name != "delay"], operation.num_qubits, self._method
        )


def _inlined_bodies(instruction: CircuitInstruction) -> Iterator[QuantumCircuit] | None:
    operation = instruction.operation
    if not can_inline(instruction):
        return None
    if isinstance(operation, ForLoopOp) and not exits_early(operation.blocks[0]):
        return iterations(operation)
    return iter(operation.blocks) if isinstance(operation, BoxOp) else None


def _empty_block(body: QuantumCircuit, qubits: Sequence[Any]) -> QuantumCircuit:
    block = QuantumCircuit(list(qubits), body.clbits, captures=body.iter_captured_vars())
    _copy_classical_part(body, block)
    return block
