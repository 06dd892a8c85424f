"""The rotation form in which free fermions are looked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from math import pi, ulp
from typing import Any

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import IDENTITY, PauliString
from qiskit_qso.pauli.decomposition import Decomposer, Decomposition, PauliPhase
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.rotation_form import RotationForm, commute_clifford_phases, expand_phase
from qiskit_qso.pauli.strings import anticommute, hermitian, is_negative, multiply
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.tolerances import MAX_ANGLE_ROUNDING

PauliRotation = tuple[PauliString, Any]
"""exp(−i angle P / 2), as the string P and the angle."""


def is_rotations(gate: Decomposition) -> bool:
    """Tell whether a gate is Cliffords and rotations that could be quadratic, unlike a Toffoli."""
    return gate.phases is not None and all(len(phase.strings) <= 2 for phase in gate.phases)


class PlainRotationForm(RotationForm):
    """A rotation form with nothing in it but rotations that are no Cliffords.

    Controlled phases are multiplied out, and rotations that add up to a Clifford join the frame.
    So those that only a transpiler brought in are not taken for interactions.

    Attributes:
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
        super().__init__(frame, decomposer)
        self.allowance, self.is_zeros, self._flipped = allowance, is_zeros, 0

    @property
    def rotations(self) -> list[PauliRotation]:
        """The rotations in the order of time. Each string is the product of its letters."""
        return [(e.strings[0], e.angle) for e in self.elements if isinstance(e, PauliPhase)]

    @property
    def strings(self) -> list[PauliString]:
        """The distinct strings of the rotations."""
        return list({used[0]: None for used in self._used if used})

    def settled(self) -> tuple[list[PauliString], int]:
        """Find the rotations that are followed by one that does not commute with them.

        Returns:
            Their distinct strings, and how many they are. The next gates may still cancel others.
        """
        strings, sequence = self.strings, [used[0] for used in self._used if used]
        table, last = Tableau(strings), {string: at for at, string in enumerate(sequence)}
        counts, later, num_open = Counter(sequence), 0, 0
        for number in sorted(range(len(strings)), key=lambda number: -last[strings[number]]):
            if not table.anticommuting(strings[number]) & later:
                counts[strings[number]] -= 1
                num_open += 1
            later |= 1 << number
        return [string for string in strings if counts[string]], len(sequence) - num_open

    def append(self, operation: Op) -> None:
        """Take in a gate for which `is_rotations` holds."""
        gate, qubits = self._decomposer.of(operation), operation.qubits
        if gate.clifford is not None:
            self.frame.apply(gate.clifford, qubits)
            return
        # A sum may change the frame, so each phase is taken in before the next is looked at.
        for phase in gate.phases or ():
            for string, angle in self._commute(phase, qubits):
                self.add(PauliPhase((string,), angle, None))

    def peek(self, gate: Decomposition, qubits: Sequence[int]) -> list[PauliString]:
        """Return the strings about which such a gate would rotate, without taking it in."""
        frame, allowance, flipped = self.frame, self.allowance, self._flipped
        images = [(qubit, frame.xs[qubit], frame.zs[qubit]) for qubit in qubits]
        strings = [s for phase in gate.phases or () for s, _ in self._commute(phase, qubits)]
        for qubit, x_image, z_image in images:
            frame.xs[qubit], frame.zs[qubit] = x_image, z_image
        self.allowance, self._flipped = allowance, flipped
        return strings

    def _commute(self, phase: PauliPhase, qubits: Sequence[int]) -> Iterator[PauliRotation]:
        """Move a Clifford phase into the frame, or yield the rotations of any other."""
        for image in commute_clifford_phases((self._round(phase),), qubits, self.frame):
            for string, share in expand_phase(image.strings):
                x, z, _ = string
                self._flipped |= x
                if x or z & self._flipped or not self.is_zeros:
                    factor = -share if is_negative(string) else share
                    yield hermitian(x, z), image.angle if factor == 1 else factor * image.angle

    def _round(self, phase: PauliPhase) -> PauliPhase:
        if phase.quarters is None and len(phase.strings) == 1 and isinstance(phase.angle, float):
            quarters = round(phase.angle / (pi / 2))
            error = abs(phase.angle - quarters * pi / 2) + ulp(phase.angle)
            if error <= MAX_ANGLE_ROUNDING and error <= self.allowance:
                self.allowance -= error
                return PauliPhase(phase.strings, quarters % 4 * pi / 2, quarters % 4)
        return phase

    def _sum(self, string: PauliString, angle: Any) -> PauliPhase:
        """Make a sum that is a Clifford the first part of the frame: all later ones commute."""
        total = self._round(super()._sum(string, angle))
        if not total.quarters:
            return total
        factor = string if total.quarters & 1 else IDENTITY
        for images in (self.frame.xs, self.frame.zs):
            for qubit, image in enumerate(images):
                if anticommute(string, image):
                    images[qubit] = multiply(factor, image, total.quarters)
        return PauliPhase((string,), 0.0, 0)
