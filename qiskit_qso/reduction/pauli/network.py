"""A circuit with its Cliffords moved to the end, so that symmetries can be taken out of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qiskit_qso.algebra.pauli_group import Frame, PauliGroup
from qiskit_qso.algebra.pauli_table import PauliTable
from qiskit_qso.algebra.paulis import (
    Pauli,
    anticommute,
    hermitian,
    kernel,
    substitute,
    weight,
)
from qiskit_qso.model.operations import Operation
from qiskit_qso.reduction.pauli.channels import PauliChannel
from qiskit_qso.reduction.pauli.forms import Forms, Phase
from qiskit_qso.reduction.pauli.walks import Walker, retreat_channel, retreat_phase

_MERGE_REACH = 2000
"""How far back a rotation looks for another about the same string."""


class Opaque(NamedTuple):
    """An operation that is no phase.

    Attributes:
        strings: X and Z of each of its qubits.
        operation: The operation.
        channel: Its expansion, if it has one.
    """

    strings: tuple[Pauli, ...]
    operation: Operation
    channel: PauliChannel | None


Element = Phase | Opaque


def to_network(
    operations: Sequence[Operation], num_qubits: int, walker: Walker
) -> tuple[list[Element], Frame]:
    """What is no Clifford, as seen from the start, and the Clifford that follows it."""
    walker.meter.spend(2 * len(operations))
    frame, elements = Frame(num_qubits), list[Element]()
    for operation in operations:
        form, qubits = walker.forms.of(operation), operation.qubits
        if form.phases is None:
            pairs = tuple(image for q in qubits for image in (frame.xs[q], frame.zs[q]))
            elements.append(Opaque(pairs, operation, form.channel))
        for phase in form.phases or ():
            if phase.is_clifford:
                phase.move(frame, qubits)
            else:
                images = tuple(frame.image(string, qubits) for string in phase.strings)
                elements.append(phase._replace(strings=images))
    return merge_rotations(elements, walker.forms), frame


def merge_rotations(elements: Sequence[Element], forms: Forms) -> list[Element]:
    """Add up rotations about one string, where all that stands between them commutes with it."""
    merged: list[Element] = []
    latest: dict[tuple[int, int], int] = {}
    for element in elements:
        if isinstance(element, Phase) and len(element.strings) == 1:
            string = element.strings[0]
            at = latest.get(string[:2], -_MERGE_REACH)
            if len(merged) - at < _MERGE_REACH and not any(
                anticommute(string, other)
                for index in range(len(merged) - 1, at, -1)
                for other in used_strings(merged[index])
            ):
                earlier = merged[at]
                assert isinstance(earlier, Phase)
                angle = element.angle if earlier.strings[0] == string else -element.angle
                merged[at] = forms.phase(earlier.strings, earlier.angle + angle)
                continue
            latest[string[:2]] = len(merged)
        merged.append(element)
    return [element for element in merged if used_strings(element)]


def used_strings(element: Element) -> Sequence[Pauli]:
    """Strings such that whatever commutes with them commutes with the element."""
    if isinstance(element, Phase):
        return () if element.quarters == 0 else element.strings
    if element.channel is None:
        return element.strings
    return [substitute(string, element.strings) for string in element.channel.generators]


def respected(stabilizers: Sequence[Pauli], strings: Sequence[Pauli]) -> list[Pauli]:
    """Generators of the stabilizers that commute with all of some strings."""
    table = PauliTable(list({hermitian(x, z): None for x, z, _ in strings}))
    return kernel(stabilizers, map(table.anticommuting, stabilizers))


def felt_elements(
    elements: Sequence[Element], observed: PauliGroup, walker: Walker
) -> list[Element]:
    """The elements that a group of observables feels. The group grows by what they add to it."""
    felt: list[Element] = []
    for element in reversed(elements):
        walker.charge(1 + sum(map(weight, element.strings)) // 8, observed)
        if isinstance(element, Opaque):
            if retreat_channel(element.channel, element.strings, observed, shrink=False):
                felt.append(element)
        elif any(observed.sees(observed.image(string)) for string in element.strings):
            retreat_phase(element, observed.qubits, observed)
            felt.append(element)
    return felt[::-1]


def strings_of(elements: Sequence[Element]) -> list[Pauli]:
    """Every string that the elements are given by."""
    return [string for element in elements for string in element.strings]
