"""Trotter steps merged into fewer, symmetric ones with the same total angles.

Let F(t) be one step, and G(t) its layers in reverse. Then m steps of F(t) equal
G((m − 1) t / 2) F((m + 1) t / 2) up to third order: both have the same sum of commutators. So the
result follows the circuit itself, with its own Trotter error, and not the ideal evolution.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, groupby, pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.approximation.formula import Formula
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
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


class Stretch(NamedTuple):
    """Layers of small rotations that repeat their strings, though perhaps not their angles.

    Attributes:
        layers: Where they stand.
        period: The layers in one step.
        groups: Each string's commuting group. None if every step is one pass through the same
            commuting layers, which then are the groups.
    """

    layers: range
    period: int
    groups: Array | None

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
        stretches.append(Stretch(layers, period, None if is_cyclic else _colours(formula.strings)))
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
    period, layers = stretch.period, np.arange(len(angles))
    times = layers - layers % period if stretch.groups is None else layers
    late = angles * (times / len(angles))[:, None]
    if stretch.groups is None:
        forth, back = (
            part.reshape(-1, period, part.shape[1]).sum(axis=0) for part in (angles - late, late)
        )
    else:
        members = stretch.groups == np.arange(stretch.groups.max() + 1)[:, None]
        forth, back = (members * part.sum(axis=0) for part in (angles - late, late))
    yield from (*forth[:-1], forth[-1] + back[-1], *back[-2::-1])


def _commute(strings: Iterable[PauliString]) -> bool:
    return not _colours(list(strings)).any()


def _colours(strings: Sequence[PauliString]) -> Array:
    """Put each string in the first group with which it commutes, as even and odd bonds are."""
    table, groups, colours = Tableau(strings), list[int](), []
    for index, string in enumerate(strings):
        blockers = table.anticommuting(string)
        colour = next((at for at, group in enumerate(groups) if not group & blockers), len(groups))
        groups += [0] * (colour == len(groups))
        groups[colour] |= 1 << index
        colours.append(colour)
    return np.array(colours)
