"""Pauli strings as the edges of a graph, such that two anticommute if they share one end.

The vertices are then Majorana modes, and each string is quadratic in them. Such a root graph exists
if the strings' anticommutation graph is a line graph (Chapman and Flammia, 2020).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.strings import bits
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.tuning import MAX_ROOT_GRAPHS

Edge = tuple[int, int]


@dataclass
class _Root:
    """A root graph of the strings that have been placed.

    Attributes:
        edges: The ends of each of those strings, by its index.
        stars: For each vertex, the mask of the strings that end there.
        syndromes: For each vertex, the sum of the syndromes on a path to it.
    """

    edges: dict[int, Edge]
    stars: list[int]
    syndromes: list[int]

    def places(self, neighbours: int, syndrome: int) -> list[Edge]:
        """Where a string can go that anticommutes with these. One end may be a new vertex."""
        found = []
        for start in self.edges[neighbours.bit_length() - 1]:
            star = neighbours ^ self.stars[start]
            if not star:
                found.append((start, len(self.stars)))
                continue
            for end in self.edges[star.bit_length() - 1]:
                is_closed = self.syndromes[start] ^ self.syndromes[end] == syndrome
                if self.stars[end] == star and is_closed:
                    found.append((start, end))
        return found

    def place(self, index: int, edge: Edge, syndrome: int) -> _Root:
        """Add a string, and give the graph itself."""
        if edge[1] == len(self.stars):
            self.stars.append(0)
            self.syndromes.append(self.syndromes[edge[0]] ^ syndrome)
        self.edges[index] = edge
        for vertex in edge:
            self.stars[vertex] |= 1 << index
        return self

    def copy(self) -> _Root:
        """An equal graph."""
        return _Root(dict(self.edges), list(self.stars), list(self.syndromes))


def root_graphs(strings: Sequence[PauliString], syndromes: Sequence[int]) -> Iterator[list[Edge]]:
    """Yield each string's two modes, in several ways only where a component is small.

    The product of the strings around a cycle commutes with them all. Twins, which anticommute with
    the same strings, make a cycle of two. Each cycle must have a known value.

    Args:
        strings: Hermitian strings.
        syndromes: A bit vector for each, such that those of a product with a known value cancel.
    """
    table = Tableau(strings)
    neighbours = [table.anticommuting(string) for string in strings]
    components, left = [], (1 << len(strings)) - 1
    while left:
        roots = _component_roots(next(bits(left)), neighbours, syndromes)
        if not roots:
            return
        components.append(sorted(roots, key=lambda root: -len(root.stars)))
        for star in roots[0].stars:
            left &= ~star
    for choice in range(max(map(len, components), default=1)):
        edges, count = [(0, 0)] * len(strings), 0
        for roots in components:
            root = roots[choice % len(roots)]
            for index, (start, end) in root.edges.items():
                edges[index] = count + start, count + end
            count += len(root.stars)
        yield edges


def _component_roots(
    first: int, neighbours: Sequence[int], syndromes: Sequence[int]
) -> list[_Root]:
    """Place the strings breadth first, so that each meets one that has its place."""
    roots = [_Root({first: (0, 1)}, [1 << first] * 2, [0, syndromes[first]])]
    queue, placed, seen = list(bits(neighbours[first])), 1 << first, neighbours[first] | 1 << first
    for index in queue:
        syndrome, grown = syndromes[index], []
        for root in roots:
            places = root.places(neighbours[index] & placed, syndrome)
            # The two ends of a lone edge are alike.
            for edge in places[: 1 if len(root.edges) == 1 else None]:
                grown.append((root.copy() if places[1:] else root).place(index, edge, syndrome))
        if not (roots := grown[:MAX_ROOT_GRAPHS]):
            break
        placed |= 1 << index
        queue += bits(neighbours[index] & ~seen)
        seen |= neighbours[index]
    return roots
