"""Whether the state of all zeros is Gaussian in some modes, and the modes in which it is pure.

A product of modes has a mean only if it flips no qubit. So the state is Gaussian if every such
product is one of pairs. That is linear algebra over GF(2), on the qubits that the modes flip.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from qiskit_qso.circuit.program import PauliString
from qiskit_qso.finders.fermions.line_graph import Edge
from qiskit_qso.finders.fermions.modes import Modes, modes_on_zeros
from qiskit_qso.pauli.pruning import all_zeros
from qiskit_qso.pauli.rotation_form import commuting_subgroup
from qiskit_qso.pauli.strings import bits, mask_of

_Pivots = dict[int, tuple[int, int]]
"""By its highest bit, a sum of vectors, and the mask of the modes whose vectors it sums."""


def gaussian_modes(strings: Sequence[PauliString]) -> Modes | None:
    """Modes in which the strings are quadratic, and in which all zeros pairs every mode."""
    return next(filter(None, map(_purify, modes_on_zeros(strings))), None)


def conserved_stabilizers(strings: Iterable[PauliString], num_qubits: int) -> list[PauliString]:
    """Generators of the products of Z that commute with some strings."""
    return commuting_subgroup(all_zeros(num_qubits), list(strings))


def _purify(modes: Modes) -> Modes | None:
    """Add stabilizers as links: between the components that the state pairs, and to new modes."""
    links: list[tuple[PauliString, Edge]] = []
    while True:
        vectors, shift = _vectors(modes)
        counts = Counter(vectors)
        lone = [mode for mode, vector in enumerate(vectors) if counts[vector] == 1]
        pivots, relations = _row_reduce(vectors)
        if not relations:
            break
        if (pair := _hidden_pair(modes, lone, relations)) is None:
            return None
        links.append((_stabilizer(pivots, mask_of(pair), shift), pair))
        modes = Modes.of(modes.edges, links)
    for partner, mode in enumerate(lone, len(modes)):
        links.append((_stabilizer(pivots, 1 << mode, shift), (mode, partner)))
    return Modes.of(modes.edges, links) if lone else modes


def _vectors(modes: Modes) -> tuple[list[int], int]:
    """What each mode flips, and from the given bit up its component."""
    shift = max((x.bit_length() for x, _, _ in modes.paths), default=0)
    paths = zip(modes.paths, modes.roots, strict=True)
    return [x | 1 << shift + root for (x, _, _), root in paths], shift


def _row_reduce(vectors: Sequence[int]) -> tuple[_Pivots, list[int]]:
    """The echelon form of the distinct vectors, and the masks of those that cancel."""
    pivots: _Pivots = {}
    relations = []
    for vector, mode in {vector: mode for mode, vector in enumerate(vectors)}.items():
        used = 1 << mode
        while (pivot := pivots.get(vector.bit_length())) is not None:
            vector, used = vector ^ pivot[0], used ^ pivot[1]
        if vector:
            pivots[vector.bit_length()] = vector, used
        else:
            relations.append(used)
    return dict(sorted(pivots.items())), relations


def _hidden_pair(modes: Modes, lone: Sequence[int], relations: Sequence[int]) -> Edge | None:
    """Unpaired modes of two components, of which each relation holds both or neither."""
    memberships = defaultdict[int, int](int)
    for index, relation in enumerate(relations):
        for mode in bits(relation):
            memberships[mode] |= 1 << index
    first: dict[int, int] = {}
    for mode in filter(memberships.get, lone):
        other = first.setdefault(memberships[mode], mode)
        if modes.roots[other] != modes.roots[mode]:
            return other, mode
    return None


def _stabilizer(pivots: _Pivots, flipped: int, shift: int) -> PauliString:
    """A product of Z that changes the signs of the modes in a mask, and of no others."""
    solution = 0
    for top, (vector, used) in pivots.items():
        solution |= ((solution & vector).bit_count() + (used & flipped).bit_count()) % 2 << top - 1
    return 0, solution & (1 << shift) - 1, 0
