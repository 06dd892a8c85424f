"""The rule by which a direction belongs to a span, and the check that none was missed."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.tolerances import MAX_RUN_DISTANCE


def truncated_svd(snapshots: Array, count: int, tol: float) -> tuple[Array, Array, Array]:
    """Decompose some rows by singular values, and drop the directions that rounding has reached.

    Errors of a quarter of `tol` in each of `count` unit vectors add up to a singular value of at
    most √count times that. The rows may be those vectors, or any compression of them.

    Returns:
        The matrices U and V†, with the singular values between them.
    """
    mixing, values, directions = np.linalg.svd(snapshots, full_matrices=False)
    kept = values > tol * np.sqrt(count) / 4
    return mixing[:, kept], values[kept], directions[kept]


def ends_alike(reduced: Array, rows: Array, full: Array, rounding: float = 0.0) -> bool:
    """Tell whether a run in the basis `rows` has ended in the state of the full run.

    The distance may be `MAX_RUN_DISTANCE`, plus any `rounding` that the runs themselves add.
    """
    return bool(np.linalg.norm(reduced @ rows - full) <= MAX_RUN_DISTANCE + rounding)
