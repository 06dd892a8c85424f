"""A Pauli network: a circuit with its Cliffords commuted to the end, past all its rotations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.channels import PauliExpansion
from qiskit_qso.pauli.decomposition import Decomposer, PauliPhase
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.light_cone import pull_back_channel, pull_back_rotation
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.strings import anticommute, hermitian, kernel, substitute, weight
from qiskit_qso.pauli.tableau import Tableau

_MERGE_REACH = 2000
"""How far back a rotation looks for another about the same string."""


class Opaque(NamedTuple):
    """An operation that is no phase.

    Attributes:
        strings: X and Z of each of its qubits.
        operation: The operation.
        channel: Its expansion, if it has one.
    """

    strings: tuple[PauliString, ...]
    operation: Op
    channel: PauliExpansion | None


Element = PauliPhase | Opaque


def to_network(
    operations: Sequence[Op], num_qubits: int, propagator: Propagator
) -> tuple[list[Element], CliffordFrame]:
    """The operations that are no Cliffords, as seen from the start, and the Clifford after them."""
    propagator.meter.spend(2 * len(operations))
    frame, elements, decompose = (
        propagator.frame(num_qubits),
        list[Element](),
        propagator.decomposer.of,
    )
    for operation in operations:
        parts, qubits = decompose(operation), operation.qubits
        if parts.clifford is not None:
            frame.apply(parts.clifford, qubits)
        elif parts.phases is None:
            pairs = tuple(image for q in qubits for image in (frame.xs[q], frame.zs[q]))
            elements.append(Opaque(pairs, operation, parts.channel))
        else:
            for phase in parts.phases:
                if phase.is_clifford:
                    phase.move(frame, qubits)
                else:
                    images = tuple([frame.image(string, qubits) for string in phase.strings])
                    elements.append(PauliPhase(images, phase.angle, phase.quarters))
    return merge_rotations(elements, propagator.decomposer), frame


def merge_rotations(elements: Sequence[Element], decomposer: Decomposer) -> list[Element]:
    """Add up rotations about one string, where all that stands between them commutes with it."""
    merged: list[Element] = []
    latest: dict[tuple[int, int], int] = {}
    for element in elements:
        if isinstance(element, PauliPhase) and len(element.strings) == 1:
            string = element.strings[0]
            at = latest.get(string[:2], -_MERGE_REACH)
            if len(merged) - at < _MERGE_REACH and not any(
                anticommute(string, other)
                for index in range(len(merged) - 1, at, -1)
                for other in used_strings(merged[index])
            ):
                earlier = merged[at]
                assert isinstance(earlier, PauliPhase)
                angle = element.angle if earlier.strings[0] == string else -element.angle
                merged[at] = decomposer.phase(earlier.strings, earlier.angle + angle)
                continue
            latest[string[:2]] = len(merged)
        merged.append(element)
    return [element for element in merged if used_strings(element)]


def used_strings(element: Element) -> Sequence[PauliString]:
    """Strings such that whatever commutes with them commutes with the element."""
    if isinstance(element, PauliPhase):
        return () if element.quarters == 0 else element.strings
    if element.channel is None:
        return element.strings
    return [substitute(string, element.strings) for string in element.channel.generators]


def commuting_subgroup(
    stabilizers: Sequence[PauliString], strings: Sequence[PauliString]
) -> list[PauliString]:
    """Generators of the stabilizers that commute with all of some strings."""
    table = Tableau(list({hermitian(x, z): None for x, z, _ in strings}))
    return kernel(stabilizers, map(table.anticommuting, stabilizers))


def in_light_cone(
    elements: Sequence[Element], observed: PauliGroup, propagator: Propagator
) -> list[Element]:
    """The elements in the backward light cone of a group, which grows by what they add to it."""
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
    """Every string that the elements are given by."""
    return [string for element in elements for string in element.strings]
