"""A key that is equal for circuits that differ only in qubits' names and in commuting gates' order.

Qubits are named by colour refinement (Weisfeiler and Leman). A poor naming can only make equal
circuits look different, since the key spells out the whole circuit.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence

from qiskit_qso.pauli.local_form import LocalGate
from qiskit_qso.pauli.strings import is_negative, weight

Incidence = tuple[int, tuple[tuple[int, int], ...]]
"""A gate or a term: the number of its kind, and each of its qubits with the number of its role."""

_SYMMETRIC = ("cz", "cp", "ccz")


def signature(gate: LocalGate) -> tuple[Hashable, Sequence[Hashable]]:
    """What a gate does, and the role of each qubit. Qubits of equal roles can be exchanged."""
    operation, places = gate.original, range(len(gate.qubits))
    if gate.phases is not None:
        strings = [string for phase in gate.phases for string in phase.strings]
        if len(strings) == 1 and weight(strings[0]) == len(places):
            return (is_negative(strings[0]), gate.phases[0].angle), gate.axes
        if operation and operation.name in _SYMMETRIC:
            return (operation.name, operation.params), gate.axes
        return gate.phases, places
    assert operation
    if operation.kraus is None or operation.clbits:
        return id(operation), places
    return (len(operation.kraus), operation.kraus.tobytes()), places


def canonical_names(incidences: Sequence[Incidence]) -> dict[int, int]:
    """A number for each qubit, which depends on its place in the circuit and not on its name."""
    on_qubits: dict[tuple[int, ...], list[Incidence]] = defaultdict(list)
    for incidence in incidences:
        on_qubits[tuple(sorted(qubit for qubit, _ in incidence[1]))].append(incidence)
    # All the gates on one set of qubits make one edge, which each of them sees in its own way.
    views: dict[int, list[tuple[int, tuple[int, ...]]]] = defaultdict(list)
    for qubits, edge in on_qubits.items():
        for qubit in qubits:
            seen = sorted((kind, dict(roles)[qubit]) for kind, roles in edge)
            views[qubit].append((hash(tuple(seen)), qubits))
    colours = _refine_colours(dict.fromkeys(views, 0), views)
    while tied := [colour for colour, count in Counter(colours.values()).items() if count > 1]:
        least = min(tied)
        qubit = next(qubit for qubit, colour in colours.items() if colour == least)
        colours = _refine_colours(
            colours | {qubit: hash((least, len(set(colours.values()))))}, views
        )
    return {qubit: name for name, qubit in enumerate(sorted(colours, key=colours.__getitem__))}


def rename_incidence(incidence: Incidence, names: Mapping[int, int]) -> Incidence:
    """An incidence on other qubits, in their order."""
    return incidence[0], tuple(sorted([(names[qubit], role) for qubit, role in incidence[1]]))


def _refine_colours(
    colours: dict[int, int], views: Mapping[int, Sequence[tuple[int, tuple[int, ...]]]]
) -> dict[int, int]:
    count = None
    while count != (count := len(set(colours.values()))):
        colours = {
            qubit: hash(
                (colour, *sorted([(s, sum(colours[q] for q in on)) for s, on in views[qubit]]))
            )
            for qubit, colour in colours.items()
        }
    return colours
