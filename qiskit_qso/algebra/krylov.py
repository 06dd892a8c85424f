"""Krylov spaces by block Arnoldi iteration with deflation. Vectors are rows throughout."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from qiskit_qso.algebra import least_squares
from qiskit_qso.algebra.matrices import Array, LinearMap, dagger, nearest_isometry, spectral_norm
from qiskit_qso.algebra.orbit import Step
from qiskit_qso.errors import TooLargeError
from qiskit_qso.tolerances import MAX_CORRECTABLE_DEFECT
from qiskit_qso.tuning import MAX_POLISH_ATTEMPTS, PIVOT_THRESHOLD


def invariant_span(
    seeds: Array, steps: Sequence[Step], tol: float, limit: int | None = None
) -> Array:
    """Find an orthonormal basis of the Krylov space span{stepᵗ(seed)}, over all products of steps.

    Directions with the largest singular values are added first. Arnoldi iteration amplifies
    rounding at each step, and would follow it into directions that the seeds never reach. So before
    it adds a small one, it looks for an exactly invariant subspace near the current one.

    Args:
        seeds: Vectors of norm at most about one.
        steps: Each maps every row of its argument.
        tol: What counts as zero.
        limit: The largest dimension to accept.

    Raises:
        TooLargeError: If the space is larger than that.
    """

    def step(rows: Array) -> Array:
        return np.vstack([each.apply(rows) for each in steps])

    def adjoint(stacked: Array) -> Array:
        parts = zip(steps, np.split(stacked, len(steps)), strict=True)
        return reduce(np.add, (each.adjoint(rows) for each, rows in parts))

    basis = np.zeros((0, seeds.shape[1]), complex)
    pending = seeds.astype(complex)
    attempts = np.inf if limit is None else MAX_POLISH_ATTEMPTS
    while len(pending) and len(basis) < seeds.shape[1]:
        _, singular_values, directions = np.linalg.svd(
            _project_out(_project_out(pending, basis), basis), full_matrices=False
        )
        if singular_values[0] <= tol:
            break
        if singular_values[0] <= MAX_CORRECTABLE_DEFECT and len(basis) and attempts:
            attempts -= 1
            nearby = _polish(basis, seeds, step, adjoint, tol)
            if nearby is not None:
                return nearby
        strong = singular_values > max(PIVOT_THRESHOLD * singular_values[0], tol)
        if limit is not None and len(basis) + np.count_nonzero(strong) > limit:
            raise TooLargeError(f"the invariant subspace has over {limit} dimensions")
        new = nearest_isometry(_project_out(directions[strong], basis))
        weak = ~strong & (singular_values > np.finfo(float).eps)
        basis = np.vstack([basis, new])
        pending = np.vstack([singular_values[weak, None] * directions[weak], step(new)])
    return basis


def _project_out(vectors: Array, basis: Array) -> Array:
    return vectors - dagger(basis @ dagger(vectors)) @ basis


def _polish(
    start: Array, seeds: Array, step: LinearMap, adjoint: LinearMap, tol: float
) -> Array | None:
    """Find an invariant subspace that contains the seeds near a given one, by Gauss-Newton steps.

    With H and C the coordinates of step(B) and of the seeds in the basis B, the correction Z solves
    H Z − step(Z) = step(B) and C Z = seeds in the orthogonal complement of B, by least squares.
    The images under several steps are stacked.
    """

    def improve(basis: Array, iterations: int) -> tuple[Array, float]:
        wanted = np.vstack([step(basis), seeds])
        coordinates = wanted @ dagger(basis)

        def forward(correction: Array) -> Array:
            correction = _project_out(correction, basis)
            shifts = coordinates @ correction
            shifts[: -len(seeds)] -= _project_out(step(correction), basis)
            return shifts

        def backward(residuals: Array) -> Array:
            pulled = adjoint(_project_out(residuals[: -len(seeds)], basis))
            return _project_out(dagger(coordinates) @ residuals - pulled, basis)

        target = _project_out(wanted, basis)
        correction, remaining = least_squares.solve(
            forward, backward, target, basis.shape, iterations
        )
        return nearest_isometry(basis + correction), remaining

    def defect(basis: Array) -> float:
        return spectral_norm(_project_out(np.vstack([step(basis), seeds]), basis))

    cost = 8 * start.size * (len(start) + int(np.sqrt(start.shape[1])))
    return least_squares.correct(start, improve, defect, tol, cost)
