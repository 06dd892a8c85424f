"""The graph of which qubits a circuit couples, and its busiest lines and trees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import rustworkx as rx
from scipy.cluster.hierarchy import DisjointSet

from qiskit_qso.circuit.operations import Op

Pair = tuple[int, int]


def pair_of(qubits: Iterable[int]) -> Pair:
    """Return two qubits in ascending order."""
    low, high = sorted(qubits)
    return low, high


def loads_of(operations: Iterable[Op]) -> Counter[Pair]:
    """Count the operations on each pair of qubits. A wider one counts as a chain of pairs."""
    loads = Counter[Pair]()
    for qubits, count in Counter(op.qubits for op in operations if len(op.qubits) > 1).items():
        loads.update(dict.fromkeys(map(pair_of, pairwise(qubits)), count))
    return loads


def busiest_forest(loads: Counter[Pair], num_qubits: int, max_degree: int) -> rx.PyGraph:
    """Join the pairs with the most load first, unless that closes a cycle or passes a degree."""
    forest, trees = rx.PyGraph(), DisjointSet(range(num_qubits))
    forest.add_nodes_from(range(num_qubits))
    for pair, _ in loads.most_common():
        if max(map(forest.degree, pair)) < max_degree and trees.merge(*pair):
            forest.add_edge(*pair, None)
    return forest


def busiest_tree(loads: Counter[Pair], num_qubits: int, max_degree: int) -> rx.PyGraph:
    """Join the trees of the `busiest_forest` into one, leaf to leaf."""
    forest = busiest_forest(loads, num_qubits, max_degree)
    trees = rx.connected_components(forest)
    leaves = [sorted(qubit for qubit in tree if forest.degree(qubit) < 2) for tree in trees]
    forest.add_edges_from_no_data([(one[-1], other[0]) for one, other in pairwise(leaves)])
    return forest


def busiest_lines(loads: Counter[Pair], num_qubits: int) -> list[list[int]]:
    """Cover the busiest pairs by lines of at least two qubits, of which no two share one."""
    forest, lines = busiest_forest(loads, num_qubits, 2), []
    for qubits in rx.connected_components(forest):
        if len(qubits) > 1:
            end = min(qubit for qubit in qubits if forest.degree(qubit) == 1)
            lines.append([end, *(qubit for _, qubit in rx.dfs_edges(forest, end))])
    return lines
