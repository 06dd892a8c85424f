"""The POVM that a computational-basis measurement induces on a subspace."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra.matrices import Array, random_complex
from qiskit_qso.algebra.snapshots import column_chunks
from qiskit_qso.tolerances import OUTCOME_GROUPING_ERROR, OUTCOME_RATIO_GAP, UNIT_VECTOR_ROUNDING
from qiskit_qso.tuning import CHUNK


def effects_by_label(rows: Array, labels: Array, count: int) -> Array:
    """The POVM element of each outcome, in the basis `rows` of a subspace.

    `labels` gives the outcome, out of `count`, for each computational basis state.
    """
    order = np.argsort(labels, kind="stable")
    effects = np.zeros((count, len(rows), len(rows)), complex)
    ends = np.cumsum(np.bincount(labels, minlength=count))
    for effect, members in zip(effects, np.split(order, ends[:-1]), strict=True):
        for start in range(0, len(members), CHUNK):
            piece = rows.take(members[start : start + CHUNK], axis=1)
            effect += piece.conj() @ piece.T
    return effects


def proportional_groups(
    rows: Array, weights: Array, labels: Array, count: int, most: int
) -> tuple[Array, Array] | None:
    """Group the outcomes whose POVM elements on a subspace are proportional.

    Such outcomes have the same ratio of probabilities between any two states. Generic states
    propose the groups, and an independent one verifies them.

    Args:
        rows: The subspace's orthonormal basis.
        weights: The typical amplitude of each row.
        labels: The outcome of each computational basis state.
        count: The number of outcomes.
        most: The largest number of groups to accept.

    Returns:
        Each outcome's group, and its share of that group's probability. None if there are
        too many groups.
    """
    rng, weights = np.random.default_rng(0), weights / np.linalg.norm(weights)

    def distribution(coefficients: Array) -> Array:
        amplitudes = coefficients @ rows
        return np.bincount(labels, amplitudes.real**2 + amplitudes.imag**2, count)

    def generic() -> Array:
        return distribution(weights * random_complex(len(rows), rng) / np.sqrt(2))

    means = [weights**2 @ (chunk.real**2 + chunk.imag**2) for chunk in column_chunks(rows)]
    mean = np.bincount(labels, np.concatenate(means), count)
    live = np.flatnonzero(mean > OUTCOME_GROUPING_ERROR / (100 * count))
    ratios = (generic() + generic())[live] / mean[live]
    order = np.argsort(ratios)
    live, gaps, fresh = live[order], np.diff(ratios[order]), generic()
    amplitudes = np.sqrt(np.minimum(mean[live[1:]], mean[live[:-1]]))
    # Rounding may be concentrated on a few amplitudes, or spread over all.
    for rounding in (UNIT_VECTOR_ROUNDING, UNIT_VECTOR_ROUNDING / np.sqrt(count)):
        starts = gaps > OUTCOME_RATIO_GAP + rounding / amplitudes
        if np.count_nonzero(starts) >= most:
            break
        groups = np.zeros(count, np.int32)
        groups[live[1:]] = np.cumsum(starts)
        shares = mean / np.bincount(groups, mean)[groups]
        if abs(fresh - shares * np.bincount(groups, fresh)[groups]).sum() <= OUTCOME_GROUPING_ERROR:
            return groups, shares
    return None
