"""Gates for phases, channels and Cliffords that are given by Pauli strings."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from math import pi
from operator import or_

import numpy as np
from qiskit.circuit.library import MCPhaseGate, MCXGate

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.algebra.pauli_table import Gate, PauliTable, inverse
from qiskit_qso.algebra.paulis import Pauli, bits, hermitian, is_negative, letters, mask_of, weight
from qiskit_qso.model.kraus import minimal_kraus
from qiskit_qso.model.operations import Operation
from qiskit_qso.reduction.pauli.channels import string_matrix
from qiskit_qso.reduction.pauli.forms import Phase

_ROTATIONS = {"x": "rx", "y": "ry", "z": "rz", "xx": "rxx", "yy": "ryy", "zz": "rzz", "zx": "rzx"}


def as_operations(gates: Sequence[Gate]) -> list[Operation]:
    """Clifford gates as operations."""
    return [Operation(name, qubits) for name, qubits in gates]


def phase_gates(phase: Phase) -> list[Operation]:
    """A phase on independent strings: gather them onto single qubits, act there, and undo."""
    if len(phase.strings) == 1 and (rotation := _rotation(phase)):
        return rotation
    table, qubits = PauliTable(phase.strings), list[int]()
    for index in range(len(phase.strings)):
        qubits.append(table.make_z(index, ~mask_of(qubits)))
    count, where = len(qubits) - 1, tuple(qubits)
    if count and phase.quarters == 2:
        table.apply("h", qubits[-1])
        middle = Operation("c" * count + "x", where)
        if count > 2:
            middle = Operation("controlled", where, controlled=MCXGate(count))
    elif count > 1:
        middle = Operation("controlled", where, controlled=MCPhaseGate(phase.angle, count))
    else:
        middle = Operation("cp" if count else "rz", where, (phase.angle,))
    return _conjugated(middle, table)


def _rotation(phase: Phase) -> list[Operation] | None:
    """A rotation that one standard gate does, or a half turn, which needs no entangling gate."""
    x, z, _ = string = phase.strings[0]
    if weight(string) > 2 and phase.quarters != 2:
        return None
    qubits = tuple(bits(x | z))
    axis = letters(string).lower()
    if phase.quarters == 2:
        return [Operation(letter, (qubit,)) for letter, qubit in zip(axis, qubits, strict=True)]
    if axis not in _ROTATIONS or (len(qubits) == 2 and phase.quarters is not None):
        return _entangling_quarter_turn(phase) if phase.quarters is not None else None
    angle = -phase.angle if is_negative(string) else phase.angle
    return [Operation(_ROTATIONS[axis], qubits, (angle,))]


def _entangling_quarter_turn(phase: Phase) -> list[Operation]:
    """A quarter turn about A ⊗ B is a controlled flip, and a quarter turn about each."""
    x, z, _ = string = phase.strings[0]
    quarters = (phase.quarters or 0) * (-1 if is_negative(string) else 1) % 4
    halves = tuple(hermitian(x & 1 << qubit, z & 1 << qubit) for qubit in bits(x | z))
    parts = [Phase(halves, pi, 2), *(Phase((h,), quarters * pi / 2, quarters) for h in halves)]
    return [gate for part in parts for gate in phase_gates(part)]


def relocated_gates(operation: Operation, pairs: Sequence[Pauli]) -> list[Operation]:
    """An operation on the qubits whose X and Z are the given strings."""
    table = PauliTable(pairs)
    qubits = tuple(table.make_pair(index) for index in range(0, len(pairs), 2))
    return _conjugated(operation._replace(qubits=qubits), table)


def channel_gates(strings: Sequence[Pauli], coefficients: Array, width: int) -> list[Operation]:
    """The channel whose operators are these sums of Hermitian strings, on about `width` qubits."""
    table = PauliTable(strings)
    if _support(strings).bit_count() > width:
        table.gather(range(len(strings)))
    qubits = tuple(bits(_support(table.rows())))
    if not qubits:
        return []
    matrices = [string_matrix(string, len(qubits)) for string in table.rows(qubits)]
    kraus = minimal_kraus(np.tensordot(coefficients, matrices, 1))
    return _conjugated(Operation.from_kraus(kraus, qubits), table)


def clifford_gates(
    pairs: Sequence[Pauli], singles: Sequence[Pauli], places: Sequence[int]
) -> list[Operation]:
    """Gates that take pairs of strings to X and Z, and other strings to Z, of given qubits."""
    table, count = PauliTable([*pairs, *singles]), len(pairs) // 2
    for index, qubit in enumerate(places[:count]):
        table.make_pair(2 * index, qubit)
    free = -1
    for index, qubit in enumerate(places[count:], len(pairs)):
        free ^= 1 << table.make_z(index, free, qubit)
    return as_operations(table.gates)


def _conjugated(middle: Operation, table: PauliTable) -> list[Operation]:
    return [*as_operations(table.gates), middle, *as_operations(inverse(table.gates))]


def _support(strings: Sequence[Pauli]) -> int:
    return reduce(or_, (x | z for x, z, _ in strings), 0)
