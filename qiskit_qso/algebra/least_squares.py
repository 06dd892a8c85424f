"""Gauss-Newton iteration that distinguishes amplified rounding from a weak coupling.

A subspace or algebra computed from small gaps is slightly rotated, so it shows a small defect. A
true weak coupling shows one too. A small rotation removes the first, but not the second.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from qiskit_qso.algebra.matrices import Array, LinearMap
from qiskit_qso.tolerances import MAX_CORRECTABLE_DEFECT, POLISH_TOL_DIVISOR
from qiskit_qso.tuning import CHEAP_POLISH_WORK, POLISH_ABORT_RATIO, POLISH_ROUND_WORK

Structure = TypeVar("Structure")


def solve(
    forward: LinearMap, backward: LinearMap, target: Array, shape: tuple[int, ...], iterations: int
) -> tuple[Array, float]:
    """Minimise ‖forward(x) − target‖ by LSQR, for a real-linear map with adjoint `backward`.

    Returns:
        The solution, and the residual's norm relative to the target's.
    """

    def flat(array: Array) -> Array:
        return np.ascontiguousarray(array, dtype=complex).view(float).ravel()

    def shaped(vector: Array, like: tuple[int, ...]) -> Array:
        return np.ascontiguousarray(vector).view(complex).reshape(like)

    scale = float(np.linalg.norm(target)) or 1.0
    operator = LinearOperator(
        (2 * target.size, 2 * int(np.prod(shape))),
        matvec=lambda x: flat(forward(shaped(x, shape))),
        rmatvec=lambda y: flat(backward(shaped(y, target.shape))),
        dtype=float,
    )
    rounding = np.finfo(float).eps * np.sqrt(shape[0]) / scale
    solution, _, _, remaining = lsqr(
        operator, flat(target) / scale, atol=1e-7, btol=rounding, iter_lim=iterations
    )[:4]
    return shaped(solution * scale, shape), remaining


def correct(
    structure: Structure,
    improve: Callable[[Structure, int], tuple[Structure, float]],
    defect: Callable[[Structure], float],
    tol: float,
    cost: int,
) -> Structure | None:
    """Apply Gauss-Newton steps to a subspace or algebra for as long as its defect shrinks.

    Args:
        structure: Where to start.
        improve: One Gauss-Newton step with a given number of inner iterations. It returns the new
            structure and the share of the defect that should remain, to first order.
        defect: Measures a structure's error, independently of `improve`.
        tol: The defect to reach.
        cost: Multiplications in one inner iteration.

    Returns:
        A structure within `tol`, or None. One that is merely better is of no use: it has spread
        a real defect over parts that were exact.
    """
    size = defect(structure)
    goal = tol / POLISH_TOL_DIVISOR if cost <= CHEAP_POLISH_WORK else tol
    for iterations in _iteration_limits(cost):
        if not goal < size <= MAX_CORRECTABLE_DEFECT:
            break
        moved, remaining = improve(structure, iterations)
        if remaining > POLISH_ABORT_RATIO or (moved_size := defect(moved)) > size:
            break
        structure, size = moved, moved_size
    return structure if size <= tol else None


def _iteration_limits(cost: int) -> Iterator[int]:
    """LSQR iterations for each round: few at first, so that a real defect costs little."""
    for iterations in (8, 32, 128, 512, 512, 512):
        if iterations <= max(32, POLISH_ROUND_WORK // cost):
            yield iterations
