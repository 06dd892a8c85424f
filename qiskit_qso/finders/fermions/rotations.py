"""A circuit's rotations as seen from its start, gathered gate by gate so that a search can stop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import pi, ulp
from typing import Any

from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.decomposition import Decomposer, Decomposition, PauliPhase
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.strings import anticommute, bits, hermitian, is_negative, multiply
from qiskit_qso.tolerances import SYNTHESIS_ACCURACY, VALIDATION_ACCURACY

Rotation = tuple[PauliString, Any]
"""exp(−i angle P / 2), as the string P and the angle."""

MAX_ROUNDING = SYNTHESIS_ACCURACY
"""How far a transpiler's arithmetic may have moved an angle off a quarter turn."""

MAX_TOTAL_ROUNDING = VALIDATION_ACCURACY / 10
"""What such errors may add up to in a whole circuit. Past that, they count as rotations."""


def is_rotations(gate: Decomposition) -> bool:
    """Whether a gate is Cliffords and rotations that could be quadratic, unlike a Toffoli's."""
    return gate.phases is not None and all(len(phase.strings) <= 2 for phase in gate.phases)


class RotationWalk:
    """The gates so far as rotations and then one Clifford.

    Rotations about one string are added up where all between them commutes with it. So those that
    only a transpiler brought in, and that cancel, are not taken for interactions.

    Attributes:
        frame: The Clifford.
        allowance: By how much more, in all, angles may be moved onto quarter turns.
        is_zeros: Whether the state starts as all zeros, so that rotations of Z do nothing at first.
    """

    def __init__(
        self,
        frame: CliffordFrame,
        decomposer: Decomposer,
        allowance: float = 0,
        *,
        is_zeros: bool = False,
    ) -> None:
        self.frame, self._decomposer, self.allowance = frame, decomposer, allowance
        self.is_zeros, self._flipped = is_zeros, 0
        self._numbers: dict[tuple[int, int], int] = {}
        self._strings: list[PauliString] = []
        self._columns = defaultdict[int, int](int), defaultdict[int, int](int)
        self._anticommuting: list[int] = []
        self._rotations: list[Rotation | None] = []
        self._latest: dict[int, int] = {}
        # Masks of the strings whose last rotation can still change, and of those with a final one.
        self._open = self._settled = 0
        self._num_cancelled = 0

    @property
    def rotations(self) -> list[Rotation]:
        """In the order of time. Each string is the product of its letters."""
        return [rotation for rotation in self._rotations if rotation]

    @property
    def strings(self) -> list[PauliString]:
        """The distinct strings of the rotations."""
        return [self._strings[number] for number in bits(self._settled | self._open)]

    @property
    def settled_strings(self) -> list[PauliString]:
        """Those that no later gate can cancel."""
        return [self._strings[number] for number in bits(self._settled)]

    @property
    def num_settled(self) -> int:
        """About how many rotations are followed by one that does not commute with them."""
        return len(self._rotations) - self._num_cancelled - self._open.bit_count()

    def apply(self, gate: Decomposition, qubits: Sequence[int]) -> None:
        """Take in a gate for which `is_rotations` holds."""
        if gate.clifford is not None:
            self.frame.apply(gate.clifford, qubits)
            return
        for string, angle in self._parts(gate, qubits):
            self._add(string, angle)

    def peek(self, gate: Decomposition, qubits: Sequence[int]) -> list[PauliString]:
        """The strings about which such a gate would rotate."""
        frame, allowance, flipped = self.frame, self.allowance, self._flipped
        images = [(qubit, frame.xs[qubit], frame.zs[qubit]) for qubit in qubits]
        strings = [hermitian(x, z) for (x, z, _), _ in self._parts(gate, qubits)]
        for qubit, x_image, z_image in images:
            frame.xs[qubit], frame.zs[qubit] = x_image, z_image
        self.allowance, self._flipped = allowance, flipped
        return strings

    def _parts(self, gate: Decomposition, qubits: Sequence[int]) -> Iterator[Rotation]:
        """A gate's rotations. Its Cliffords move the frame on meanwhile."""
        for phase in map(self._rounded, gate.phases or ()):
            if phase.is_clifford:
                phase.move(self.frame, qubits)
            else:
                for string, angle in _as_rotations(phase):
                    x, z, _ = image = self.frame.image(string, qubits)
                    self._flipped |= x
                    if x or z & self._flipped or not self.is_zeros:
                        yield image, angle

    def _rounded(self, phase: PauliPhase) -> PauliPhase:
        if phase.quarters is None and len(phase.strings) == 1 and isinstance(phase.angle, float):
            quarters = round(phase.angle / (pi / 2))
            error = abs(phase.angle - quarters * pi / 2) + ulp(phase.angle)
            if error <= MAX_ROUNDING and error <= self.allowance:
                self.allowance -= error
                return PauliPhase(phase.strings, quarters % 4 * pi / 2, quarters % 4)
        return phase

    def _add(self, string: PauliString, angle: Any) -> None:
        if (number := self._numbers.get(string[:2])) is None:
            number = self._register(hermitian(*string[:2]))
        string, angle = self._strings[number], -angle if is_negative(string) else angle
        if not self._open >> number & 1:
            closed = self._open & self._anticommuting[number]
            self._settled |= closed
            self._open ^= closed | 1 << number
            self._latest[number] = len(self._rotations)
            self._rotations.append((string, angle))
            return
        at = self._latest[number]
        earlier = self._rotations[at]
        assert earlier
        total = self._rounded(self._decomposer.phase((string,), earlier[1] + angle))
        self._rotations[at] = (string, total.angle) if total.quarters is None else None
        if total.quarters is not None:
            self._open ^= 1 << number
            self._num_cancelled += 1
            self._precede_frame(string, total.quarters)

    def _register(self, string: PauliString) -> int:
        number, mask = len(self._strings), 0
        for side in (0, 1):
            for qubit in bits(string[side]):
                mask ^= self._columns[1 - side][qubit]
        for side in (0, 1):
            for qubit in bits(string[side]):
                self._columns[side][qubit] |= 1 << number
        for other in bits(mask):
            self._anticommuting[other] |= 1 << number
        self._numbers[string[:2]] = number
        self._strings.append(string)
        self._anticommuting.append(mask)
        return number

    def _precede_frame(self, axis: PauliString, quarters: int) -> None:
        """Make some quarter turns the first part of the Clifford."""
        factor = axis if quarters & 1 else (0, 0, 0)
        for images in (self.frame.xs, self.frame.zs) if quarters else ():
            for qubit, image in enumerate(images):
                if anticommute(axis, image):
                    images[qubit] = multiply(factor, image, quarters)


def _as_rotations(phase: PauliPhase) -> list[Rotation]:
    if len(phase.strings) == 1:
        return [(phase.strings[0], phase.angle)]
    first, second = phase.strings
    half = phase.angle / 2
    return [(first, half), (second, half), (multiply(first, second), -half)]
