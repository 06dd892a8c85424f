"""Majorana modes γ, known through the Pauli strings of their bilinears B(a, b) = −i γₐ γ_b."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.program import IDENTITY, PauliString
from qiskit_qso.finders.fermions.line_graph import Edge, root_graphs
from qiskit_qso.pauli.strings import multiply


@dataclass(frozen=True, eq=False)
class Modes:
    """The vertices of a root graph. Only modes of one component have a bilinear.

    Attributes:
        edges: The two modes of each string.
        roots: For each mode, the first of its component.
        paths: For each mode a, the string B(root, a); the identity for a root.
    """

    edges: Mapping[PauliString, Edge]
    roots: Sequence[int]
    paths: Sequence[PauliString]

    @classmethod
    def of(
        cls, edges: Mapping[PauliString, Edge], links: Sequence[tuple[PauliString, Edge]] = ()
    ) -> Modes:
        """The modes whose bilinears are a spanning forest of some edges and further links."""
        adjacent = defaultdict[int, list[tuple[int, PauliString]]](list)
        for string, (first, second) in [*edges.items(), *links]:
            adjacent[first].append((second, string))
            adjacent[second].append((first, string))
        roots, paths = [-1] * len(adjacent), [IDENTITY] * len(adjacent)
        for root in range(len(adjacent)):
            if roots[root] >= 0:
                continue
            roots[root], queue = root, [root]
            for mode in queue:
                for other, string in adjacent[mode]:
                    if roots[other] < 0:
                        roots[other] = root
                        paths[other] = multiply(paths[mode], string, int(mode != root))
                        queue.append(other)
        return cls(edges, roots, paths)

    def __len__(self) -> int:
        return len(self.roots)

    @cached_property
    def components(self) -> list[list[int]]:
        """The modes of each component."""
        members = defaultdict[int, list[int]](list)
        for mode, root in enumerate(self.roots):
            members[root].append(mode)
        return list(members.values())

    @cached_property
    def neighbours(self) -> list[set[int]]:
        """For each mode, those that an edge joins it to."""
        found: list[set[int]] = [set() for _ in self.roots]
        for first, second in self.edges.values():
            found[first].add(second)
            found[second].add(first)
        return found

    def mapped(self, clifford: Callable[[PauliString], PauliString]) -> Modes:
        """The modes after a Clifford has been applied to each bilinear."""
        edges = {clifford(string): edge for string, edge in self.edges.items()}
        return Modes(edges, self.roots, list(map(clifford, self.paths)))

    def bilinear(self, first: int, second: int) -> PauliString:
        """B(first, second), for two modes of one component."""
        root = self.roots[first]
        turns = 0 if first == root else 2 if second == root else 3
        return multiply(self.paths[first], self.paths[second], turns)

    def cycle(self, string: PauliString) -> PauliString:
        """An edge's string times its bilinear. It commutes with every edge."""
        return multiply(string, self.bilinear(*self.edges[string]))

    def planes(self) -> dict[PauliString, Edge]:
        """For each edge the modes such that it equals B(a, b), if the state starts as all zeros."""
        return {
            string: (second, first) if self.cycle(string)[2] else (first, second)
            for string, (first, second) in self.edges.items()
        }

    def pairs(self) -> list[Edge]:
        """The modes with B(a, b) = +1 in the state of all zeros. Other bilinears have mean 0."""
        waiting: dict[tuple[int, int], int] = {}
        pairs = []
        for mode, (root, path) in enumerate(zip(self.roots, self.paths, strict=True)):
            if (other := waiting.setdefault((root, path[0]), mode)) != mode:
                pairs.append((mode, other) if self.bilinear(other, mode)[2] else (other, mode))
        return pairs


def modes_on_zeros(strings: Sequence[PauliString]) -> list[Modes]:
    """The ways to make strings quadratic, where all cycles must stabilize the state of zeros."""
    graphs = root_graphs(strings, [x for x, _, _ in strings])
    return [Modes.of(dict(zip(strings, edges, strict=True))) for edges in graphs]


def signed_selection(modes: Modes, others: Modes) -> Array | None:
    """The matrix that picks each mode from among others, with its sign; None if there is none."""
    places = zip(others.roots, others.paths, strict=True)
    by_path = {(root, x, z): mode for mode, (root, (x, z, _)) in enumerate(places)}
    matrix = np.zeros((len(modes), len(others)))

    def picks(members: Sequence[int], centre: int) -> dict[int, int] | None:
        """The other mode for each of a component's, if `centre` is that for its root."""
        (x, z, _), found = others.paths[centre], {}
        for mode in members:
            key = others.roots[centre], x ^ modes.paths[mode][0], z ^ modes.paths[mode][1]
            if key not in by_path:
                return None
            found[mode] = by_path[key]
        return found

    for members in modes.components:
        if not (found := next(filter(None, (picks(members, c) for c in range(len(others)))), None)):
            return None
        centre = found[members[0]]
        for mode, other in found.items():
            is_same = other == centre or others.bilinear(centre, other) == modes.paths[mode]
            matrix[mode, other] = 1 if is_same else -1
    return matrix
