"""Matchgates on a line of qubits: what they do to the Majorana modes, and their CX gates.

There are 2n + 1 modes: mode 0 is spare, and qubit q has modes 2q + 1 and 2q + 2. The bilinears
B(k, k + 1) are X₀, Z₀, X₀X₁, Z₁, X₁X₂ and so on. A state of one parity leaves mode 0 alone.
"""

from __future__ import annotations

from cmath import phase
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import atan2, cos, pi, sin
from operator import xor
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.finders.fermions.covariance import ModeRotation


class Matchgate(NamedTuple):
    """RZ on a qubit and on the next, and then rotations about XX and about −YY."""

    qubit: int
    first: float = 0.0
    second: float = 0.0
    xx: float = 0.0
    minus_yy: float = 0.0

    @classmethod
    def moving(cls, plane: Array, qubit: int, *, onto_second: bool = False) -> Matchgate:
        """Find the gate that moves the span of two columns, on four modes, onto one qubit.

        The plane's self-dual and anti-self-dual halves are unit vectors in space, and each is
        turned onto its pole.
        """
        basis = np.linalg.qr(plane, mode="complete")[0].T
        first, second = basis[2:] if onto_second else basis[:2]
        p = (np.outer(first, second) - np.outer(second, first)).tolist()
        azimuths, polars = [], []
        for sign in (1, -1):
            across = complex(p[1][2] + sign * p[0][3], p[0][2] - sign * p[1][3])
            azimuths.append((phase(across) - pi / 2) / 2)
            polars.append(-atan2(abs(across), p[0][1] + sign * p[2][3]) / 2)
        sums = (one + sign * other for one, other in (azimuths, polars) for sign in (1, -1))
        return cls(qubit, *sums)

    @classmethod
    def swap(cls, qubit: int) -> Matchgate:
        """Return an iSWAP, which exchanges the modes of two qubits, and so their Z."""
        return cls(qubit, xx=pi / 2, minus_yy=-pi / 2)

    @property
    def is_entangling(self) -> bool:
        """Whether it takes CX gates. A half turn about XX is an X on each qubit."""
        return bool(self.minus_yy) or abs(self.xx) not in (0, pi)

    def inverse(self) -> list[Matchgate]:
        """Return the gates that undo it."""
        qubit, first, second, xx, minus_yy = self
        return [Matchgate(qubit, xx=-xx, minus_yy=-minus_yy), Matchgate(qubit, -first, -second)]

    def rotations(self) -> list[ModeRotation]:
        """What it does to the modes."""
        a, b, c, d = range(2 * self.qubit + 1, 2 * self.qubit + 5)
        return [(a, b, self.first), (c, d, self.second), (b, c, self.xx), (a, d, self.minus_yy)]


class Turn(NamedTuple):
    """RZ on a qubit, and then a rotation about its X times Z of all the qubits before it."""

    qubit: int
    z: float
    x: float = 0.0

    def inverse(self) -> list[Turn]:
        """Return the gates that undo it."""
        return [Turn(self.qubit, 0.0, -self.x), Turn(self.qubit, -self.z)]

    def rotations(self) -> list[ModeRotation]:
        """What it does to the modes."""
        mode = 2 * self.qubit + 1
        return [(mode, mode + 1, self.z), (0, mode, self.x)]


def local_matrix(gate: Matchgate | Turn) -> Array:
    """Return a gate's matrix on its own modes, which for a turn include the spare one."""
    rotations = gate._replace(qubit=0).rotations()
    rows = np.eye(5).tolist()
    for first, second, angle in rotations:
        c, s, pairs = cos(angle), sin(angle), list(zip(rows[first], rows[second], strict=True))
        rows[first] = [c * u - s * v for u, v in pairs]
        rows[second] = [s * u + c * v for u, v in pairs]
    return np.array(rows)[1:, 1:] if isinstance(gate, Matchgate) else np.array(rows)[:3, :3]


def mode_rotations(gates: Iterable[Matchgate | Turn]) -> list[ModeRotation]:
    """List what some gates do to the modes, in the order of time."""
    return [rotation for gate in gates for rotation in gate.rotations() if rotation[2]]


@dataclass(frozen=True)
class Disentangler:
    """Gates that take a Gaussian state to a basis state, or that undo a Gaussian unitary.

    Attributes:
        gates: In the order of time. After a turn about X, only later qubits have gates.
        occupied: For each qubit, whether it ends as 1. For a unitary none does.
    """

    gates: Sequence[Matchgate | Turn]
    occupied: Sequence[bool]

    @property
    def num_matchgates(self) -> int:
        """The number of entangling matchgates, each of which takes two CX gates."""
        return sum(isinstance(gate, Matchgate) and gate.is_entangling for gate in self.gates)

    def write_inverse(self, qubits: Sequence[int]) -> list[Op]:
        """Write the state's preparation, or the unitary.

        With Z turned to Y, rotations about XX and YY become CX, RX and RZ, CX.
        """
        operations = [
            Op("x", (q,)) for q, is_one in zip(qubits, self.occupied, strict=True) if is_one
        ]
        busy = {gate.qubit + 1 for gate in self.gates if isinstance(gate, Matchgate)}
        turned = [(qubits[at],) for at in sorted(busy.union(gate.qubit for gate in self.gates))]
        is_odd_before = [False, *accumulate(self.occupied, xor)]

        def rotate(name: str, at: int, angle: float) -> None:
            if angle:
                operations.append(Op(name, (qubits[at],), (float(angle),)))

        operations += (Op("sxdg", qubit) for qubit in turned)
        for gate in reversed(self.gates):
            at = gate.qubit
            if isinstance(gate, Turn):
                # The qubits before it are still in their basis states.
                rotate("rx", at, gate.x if is_odd_before[at] else -gate.x)
                rotate("ry", at, -gate.z)
                continue
            if gate.is_entangling:
                operations.append(cx := Op("cx", (qubits[at], qubits[at + 1])))
                rotate("rx", at, -gate.xx)
                rotate("rz", at + 1, gate.minus_yy)
                operations.append(cx)
            elif gate.xx:
                operations += (Op("x", (qubit,)) for qubit in qubits[at : at + 2])
            rotate("ry", at, -gate.first)
            rotate("ry", at + 1, -gate.second)
        return operations + [Op("sx", qubit) for qubit in turned]
