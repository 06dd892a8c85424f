"""A circuit in the form that shows which of its gates commute, with every gate still local.

Rotations are lifted out of a device's gates, and one-qubit Cliffords are commuted to the end. Swaps
become renumbering, unless barriers are kept. Gates that share a qubit then commute on it if they
have the same axis there.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.rotations import pauli_rotation
from qiskit_qso.pauli.decomposition import Decomposer, Decomposition, PauliPhase, lone_rotation
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.lifting import with_rotations_lifted
from qiskit_qso.pauli.one_qubit import FRAMES, GATES_OF, follow_by_gate
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.strings import bits, letters, multiply, support

NO_AXIS = "?"
"""The axis of an operation on a qubit where it commutes with none of X, Y and Z."""


class LocalGate(NamedTuple):
    """One operation of a circuit in local form.

    Attributes:
        qubits: Where it acts.
        axes: For each of those, the one of X, Y and Z that it commutes with, or `NO_AXIS`.
        phases: What it does, with bit j of a string on `qubits[j]`; None if it is no gate.
        original: The circuit's own operation, unless a Clifford has been moved through it.
    """

    qubits: tuple[int, ...]
    axes: str
    phases: tuple[PauliPhase, ...] | None
    original: Op | None = None

    def operations(self) -> list[Op]:
        """The operations that do it."""
        if self.original is not None:
            return [self.original]
        return [gate.on(self.qubits) for phase in self.phases or () for gate in _gates_of(phase)]


def operations_of(gates: Iterable[LocalGate]) -> list[Op]:
    """Write some gates as a circuit's operations."""
    return [operation for gate in gates for operation in gate.operations()]


@dataclass(frozen=True)
class LocalForm:
    """Gates, and then a one-qubit Clifford on each qubit, and a renumbering.

    Attributes:
        gates: In the order of time.
        frames: The number of each qubit's last Clifford.
        wires: For each qubit of the circuit, the one that holds its state at the end.
    """

    gates: list[LocalGate]
    frames: list[int]
    wires: list[int]

    @property
    def num_qubits(self) -> int:
        """The width."""
        return len(self.frames)

    def images(self, strings: Iterable[PauliString]) -> list[PauliString]:
        """Strings on the circuit's final state, as strings on the state after `gates`."""
        frames = [self.frames[wire] for wire in self.wires]
        return [_image(string, frames, self.wires) for string in strings]


def local_form(
    operations: Sequence[Op], num_qubits: int, propagator: Propagator, *, renew: bool = False
) -> LocalForm:
    """Bring operations into local form. With `renew`, a fresh qubit replaces each reset."""
    walk = _Walk(propagator.decomposer, num_qubits)
    wires, is_renumbered = list(range(num_qubits)), False
    has_barriers = any(operation.name == "barrier" for operation in operations)
    for operation in with_rotations_lifted(operations, propagator):
        if operation.name == "swap" and not has_barriers:
            first, second = operation.qubits
            wires[first], wires[second], is_renumbered = wires[second], wires[first], True
        elif renew and operation.name == "reset":
            wires[operation.qubits[0]], is_renumbered = len(walk.frames), True
            walk.frames.append(0)
        else:
            walk.add(operation.on(wires) if is_renumbered else operation)
    return LocalForm(walk.gates, walk.frames, wires)


def commuting_runs(gates: Iterable[LocalGate]) -> Iterator[list[int]]:
    """For each gate and each of its qubits, which run of gates with one axis it is in there."""
    runs: dict[int, tuple[int, str]] = {}
    for gate in gates:
        numbers = []
        for qubit, axis in zip(gate.qubits, gate.axes, strict=True):
            number, last = runs.get(qubit, (0, NO_AXIS))
            if axis != last or axis == NO_AXIS:
                runs[qubit] = (number := number + 1), axis
            numbers.append(number)
        yield numbers


class _Walk:
    def __init__(self, decomposer: Decomposer, num_qubits: int) -> None:
        self._decomposer, self.frames, self.gates = decomposer, [0] * num_qubits, list[LocalGate]()
        self._products: dict[tuple[int, int], int] = {}
        self._conjugates: dict[tuple[int, ...], tuple[str, tuple[PauliPhase, ...]]] = {}

    def add(self, operation: Op) -> None:
        """Take in the next operation."""
        qubits, parts = operation.qubits, self._decomposer.of(operation)
        if len(qubits) == 1 and parts.clifford is not None:
            key = self.frames[qubits[0]], id(parts)
            if key not in self._products:
                self._products[key] = follow_by_gate(key[0], parts.clifford)
            self.frames[qubits[0]] = self._products[key]
        elif parts.phases is None or sum(map(_is_entangling, parts.phases)) > 1:
            self._flush(qubits)
            axes = axes_of(parts.phases, len(qubits))
            self.gates.append(LocalGate(qubits, axes, parts.phases, operation))
        elif len(qubits) == 1 and len(parts.phases) > 1:
            for phase in parts.phases:
                self.add(*_gates_of(phase, qubits))
        elif parts.phases:
            self._add_conjugated(operation, parts)

    def _add_conjugated(self, operation: Op, parts: Decomposition) -> None:
        frames = tuple([self.frames[qubit] for qubit in operation.qubits])
        if (key := (id(parts), *frames)) not in self._conjugates:
            phases = tuple(
                PauliPhase(_conjugate(strings, frames), angle, quarters)
                for strings, angle, quarters in parts.phases or ()
            )
            self._conjugates[key] = axes_of(phases, len(frames)), phases
        axes, phases = self._conjugates[key]
        is_unchanged = not any(frames) or all(
            new.strings == old.strings for new, old in zip(phases, parts.phases or (), strict=True)
        )
        original = operation if is_unchanged else None
        self.gates.append(LocalGate(operation.qubits, axes, phases, original))

    def _flush(self, qubits: Iterable[int]) -> None:
        """Write out the Cliffords that wait on some qubits."""
        for qubit in qubits:
            for name in GATES_OF[self.frames[qubit]]:
                gate = Op(name, (qubit,))
                phases = self._decomposer.of(gate).phases
                self.gates.append(LocalGate((qubit,), axes_of(phases, 1), phases, gate))
            self.frames[qubit] = 0


def _gates_of(phase: PauliPhase, qubits: Sequence[int] | None = None) -> list[Op]:
    """Write a phase as gates. A rotation stays one operation, even where it is a Clifford."""
    if (rotation := lone_rotation([phase])) is None:
        return phase_gates(phase)
    string, angle = rotation
    return [pauli_rotation(letters(string), qubits or list(bits(support([string]))), angle)]


def _is_entangling(phase: PauliPhase) -> bool:
    return support(phase.strings).bit_count() > 1


def axes_of(phases: Sequence[PauliPhase] | None, width: int) -> str:
    """Spell the axis that some phases commute with on each of their qubits."""
    if phases is None:
        return NO_AXIS * width
    return _common_axes(tuple([string for phase in phases for string in phase.strings]), width)


# Gates differ in their angles far more than in their strings, so these two are seldom worked out.


@lru_cache(4096)
def _conjugate(
    strings: tuple[PauliString, ...], frames: tuple[int, ...]
) -> tuple[PauliString, ...]:
    return tuple(_image(string, frames, range(len(frames))) for string in strings)


@lru_cache(4096)
def _common_axes(strings: tuple[PauliString, ...], width: int) -> str:
    found = ({(x >> q & 1) + 2 * (z >> q & 1) for x, z, _ in strings} - {0} for q in range(width))
    return "".join(" XZY"[min(each)] if len(each) == 1 else NO_AXIS for each in found)


def _image(string: PauliString, frames: Sequence[int], places: Sequence[int]) -> PauliString:
    """The image under one-qubit Cliffords, with each qubit q moved to places[q]."""
    result = (0, 0, string[2])
    for side in (0, 1):
        for qubit in bits(string[side]):
            x, z, phase = FRAMES[frames[qubit]][side]
            result = multiply(result, (x << places[qubit], z << places[qubit], phase))
    return result
