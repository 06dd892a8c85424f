"""Interactions between two lines of fermions, such as the two spins, routed to where they meet.

Modes travel by fermionic swaps. Those are matchgates, so the blocks on either side absorb most of
them, and the circuit then runs on one line of a device with no further routing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qiskit_qso.circuit.couplings import pair_of
from qiskit_qso.circuit.operations import Op
from qiskit_qso.finders.fermions.blocks import Line
from qiskit_qso.finders.fermions.interaction_picture import InteractionPicture, PictureWriter, Step
from qiskit_qso.finders.fermions.matchgates import Disentangler, Matchgate
from qiskit_qso.finders.fermions.planes import Plane
from qiskit_qso.tolerances import MAX_ANGLE_ROUNDING


class _Rung(NamedTuple):
    """A rotation about ZZ of one mode on each line, by their distances from the junction."""

    places: tuple[int, ...]
    angle: float


def route_rungs(
    picture: InteractionPicture, lines: Sequence[Line], levels: Mapping[Step, int]
) -> tuple[list[Op], float] | None:
    """Rewrite a circuit with its two most coupled lines joined end to end.

    Returns:
        The operations, and the sum of all that was taken for rounding. None if nothing must move.
    """
    if (sides := _joined_lines(picture.steps, lines)) is None:
        return None
    router = _Router(picture, sides)
    blocks = [(n, line.qubits, block) for line in lines for n, block in line.levels.items()]
    # Until its first block, a qubit counts as being in that block's plane.
    for _, qubits, block in sorted(blocks, key=lambda each: -each[0]):
        router.planes.update({qubits[at]: plane for at, plane in block.planes.items()})
    current = None
    for step in sorted(levels, key=levels.__getitem__):
        if current != (current := levels[step]):
            router.flush()
            for line in (line for line in lines if current in line.levels):
                planes = line.levels[current].planes
                router.planes.update({line.qubits[at]: plane for at, plane in planes.items()})
        router.add(step)
    router.flush()
    return (router.writer.finish(), router.error) if router.has_moved else None


def _joined_lines(steps: Sequence[Step], lines: Sequence[Line]) -> Sequence[Sequence[int]] | None:
    """Choose two lines, each listed from the end that is nearest to their interactions."""
    homes = {qubit: index for index, line in enumerate(lines) for qubit in line.qubits}
    pairs = [step.qubits for step in steps if len(step.qubits) == 2]
    rungs = [(a, b) for a, b in pairs if a in homes and b in homes and homes[a] != homes[b]]
    if not rungs:
        return None
    ((chosen, _),) = Counter(pair_of(map(homes.__getitem__, rung)) for rung in rungs).most_common(1)
    loads = Counter(
        qubit for rung in rungs if {homes[q] for q in rung} == {*chosen} for qubit in rung
    )
    return [
        min(qubits, qubits[::-1], key=lambda way: sum(at * loads[q] for at, q in enumerate(way)))
        for qubits in (lines[index].qubits for index in chosen)
    ]


class _Router:
    """Holds rungs back while all that follows commutes with them, and then writes them together."""

    def __init__(self, picture: InteractionPicture, sides: Sequence[Sequence[int]]) -> None:
        self._picture, self._sides = picture, sides
        self._homes = {q: (side, at) for side in (0, 1) for at, q in enumerate(sides[side])}
        self._waiting, self._held = list[_Rung](), set[int]()
        self.writer, self.planes = PictureWriter(picture), dict[int, Plane]()
        self.error, self.has_moved = 0.0, False

    def add(self, step: Step) -> None:
        """Take in the next step."""
        action, homes = (
            self._picture.action(step),
            sorted(filter(None, map(self._homes.get, step.qubits))),
        )
        is_rung = len(step.qubits) == 2 and [side for side, _ in homes] == [0, 1]
        if is_rung and (angle := self._zz_angle(step)) is not None:
            self._waiting.append(_Rung(tuple(at for _, at in homes), angle))
            self._held.update(step.qubits)
            return
        if (
            action.rotations
            and not self._held.isdisjoint(step.qubits)
            and self._zz_angle(step) is None
        ):
            self.flush()
        self.writer.keep(step)

    def flush(self) -> None:
        """Bring the modes of each rung to the junction, the nearest first, and then all back."""
        orders = [list(range(len(side))) for side in self._sides]
        swaps: list[list[Matchgate]] = [[], []]
        for places, angle in sorted(self._waiting):
            for side, order, place in zip((0, 1), orders, places, strict=True):
                way = [Matchgate.swap(bond) for bond in reversed(range(order.index(place)))]
                order.insert(0, order.pop(len(way)))
                swaps[side] += way
                self._write(side, [undoing for gate in way[::-1] for undoing in gate.inverse()])
            ends = [side[0] for side in self._sides]
            self.writer.add(
                [Op("rzz", tuple(ends), (angle,))], [(q, self.planes[q].frame) for q in ends]
            )
        for side in (0, 1):
            self._write(side, swaps[side])
        self._waiting, self._held = [], set()

    def _write(self, side: int, undoing: Sequence[Matchgate]) -> None:
        """Write the inverse of some gates."""
        if undoing:
            qubits = self._sides[side][: max(gate.qubit for gate in undoing) + 2]
            gates = Disentangler(undoing, [False] * len(qubits)).write_inverse(qubits)
            self.writer.add(gates, [(qubit, self.planes[qubit].frame) for qubit in qubits])
            self.has_moved = True

    def _zz_angle(self, step: Step) -> float | None:
        """Give a step's angle, if it is one rotation about the normals of its qubits' planes."""
        rotations, error = (action := self._picture.action(step)).rotations, action.error
        if len(rotations) != 1 or not self.planes.keys() >= {*step.qubits}:
            return None
        ((letters, angle),) = rotations
        if angle is None:
            return None
        for qubit, letter in zip(step.qubits, letters, strict=True):
            x, y, z = self.planes[qubit].triad @ self._picture.axis(step, qubit, letter)
            angle, error = angle if z > 0 else -angle, error + abs(angle) * (abs(x) + abs(y))
        if error > MAX_ANGLE_ROUNDING:
            return None
        self.error += error
        return angle
