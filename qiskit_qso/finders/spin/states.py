"""A state as a product of small clusters of qubits: its symmetry, and its blocks of total spin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.algebra.sparse_blocks import Sparse
from qiskit_qso.circuit.operations import Op, localized
from qiskit_qso.finders.spin.coupling import branches, spin_dims
from qiskit_qso.finders.spin.dicke import DickeSpace
from qiskit_qso.finders.spin.layers import Symmetry, entry_layer
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.states import PreparedState, PureState, State
from qiskit_qso.tolerances import PROJECTION_ROUNDING
from qiskit_qso.tuning import MAX_CLUSTER_WIDTH


class Cluster(NamedTuple):
    """The density matrix of some qubits, of which the first is the least significant."""

    qubits: Sequence[int]
    density: Array


def clusters_of(state: State, width: int, zero: float) -> list[Cluster] | None:
    """Write a state as a product; None if a factor is too wide."""
    if isinstance(state, PreparedState):
        return _prepared_clusters(state)
    if isinstance(state, PureState) and (found := _single_qubits(state.vector, width, zero)):
        return found
    return [Cluster(range(width), state.density())] if width <= MAX_CLUSTER_WIDTH else None


def symmetry_of(clusters: Sequence[Cluster], zero: float) -> Symmetry:
    """Find which qubits a state treats alike: equal single ones, and some within a cluster."""
    singles = {qubits[0]: density for qubits, density in clusters if len(qubits) == 1}
    layer = entry_layer(singles)
    mixed = {qubit for qubit, density in singles.items() if abs(np.linalg.det(density)) > zero}
    for index, cluster in enumerate(clusters):
        for qubit, twin, is_mixed in _twins(cluster, zero) if len(cluster.qubits) > 1 else ():
            layer[None, ((qubit, f"{index}:{twin}"),)] = 1.0
            mixed |= {qubit, twin} if is_mixed else set()
    return Symmetry([layer], mixed)


def couple(clusters: Sequence[Cluster], space: DickeSpace) -> Array:
    """Apply the map R, which sums over each block's copies. The state needs no symmetry."""
    state, counts = sparse.eye_array(1, dtype=complex), [0] * len(space.shape)
    for qubits, density in clusters:
        state = sparse.kron(density, state, "csr")
        for done, qubit in enumerate(qubits):
            owner = space.classes[qubit]
            dims = [sum(spin_dims(count, at in space.mixed)) for at, count in enumerate(counts)]
            maps = branches(counts[owner], owner in space.mixed, averaged=False)
            whole = [_placed(each, dims, owner, len(qubits) - done - 1) for each in maps]
            state = sum(each @ state @ each.T for each in whole)
            counts[owner] += 1
    density = state.toarray()
    if (lost := 1 - density.trace().real) > PROJECTION_ROUNDING * len(space.classes):
        density[0, 0] += lost
    return density


def _placed(branch: Sparse, dims: Sequence[int], owner: int, waiting: int) -> Sparse:
    """Extend a branch from one class to (qubits that wait, the next qubit, each class)."""
    before, after = (sparse.eye_array(prod(part)) for part in (dims[:owner], dims[owner + 1 :]))
    by_bit = branch[:, : dims[owner]], branch[:, dims[owner] :]
    spread = sparse.hstack(
        [sparse.kron(sparse.kron(before, b, "coo"), after, "coo") for b in by_bit]
    )
    return sparse.kron(sparse.eye_array(2**waiting), spread, "csr")


def _prepared_clusters(state: PreparedState) -> list[Cluster] | None:
    groups, operations = (
        DisjointSet(range(state.preparation.num_qubits)),
        state.preparation.operations,
    )
    for operation in operations:
        for qubit in operation.qubits:
            groups.merge(operation.qubits[0], qubit)
    by_group = defaultdict[int, list[Op]](list)
    for operation in operations:
        by_group[groups[operation.qubits[0]]].append(operation)
    clusters = []
    for qubits in map(sorted, groups.subsets()):
        if len(qubits) > MAX_CLUSTER_WIDTH:
            return None
        if kept := [qubit for qubit in qubits if qubit < state.num_qubits]:
            own = CircuitChannel(localized(by_group[groups[qubits[0]]], qubits), len(qubits))
            clusters.append(Cluster(kept, PreparedState(own, len(kept)).density()))
    return clusters


def _single_qubits(vector: Array, width: int, zero: float) -> list[Cluster] | None:
    """Read a product state off the neighbours of its largest amplitude, and check it."""
    peak = int(abs(vector).argmax())
    pairs = [vector[[peak & ~(1 << qubit), peak | 1 << qubit]] for qubit in range(width)]
    pairs = [pair / np.linalg.norm(pair) for pair in pairs]
    whole = reduce(np.kron, pairs[::-1])
    if np.linalg.norm(vector - whole * vector[peak] / whole[peak]) > zero:
        return None
    return [Cluster([qubit], np.outer(pair, pair.conj())) for qubit, pair in enumerate(pairs)]


def _twins(cluster: Cluster, zero: float) -> Iterator[tuple[int, int, bool]]:
    """Yield each qubit, the first that it can be swapped with, and whether they hold a singlet."""
    qubits, density = cluster
    levels, leaders = np.arange(len(density)), list[int]()
    for at, qubit in enumerate(qubits):
        for leader in [*leaders, at]:
            swapped = levels ^ ((levels >> at ^ levels >> leader) & 1) * (1 << at | 1 << leader)
            if np.linalg.norm(density[swapped][:, swapped] - density) <= zero:
                break
        leaders += [at] * (leader == at)
        yield qubit, qubits[leader], bool(np.linalg.norm(density[swapped] - density) > zero)
