"""Gauss-Newton iteration that tells magnified rounding from a weak coupling.

A structure found from weak evidence is slightly askew, and so shows a small defect. A true weak
coupling shows one too. The first vanishes when the structure is moved a little; the second stays.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from qiskit_qso.algebra.matrices import Array, LinearMap

SUSPECT = 1e-3
"""A defect above this is taken to be real, and no correction is tried."""

_PROGRESS = 0.6
"""A round that leaves more than this share of the defect shows that the defect is real."""

_WORK = 2**33
"""Multiplications, roughly, that one round may spend."""

_CHEAP, _MARGIN = 2**26, 20
"""Where iterations are this cheap, go this far below the tolerance: later rounds inherit errors."""

Structure = TypeVar("Structure")


def solve(
    forward: LinearMap, backward: LinearMap, target: Array, shape: tuple[int, ...], iterations: int
) -> tuple[Array, float]:
    """Minimise ‖forward(x) − target‖ over complex x, for a map that is linear over the reals.

    Returns:
        The solution, and the share of the target's norm that is left.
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
    solution, _, _, left = lsqr(
        operator, flat(target) / scale, atol=1e-7, btol=rounding, iter_lim=iterations
    )[:4]
    return shaped(solution * scale, shape), left


def correct(
    structure: Structure,
    improve: Callable[[Structure, int], tuple[Structure, float]],
    defect: Callable[[Structure], float],
    tol: float,
    cost: int,
) -> Structure | None:
    """Move a structure for as long as that shrinks its defect.

    Args:
        structure: Where to start.
        improve: One Gauss-Newton step with a given number of inner iterations. It returns the new
            structure and the share of the defect that it expects to be left.
        defect: Measures a structure, independently of `improve`.
        tol: The defect to reach.
        cost: Multiplications in one inner iteration.

    Returns:
        A structure within `tol`, or None. One that is merely better is of no use: it has spread
        a real defect over parts that were exact.
    """
    size = defect(structure)
    goal = tol / _MARGIN if cost <= _CHEAP else tol
    for iterations in _rounds(cost):
        if not goal < size <= SUSPECT:
            break
        moved, left = improve(structure, iterations)
        if left > _PROGRESS or (moved_size := defect(moved)) > size:
            break
        structure, size = moved, moved_size
    return structure if size <= tol else None


def _rounds(cost: int) -> Iterator[int]:
    """Inner iterations for each round: few at first, so that a real defect costs little."""
    for iterations in (8, 32, 128, 512, 512, 512):
        if iterations <= max(32, _WORK // cost):
            yield iterations
