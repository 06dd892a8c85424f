"""Gates for phases, channels and Cliffords that are given by Pauli strings."""

from __future__ import annotations

from collections.abc import Sequence
from math import pi

import numpy as np
from qiskit.circuit.library import MCPhaseGate, MCXGate

from qiskit_qso.algebra.kraus import minimal_kraus
from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.rotations import pauli_rotation
from qiskit_qso.pauli.channels import string_matrix
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.strings import bits, hermitian, is_negative, letters, mask_of, support
from qiskit_qso.pauli.tableau import CliffordGate, Tableau, inverse


def as_operations(gates: Sequence[CliffordGate]) -> list[Op]:
    """Clifford gates as operations."""
    return [Op(name, qubits) for name, qubits in gates]


def phase_gates(phase: PauliPhase) -> list[Op]:
    """A phase on independent strings: gather them onto single qubits, act there, and undo."""
    if len(phase.strings) == 1 and (rotation := _rotation(phase)):
        return rotation
    table, qubits = Tableau(phase.strings), list[int]()
    for index in range(len(phase.strings)):
        qubits.append(table.make_z(index, ~mask_of(qubits)))
    count, where = len(qubits) - 1, tuple(qubits)
    if count and phase.quarters == 2:
        table.apply("h", qubits[-1])
        middle = Op("c" * count + "x", where)
        if count > 2:
            middle = Op("controlled", where, controlled=MCXGate(count))
    elif count > 1:
        middle = Op("controlled", where, controlled=MCPhaseGate(phase.angle, count))
    else:
        middle = Op("cp" if count else "rz", where, (phase.angle,))
    return _conjugate_by(middle, table)


def _rotation(phase: PauliPhase) -> list[Op] | None:
    """A rotation as one operation, or a Clifford one in few gates; None for a wide quarter turn."""
    x, z, _ = string = phase.strings[0]
    qubits, axis = tuple(bits(x | z)), letters(string)
    if phase.quarters == 2:
        return [Op(letter, (qubit,)) for letter, qubit in zip(axis.lower(), qubits, strict=True)]
    if phase.quarters is None or len(qubits) == 1:
        return [pauli_rotation(axis, qubits, -phase.angle if is_negative(string) else phase.angle)]
    return _entangling_quarter_turn(phase) if len(qubits) == 2 else None


def _entangling_quarter_turn(phase: PauliPhase) -> list[Op]:
    """A quarter turn about A ⊗ B is a controlled flip, and a quarter turn about each."""
    x, z, _ = string = phase.strings[0]
    quarters = (phase.quarters or 0) * (-1 if is_negative(string) else 1) % 4
    halves = tuple(hermitian(x & 1 << qubit, z & 1 << qubit) for qubit in bits(x | z))
    parts = [
        PauliPhase(halves, pi, 2),
        *(PauliPhase((h,), quarters * pi / 2, quarters) for h in halves),
    ]
    return [gate for part in parts for gate in phase_gates(part)]


def relocated_gates(operation: Op, pairs: Sequence[PauliString]) -> list[Op]:
    """An operation on the qubits whose X and Z are the given strings."""
    table = Tableau(pairs)
    qubits = tuple(table.make_pair(index) for index in range(0, len(pairs), 2))
    return _conjugate_by(operation._replace(qubits=qubits), table)


def channel_gates(strings: Sequence[PauliString], coefficients: Array, width: int) -> list[Op]:
    """The channel whose operators are these sums of Hermitian strings, on about `width` qubits."""
    table = Tableau(strings)
    if support(strings).bit_count() > width:
        table.gather(range(len(strings)))
    qubits = tuple(bits(support(table.rows())))
    if not qubits:
        return []
    matrices = [string_matrix(string, len(qubits)) for string in table.rows(qubits)]
    kraus = minimal_kraus(np.tensordot(coefficients, matrices, 1))
    return _conjugate_by(Op.from_kraus(kraus, qubits), table)


def clifford_gates(
    pairs: Sequence[PauliString], singles: Sequence[PauliString], places: Sequence[int]
) -> list[Op]:
    """Gates that take pairs of strings to X and Z, and other strings to Z, of given qubits."""
    table, count = Tableau([*pairs, *singles]), len(pairs) // 2
    for index, qubit in enumerate(places[:count]):
        table.make_pair(2 * index, qubit)
    free = -1
    for index, qubit in enumerate(places[count:], len(pairs)):
        free ^= 1 << table.make_z(index, free, qubit)
    return as_operations(table.gates)


def _conjugate_by(middle: Op, table: Tableau) -> list[Op]:
    return [*as_operations(table.gates), middle, *as_operations(inverse(table.gates))]
