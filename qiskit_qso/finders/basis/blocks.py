"""Blocks of basis states, between which coherence never arises or is never seen.

They show a weak symmetry: jumps may change a conserved number, if they make no superposition of its
values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qiskit_qso.algebra.block_form import block_labels, block_mask
from qiskit_qso.algebra.matrices import Array, Rng, dagger, normalized
from qiskit_qso.algebra.sparse_blocks import (
    BlockEntries,
    Sparse,
    block_permutations,
    within_blocks,
    without_rounding,
)
from qiskit_qso.checks import require_dense
from qiskit_qso.finders.subspace import Restriction, Subspace
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.summands import MatrixSummand
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import MixedState, State
from qiskit_qso.tuning import MAX_UNMIXED_ENTRIES


@dataclass(frozen=True, eq=False)
class BasisBlocks(Subspace):
    """The matrices with no coherence between some sets of basis states.

    Attributes:
        order: The basis states, block by block.
        block_dims: The blocks' sizes, largest first.
    """

    order: Array
    block_dims: tuple[int, ...]

    @classmethod
    def of(cls, labels: Array) -> BasisBlocks:
        """Sort the basis states, given the block of each."""
        sizes = np.bincount(labels)
        block_dims = sorted(sizes[sizes > 0].tolist(), reverse=True)
        return cls(np.lexsort([labels, -sizes[labels]]), tuple(block_dims))

    @cached_property
    def entries(self) -> BlockEntries:
        """The entries of the sorted blocks."""
        return BlockEntries(self.block_dims)

    def sort(self, operator: Any) -> Any:
        """Write a dense or sparse operator on the sorted basis states."""
        return operator[self.order][:, self.order]

    def restrict_summand(self, summand: MatrixSummand) -> MatrixSummand:
        """Return R L J: the Hamiltonian's blocks, and each jump from one block to one other."""
        labels, dims = self.entries.labels, (len(self.order),)
        jumps = (p for jump in summand.jumps for p in block_permutations(self.sort(jump), labels))
        hamiltonian = within_blocks(self.sort(summand.hamiltonian), labels)
        return MatrixSummand(hamiltonian, jumps, dims, summand.weight, self.block_dims)

    def restrict_outputs(self, outputs: Outputs) -> Outputs:
        return outputs.on_levels(self.order.tolist()).on_blocks(self.block_dims)

    def encode(self, state: State) -> State:
        return MixedState(self.sort(state.density()) * block_mask(self.block_dims))


def find_basis_blocks(
    model: QSOModel, cutoff: float, rng: Rng, *, of_states: bool
) -> Restriction | None:
    """Find the finest blocks that hold a master equation's states, or else its evolved outputs.

    Returns:
        None unless they are finer than the model's own.
    """
    assert isinstance(model.step, Flow)
    require_dense(model.dim, "the search for blocks")
    summands, own = model.step.in_matrices, block_labels(model.block_dims)
    if of_states:
        seeds = [normalized(state.density()) for state in model.states or ()]
    else:
        seeds = [model.outputs.random_element(rng)]
    kept = [within_blocks(sparse.csr_array(abs(seed) > cutoff), own) for seed in seeds]
    kept += (without_rounding(m, cutoff) for s in summands for m in (s.traceless, s.decay))
    moves = [_moves(summand.jumps, cutoff) for summand in summands if summand.jumps]
    labels = _finest_blocks(sum(map(abs, kept)), moves, of_states=of_states)
    if labels.max() + 1 == len(model.block_dims):
        return None
    blocks = BasisBlocks.of(labels)
    states = model.states and list(map(blocks.encode, model.states))
    return Restriction(blocks, list(map(blocks.restrict_summand, summands)), states, 0.0)


def _moves(jumps: Sequence[Sparse], cutoff: float) -> Array:
    """List the entries of some jumps as (jump, row, column), taken apart where nothing interferes.

    X and Y at one rate are σ⁺ and σ⁻. Two entries interfere only if their values in all the jumps,
    taken as vectors, are not orthogonal.
    """
    dim = jumps[0].shape[0]
    table = sparse.vstack([without_rounding(j, cutoff).reshape(1, -1) for j in jumps]).tocoo()
    places, place_of = np.unique(table.col, return_inverse=True)
    owners = table.row.astype(int)
    if len(places) * len(jumps) <= MAX_UNMIXED_ENTRIES:
        vectors = sparse.coo_array((table.data, (place_of, owners))).toarray()
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        kinds, kind_of = np.unique(vectors, axis=0, return_inverse=True)
        if len(kinds) ** 2 <= MAX_UNMIXED_ENTRIES:
            count, groups = connected_components(abs(kinds @ dagger(kinds)) > cutoff, False)
            owners = count * owners + groups[kind_of.ravel()][place_of]
    return np.array([owners, *np.divmod(table.col, dim)])


def _finest_blocks(couplings: Sparse, moves: Sequence[Array], *, of_states: bool) -> Array:
    """Join what is coupled, and then the states that one jump reaches from one block.

    For observables the jumps run backward.
    """
    count, labels = connected_components(couplings, directed=False)
    dim, earlier = len(labels), None
    while earlier != (earlier := count):
        for owners, rows, columns in moves:
            sources, targets = (columns, rows) if of_states else (rows, columns)
            keys = dim * owners + labels[sources]
            _, first, group_of = np.unique(keys, return_index=True, return_inverse=True)
            links = np.ones(len(keys)), (labels[targets], labels[targets[first]][group_of])
            count, joined = connected_components(sparse.coo_array(links, (count, count)), False)
            labels = joined[labels]
    return labels
