"""Pauli rotations shortened by the stabilizers of the state that they act on.

If S commutes with P and has the value +1, a rotation about P S does the same as one about P. So a
Jordan-Wigner string around a ring, times the parity of its sites, acts on two qubits.
"""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_qso.circuit.operations import PAULI_ROTATION, Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.rotations import pauli_rotation
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.stabilizers import propagate_forward
from qiskit_qso.pauli.strings import (
    bits,
    from_letters,
    is_negative,
    letters,
    lighten_generators,
    multiply,
    support,
    weight,
)


def is_long_rotation(operation: Op) -> bool:
    """Tell whether an operation rotates about a string on three qubits or more."""
    return operation.name == PAULI_ROTATION and len(operation.qubits) > 2


def shorten_rotations(
    operations: Sequence[Op], known: PauliGroup, propagator: Propagator
) -> list[Op]:
    """Multiply each long rotation's string by stabilizers, for as long as that makes it lighter."""
    shortened, start, seen, stabilizers = list(operations), 0, None, list[PauliString]()
    for position in (at for at, op in enumerate(operations) if is_long_rotation(op)):
        if propagator.decomposer.of(operations[position]).clifford is not None:
            # It would move the stabilizers, so those after it need not hold before it.
            continue
        # What is left of the group after the rotation commutes with it, and held before it too.
        propagate_forward(operations[start : position + 1], known, propagator)
        start = position + 1
        if (state := (known.central, *known.xs, *known.zs)) != seen:
            propagator.charge(known.central.bit_count() ** 2 // 8, known)
            seen, stabilizers = state, lighten_generators(known.stabilizers())
        shortened[position] = _shorten(operations[position], stabilizers)
    return [operation for operation in shortened if operation.qubits]


def _shorten(rotation: Op, stabilizers: Sequence[PauliString]) -> Op:
    angle, label = rotation.params
    string = from_letters(label, rotation.qubits)
    while True:
        lightest = min((multiply(string, s) for s in stabilizers), key=weight, default=string)
        if weight(lightest) >= weight(string):
            break
        string = lightest
    if weight(string) == len(label):
        return rotation
    qubits = list(bits(support([string])))
    return pauli_rotation(letters(string), qubits, -angle if is_negative(string) else angle)
