"""A state as a product of small clusters of qubits: its symmetry, and its blocks of total spin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.algebra.sparse_blocks import Sparse
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.circuit.operations import Op, localized
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.basis.sector import sparse_factor
from qiskit_qso.finders.spin.coupling import branches, spin_dims
from qiskit_qso.finders.spin.dicke import DickeSpace
from qiskit_qso.finders.spin.layers import Symmetry, entry_layer
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.states import PreparedState, PureState, State
from qiskit_qso.pauli.strings import from_masks
from qiskit_qso.tolerances import PROJECTION_ROUNDING
from qiskit_qso.tuning import MAX_CLUSTER_PRODUCTS, MAX_CLUSTER_WIDTH


class Cluster(NamedTuple):
    """The state of some qubits, of which the first is the least significant.

    Attributes:
        qubits: Those qubits.
        density: The density matrix.
        support: The basis states that it is written on: all, unless the cluster is wide.
    """

    qubits: Sequence[int]
    density: Array
    support: Sequence[int] = (0, 1)


def clusters_of(state: State, width: int, zero: float) -> list[Cluster] | None:
    """Write a state as a product; None if a factor is wide and has many basis states."""
    with suppress(TooLargeError):
        if isinstance(state, PreparedState):
            return list(_prepared_clusters(state, zero))
        return _single_qubits(state, width, zero) or [_cluster(state, range(width), zero)]
    return None


def symmetry_of(clusters: Sequence[Cluster], zero: float) -> Symmetry:
    """Find which qubits a state treats alike: equal single ones, and some within a cluster."""
    singles = {qubits[0]: density for qubits, density, _ in clusters if len(qubits) == 1}
    layer = entry_layer(singles)
    mixed = {qubit for qubit, density in singles.items() if abs(np.linalg.det(density)) > zero}
    for index, cluster in enumerate(clusters):
        for qubit, twin, is_mixed in _twins(cluster, zero) if len(cluster.qubits) > 1 else ():
            layer[None, ((qubit, f"{index}:{twin}"),)] = 1.0
            mixed |= {qubit, twin} if is_mixed else set()
    return Symmetry([layer], mixed)


def couple(clusters: Sequence[Cluster], space: DickeSpace) -> Array:
    """Apply the map R, which sums over each block's copies. The state needs no symmetry."""
    state, counts = sparse.eye_array(1, dtype=complex), np.zeros(len(space.shape), int)
    for cluster in clusters:
        products = _as_products(cluster, space.classes)
        state = sum(weight * _add(state, counts.copy(), each, space) for weight, each in products)
        np.add.at(counts, [space.classes[qubit] for qubit in cluster.qubits], 1)
    density = state.toarray()
    if (lost := 1 - density.trace().real) > PROJECTION_ROUNDING * len(space.classes):
        density[0, 0] += lost
    return density


def _add(state: Sparse, counts: Array, clusters: Sequence[Cluster], space: DickeSpace) -> Sparse:
    """Couple some narrow clusters to a state that has so many qubits of each class."""
    for qubits, density, _ in clusters:
        state = sparse.kron(density, state, "csr")
        for done, owner in enumerate(space.classes[qubit] for qubit in qubits):
            sizes = counts.tolist()
            dims = [sum(spin_dims(size, at in space.mixed)) for at, size in enumerate(sizes)]
            maps = branches(sizes[owner], owner in space.mixed, averaged=False)
            whole = [_placed(each, dims, owner, len(qubits) - done - 1) for each in maps]
            state = sum(each @ state @ each.T for each in whole)
            counts[owner] += 1
    return state


def _as_products(cluster: Cluster, classes: Sequence[int]) -> list[tuple[complex, list[Cluster]]]:
    """Write a wide cluster as a sum of |a⟩⟨b|. Those that exchanges relate have one image."""
    qubits, density, support = cluster
    if len(qubits) <= MAX_CLUSTER_WIDTH:
        return [(1, [cluster])]
    values, owners = from_masks(support, len(qubits)).astype(int), np.take(classes, qubits)
    kinds = np.zeros(density.shape, int)
    for own in (values[:, owners == owner] for owner in np.unique(owners)):
        for count in (own.sum(axis=1), own.sum(axis=1)[:, None], own @ own.T):
            keys = kinds * (len(qubits) + 1) + count
            _, firsts, kinds = np.unique(keys.ravel(), return_index=True, return_inverse=True)
            kinds = kinds.reshape(density.shape)
    if len(firsts) > MAX_CLUSTER_PRODUCTS:
        raise TooLargeError(f"the state is a sum of over {MAX_CLUSTER_PRODUCTS} kinds of product")
    weights, units = np.zeros(len(firsts), complex), np.eye(4).reshape(2, 2, 2, 2)
    np.add.at(weights, kinds, density)
    factors = units[values[firsts // len(support)], values[firsts % len(support)]]
    return [
        (weight, [Cluster([qubit], unit) for qubit, unit in zip(qubits, each, strict=True)])
        for weight, each in zip(weights, factors, strict=True)
    ]


def _placed(branch: Sparse, dims: Sequence[int], owner: int, waiting: int) -> Sparse:
    """Extend a branch from one class to (qubits that wait, the next qubit, each class)."""
    before, after = (sparse.eye_array(prod(part)) for part in (dims[:owner], dims[owner + 1 :]))
    by_bit = branch[:, : dims[owner]], branch[:, dims[owner] :]
    spread = sparse.hstack(
        [sparse.kron(sparse.kron(before, b, "coo"), after, "coo") for b in by_bit]
    )
    return sparse.kron(sparse.eye_array(2**waiting), spread, "csr")


def _prepared_clusters(state: PreparedState, zero: float) -> Iterator[Cluster]:
    """Run the operations on each set of qubits that they join."""
    operations = state.preparation.operations
    groups = DisjointSet(range(state.preparation.num_qubits))
    for operation in operations:
        for qubit in operation.qubits:
            groups.merge(operation.qubits[0], qubit)
    by_group = defaultdict[int, list[Op]](list)
    for operation in operations:
        by_group[groups[operation.qubits[0]]].append(operation)
    for qubits in map(sorted, groups.subsets()):
        if kept := [qubit for qubit in qubits if qubit < state.num_qubits]:
            if len(kept) <= MAX_CLUSTER_WIDTH < len(qubits):
                raise TooLargeError("the preparation has too many ancillas")
            own = CircuitChannel(localized(by_group[groups[qubits[0]]], qubits), len(qubits))
            yield _cluster(PreparedState(own, len(kept)), kept, zero)


def _cluster(state: State, qubits: Sequence[int], zero: float) -> Cluster:
    if len(qubits) <= MAX_CLUSTER_WIDTH:
        return Cluster(qubits, state.density(), range(2 ** len(qubits)))
    meter, rng = Meter("basis", Budget()), np.random.default_rng(0)
    support, factor = sparse_factor(state, most := 2**MAX_CLUSTER_WIDTH, zero, meter, rng)
    if len(support) > most:
        raise TooLargeError(f"the state has over {most:,} basis states")
    return Cluster(qubits, factor @ dagger(factor), support)


def _single_qubits(state: State, width: int, zero: float) -> list[Cluster] | None:
    """Read a product state off the neighbours of its likeliest basis state, and check it."""
    whole = state.vector if isinstance(state, PureState) else state.density()
    peak = int(abs(whole if whole.ndim == 1 else whole.diagonal()).argmax())
    pairs = ([peak & ~(1 << qubit), peak | 1 << qubit] for qubit in range(width))
    top = whole[(peak,) * whole.ndim]
    parts = [whole[np.ix_(*[pair] * whole.ndim)] / top for pair in pairs]
    if np.linalg.norm(whole - top * reduce(np.kron, parts[::-1])) > zero:
        return None
    parts = [part if whole.ndim == 2 else np.outer(part, part.conj()) for part in parts]
    return [Cluster([qubit], part / part.trace()) for qubit, part in enumerate(parts)]


def _twins(cluster: Cluster, zero: float) -> Iterator[tuple[int, int, bool]]:
    """Yield each qubit, the first that it can be swapped with, and whether they hold a singlet."""
    (qubits, density, support), leaders = cluster, list[int]()
    places = {state: index for index, state in enumerate(support)}
    for at, qubit in enumerate(qubits):
        for leader in [*leaders, at]:
            both = 1 << at | 1 << leader
            swapped = [places.get(s ^ both * ((s >> at ^ s >> leader) & 1), -1) for s in support]
            moved = density[np.ix_(swapped, swapped)]
            if min(swapped) >= 0 and np.linalg.norm(moved - density) <= zero:
                break
        leaders += [at] * (leader == at)
        yield qubit, qubits[leader], bool(np.linalg.norm(density[swapped] - density) > zero)
