"""Rotations about Pauli strings, as single operations and as standard gates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from qiskit_qso.circuit.cancellation import without_inverse_pairs
from qiskit_qso.circuit.operations import PAULI_ROTATION, Op

ROTATION_AXES = {name: name[1:].upper() for name in ("rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx")}
"""The letters of the string about which each standard rotation turns, qubit by qubit."""

_STANDARD_ROTATIONS = {letters: name for name, letters in ROTATION_AXES.items()}
_TO_Z_BASIS = {"X": ("h", "h"), "Y": ("sx", "sxdg")}


def pauli_rotation(letters: str, qubits: Sequence[int], angle: Any) -> Op:
    """exp(−i angle P / 2) for a string of X, Y and Z; a standard gate where there is one."""
    if letters in _STANDARD_ROTATIONS:
        return Op(_STANDARD_ROTATIONS[letters], tuple(qubits), (angle,))
    return Op(PAULI_ROTATION, tuple(qubits), (angle, letters))


def without_pauli_rotations(operations: Iterable[Op]) -> list[Op]:
    """The operations with each Pauli rotation written as a ladder of CX gates around an RZ."""
    operations = list(operations)
    if not any(operation.name == PAULI_ROTATION for operation in operations):
        return operations
    return without_inverse_pairs(
        gate for op in operations for gate in (_ladder(op) if op.name == PAULI_ROTATION else [op])
    )


def _ladder(rotation: Op) -> list[Op]:
    angle, letters = rotation.params
    turned = [
        (q, _TO_Z_BASIS[p]) for q, p in zip(rotation.qubits, letters, strict=True) if p != "Z"
    ]
    ladder = [Op("cx", pair) for pair in pairwise(rotation.qubits[::-1])]
    return [
        *(Op(turn, (qubit,)) for qubit, (turn, _) in turned),
        *ladder,
        Op("rz", rotation.qubits[:1], (angle,)),
        *reversed(ladder),
        *(Op(turn, (qubit,)) for qubit, (_, turn) in turned),
    ]
