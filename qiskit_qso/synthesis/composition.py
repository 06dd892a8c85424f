"""Synthesised pieces put together, with their conditions moved to the new classical bits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, IfElseOp

from qiskit_qso.circuit.conjunctions import conditions_for, required_values


def append_conditional(
    circuit: QuantumCircuit,
    values: Mapping[Clbit, int],
    bodies: Sequence[QuantumCircuit],
    qubits: Sequence[int],
) -> None:
    """Apply the gates of a body where some bits have these values.

    A condition on a single bit may have a second body, for the other value.
    """
    wires = [circuit.qubits[qubit] for qubit in qubits]
    for condition in conditions_for(values, circuit):
        clbits = list(required_values(condition))
        blocks = [QuantumCircuit(wires, clbits) for _ in bodies]
        for block, body in zip(blocks, bodies, strict=True):
            block.compose(body, range(body.num_qubits), range(body.num_clbits), inplace=True)
        circuit.append(IfElseOp(condition, *blocks), wires, clbits, copy=False)


def append_piece(circuit: QuantumCircuit, piece: QuantumCircuit, qubits: Sequence[int]) -> None:
    """Put a piece on the first of some qubits, and on the circuit's last classical bits."""
    qubits = qubits[: piece.num_qubits]
    clbits = circuit.clbits[circuit.num_clbits - piece.num_clbits :]
    if not piece.has_control_flow_op():
        circuit.compose(piece, qubits, clbits, inplace=True)
        return
    # `compose` would leave the blocks on their old bits, and add a register for each condition.
    place = dict(zip([*piece.qubits, *piece.clbits], [*qubits, *clbits], strict=True))
    for instruction in piece.data:
        operation, where = instruction.operation, [place[bit] for bit in instruction.qubits]
        if isinstance(operation, IfElseOp):
            values = {place[bit]: v for bit, v in required_values(operation.condition).items()}
            append_conditional(circuit, values, operation.blocks, where)
        else:
            circuit.append(operation, where, [place[bit] for bit in instruction.clbits], copy=False)


def join_pieces(
    parts: Sequence[tuple[QuantumCircuit, Sequence[int]]], num_qubits: int
) -> QuantumCircuit:
    """Put pieces one after another, each on its own qubits of a system and on shared ancillas."""
    ancillas = max(piece.num_qubits - len(qubits) for piece, qubits in parts)
    circuit = QuantumCircuit(num_qubits + ancillas, max(piece.num_clbits for piece, _ in parts))
    for piece, qubits in parts:
        append_piece(circuit, piece, [*qubits, *range(num_qubits, circuit.num_qubits)])
    return circuit
