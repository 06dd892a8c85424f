"""Runs of gates on two qubits rewritten in the fewest CX gates, with nothing approximated.

Qiskit's own consolidation rounds angles of up to 1e-4, so it cannot be used.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.blocks import (
    Block,
    BlockGate,
    block_unitaries,
    two_qubit_blocks,
    with_replacements,
)
from qiskit_qso.circuit.cancellation import without_inverse_pairs
from qiskit_qso.circuit.operations import Op, cx_total
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.synthesis.gate_writer import GateWriter
from qiskit_qso.synthesis.two_qubit import cx_lower_bounds, weyl_form, write_two_qubit
from qiskit_qso.tolerances import SYNTHESIS_ACCURACY, accuracy_per_step

_Gates = tuple[BlockGate, ...]


def consolidate_blocks(operations: Sequence[Op], repeats: int = 1) -> Sequence[Op]:
    """Resynthesise two-qubit blocks, exactly enough for `repeats` runs. No Pauli rotation stays."""
    operations = without_inverse_pairs(without_pauli_rotations(operations))
    accuracy = accuracy_per_step(repeats * len(operations), SYNTHESIS_ACCURACY)
    reducible = _reducible(operations)
    shorter = [_resynthesize(unitary) for _, unitary, _ in reducible]
    errors = _distances(block_unitaries([[op[:3] for op in gates] for gates in shorter]), reducible)
    replaced: dict[int, Sequence[Op]] = {}
    for (blocks, _, _), gates, error in zip(reducible, shorter, errors, strict=True):
        if error <= accuracy and cx_total(gates) < blocks[0].cx_count:
            for block in blocks:
                replaced.update(dict.fromkeys(block.positions, ()))
                replaced[block.positions[0]] = [gate.on(block.qubits) for gate in gates]
    return with_replacements(operations, replaced)


def consolidated_cx_count(operations: Sequence[Op]) -> int:
    """About the CX gates in `consolidate_blocks`, found without synthesising anything."""
    operations = without_pauli_rotations(operations)
    saved = (
        len(blocks) * (blocks[0].cx_count - least) for blocks, _, least in _reducible(operations)
    )
    return cx_total(operations) - sum(saved)


class _EqualBlocks(NamedTuple):
    """Equal blocks, their unitary, and the CX gates that it seems to need."""

    blocks: list[Block]
    unitary: Array
    cx_count: int


def _reducible(operations: Sequence[Op]) -> list[_EqualBlocks]:
    equal: dict[_Gates, list[Block]] = defaultdict(list)
    for block in two_qubit_blocks(operations):
        if block.cx_count > 1:
            equal[block.gates(operations)].append(block)
    unitaries = block_unitaries(list(equal))
    kinds = map(_EqualBlocks, equal.values(), unitaries, cx_lower_bounds(unitaries).tolist())
    return [kind for kind in kinds if kind.cx_count < kind.blocks[0].cx_count]


def _resynthesize(unitary: Array) -> list[Op]:
    writer = GateWriter(2)
    write_two_qubit(writer, weyl_form(unitary), (0, 1))
    return writer.operations()


def _distances(found: Array, kinds: Sequence[_EqualBlocks]) -> Array:
    """The distances between unitaries up to a phase, on the scale of `Specification.error`."""
    wanted = np.array([kind.unitary for kind in kinds]).reshape(-1, 4, 4)
    phases = np.exp(1j * np.angle(np.einsum("bij,bij->b", wanted.conj(), found)))
    return np.sqrt(2) * np.linalg.norm(found - phases[:, None, None] * wanted, axis=(1, 2))
