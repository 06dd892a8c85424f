"""A sparse state prepared on its own qubits, as a tensor network along a tree of couplings.

Leaf by leaf, an isometry on a qubit and its neighbours is undone, which leaves that qubit as 0.
One excitation so takes one chain of gates, each like a Givens rotation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.pauli.strings import mask_of
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.pieces import synthesize_piece
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import NEGLIGIBLE_AMPLITUDE, NEGLIGIBLE_SCHMIDT_COEFFICIENT
from qiskit_qso.tuning import MAX_TREE_STATE_GROWTH, MAX_TREE_STATE_WINDOW

SparseState = dict[int, complex]
"""The amplitude of each basis state, whose bit q is the value of qubit q."""


class Site(NamedTuple):
    """An isometry onto some qubits, from all of them but the last."""

    qubits: Sequence[int]
    isometry: Array

    @property
    def cx_estimate(self) -> int:
        """Roughly the CX gates that it takes."""
        return (0, 2, 14, 54)[len(self.qubits) - 1]


def tree_sites(state: SparseState, tree: rx.PyGraph, most: float) -> list[Site] | None:
    """List isometries that prepare a state, in the order of time, from the tree's centre outwards.

    Returns:
        None if its bonds are too wide, or if they would take more than `most` CX gates.
    """
    tree, sites, largest = tree.copy(), list[Site](), MAX_TREE_STATE_GROWTH * len(state)
    centre = int(rx.distance_matrix(tree).max(axis=1).argmin())
    # Depth first, so that few qubits hold a bond at once, each of which can double the support.
    order = [centre, *(qubit for _, qubit in rx.dfs_edges(tree, centre))]
    while order:
        leaves = [qubit for qubit in order[:0:-1] if tree.degree(qubit) == 1] or order
        if (found := next(_peelings(state, tree, leaves), None)) is None:
            return None
        site, state = found
        if (most := most - site.cx_estimate) < 0 or len(state) > largest:
            return None
        sites.append(site)
        order.remove(site.qubits[-1])
        tree.remove_node(site.qubits[-1])
    return sites[::-1]


def site_gates(sites: Sequence[Site], options: SynthesisOptions) -> list[Op]:
    """Write the isometries as gates."""
    pieces = (synthesize_piece(Specification.of(site.isometry[None]), options) for site in sites)
    return [
        gate.on(site.qubits)
        for site, piece in zip(sites, pieces, strict=True)
        for gate in read_operations(piece)
    ]


def _peelings(
    state: SparseState, tree: rx.PyGraph, leaves: Sequence[int]
) -> Iterator[tuple[Site, SparseState]]:
    """Yield ways to free a leaf, with the state that is left. Those on two qubits come first."""
    for sizes in ((1, 2), *((size,) for size in range(3, MAX_TREE_STATE_WINDOW + 1))):
        for leaf in leaves:
            window = [qubit for ring in rx.bfs_layers(tree, [leaf]) for qubit in sorted(ring)]
            yield from filter(None, (_peel(state, window[:size][::-1]) for size in sizes))


def _peel(state: SparseState, qubits: Sequence[int]) -> tuple[Site, SparseState] | None:
    """Free the last of some qubits, if the others can hold the Schmidt rank of them all."""
    patterns, mask = [0], mask_of(qubits)
    for qubit in qubits:
        patterns += [pattern | 1 << qubit for pattern in patterns]
    rows = {pattern: row for row, pattern in enumerate(patterns)}
    rests = {rest: column for column, rest in enumerate({basis & ~mask for basis in state})}
    matrix = np.zeros((len(rows), len(rests)), complex)
    matrix[[rows[b & mask] for b in state], [rests[b & ~mask] for b in state]] = [*state.values()]
    left, strengths, _ = np.linalg.svd(matrix, full_matrices=False)
    isometry = left[:, strengths > NEGLIGIBLE_SCHMIDT_COEFFICIENT]
    if 2 * isometry.shape[1] > len(rows):
        return None
    amplitudes = (isometry.conj().T @ matrix).tolist()
    return Site(qubits, isometry), {
        pattern | rest: amplitude
        for pattern, row in zip(patterns, amplitudes, strict=False)
        for rest, amplitude in zip(rests, row, strict=True)
        if abs(amplitude) > NEGLIGIBLE_AMPLITUDE
    }
