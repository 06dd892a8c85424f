"""A pure Gaussian state taken apart into matchgates on a line."""

from __future__ import annotations

from cmath import phase
from collections.abc import Sequence
from math import atan2, cos, hypot, pi, sin

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.finders.fermions.covariance import covariance_after, orthogonal_matrix
from qiskit_qso.finders.fermions.matchgates import (
    Disentangler,
    Matchgate,
    Turn,
    local_matrix,
    mode_rotations,
)
from qiskit_qso.tolerances import DEFAULT_TOL, NEGLIGIBLE_MODE_AMPLITUDE, SYNTHESIS_ACCURACY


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
    size, rotations = len(covariance), mode_rotations(gates)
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
                gate = Matchgate.moving(np.transpose([block[0].real, block[0].imag]), site)
                block[:] = block @ local_matrix(gate).T
                gates.append(gate)
        modes = [0, 2 * qubit + 1, 2 * qubit + 2]
        if abs(rows[qubit, 0]) > negligible:
            spare, x, y = np.cross(rows[qubit, modes].real, rows[qubit, modes].imag).tolist()
            turn = Turn(qubit, -atan2(y, x), -atan2(hypot(x, y), spare))
            rows[:, modes] = rows[:, modes] @ local_matrix(turn).T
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
