"""The rotation form of a circuit: Pauli rotations, with the Cliffords commuted to the end.

Since exp(−iθP/2) C = C exp(−iθC†PC/2) for a Clifford C, every circuit is a product of rotations
about Pauli strings, as seen from its start, followed by one Clifford.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import combinations, compress
from typing import Any, NamedTuple

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.pauli.channels import PauliExpansion
from qiskit_qso.pauli.decomposition import Decomposer, PauliPhase
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.light_cone import pull_back_channel, pull_back_rotation
from qiskit_qso.pauli.propagation import Propagator, once_per_program
from qiskit_qso.pauli.strings import hermitian, kernel, multiply, substitute, weight
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.tuning import MERGE_REACH, MERGE_REACH_PER_QUBIT, MERGE_STRIDE


class Opaque(NamedTuple):
    """An operation that is no product of Pauli phases, such as a channel.

    Attributes:
        strings: X and Z of each of its qubits, as seen from the start of the circuit.
        operation: The operation.
        channel: Its expansion in Pauli strings, if it has one.
    """

    strings: tuple[PauliString, ...]
    operation: Op
    channel: PauliExpansion | None


Element = PauliPhase | Opaque


class RotationForm:
    """A rotation form that grows one operation at a time, so that a search can stop early.

    Rotations about one string are added up if everything between them commutes with it.

    Attributes:
        frame: The Clifford that follows the elements.
    """

    def __init__(self, frame: CliffordFrame, decomposer: Decomposer) -> None:
        self.frame, self._decomposer = frame, decomposer
        self._elements: list[Element] = []
        self._used: list[Sequence[PauliString]] = []
        self._chunk_supports: list[int] = []
        self._latest: dict[tuple[int, int], int] = {}
        self._last_blocker: dict[tuple[int, int], tuple[int, int]] = {}

    @property
    def elements(self) -> list[Element]:
        """The elements in the order of time, without those that have cancelled."""
        return list(compress(self._elements, self._used))

    def append(self, operation: Op) -> None:
        """Take in the circuit's next operation."""
        for element in commute_cliffords(operation, self.frame, self._decomposer):
            self.add(element)

    def add(self, element: Element) -> None:
        """Take in an element whose strings are already as seen from the start."""
        end = len(self._elements)
        if isinstance(element, PauliPhase) and len(element.strings) == 1:
            (string,) = element.strings
            at = self._latest.get(string[:2])
            if at is not None and self._commutes_back_to(at, string):
                earlier = self._elements[at]
                assert isinstance(earlier, PauliPhase)
                angle = element.angle if earlier.strings[0] == string else -element.angle
                self._elements[at] = total = self._sum(earlier.strings[0], earlier.angle + angle)
                self._used[at] = used_strings(total)
                return
            self._latest[string[:2]] = end
        if end % MERGE_STRIDE == 0:
            self._chunk_supports.append(0)
        for x, z, _ in element.strings:
            self._chunk_supports[-1] |= x | z
        self._elements.append(element)
        self._used.append(used_strings(element))

    def _sum(self, string: PauliString, angle: Any) -> PauliPhase:
        """Return the rotation that stands for two whose angles have this sum."""
        return self._decomposer.phase((string,), angle)

    def _commutes_back_to(self, at: int, string: PauliString) -> bool:
        x, z, _ = string
        if len(self._used) - at >= MERGE_REACH + MERGE_REACH_PER_QUBIT * len(self.frame.qubits):
            return False
        # Circuits repeat themselves, so what stood in the way last time is looked at first.
        blocker = self._latest.get(self._last_blocker.get((x, z), (x, z)), at)
        if blocker > at and self._used[blocker]:
            return False
        for chunk in range(len(self._chunk_supports) - 1, at // MERGE_STRIDE - 1, -1):
            if self._chunk_supports[chunk] & (x | z):
                for strings in self._used[
                    max(at + 1, chunk * MERGE_STRIDE) : (chunk + 1) * MERGE_STRIDE
                ]:
                    for other_x, other_z, _ in strings:
                        if (x & other_z ^ z & other_x).bit_count() & 1:
                            self._last_blocker[x, z] = other_x, other_z
                            return False
        return True


def commute_cliffords_to_end(
    operations: Sequence[Op], num_qubits: int, propagator: Propagator
) -> tuple[list[Element], CliffordFrame]:
    """Return the elements of a whole circuit's rotation form, and the Clifford after them."""
    propagator.meter.spend(2 * len(operations))
    form = RotationForm(propagator.frame(num_qubits), propagator.decomposer)
    for operation in operations:
        form.append(operation)
    return form.elements, form.frame


@once_per_program
def rotation_form_of(
    program: Program, propagator: Propagator
) -> tuple[tuple[Element, ...], tuple[PauliString, ...]]:
    """Return a program's elements, and its output strings with the Clifford moved into them."""
    elements, frame = commute_cliffords_to_end(program.operations, program.num_qubits, propagator)
    return tuple(elements), tuple(map(frame.image, program.strings))


def commute_cliffords(
    operation: Op, frame: CliffordFrame, decomposer: Decomposer
) -> Sequence[Element]:
    """Move an operation's Cliffords into a frame, and return the rest as seen from the start."""
    gate, qubits = decomposer.of(operation), operation.qubits
    if gate.clifford is not None:
        frame.apply(gate.clifford, qubits)
        return ()
    if gate.phases is None:
        pairs = tuple(image for q in qubits for image in (frame.xs[q], frame.zs[q]))
        return (Opaque(pairs, operation, gate.channel),)
    return commute_clifford_phases(gate.phases, qubits, frame)


def commute_clifford_phases(
    phases: Iterable[PauliPhase], qubits: Sequence[int], frame: CliffordFrame
) -> list[PauliPhase]:
    """Move the Cliffords among a gate's phases into a frame, and return the images of the rest."""
    kept = []
    for phase in phases:
        if phase.is_clifford:
            phase.move(frame, qubits)
        else:
            images = tuple([frame.image(string, qubits) for string in phase.strings])
            kept.append(PauliPhase(images, phase.angle, phase.quarters))
    return kept


def merge_rotations(elements: Iterable[Element], decomposer: Decomposer) -> list[Element]:
    """Add up rotations about one string, where all that stands between them commutes with it."""
    form = RotationForm(CliffordFrame(0), decomposer)
    for element in elements:
        form.add(element)
    return form.elements


def expand_phase(strings: Sequence[PauliString]) -> list[tuple[PauliString, float]]:
    """Write a controlled phase as commuting rotations, up to a global phase.

    The phase θ where k strings P are all −1 is exp(iθ ∏ (1 − P) / 2). Multiplied out, that is one
    rotation exp(−i share θ Q / 2) for each of the 2ᵏ − 1 products Q of the strings.

    Returns:
        Each product with its share of the angle.
    """
    if len(strings) == 1:
        return [(strings[0], 1.0)]
    return [
        (reduce(multiply, subset), (-1) ** (size - 1) / 2 ** (len(strings) - 1))
        for size in range(1, len(strings) + 1)
        for subset in combinations(strings, size)
    ]


def used_strings(element: Element) -> Sequence[PauliString]:
    """Return strings such that whatever commutes with them commutes with the element."""
    if isinstance(element, PauliPhase):
        return () if element.quarters == 0 else element.strings
    if element.channel is None:
        return element.strings
    return [substitute(string, element.strings) for string in element.channel.generators]


def commuting_subgroup(
    stabilizers: Sequence[PauliString], strings: Sequence[PauliString]
) -> list[PauliString]:
    """Return generators of the stabilizers that commute with all of some strings."""
    table = Tableau(list({hermitian(x, z): None for x, z, _ in strings}))
    return kernel(stabilizers, map(table.anticommuting, stabilizers))


def in_light_cone(
    elements: Sequence[Element], observed: PauliGroup, propagator: Propagator
) -> list[Element]:
    """Keep the elements in the backward light cone of a group, and add their strings to it."""
    kept: list[Element] = []
    for element in reversed(elements):
        propagator.charge(1 + sum(map(weight, element.strings)) // 8, observed)
        if isinstance(element, Opaque):
            if pull_back_channel(element.channel, element.strings, observed, shrink=False):
                kept.append(element)
        elif any(observed.sees(observed.image(string)) for string in element.strings):
            pull_back_rotation(element, observed.qubits, observed)
            kept.append(element)
    return kept[::-1]


def strings_of(elements: Sequence[Element]) -> list[PauliString]:
    """List every string that the elements are given by."""
    return [string for element in elements for string in element.strings]
