"""Trotter steps merged into fewer, symmetric ones with the same total angles.

Let F(t) be one step, and G(t) its layers in reverse. Then m steps of F(t) equal
G((m − 1) t / 2) F((m + 1) t / 2) up to third order: both have the same sum of commutators. So the
result follows the circuit itself, with its own Trotter error, and not the ideal evolution.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, groupby, pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.approximation.formula import Formula
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.strings import bits
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.tuning import MIN_MERGED_STEPS


class Merged(NamedTuple):
    """A formula with fewer steps.

    Attributes:
        formula: The layers.
        checkpoints: Numbers of the original's layers and of these, after which both should agree.
    """

    formula: Formula
    checkpoints: Sequence[tuple[int, int]]


class Colouring(NamedTuple):
    """Strings sorted into commuting groups, as even and odd bonds are.

    Attributes:
        groups: Each string's group, which is the first that it commutes with.
        partners: A sparse matrix of ones, from each string to those of later groups that it does
            not commute with.
    """

    groups: Array
    partners: Any


class Stretch(NamedTuple):
    """Layers of small rotations that repeat their strings, though perhaps not their angles.

    Attributes:
        layers: Where they stand.
        period: The layers in one step.
        colouring: The strings' commuting groups. None if every step is one pass through the same
            commuting layers, which then are the groups.
    """

    layers: range
    period: int
    colouring: Colouring | None

    @property
    def num_steps(self) -> int:
        """The number of whole steps."""
        return len(self.layers) // self.period


def find_stretches(formula: Formula) -> list[Stretch]:
    """Find the runs of Trotter steps between a formula's other gates."""
    stretches = []
    for is_other, run in groupby(range(len(formula)), formula.others.__contains__):
        start, *rest = run
        layers = range(start, start + len(rest) + 1)
        used = formula.angles[start : layers.stop].T
        gaps = [np.diff(np.flatnonzero(column)) for column in used]
        gaps = [each for each in gaps if len(each) >= MIN_MERGED_STEPS - 1]
        if is_other or not gaps:
            continue
        period = max(int(np.median(each)) for each in gaps)
        is_cyclic = np.mean(np.concatenate(gaps) < period) <= 1 / 4 and all(
            _commute(compress(formula.strings, used[:, at::period].any(axis=1).flat))
            for at in range(period)
        )
        stretches.append(Stretch(layers, period, None if is_cyclic else _colour(formula.strings)))
    return [stretch for stretch in stretches if stretch.num_steps >= MIN_MERGED_STEPS]


def merge_steps(formula: Formula, stretches: Sequence[Stretch], count: int) -> Merged:
    """Merge the longest stretch into so many steps, and the others in proportion."""
    longest = max(stretch.num_steps for stretch in stretches)
    rows, others, checkpoints = list[Array](), dict[int, Sequence[Op]](), list[tuple[int, int]]()
    done = 0

    def keep_until(stop: int) -> None:
        for layer in range(done, stop):
            if layer in formula.others:
                others[len(rows)] = formula.others[layer]
            rows.append(formula.angles[layer])
        checkpoints.append((stop, len(rows)))

    for stretch in stretches:
        keep_until(stretch.layers.start)
        steps = np.linspace(0, stretch.num_steps, ceil(stretch.num_steps * count / longest) + 1)
        for start, done in pairwise(
            stretch.layers.start + stretch.period * steps.round().astype(int)
        ):
            rows += _one_step(formula.angles[start:done], stretch)
            checkpoints.append((done, len(rows)))
    keep_until(len(formula))
    return Merged(Formula(formula.strings, np.array(rows), others), checkpoints)


def _one_step(angles: Array, stretch: Stretch) -> Iterator[Array]:
    """Share each rotation between the way forth and the way back, by how early it comes."""
    if (colouring := stretch.colouring) is None:
        steps = angles.reshape(-1, stretch.period, angles.shape[1])
        back = np.tensordot(np.arange(len(steps)) / len(steps), steps, 1)
        forth = steps.sum(axis=0) - back
    else:
        members = colouring.groups == np.arange(colouring.groups.max() + 1)[:, None]
        back = members * (angles * _lateness(angles, colouring)).sum(axis=0)
        forth = members * angles.sum(axis=0) - back
    yield from (*forth[:-1], forth[-1] + back[-1], *back[-2::-1])


def _lateness(angles: Array, colouring: Colouring) -> Array:
    """Give the share of each rotation's partners that precedes it, by layer and string.

    Among several partners, this keeps the commutators with them in the sense of least squares.
    """
    totals = angles.sum(axis=0)
    before = (colouring.partners @ (angles.cumsum(axis=0) * totals).T).T
    whole = colouring.partners @ totals**2
    return np.divide(before, whole, np.zeros(angles.shape), where=whole > 0).clip(0, 1)


def _commute(strings: Iterable[PauliString]) -> bool:
    table = Tableau(listed := list(strings))
    return not any(map(table.anticommuting, listed))


def _colour(strings: Sequence[PauliString]) -> Colouring:
    table, members, groups = Tableau(strings), list[int](), []
    partners = sparse.lil_array((len(strings),) * 2)
    for index, string in enumerate(strings):
        blockers = table.anticommuting(string)
        group = next((at for at, each in enumerate(members) if not each & blockers), len(members))
        members += [0] * (group == len(members))
        members[group] |= 1 << index
        groups.append(group)
        for other in bits(blockers % (1 << index)):
            partners[(other, index) if groups[other] < group else (index, other)] = 1
    return Colouring(np.array(groups), partners.tocsr())
