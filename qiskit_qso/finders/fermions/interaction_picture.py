"""A circuit in the interaction picture of its one-qubit gates.

Each two-qubit block is one-qubit gates around rotations about XX, YY and ZZ. With all one-qubit
gates commuted to the end, only rotations about products of Bloch vectors are left. Those are the
same however a transpiler has spelled the circuit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.circuit.blocks import Block, block_unitaries, two_qubit_blocks
from qiskit_qso.circuit.operations import STANDARD, Op, cx_estimate
from qiskit_qso.circuit.rotations import ROTATION_AXES
from qiskit_qso.finders.fermions.canonical_blocks import canonical_form, euler_angles, small_unitary
from qiskit_qso.pauli.decomposition import Decomposer, lone_rotation
from qiskit_qso.pauli.local_form import axes_of
from qiskit_qso.pauli.strings import letters, weight

PAULIS = np.array([STANDARD[name].to_matrix() for name in "xyz"])

_IDENTITY = np.eye(2, dtype=complex)


@dataclass(eq=False, slots=True)
class Step:
    """A two-qubit block, or another operation, and the one-qubit gates that lead up to it.

    Attributes:
        qubits: Where it acts.
        leading: Those one-qubit gates.
        gates: The block or the operation.
        block: The block, if it is one.
    """

    qubits: tuple[int, ...]
    leading: Sequence[Op]
    gates: Sequence[Op]
    block: Block | None = None


class Action(NamedTuple):
    """What a step does: a gate on each qubit, commuting rotations, and a gate on each.

    Attributes:
        before: The first gates.
        rotations: The letters of each, qubit by qubit, and its angle. Of an operation that is no
            such product, only the axes that it commutes with are known, and its angle is None.
        after: The last gates.
        cx_count: The CX gates that it takes.
        error: How far it is from the step's own gates.
    """

    before: Sequence[Array]
    rotations: Sequence[tuple[str, float | None]]
    after: Sequence[Array]
    cx_count: int
    error: float = 0.0


class Wire(NamedTuple):
    """The steps on one qubit.

    Attributes:
        places: The number of each step along the wire.
        frames: The product of the one-qubit gates before each step, and last of all of them.
        triads: For each step, the Bloch vectors that its X, Y and Z have at the circuit's start.
    """

    places: dict[Step, int]
    frames: list[Array]
    triads: Array


class InteractionPicture:
    """The steps of a circuit. Each wire is followed only once it is asked for.

    Attributes:
        steps: In the order of time.
        steps_on: Those on each qubit.
    """

    def __init__(self, operations: Sequence[Op], decomposer: Decomposer) -> None:
        self._operations, self._decomposer = operations, decomposer
        self.steps = steps = _steps_of(operations)
        self.steps_on = defaultdict[int, list[Step]](list)
        for step in steps:
            for qubit in step.qubits:
                self.steps_on[qubit].append(step)
        self._actions: dict[Hashable, Action] = {}
        self._wires: dict[int, Wire] = {}

    def action(self, step: Step) -> Action:
        """Return what a step does. A wire of it must have been followed."""
        return self._actions[step]

    def axis(self, step: Step, qubit: int, letter: str) -> Array:
        """Return the Bloch vector of a step's X, Y or Z on one of its qubits."""
        wire = self.wire(qubit)
        return wire.triads[wire.places[step], "XYZ".index(letter)]

    def wire(self, qubit: int) -> Wire:
        """Follow the one-qubit gates along a qubit."""
        if qubit not in self._wires:
            steps, frames, inner = self.steps_on[qubit], [_IDENTITY], []
            self._find_actions([step for step in steps if step not in self._actions])
            for step in steps:
                frame, action, at = frames[-1], self._actions[step], step.qubits.index(qubit)
                for gate in step.leading:
                    frame = small_unitary(gate) @ frame if gate.qubits[0] == qubit else frame
                inner.append(action.before[at] @ frame)
                frames.append(action.after[at] @ inner[-1])
            places = {step: place for place, step in enumerate(steps)}
            self._wires[qubit] = Wire(places, frames, triads_of(np.reshape(inner, (-1, 2, 2))))
        return self._wires[qubit]

    def _find_actions(self, steps: Sequence[Step]) -> None:
        known = self._actions
        kinds = {step: step.block.gates(self._operations) for step in steps if step.block}
        new = [kind for kind in dict.fromkeys(kinds.values()) if kind not in known]
        known.update(zip(new, map(_block_action, block_unitaries(new)), strict=True))
        for step in steps:
            known[step] = known[kinds[step]] if step.block else self._lone_action(step)

    def _lone_action(self, step: Step) -> Action:
        width = len(step.qubits)
        nothing = [_IDENTITY] * width
        if not step.gates:
            return Action(nothing, [], nothing, 0)
        (gate,) = step.gates
        if width == 2 and (matrix := small_unitary(gate)) is not None:
            return _block_action(matrix)
        phases = self._decomposer.of(gate).phases
        rotation: tuple[str, float | None] = axes_of(phases, width), None
        if (lone := lone_rotation(phases)) and isinstance(lone[1], float):
            rotation = (letters(lone[0]), lone[1]) if weight(lone[0]) == width else rotation
        return Action(nothing, [rotation], nothing, cx_estimate(gate))


def _steps_of(operations: Sequence[Op]) -> list[Step]:
    """Group operations into steps. The last one-qubit gates of a qubit make a step of their own."""
    blocks = {block.positions[0]: block for block in two_qubit_blocks(operations)}
    inside = {position for block in blocks.values() for position in block.positions[1:]}
    steps, waiting = [], dict[int, list[Op]]()
    for position, operation in enumerate(operations):
        if position in inside:
            continue
        qubits = operation.qubits
        if len(qubits) == 1 and small_unitary(operation) is not None:
            waiting.setdefault(qubits[0], []).append(operation)
            continue
        leading = [gate for qubit in qubits for gate in waiting.pop(qubit, ())]
        if block := blocks.get(position):
            gates = [operations[each] for each in block.positions]
            steps.append(Step(qubits, leading, gates, block))
        else:
            steps.append(Step(qubits, leading, [operation]))
    return steps + [Step((qubit,), gates, []) for qubit, gates in waiting.items()]


def triads_of(frames: Array) -> Array:
    """Return the Bloch vectors of F† X F, F† Y F and F† Z F, for each of some unitaries F."""
    images = dagger(frames)[:, None] @ PAULIS @ frames[:, None]
    return np.einsum("nkab,lba->nkl", images, PAULIS).real / 2


def _block_action(unitary: Array) -> Action:
    before, gates, after, error = canonical_form(unitary)
    rotations = [(ROTATION_AXES[gate.name], gate.params[0]) for gate in gates]
    return Action(before, rotations, after, max(2, len(gates)) if gates else 0, error)


class PictureWriter:
    """Writes steps and new gates, with a U gate wherever a qubit's frame must change."""

    def __init__(self, picture: InteractionPicture) -> None:
        self._picture, self._operations, self._frames = picture, list[Op](), dict[int, Array]()

    def keep(self, step: Step) -> None:
        """Write a step as the circuit has it."""
        for qubit in step.qubits:
            places, frames, _ = self._picture.wire(qubit)
            self._turn(qubit, frames[places[step]])
            self._frames[qubit] = frames[places[step] + 1]
        self._operations += (*step.leading, *step.gates)

    def add(self, gates: Iterable[Op], frames: Iterable[tuple[int, Array]]) -> None:
        """Write F† G F, for some gates G and a frame F on each of their qubits."""
        for qubit, frame in frames:
            self._turn(qubit, frame)
        self._operations += gates

    def finish(self) -> list[Op]:
        """Return the operations, with every qubit in the frame in which the circuit ends."""
        for qubit in self._picture.steps_on:
            self._turn(qubit, self._picture.wire(qubit).frames[-1])
        return self._operations

    def _turn(self, qubit: int, frame: Array) -> None:
        if frame is not (current := self._frames.get(qubit, _IDENTITY)):
            self._operations.append(Op("u", (qubit,), euler_angles(frame @ dagger(current))))
            self._frames[qubit] = frame
