"""The smallest invariant subspace that holds some vectors. Vectors are rows throughout."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra import least_squares
from qiskit_qso.algebra.matrices import Array, LinearMap, dagger, nearest_isometry, spectral_norm
from qiskit_qso.algebra.refinement import STRONG
from qiskit_qso.errors import TooLargeError

_ATTEMPTS = 2
"""Searches nearby that a limited span gets. Each is dear, and a weak coupling fails them all."""


def invariant_span(
    seeds: Array, step: LinearMap, adjoint: LinearMap, tol: float, limit: int | None = None
) -> Array:
    """An orthonormal basis of span{stepᵗ(seed)}.

    This is block Arnoldi iteration, strongest directions first. Arnoldi magnifies rounding at
    each step, and would follow it into directions that the seeds never reach. So before it takes
    a faint direction, it looks for an invariant subspace near the one that it has.

    Args:
        seeds: Vectors of norm at most about one.
        step: Maps each row of its argument.
        adjoint: The adjoint of `step`, likewise.
        tol: What counts as zero.
        limit: The most vectors to hold.

    Raises:
        TooLargeError: If the span has more.
    """
    basis = np.zeros((0, seeds.shape[1]), complex)
    pending = seeds.astype(complex)
    attempts = np.inf if limit is None else _ATTEMPTS
    while len(pending) and len(basis) < seeds.shape[1]:
        _, strengths, directions = np.linalg.svd(
            _outside(_outside(pending, basis), basis), full_matrices=False
        )
        if strengths[0] <= tol:
            break
        if strengths[0] <= least_squares.SUSPECT and len(basis) and attempts:
            attempts -= 1
            nearby = _fit(basis, seeds, step, adjoint, tol)
            if nearby is not None:
                return nearby
        strong = strengths > max(STRONG * strengths[0], tol)
        if limit is not None and len(basis) + np.count_nonzero(strong) > limit:
            raise TooLargeError(f"the invariant subspace has over {limit} dimensions")
        new = nearest_isometry(_outside(directions[strong], basis))
        weak = ~strong & (strengths > np.finfo(float).eps)
        basis = np.vstack([basis, new])
        pending = np.vstack([strengths[weak, None] * directions[weak], step(new)])
    return basis


def _outside(vectors: Array, basis: Array) -> Array:
    return vectors - dagger(basis @ dagger(vectors)) @ basis


def _fit(
    start: Array, seeds: Array, step: LinearMap, adjoint: LinearMap, tol: float
) -> Array | None:
    """Correct a basis B by Z, where H Z − step(Z) and C Z cancel what the step and seeds leave."""

    def improve(basis: Array, iterations: int) -> tuple[Array, float]:
        wanted = np.vstack([step(basis), seeds])
        coordinates = wanted @ dagger(basis)

        def forward(correction: Array) -> Array:
            correction = _outside(correction, basis)
            shifts = coordinates @ correction
            shifts[: len(basis)] -= _outside(step(correction), basis)
            return shifts

        def backward(residuals: Array) -> Array:
            pulled = adjoint(_outside(residuals[: len(basis)], basis))
            return _outside(dagger(coordinates) @ residuals - pulled, basis)

        target = _outside(wanted, basis)
        correction, left = least_squares.solve(forward, backward, target, basis.shape, iterations)
        return nearest_isometry(basis + correction), left

    def defect(basis: Array) -> float:
        return spectral_norm(_outside(np.vstack([step(basis), seeds]), basis))

    cost = 8 * start.size * (len(start) + int(np.sqrt(start.shape[1])))
    return least_squares.correct(start, improve, defect, tol, cost)
