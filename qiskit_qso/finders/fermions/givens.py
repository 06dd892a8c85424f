"""A pure Gaussian state taken apart into matchgates on a line.

There are 2n + 1 modes: mode 0 is spare, and qubit q has modes 2q + 1 and 2q + 2. The bilinears
B(k, k + 1) are X₀, Z₀, X₀X₁, Z₁, X₁X₂ and so on. A state of one parity leaves mode 0 alone.
"""

from __future__ import annotations

from cmath import phase
from collections.abc import Sequence
from dataclasses import dataclass
from math import atan2, cos, hypot, pi, sin
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.finders.fermions.covariance import ModeRotation, covariance_after, orthogonal_matrix
from qiskit_qso.tolerances import DEFAULT_TOL, NEGLIGIBLE_MODE_AMPLITUDE, SYNTHESIS_ACCURACY


class Matchgate(NamedTuple):
    """RZ on a qubit and on the next, and then rotations about XX and about −YY."""

    qubit: int
    first: float
    second: float
    xx: float
    minus_yy: float

    def rotations(self) -> list[ModeRotation]:
        """What it does to the modes."""
        a, b, c, d = range(2 * self.qubit + 1, 2 * self.qubit + 5)
        return [(a, b, self.first), (c, d, self.second), (b, c, self.xx), (a, d, self.minus_yy)]


class Turn(NamedTuple):
    """RZ on a qubit, and then a rotation about its X times Z of all the qubits before it."""

    qubit: int
    z: float
    x: float

    def rotations(self) -> list[ModeRotation]:
        """What it does to the modes."""
        mode = 2 * self.qubit + 1
        return [(mode, mode + 1, self.z), (0, mode, self.x)]


@dataclass(frozen=True)
class Disentangler:
    """Gates that take a state to a basis state. After a turn, only later qubits have gates.

    Attributes:
        gates: In the order of time.
        occupied: For each qubit, whether it ends as 1.
    """

    gates: Sequence[Matchgate | Turn]
    occupied: list[bool]

    @property
    def num_matchgates(self) -> int:
        """The number of matchgates, each of which takes two CX gates."""
        return sum(isinstance(gate, Matchgate) for gate in self.gates)


def disentangler(covariance: Array, most: float) -> Disentangler | None:
    """Take a state apart in at most ⌊n²/4⌋ matchgates, or m(n − m) for m particles.

    The result is checked: its matrix in SO(2n + 1) must turn the basis state into the covariance.
    It is None if it takes more than `most` matchgates.
    """
    for negligible in (NEGLIGIBLE_MODE_AMPLITUDE, 0.0):
        best, is_inexact = None, False
        for method in (_slater_gates, _gaussian_gates):
            if (gates := method(covariance, negligible, most)) is None:
                continue
            if (found := _check_gates(gates, covariance)) is None:
                is_inexact = True
            else:
                best, most = found, found.num_matchgates - 1
        if best or not is_inexact:
            break
    return best


def _check_gates(gates: Sequence[Matchgate | Turn], covariance: Array) -> Disentangler | None:
    size, rotations = len(covariance), [each for gate in gates for each in gate.rotations()]
    matrix = orthogonal_matrix(rotations, size)
    occupied = (np.einsum("qa,qa->q", matrix[1::2] @ covariance, matrix[2::2]) < 0).tolist()
    pairs = [(2 * q + 1 + is_one, 2 * q + 2 - is_one) for q, is_one in enumerate(occupied)]
    prepared = covariance_after([(a, b, -angle) for a, b, angle in rotations[::-1]], pairs, size)
    is_exact = abs(prepared - covariance).max() <= SYNTHESIS_ACCURACY
    return Disentangler(gates, occupied) if is_exact else None


def _gaussian_gates(
    covariance: Array, negligible: float, most: float
) -> Sequence[Matchgate | Turn] | None:
    """Push the shortest annihilator onto the first qubit, which is then in a basis state; go on."""
    count = len(covariance) // 2
    rows, ends = _staircase(np.linalg.eigh(1j * covariance)[1][:, :count].T, negligible)
    sweeps = [range(qubit, (end - 1) // 2) for qubit, end in enumerate(ends)]
    if sum(map(len, sweeps)) > most:
        return None
    gates: list[Matchgate | Turn] = []
    for qubit, sweep in enumerate(sweeps):
        for site in reversed(sweep):
            block = rows[qubit:, 2 * site + 1 : 2 * site + 5]
            if hypot(abs(block[0, 2]), abs(block[0, 3])) > negligible:
                gate = _matchgate_onto_first(site, block[0])
                block[:] = block @ _local_matrix(gate).T
                gates.append(gate)
        modes = [0, 2 * qubit + 1, 2 * qubit + 2]
        if abs(rows[qubit, 0]) > negligible:
            spare, x, y = np.cross(rows[qubit, modes].real, rows[qubit, modes].imag).tolist()
            turn = Turn(qubit, -atan2(y, x), -atan2(hypot(x, y), spare))
            rows[:, modes] = rows[:, modes] @ _local_matrix(turn).T
            gates.append(turn)
    return gates


def _slater_gates(covariance: Array, negligible: float, most: float) -> Sequence[Matchgate] | None:
    """Givens rotations that push each orbital onto one qubit, if the particle number is fixed."""
    signs = _particle_signs(covariance[1:, 1:])
    flips = np.stack([np.ones(len(signs)), signs], axis=1).ravel()
    aligned = covariance[1:, 1:] * np.outer(flips, flips)
    hopping, pairing = _hopping_and_pairing(aligned)
    if max(abs(pairing).max(), abs(covariance[0]).max()) > DEFAULT_TOL:
        return None
    values, vectors = np.linalg.eigh(1j * hopping)
    fewer = min(values > 0, values < 0, key=np.count_nonzero)
    rows, ends = _staircase(vectors[:, fewer].T, negligible)
    if sum(end - qubit for qubit, end in enumerate(ends)) > most:
        return None
    gates = []
    for qubit, end in enumerate(ends):
        for site in reversed(range(qubit, end)):
            block = rows[qubit:, site : site + 2]
            here, beyond = block[0].tolist()
            if abs(beyond) > negligible:
                shift, angle = phase(beyond) - phase(here) - pi / 2, atan2(abs(beyond), abs(here))
                block[:, 0] *= complex(cos(shift), sin(shift))
                block[:] = cos(angle) * block - 1j * sin(angle) * block[:, ::-1]
                own, other = signs[site : site + 2].tolist()
                gates.append(Matchgate(site, own * shift, 0.0, own * angle, -other * angle))
    return gates


def _hopping_and_pairing(covariance: Array) -> tuple[Array, Array]:
    """The parts of each 2×2 block that keep the particle number, and that change it."""
    xx, xy, yx, yy = (covariance[row::2, column::2] for row in (0, 1) for column in (0, 1))
    return (xx + yy + 1j * (yx - xy)) / 2, (xx - yy + 1j * (yx + xy)) / 2


def _particle_signs(covariance: Array) -> Array:
    """The signs s with which Σ s Z is conserved, if any: along the strongest correlations."""
    hopping, pairing = _hopping_and_pairing(covariance)
    agreement = abs(hopping) - abs(pairing)
    signs, votes = np.zeros(len(agreement)), np.zeros(len(agreement))
    for _ in range(len(signs)):
        qubit = np.argmax(np.where(signs, -1, abs(votes)))
        signs[qubit] = -1 if votes[qubit] < 0 else 1
        votes += signs[qubit] * agreement[qubit]
    return signs


def _staircase(rows: Array, negligible: float) -> tuple[Array, list[int]]:
    """Mix orthonormal rows so that each ends before the next. Also gives their last columns."""
    rows, ends = np.array(rows, complex), list[int]()
    for column in reversed(range(rows.shape[1])):
        active = rows[: len(rows) - len(ends)]
        mirror = active[:, column].copy()
        if (norm := np.linalg.norm(mirror)) > negligible:
            mirror /= norm
            mirror[-1] += np.exp(1j * np.angle(mirror[-1]))
            active -= np.outer(mirror, mirror.conj() @ active) * (2 / np.vdot(mirror, mirror))
            ends.append(column)
    return rows, ends[::-1]


def _matchgate_onto_first(qubit: int, vector: Array) -> Matchgate:
    """The gate that moves a complex vector on four modes onto the first two.

    Its real and imaginary parts span a plane. The plane's self-dual and anti-self-dual halves are
    unit vectors in space, and each is turned onto its pole.
    """
    first, second = np.linalg.qr(np.stack([vector.real, vector.imag], axis=1))[0].T
    p = (np.outer(first, second) - np.outer(second, first)).tolist()
    azimuths, polars = [], []
    for sign in (1, -1):
        across = complex(p[1][2] + sign * p[0][3], p[0][2] - sign * p[1][3])
        azimuths.append((phase(across) - pi / 2) / 2)
        polars.append(-atan2(abs(across), p[0][1] + sign * p[2][3]) / 2)
    sums = (one + sign * other for one, other in (azimuths, polars) for sign in (1, -1))
    return Matchgate(qubit, *sums)


def _local_matrix(gate: Matchgate | Turn) -> Array:
    """A gate's matrix on its own modes."""
    rotations = gate._replace(qubit=0).rotations()
    rows = np.eye(5).tolist()
    for first, second, angle in rotations:
        c, s, pairs = cos(angle), sin(angle), list(zip(rows[first], rows[second], strict=True))
        rows[first] = [c * u - s * v for u, v in pairs]
        rows[second] = [s * u + c * v for u, v in pairs]
    return np.array(rows)[1:, 1:] if isinstance(gate, Matchgate) else np.array(rows)[:3, :3]
