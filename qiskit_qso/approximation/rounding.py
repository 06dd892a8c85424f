"""Round angles to the structure that they nearly have.

An angle is a whole number of quarter turns, plus or minus an offset of at most an eighth turn. So
θ, −θ and θ + π, which spell one rotation in different gates, share their offset. Offsets that are
close form a class, by single-linkage clustering, and each class moves to one value.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import pi
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.tuning import (
    CLASS_GAPS,
    MIN_ROUNDED_SHARE,
    PLATEAU_DOUBLINGS,
    PLATEAU_GROWTH,
    STRAGGLER_GROWTH,
)


class _Plateau(NamedTuple):
    """Each offset's centre, for the classes of a plateau and for the widest just past it."""

    tight: Array
    wide: Array


def round_angles(angles: Array, weights: Array, allowed: float, zero: float) -> Iterator[Array]:
    """Yield up to two roundings of some angles: the least that shows a structure, and the most.

    Args:
        angles: In radians.
        weights: The error of moving each by one radian, which may be zero.
        allowed: The most that those errors may add up to.
        zero: Angles that differ by no more are equal already.
    """
    cliffords = np.round(angles / (pi / 2)) * (pi / 2)
    offsets, place = np.unique(abs(angles - cliffords), return_inverse=True)
    totals = np.bincount(place, weights)
    if not totals.any():
        return
    plateaus = list(_plateaus(offsets, totals, allowed, zero)) or [_Plateau(offsets, offsets)]

    def is_widespread(moves: Array) -> bool:
        return bool(np.mean(abs(moves[place[weights > 0]]) > zero) >= MIN_ROUNDED_SHARE)

    least = next((p for p in plateaus if is_widespread(p.tight - offsets)), plateaus[-1]).tight
    most = plateaus[-1].wide
    if is_widespread((zeroed := _zero_the_smallest(offsets, totals, most, allowed, zero)) - most):
        most = zeroed
    for previous, centres in ((offsets, least), (least, most)):
        if not np.array_equal(previous, centres):
            moved = cliffords + np.copysign(centres[place], angles - cliffords)
            yield np.where((centres == offsets)[place], angles, moved)


def _class_centres(offsets: Array, weights: Array, gap: float, zero: float) -> Array:
    """Give each of some sorted offsets the centre of its class, which ends at any wider gap.

    That is zero or an eighth turn if the class reaches it. Otherwise it is the weighted median,
    which moves the class least. A class that is there already, but for rounding, stays as it is.
    """
    starts = np.flatnonzero(np.diff(offsets, prepend=-np.inf) > gap)
    sizes, running = np.diff(starts, append=len(offsets)), np.cumsum(weights)
    halfway = running[starts] - weights[starts] + np.add.reduceat(weights, starts) / 2
    medians = offsets[np.clip(np.searchsorted(running, halfway), starts, starts + sizes - 1)]
    if pi / 4 - offsets[-1] <= gap:
        medians[-1] = pi / 4
    if offsets[0] <= gap:
        medians[0] = 0
    centres = np.repeat(medians, sizes)
    moves = np.maximum.reduceat(abs(centres - offsets), starts) > zero
    return np.where(np.repeat(moves, sizes), centres, offsets)


def _plateaus(offsets: Array, weights: Array, allowed: float, zero: float) -> Iterator[_Plateau]:
    """Yield the affordable classes that are much tighter than they are far apart, tightest first.

    The error levels off there, as the gap grows.
    """

    def centres(at: int) -> Array:
        return _class_centres(offsets, weights, CLASS_GAPS[at], zero)

    errors = [weights @ abs(centres(at) - offsets) for at in range(len(CLASS_GAPS))]
    is_flat = [
        0 < error <= allowed and max(errors[at:][: PLATEAU_DOUBLINGS + 1]) <= PLATEAU_GROWTH * error
        for at, error in enumerate(errors[:-PLATEAU_DOUBLINGS])
    ]
    for end in np.flatnonzero(np.diff(np.array(is_flat, int), append=0) < 0):
        wider = [at for at in range(end, end + PLATEAU_DOUBLINGS + 1) if errors[at] <= allowed]
        tight = [at for at in wider if errors[at] <= STRAGGLER_GROWTH * errors[end]]
        yield _Plateau(centres(tight[-1]), centres(wider[-1]))


def _zero_the_smallest(
    offsets: Array, weights: Array, centres: Array, allowed: float, zero: float
) -> Array:
    """Move whole classes to zero, from the smallest up, as far as the error allows."""
    spent = weights * abs(centres - offsets)
    errors = spent.sum() + np.cumsum(weights * offsets - spent)
    ends = np.flatnonzero((errors <= allowed) & (np.diff(centres, append=np.inf) > zero))
    return np.where(np.arange(len(offsets)) <= ends.max(initial=-1), 0, centres)
