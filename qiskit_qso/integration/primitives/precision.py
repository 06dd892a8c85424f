"""The precision to ask of each part, so that their weighted sums meet the pub's."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.tolerances import COARSEST_PRECISION


def part_precisions(
    precision: float, weights: Any, starts: Array, *, is_uniform: bool, is_correlated: bool
) -> Array:
    """One precision for each part, which is fine enough for every observable.

    Of all εᵢ with Σ wᵢ² εᵢ² = ε², those with the fewest shots Σ 1/εᵢ² are ε / √(wᵢ Σw).

    Args:
        precision: The ε of each sum.
        weights: A sparse matrix of each sum's weights. A sum has at most one in each part.
        starts: Each part's first column.
        is_uniform: Whether all must be equal. They are then ε / √(Σw²).
        is_correlated: Whether the parts' errors add linearly. They are then ε / Σw.
    """
    sizes = sparse.coo_array(abs(weights))
    sums, squares = (np.bincount(sizes.row, sizes.data**power) for power in (1, 2))
    if is_correlated or is_uniform:
        demands = np.full(len(starts), (sums if is_correlated else np.sqrt(squares)).max(initial=0))
    else:
        demands, parts = np.zeros(len(starts)), np.searchsorted(starts, sizes.col, "right") - 1
        np.maximum.at(demands, parts, np.sqrt(sizes.data * sums[sizes.row]))
    return (
        precision / np.maximum(demands, precision / COARSEST_PRECISION)
        if precision
        else 0 * demands
    )
