"""The effects that a measurement in the standard basis has on a subspace."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra.matrices import Array, random_complex
from qiskit_qso.algebra.snapshots import CHUNK

_GROUPING_ERROR = 1e-11
"""The total variation that merging outcomes may cost."""

_GAP, _ROUNDING = 1e-10, 1e-12
"""Ratios are one if they differ by this, or by what this error in a unit vector explains."""


def effects_by_label(rows: Array, labels: Array, count: int) -> Array:
    """For each label, the projector onto its levels, in the basis `rows` of a subspace."""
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
    """Group the outcomes whose probabilities keep their ratios for all states of a subspace.

    Ratios between generic states propose the groups, and a fresh state confirms them.

    Args:
        rows: The subspace's orthonormal basis.
        weights: The typical amplitude of each row.
        labels: The outcome of each level.
        count: The number of outcomes.
        most: The most groups that are of use.

    Returns:
        Each outcome's group, and its share of that group's probability; or None.
    """
    rng, weights = np.random.default_rng(0), weights / np.linalg.norm(weights)

    def distribution(coefficients: Array) -> Array:
        amplitudes = coefficients @ rows
        return np.bincount(labels, amplitudes.real**2 + amplitudes.imag**2, count)

    def generic() -> Array:
        return distribution(weights * random_complex(len(rows), rng) / np.sqrt(2))

    mean = np.bincount(labels, _mean_probabilities(rows, weights), count)
    live = np.flatnonzero(mean > _GROUPING_ERROR / (100 * count))
    ratios = (generic() + generic())[live] / mean[live]
    order = np.argsort(ratios)
    live, gaps, fresh = live[order], np.diff(ratios[order]), generic()
    amplitudes = np.sqrt(np.minimum(mean[live[1:]], mean[live[:-1]]))
    # Rounding may sit on a few levels, or be spread over all.
    for rounding in (_ROUNDING, _ROUNDING / np.sqrt(count)):
        starts = gaps > _GAP + rounding / amplitudes
        if np.count_nonzero(starts) >= most:
            break
        groups = np.zeros(count, np.int32)
        groups[live[1:]] = np.cumsum(starts)
        shares = mean / np.bincount(groups, mean)[groups]
        if abs(fresh - shares * np.bincount(groups, fresh)[groups]).sum() <= _GROUPING_ERROR:
            return groups, shares
    return None


def _mean_probabilities(rows: Array, weights: Array) -> Array:
    pieces = (rows[:, start : start + CHUNK] for start in range(0, rows.shape[1], CHUNK))
    return np.concatenate([weights**2 @ (piece.real**2 + piece.imag**2) for piece in pieces])
