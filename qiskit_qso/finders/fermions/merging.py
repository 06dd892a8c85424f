"""The free blocks of a line resynthesised, with what commutes moved towards the state preparation.

From the last block to the first, each is written as V·W, where W leaves alone the modes that the
interactions before it act on. W commutes with those, and so joins the block before them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.budget import Meter
from qiskit_qso.finders.fermions.blocks import Bilinear, Level, Line, mode_matrices
from qiskit_qso.finders.fermions.givens import disentangler
from qiskit_qso.finders.fermions.interaction_picture import InteractionPicture, Step
from qiskit_qso.finders.fermions.matchgates import Disentangler
from qiskit_qso.finders.fermions.networks import brickwork, distance_left, reduced_length, split_off
from qiskit_qso.finders.fermions.planes import Plane
from qiskit_qso.pauli.local_form import NO_AXIS
from qiskit_qso.tolerances import MAX_ANGLE_ROUNDING
from qiskit_qso.tuning import MATCHGATE_WORK

_Synthesis = tuple[Disentangler, float]
"""The gates that undo a stretch of a block, and what was taken for rounding in finding them."""


class Network(NamedTuple):
    """Matchgates that take the place of some steps.

    Attributes:
        level: Where they stand.
        qubits: Their stretch of the line.
        planes: The plane of each of those.
        inverse: The gates that undo them.
        replaced: The steps.
    """

    level: int
    qubits: Sequence[int]
    planes: Sequence[Plane]
    inverse: Disentangler
    replaced: Sequence[Step]


class Merger:
    """One sweep over a line's blocks.

    Attributes:
        networks: What it has found.
        gain: The CX gates that they save.
        error: The sum of all that was taken for rounding.
        could_move: Whether part of any block could have been moved through an interaction.
    """

    def __init__(
        self, line: Line, picture: InteractionPicture, meter: Meter, *, moves: bool
    ) -> None:
        self._line, self._picture, self._meter, self._moves = line, picture, meter, moves
        self._places = {qubit: at for at, qubit in enumerate(line.qubits)}
        self.networks, self.gain, self.error, self.could_move = list[Network](), 0, 0.0, False
        self._moved: list[_Moved] = []

    def sweep(self) -> Merger:
        """Go through the blocks from the last to the first, and return the merger itself."""
        levels = self._line.levels
        numbers = sorted({0, *(number for number in levels if number % 2 == 0)}, reverse=True)
        for number, earlier in zip(numbers, [*numbers[1:], None], strict=True):
            block, moved, self._moved = levels.get(number, Level()), self._moved, []
            planes = block.planes | {at: p for each in moved for at, p in each.planes.items()}
            spans = [range(each.first, each.last + 1) for each in block.bilinears]
            for places in _merge_overlapping([*spans, *(each.places for each in moved)]):
                bilinears = [each for each in block.bilinears if each.first in places]
                later = [each for each in moved if each.places[0] in places]
                own = {at: planes[at] for at in places}
                self._rewrite(number, earlier, _Stretch(places, own, bilinears, later))
        return self

    def _rewrite(self, number: int, earlier: int | None, stretch: _Stretch) -> None:
        """Split a stretch of a block if that is wanted; else resynthesise it, if that pays."""
        steps = [each.step for each in stretch.bilinears]
        written = sum(self._picture.action(step).cx_count for step in steps)
        if earlier is None:
            found = self._prepare(stretch, written) or self._resynthesize(stretch, written)
        else:
            found = self._split(stretch, earlier, number) or self._resynthesize(stretch, written)
        if found:
            inverse, error = found
            self._meter.spend(MATCHGATE_WORK * inverse.num_matchgates)
            qubits = [self._line.qubits[at] for at in stretch.places]
            self.networks.append(
                Network(number, qubits, [*stretch.planes.values()], inverse, steps)
            )
            self.gain += written - 2 * inverse.num_matchgates
            self.error += error

    def _split(self, stretch: _Stretch, earlier: int, number: int) -> _Synthesis | None:
        """Keep only V, and send W on its way, unless V would be as long as the whole."""
        places = stretch.places
        frozen, tilt = self._frozen(stretch, earlier, number)
        if 2 * len(frozen) >= len(places):
            return None
        self.could_move = True
        if not self._moves:
            return None
        matrix, error = self._matrix(stretch)
        found, rest = split_off(matrix, [at - places[0] for at in sorted(frozen)])
        self._moved.append(_Moved.of(rest, places, stretch.planes, frozen))
        return found, error + tilt + distance_left(found, matrix, rest)

    def _prepare(self, stretch: _Stretch, written: int) -> _Synthesis | None:
        """Prepare the state after a first block, if the qubits start along their normals."""
        tilt = sum(plane.along((0, 0, 1)) for plane in stretch.planes.values())
        if tilt > MAX_ANGLE_ROUNDING:
            return None
        matrix, error = self._matrix(stretch)
        found = disentangler(_covariance(matrix), inf if stretch.later else (written - 1) // 2)
        return (found, error + tilt) if found else None

    def _resynthesize(self, stretch: _Stretch, written: int) -> _Synthesis | None:
        """Write the unitary anew. That must be done if something has been moved back to it."""
        if not (stretch.later or _is_redundant(stretch, written)):
            return None
        matrix, error = self._matrix(stretch)
        found = brickwork(matrix)
        if not (stretch.later or 2 * found.num_matchgates < written):
            return None
        return found, error + distance_left(found, matrix)

    def _matrix(self, stretch: _Stretch) -> tuple[Array, float]:
        """Multiply a stretch's steps, and what has been moved back to it. Also give their error."""
        self._meter.spend((2 * len(stretch.places)) ** 3)
        start, matrix, error = stretch.places[0], np.eye(2 * len(stretch.places)), 0.0
        for each in stretch.bilinears:
            rows = [2 * (at - start) + mode for at in (each.first, each.last) for mode in (0, 1)]
            error += self._picture.action(each.step).error
            for local, tilt in mode_matrices(
                each, self._line.qubits, stretch.planes, self._picture
            ):
                matrix[rows], error = local @ matrix[rows], error + tilt
        for moved in stretch.later:
            block = matrix[2 * (moved.places[0] - start) :][: len(moved.matrix)]
            block[:] = moved.matrix @ block
        return matrix, error

    def _frozen(self, stretch: _Stretch, earlier: int, number: int) -> tuple[set[int], float]:
        """Find the places that W must leave alone to reach an earlier level, and the rounding.

        A rotation about a qubit's normal commutes with the Jordan-Wigner strings that pass over
        it. So does one that flips two qubits, if those between are left alone too. No string may
        pass any other, so that freezes the line up to its nearer end.
        """
        levels, (places, planes, _, _) = self._line.levels, stretch
        frozen, tilt = set[int](), 0.0
        before = levels.get(earlier, Level()).planes
        cuts = [[at] for at, plane in planes.items() if before.get(at, plane) is not plane]
        for level in range(earlier + 1, number, 2):
            for step in levels.get(level, Level()).interactions:
                action = self._picture.action(step)
                tilt += action.error
                for letters, angle in action.rotations:
                    parts = self._parts(step, letters, angle or 1.0, planes)
                    flips = sorted(at for at in parts if parts[at][0] > MAX_ANGLE_ROUNDING)
                    are_in_plane = all(parts[at][1] <= MAX_ANGLE_ROUNDING for at in flips)
                    frozen.update(parts)
                    # An operation that is no rotation may also flip each of its qubits alone.
                    if len(flips) == 2 and are_in_plane and angle is not None:
                        frozen.update(range(*flips))
                    elif flips:
                        cuts.append(flips)
                    tilt += sum(x for x in chain(*parts.values()) if x <= MAX_ANGLE_ROUNDING)
                if 2 * len(frozen) >= len(places):
                    return frozen, tilt
        for cut in cuts:
            left, right = range(places[0], cut[-1] + 1), range(cut[0], places[-1] + 1)
            frozen.update(left if len(left) <= len(right) else right)
        return frozen, tilt

    def _parts(
        self, step: Step, letters: str, angle: float, planes: dict[int, Plane]
    ) -> dict[int, tuple[float, float]]:
        """Size the parts of a rotation's vectors in the planes of some places, and across them."""
        parts = {}
        for qubit, letter in zip(step.qubits, letters, strict=True):
            if (at := self._places.get(qubit, -1)) not in planes:
                continue
            parts[at] = 1.0, 1.0
            if letter != NO_AXIS:
                vector = (angle * self._picture.axis(step, qubit, letter)).tolist()
                parts[at] = planes[at].along(vector), planes[at].across(vector)
        return parts


class _Moved(NamedTuple):
    """A unitary on some places of a line, on its way back through interactions."""

    places: range
    planes: dict[int, Plane]
    matrix: Array

    @classmethod
    def of(cls, matrix: Array, places: range, planes: dict[int, Plane], frozen: set[int]) -> _Moved:
        """Leave out the frozen places at either end."""
        first, *_, last = (at for at in places if at not in frozen)
        modes, kept = (
            slice(2 * (first - places[0]), 2 * (last - places[0] + 1)),
            range(first, last + 1),
        )
        return cls(kept, {at: planes[at] for at in kept}, matrix[modes, modes])


class _Stretch(NamedTuple):
    """Places of a line that a block's steps, and what follows them at once, connect."""

    places: range
    planes: dict[int, Plane]
    bilinears: Sequence[Bilinear]
    later: Sequence[_Moved]


def _merge_overlapping(spans: Iterable[range]) -> list[range]:
    merged: list[range] = []
    for span in sorted(set(spans), key=lambda span: span.start):
        if merged and span.start < merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, span.stop))
        else:
            merged.append(span)
    return merged


def _is_redundant(stretch: _Stretch, written: int) -> bool:
    """Tell whether a stretch's steps have more gates than the braid relations leave of them."""
    start = stretch.places[0]
    bonds = (
        bond - start
        for _, first, last in stretch.bilinears
        for bond in (*range(first, last), *reversed(range(first, last - 1)))
    )
    return 2 * reduced_length(bonds, len(stretch.places)) < written


def _covariance(matrix: Array) -> Array:
    """Return the covariance, with the spare mode, that a unitary makes of all zeros."""
    half = matrix[:, ::2] @ matrix[:, 1::2].T
    return np.pad(half - half.T, (1, 0))
