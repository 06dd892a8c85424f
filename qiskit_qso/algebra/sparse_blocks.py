"""Sparse operators on block-diagonal matrices, and their maps on the blocks' entries."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.block_form import block_labels, block_mask, offsets
from qiskit_qso.algebra.matrices import Array

Sparse: TypeAlias = Any
"""One of SciPy's sparse arrays."""


class BlockEntries:
    """The entries of consecutive diagonal blocks as one vector, row by row.

    Attributes:
        labels: The block of each level.
        size: The length of the vector.
    """

    def __init__(self, block_dims: Sequence[int]) -> None:
        self._dims, dims = block_dims, np.array(block_dims)
        self.labels = block_labels(block_dims)
        self.size = int(dims @ dims)
        self._places = _ragged_range(dims)
        self._row_starts = offsets(dims[self.labels])

    def gather(self, matrix: Array) -> Array:
        """Take the vector out of a matrix."""
        return matrix[self._mask].astype(complex, copy=False)

    def scatter(self, vector: Array) -> Array:
        """Make the block-diagonal matrix of a vector."""
        matrix = np.zeros(self._mask.shape, complex)
        matrix[self._mask] = vector
        return matrix

    def sandwich(self, left: Sparse, right: Sparse) -> Sparse:
        """Return the matrix of X ↦ A X B†, where both send each block into the same one block."""
        left, right = left.tocsc().tocoo(), right.tocsc().tocoo()
        sources, partners = self.labels[left.col], self._counts(right)
        first = np.repeat(np.arange(left.nnz), partners[sources])
        second = _ragged_range(partners[sources]) + offsets(partners)[sources][first]
        rows, columns = (
            self._row_starts[ket][first] + self._places[bra][second]
            for ket, bra in zip(left.coords, right.coords, strict=True)
        )
        values = left.data[first] * right.data.conj()[second]
        return sparse.csr_array((values, (rows, columns)), shape=(self.size,) * 2)

    def sandwich_size(self, left: Sparse, right: Sparse) -> int:
        """Count the entries of `sandwich`."""
        return int(self._counts(left.tocoo()) @ self._counts(right.tocoo()))

    def _counts(self, operator: Sparse) -> Array:
        return np.bincount(self.labels[operator.col], minlength=len(self._dims))

    @cached_property
    def _mask(self) -> Array:
        return block_mask(self._dims)


def within_blocks(operator: Sparse, labels: Array) -> Sparse:
    """Keep the entries between levels of one block."""
    entries = operator.tocoo()
    return _select(entries, labels[entries.row] == labels[entries.col])


def block_permutations(operator: Sparse, labels: Array) -> Iterator[Sparse]:
    """Split an operator into summands, none of which joins a block to two others.

    As jump operators they move the diagonal blocks as it does, and make no coherence between them.
    """
    entries, count = operator.tocoo(), labels.max() + 1
    links, link_of = np.unique(
        count * labels[entries.row] + labels[entries.col], return_inverse=True
    )
    targets, sources = np.divmod(links, count)
    kinds = (count * _ranks(targets) + _ranks(sources))[link_of]
    return (_select(entries, kinds == kind) for kind in np.unique(kinds))


def without_rounding(operator: Sparse, share: float) -> Sparse:
    """Drop the entries of up to some share of the largest."""
    entries = sparse.coo_array(operator)
    return _select(entries, abs(entries.data) > share * abs(entries.data).max(initial=0))


def one_norm(operator: Sparse) -> float:
    """Return the largest sum of a column's magnitudes. It bounds a Hermitian matrix's norm."""
    return float(abs(operator).sum(axis=0).max())


def _select(entries: Sparse, kept: Array) -> Sparse:
    where = entries.row[kept], entries.col[kept]
    return sparse.csr_array((entries.data[kept], where), shape=entries.shape)


def _ranks(keys: Array) -> Array:
    """Count, for each key, the equal ones before it."""
    ranks = np.empty_like(keys)
    ranks[np.argsort(keys, kind="stable")] = _ragged_range(np.bincount(keys))
    return ranks


def _ragged_range(sizes: Array) -> Array:
    """Join the ranges of some sizes."""
    return np.arange(sizes.sum()) - np.repeat(offsets(sizes), sizes)
