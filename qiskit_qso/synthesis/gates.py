"""Operations as a circuit of standard gates, with each channel dilated on shared ancillas."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import MCPhaseGate, MCXGate

from qiskit_qso.circuit.deferral import misread_on_ancilla
from qiskit_qso.circuit.definitions import definition_of
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import ClassicalBits
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.composition import append_piece
from qiskit_qso.synthesis.controlled import controlled_circuit, qiskits_gates
from qiskit_qso.synthesis.pieces import synthesize_piece
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tuning import MAX_AER_CHANNEL_WIDTH

_CONTROLLED_ROTATIONS = frozenset(("cp", "crx", "cry", "crz", "cu1"))
"""Aer's primitives silently take their unbound angles for zero, so they are written in CX gates."""


def standard_gates(
    operations: Sequence[Op],
    num_qubits: int,
    options: SynthesisOptions,
    clbits: ClassicalBits | None = None,
    known: dict[Hashable, QuantumCircuit] | None = None,
) -> QuantumCircuit:
    """Lower operations to standard gates. Any qubits that are added are ancillas, and end reset.

    Args:
        operations: What to write. Control flow stays as it is, unless its blocks were edited.
        num_qubits: Their width.
        options: What the circuits of channels and matrices may use.
        clbits: The bits that the operations use. A register "scratch" follows if more are needed.
        known: Circuits that were synthesised before. It gains the new ones.
    """
    known, pieces, num_scratch = {} if known is None else known, {}, 0
    for operation in _lowerable(operations):
        if (key := _matrix_key(operation, options)) is not None and key not in pieces:
            if (key, options) not in known:
                known[key, options] = _synthesize_operation(operation, options)
            pieces[key] = known[key, options]
            num_scratch = max(num_scratch, pieces[key].num_clbits)
        elif operation.name == "measure" and not operation.clbits:
            num_scratch = max(num_scratch, 1)
    clbits = (clbits or ClassicalBits()).with_register("scratch", num_scratch)
    on_scratch = {key: _operations_of(piece, clbits) for key, piece in pieces.items()}
    gates = _Lowering(num_qubits, len(clbits.bits), options, on_scratch).lower(operations)
    width = max([num_qubits - 1, *(max(op.qubits) for op in gates if op.qubits)]) + 1
    return write_circuit(gates, width, clbits)


def _lowerable(operations: Iterable[Op]) -> Iterator[Op]:
    for operation in operations:
        if operation.verbatim is None:
            yield operation
        elif operation.verbatim.is_edited:
            for block in operation.verbatim.blocks:
                yield from _lowerable(block)


def _matrix_key(operation: Op, options: SynthesisOptions) -> Hashable | None:
    """A cache key for an operation that is synthesised from its matrices; None for others."""
    if operation.name == "channel":
        fits_aer = operation.is_unitary or len(operation.qubits) <= MAX_AER_CHANNEL_WIDTH
        if options.allow_aer_instructions and fits_aer:
            return None
    elif operation.name != "controlled" or _is_left_to_qiskit(operation):
        return None
    kraus, values = operation.controlled_form()
    return kraus.shape, kraus.tobytes(), values


def _is_left_to_qiskit(controlled: Op) -> bool:
    return isinstance(controlled.controlled, MCXGate | MCPhaseGate) or bool(controlled.parameters)


def _synthesize_operation(operation: Op, options: SynthesisOptions) -> QuantumCircuit:
    if operation.kraus is None:
        return controlled_circuit(operation, options)
    return synthesize_piece(Specification.of(operation.kraus), options)


def _operations_of(piece: QuantumCircuit, clbits: ClassicalBits) -> list[Op]:
    """A piece's operations, with its measurements and conditions on the last classical bits."""
    if not piece.num_clbits:
        return read_operations(piece)
    holder = write_circuit([], piece.num_qubits, clbits)
    append_piece(holder, piece, range(piece.num_qubits))
    return read_operations(holder)


class _Lowering:
    """Replaces each operation by standard ones. Qubits from `num_qubits` on are ancillas."""

    def __init__(
        self,
        num_qubits: int,
        num_clbits: int,
        options: SynthesisOptions,
        pieces: Mapping[Hashable, list[Op]],
    ) -> None:
        self._num_qubits, self._num_clbits = num_qubits, num_clbits
        self._options, self._pieces = options, pieces
        widest = max((q for piece in pieces.values() for op in piece for q in op.qubits), default=0)
        self._ancillas = range(num_qubits, num_qubits + widest)
        self._controlled: dict[Hashable, list[Op]] = {}

    def lower(self, operations: Iterable[Op], qubits: Sequence[int] | None = None) -> list[Op]:
        """Lower operations. Many controls may borrow any of `qubits`; by default, the system's."""
        gates: list[Op] = []
        for operation in operations:
            if operation.name == "measure":
                gates += self._measurement(operation)
            elif operation.name == "controlled" and _is_left_to_qiskit(operation):
                gates += self._multi_controlled(operation, qubits or range(self._num_qubits))
            elif operation.name in _CONTROLLED_ROTATIONS and operation.parameters:
                body = definition_of(operation.instruction)
                gates += [gate.on(operation.qubits) for gate in read_operations(body)]
            elif operation.verbatim and operation.verbatim.is_edited:
                gates += self._control_flow(operation)
            elif (key := _matrix_key(operation, self._options)) is not None:
                wires = [*operation.qubits, *self._ancillas]
                gates += [gate.on(wires) for gate in self._pieces[key]]
            else:
                gates.append(operation)
        return gates

    def _measurement(self, operation: Op) -> list[Op]:
        if not operation.clbits:
            return [Op.measure(operation.qubits[0], self._num_clbits - 1)]
        return misread_on_ancilla(operation, self._num_qubits) if operation.params else [operation]

    def _multi_controlled(self, operation: Op, qubits: Sequence[int]) -> list[Op]:
        gate, own = operation.controlled, operation.qubits
        idle = (qubit for qubit in qubits if qubit not in own)
        wires = [*own, *islice(idle, len(own) if isinstance(gate, MCXGate) else 0)]
        angles = id(gate) if operation.parameters else tuple(gate.params)
        key: Any = type(gate), len(own), gate.ctrl_state, angles, len(wires)
        if key not in self._controlled:
            self._controlled[key] = self.lower(qiskits_gates(gate, len(wires)))
        return [each.on(wires) for each in self._controlled[key]]

    def _control_flow(self, operation: Op) -> list[Op]:
        """Lower the blocks. Devices take no reset in a condition, so split one at an ancilla's."""
        given, verbatim = operation.blocks(), operation.verbatim
        blocks = [self.lower(block, operation.qubits) for block in given]
        is_plain = not any(op.clbits or op.verbatim for block in given for op in block)
        has_resets = any(self._resets_ancilla(op) for block in blocks for op in block)
        if not (verbatim and verbatim.is_branching and is_plain and has_resets):
            return [operation.with_blocks(blocks)]
        gates: list[Op] = []
        for branch, block in enumerate(blocks):
            for are_resets, run in groupby(block, self._resets_ancilla):
                bodies: list[list[Op]] = [[] for _ in blocks]
                bodies[branch] += run
                gates += bodies[branch] if are_resets else [operation.with_blocks(bodies)]
        return gates

    def _resets_ancilla(self, operation: Op) -> bool:
        return operation.name == "reset" and operation.qubits[0] >= self._num_qubits
