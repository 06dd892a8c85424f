"""The stretches of a wire on which its rotations' axes lie in one plane of the Bloch sphere.

Rotations between neighbours on a line are matchgates if that is so on each qubit. The plane's
normal then plays the part of Z: it counts the qubit's fermion.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import copysign, hypot

import numpy as np

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.finders.fermions.interaction_picture import (
    PAULIS,
    InteractionPicture,
    Step,
    triads_of,
)
from qiskit_qso.pauli.local_form import NO_AXIS
from qiskit_qso.tolerances import MAX_ANGLE_ROUNDING

Vector = Sequence[float]
"""A rotation's axis on one qubit, times its angle."""


@dataclass(frozen=True, eq=False)
class Plane:
    """A plane of the Bloch sphere, by its unit normal, which does not point below the equator."""

    normal: Vector

    @cached_property
    def frame(self) -> Array:
        """A unitary F for which F† Z F is the normal."""
        return dagger(np.linalg.eigh(-np.tensordot(self.normal, PAULIS, 1))[1])

    @cached_property
    def triad(self) -> Array:
        """The Bloch vectors of X, Y and Z in that frame."""
        return triads_of(self.frame[None])[0]

    def across(self, vector: Vector) -> float:
        """Return the size of a vector's part along the normal."""
        return abs(_dot(vector, self.normal))

    def along(self, vector: Vector) -> float:
        """Return the size of a vector's part in the plane."""
        return hypot(*_cross(vector, self.normal))

    def holds(self, vectors: Sequence[Vector]) -> bool:
        """Tell whether some vectors lie in the plane."""
        return all(self.across(vector) <= MAX_ANGLE_ROUNDING for vector in vectors)


def vectors_on(picture: InteractionPicture, qubit: int) -> dict[Step, list[Vector]]:
    """List the vectors on a qubit of each step that could be quadratic in fermions."""
    triads, found = picture.wire(qubit).triads.tolist(), dict[Step, list[Vector]]()
    for step, triad in zip(picture.steps_on[qubit], triads, strict=True):
        rotations, at = picture.action(step).rotations, step.qubits.index(qubit)
        known = [(letters[at], angle) for letters, angle in rotations if angle is not None]
        if len(step.qubits) > 1 and len(known) == len(rotations) < 3:
            assert all(letter != NO_AXIS for letter, _ in known)
            found[step] = [[a * x for x in triad["XYZ".index(letter)]] for letter, a in known]
    return found


def planes_of(vectors: dict[Step, list[Vector]]) -> dict[Step, Plane]:
    """Give the steps of a wire their planes.

    The longest streak of coplanar steps goes first. Its plane then reaches in both directions, also
    past rotations about its normal, which are interactions or parts of a Jordan-Wigner string.
    """
    steps, planes = list(vectors), dict[Step, Plane]()
    streaks = _coplanar_streaks([own if len(s.qubits) == 2 else [] for s, own in vectors.items()])
    for streak, plane in sorted(streaks, key=lambda found: -len(found[0])):
        middle = streak[len(streak) // 2]
        for places in (range(middle, len(steps)), range(middle - 1, -1, -1)):
            for step in map(steps.__getitem__, places):
                is_normal = all(plane.along(each) <= MAX_ANGLE_ROUNDING for each in vectors[step])
                if step in planes or not (is_normal or plane.holds(vectors[step])):
                    break
                planes[step] = plane
    return {step: planes[step] for step in steps if step in planes}


def count_turns(vectors: Sequence[Vector]) -> int:
    """Count how often a sequence of vectors changes its axis."""
    return sum(_span_a_plane(*pair) for pair in pairwise(vectors))


def _coplanar_streaks(steps: Sequence[Sequence[Vector]]) -> Iterator[tuple[range, Plane]]:
    """Cut a wire wherever a step leaves the plane so far. Skip streaks that have just one axis."""
    start, span = 0, list[Vector]()
    for place, vectors in enumerate(steps):
        if (wider := _widen(span, vectors)) is None:
            yield from ((range(start, place), plane) for plane in _plane_through(span))
            start, wider = place, list(vectors)
        span = wider
    yield from ((range(start, len(steps)), plane) for plane in _plane_through(span))


def _widen(span: list[Vector], vectors: Sequence[Vector]) -> list[Vector] | None:
    """Keep the two vectors that span the largest area; None if there is no plane through all."""
    for vector in vectors:
        span = [*span, vector]
        if len(span) == 3:
            areas = [_cross(span[at - 2], span[at - 1]) for at in range(3)]
            area, at = max((hypot(*each), at) for at, each in enumerate(areas))
            volume = abs(_dot(areas[at], span.pop(at)))
            if volume > MAX_ANGLE_ROUNDING * area and _span_a_plane(*span):
                return None
    return span


def _plane_through(span: Sequence[Vector]) -> Iterator[Plane]:
    if len(span) == 2 and _span_a_plane(*span):
        normal = _cross(*span)
        yield Plane([x / copysign(hypot(*normal), normal[2]) for x in normal])


def _span_a_plane(u: Vector, v: Vector) -> bool:
    """Tell whether the shorter vector is further than rounding from the axis of the longer."""
    return hypot(*_cross(u, v)) > MAX_ANGLE_ROUNDING * max(hypot(*u), hypot(*v))


def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
