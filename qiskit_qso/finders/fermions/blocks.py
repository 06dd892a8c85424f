"""Free-fermion blocks anywhere in a circuit, and the lines of qubits that they act on.

Each step gets a level. Even levels hold matchgates, odd ones everything else, and every step is
as early as it can be. So all that is free between two interactions is merged.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from math import cos, sin
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.couplings import busiest_lines, pair_of
from qiskit_qso.finders.fermions.interaction_picture import InteractionPicture, Step
from qiskit_qso.finders.fermions.planes import Plane, count_turns, planes_of, vectors_on
from qiskit_qso.tuning import MIN_FREE_SHARE, MIN_FREE_TURNS


class Bilinear(NamedTuple):
    """A step that is quadratic in the fermions of a line.

    Attributes:
        step: The step.
        first: The place on the line of its first qubit.
        last: That of its last. It acts on those between as a Jordan-Wigner string.
    """

    step: Step
    first: int
    last: int


@dataclass
class Level:
    """What one level holds of a line.

    Attributes:
        bilinears: Its free steps, in the order of time.
        planes: The plane of each place that those act on.
        interactions: Its other steps.
    """

    bilinears: list[Bilinear] = field(default_factory=list)
    planes: dict[int, Plane] = field(default_factory=dict)
    interactions: list[Step] = field(default_factory=list)


class Line(NamedTuple):
    """Qubits in Jordan-Wigner order, and the levels that act on them, by number."""

    qubits: Sequence[int]
    levels: Mapping[int, Level]


def may_hold_blocks(picture: InteractionPicture, num_steps: float) -> bool:
    """Look along busy wires, until some steps have been seen, for long streaks in one plane.

    The very busiest wires come last, since they may be those that interact.
    """
    wires = sorted(picture.steps_on, key=lambda qubit: -len(picture.steps_on[qubit]))
    for qubit in [*wires[len(wires) // 4 :], *wires[: len(wires) // 4]]:
        length = len(picture.steps_on[qubit])
        if 2 * length > MIN_FREE_TURNS:
            if _count_free_steps(picture, qubit) >= MIN_FREE_SHARE * length:
                return True
            if (num_steps := num_steps - length) <= 0:
                break
    return False


def _count_free_steps(picture: InteractionPicture, qubit: int) -> int:
    """Count a wire's steps in the streaks whose axis turns too often to be in a plane by chance."""
    vectors = vectors_on(picture, qubit)
    planes = planes_of(vectors)

    def plane_of(step: Step) -> Plane | None:
        return planes[step] if step in planes and planes[step].holds(vectors[step]) else None

    # A long rotation may pass over the qubit as a Jordan-Wigner string, and so breaks no streak.
    steps = (s for s in picture.steps_on[qubit] if len(s.qubits) <= 2 or plane_of(s))
    streaks = (list(streak) for plane, streak in groupby(steps, plane_of) if plane)
    return sum(
        len(streak)
        for streak in streaks
        if count_turns([vector for step in streak for vector in vectors[step]]) >= MIN_FREE_TURNS
    )


def find_lines(picture: InteractionPicture, num_qubits: int) -> tuple[list[Line], dict[Step, int]]:
    """Find the lines with their blocks, and the level of every step."""
    vectors = {qubit: vectors_on(picture, qubit) for qubit in picture.steps_on}
    planes = {qubit: planes_of(own) for qubit, own in vectors.items()}
    ends = {
        step: [q for q in step.qubits if planes[q][step].holds(vectors[q][step])]
        for step in picture.steps
        if all(step in planes[qubit] for qubit in step.qubits)
    }
    loads = Counter(pair_of(two) for step, two in ends.items() if len(two) == len(step.qubits) == 2)
    lines = [Line(qubits, defaultdict(Level)) for qubits in busiest_lines(loads, num_qubits)]
    homes = {q: (index, at) for index, line in enumerate(lines) for at, q in enumerate(line.qubits)}

    def as_bilinear(step: Step) -> Bilinear | None:
        if len(ends.get(step, ())) != 2 or not all(qubit in homes for qubit in step.qubits):
            return None
        (line, first), (other, last) = sorted(homes[qubit] for qubit in ends[step])
        is_string = line == other and {*step.qubits} == {*lines[line].qubits[first : last + 1]}
        return Bilinear(step, first, last) if is_string else None

    levels, reached, current = {}, defaultdict[int, int](int), dict[int, Plane]()
    for step in picture.steps:
        wires = [*step.qubits, *(~bit for gate in step.gates for bit in gate.clbits)]
        if bilinear := as_bilinear(step):
            own = {qubit: planes[qubit][step] for qubit in step.qubits}
            # A qubit has one plane on each level, so a change of plane ends its block.
            level = max(reached[q] + (current.get(q, p) is not p) for q, p in own.items())
            level += level % 2
            current.update(own)
            block = lines[homes[wires[0]][0]].levels[level]
            block.bilinears.append(bilinear)
            block.planes.update({homes[qubit][1]: plane for qubit, plane in own.items()})
        else:
            level = max((reached[wire] for wire in wires), default=0) | 1
            for index in {homes[qubit][0] for qubit in step.qubits if qubit in homes}:
                lines[index].levels[level].interactions.append(step)
            for qubit in step.qubits:
                current.pop(qubit, None)
        levels[step] = level
        reached.update(dict.fromkeys(wires, level))
    return lines, levels


def mode_matrices(
    bilinear: Bilinear,
    qubits: Sequence[int],
    planes: Mapping[int, Plane],
    picture: InteractionPicture,
) -> Iterator[tuple[Array, float]]:
    """Yield the matrix of each rotation of a free step, and how far it is from being free.

    The matrix acts on the modes x and y of the first place and of the last. With Z on all between,
    (a X + b Y) ⊗ (c X + d Y) is the bilinear of the modes a y − b x and c x + d y.
    """
    step, first, last = bilinear
    for letters, angle in picture.action(step).rotations:
        assert angle is not None
        spelled = dict(zip(step.qubits, letters, strict=True))
        (a, b, off), *string, (c, d, other_off) = (
            (planes[at].triad @ picture.axis(step, qubits[at], spelled[qubits[at]])).tolist()
            for at in range(first, last + 1)
        )
        tilt = abs(off) + abs(other_off) + sum(abs(x) + abs(y) for x, y, _ in string)
        turned = angle * (-1) ** sum(z < 0 for _, _, z in string)
        modes = np.array([[-b, a, 0, 0], [0, 0, c, d]])
        modes /= np.linalg.norm(modes, axis=1, keepdims=True)
        change = np.array([[cos(turned) - 1, -sin(turned)], [sin(turned), cos(turned) - 1]])
        yield np.eye(4) + modes.T @ change @ modes, abs(angle) * tilt / 2
