"""A *-algebra in its Wedderburn form, with the paper's maps R and J."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    dagger,
    hermitian_part,
    random_complex,
    spectral_norm,
)


def block_labels(block_dims: Sequence[int]) -> Array:
    """The block of each level, for consecutive blocks of the given sizes."""
    return np.repeat(np.arange(len(block_dims)), block_dims)


def block_mask(block_dims: Sequence[int]) -> Array:
    """A boolean mask of the entries in consecutive diagonal blocks of the given sizes."""
    label = block_labels(block_dims)
    return label[:, None] == label[None, :]


def random_block_diagonal(block_dims: Sequence[int], rng: Rng) -> Array:
    """A generic Hermitian block-diagonal matrix, each block of norm about one."""
    mask = block_mask(block_dims)
    scale = np.repeat(2 * np.sqrt(block_dims), block_dims)
    return hermitian_part(random_complex(mask.shape, rng)) * mask / scale


@dataclass(frozen=True, eq=False)
class BlockAlgebra:
    """A Wedderburn decomposition: the operators U (⊕ₗ Xₗ ⊗ τₗ ⊕ 0) U†, for all Xₗ.

    Where every τₗ is maximally mixed this is a *-algebra; otherwise it is the paper's distorted
    algebra, the image of a state extension. A *reduced* operator is the small matrix ⊕ₗ Xₗ. An
    operator X is *framed* when it is written in the basis U, as U† X U.

    Attributes:
        basis: The unitary U. The columns outside the support come last.
        shape: The size of Xₗ and of τₗ (dimension, multiplicity) for each block, largest first.
        factors: The diagonal of each factor state τₗ.
    """

    basis: Array
    shape: tuple[tuple[int, int], ...]
    factors: tuple[Array, ...]

    @classmethod
    def from_blocks(
        cls, blocks: Sequence[Array], kernel: Array, factors: Sequence[Array] | None = None
    ) -> BlockAlgebra:
        """Assemble an algebra from its columns.

        Args:
            blocks: For each block, its columns as an array (space, dimension, multiplicity).
            kernel: The columns outside the support.
            factors: For each block, weights proportional to τ. By default they are equal.
        """
        weights = [np.ones(block.shape[2]) for block in blocks] if factors is None else factors
        order = sorted(range(len(blocks)), key=lambda i: blocks[i].shape, reverse=True)
        return cls(
            np.hstack([*(blocks[i].reshape(len(kernel), -1) for i in order), kernel]),
            tuple(blocks[i].shape[1:] for i in order),
            tuple(weights[i] / weights[i].sum() for i in order),
        )

    @classmethod
    def smallest(cls, space_dim: int, *, unital: bool) -> BlockAlgebra:
        """The trivial algebra: the multiples of the identity if `unital`, and otherwise {0}."""
        identity = np.eye(space_dim, dtype=complex)
        if unital:
            return cls.from_blocks([identity[:, None, :]], identity[:, :0])
        return cls.from_blocks([], identity)

    @property
    def block_dims(self) -> tuple[int, ...]:
        """The size of each Xₗ."""
        return tuple(dim for dim, _ in self.shape)

    @property
    def dim(self) -> int:
        """The dimension as a linear space."""
        return sum(dim**2 for dim in self.block_dims)

    @cached_property
    def support(self) -> Array:
        """The columns of U that span the algebra's support."""
        return self.basis[:, : sum(dim * copies for dim, copies in self.shape)]

    @property
    def kernel(self) -> Array:
        """The columns of U that every element annihilates."""
        return self.basis[:, self.support.shape[1] :]

    @cached_property
    def blocks(self) -> list[Array]:
        """Each block's columns of U, as an array (space, dimension, multiplicity)."""
        ends = np.cumsum([dim * copies for dim, copies in self.shape], dtype=int)
        return [
            self.basis[:, end - dim * copies : end].reshape(-1, dim, copies)
            for end, (dim, copies) in zip(ends, self.shape, strict=True)
        ]

    @cached_property
    def labels(self) -> tuple[Array, Array]:
        """For each column of the support, its row in ⊕ₗ Xₗ (level) and in ⊕ₗ τₗ (copy)."""
        dims, copies = np.array(self.shape, dtype=int).reshape(-1, 2).T
        block = np.repeat(np.arange(len(dims)), dims * copies)
        inside = np.arange(len(block)) - offsets(dims * copies)[block]
        level, copy = np.divmod(inside, copies[block])
        return offsets(dims)[block] + level, offsets(copies)[block] + copy

    @cached_property
    def weights(self) -> Array:
        """For each column of the support, its eigenvalue of τ."""
        return self._per_column(self.factors)

    def reduce(self, state: Array) -> Array:
        """The CPTP map R: trace out each τₗ, and send any weight outside the support to |0⟩."""
        framed = self._compress(state)
        reduced = self._partial_trace(framed, 1.0)
        if self.kernel.size:
            reduced[0, 0] += np.trace(state) - np.trace(framed)
        return reduced

    def inject(self, reduced_state: Array) -> Array:
        """The CPTP map J: ⊕ₗ Xₗ ↦ U (⊕ₗ Xₗ ⊗ τₗ) U†."""
        return self._expand(self._tensor_with(reduced_state, self.weights))

    def reduce_observable(self, observable: Array) -> Array:
        """The unital map J†, the paper's R₀."""
        return self._partial_trace(self._compress(observable), self.weights)

    def inject_observable(self, reduced_observable: Array) -> Array:
        """The unital map R†, the paper's J₀."""
        off_support = reduced_observable[0, 0] * self.kernel @ dagger(self.kernel)
        return self._expand(self._tensor_with(reduced_observable, 1.0)) + off_support

    def random_element(self, rng: Rng) -> Array:
        """A generic Hermitian element, each block of norm about one."""
        peak_one = self._per_column([factor / factor.max() for factor in self.factors])
        return self._expand(
            self._tensor_with(random_block_diagonal(self.block_dims, rng), peak_one)
        )

    def to_frame(self, operator: Array) -> Array:
        """Write an operator in the basis U: U† X U."""
        return dagger(self.basis) @ operator @ self.basis

    def from_frame(self, framed: Array) -> Array:
        """Write a framed operator in the original basis: U X U†."""
        return self.basis @ framed @ dagger(self.basis)

    def residual(self, framed: Array) -> Array:
        """The component of a framed operator that is orthogonal to the algebra."""
        rows, columns, reduced_index = self._nonzero_entries
        inside = self._partial_trace(framed, self._unit_weights).ravel()
        residual = framed.astype(complex)
        residual[rows, columns] -= inside[reduced_index] * self._unit_weights[rows]
        return residual

    def residual_norm(self, residual: Array) -> float:
        """The spectral norm of a residual or, if larger, its trace outside the support.

        A state can leak much probability into many levels while each of them gains little.
        """
        lost = np.diagonal(residual)[self.support.shape[1] :].sum()
        return max(spectral_norm(residual), float(abs(lost)))

    def distance(self, operator: Array) -> float:
        """The norm of an operator's component outside the algebra."""
        return self.residual_norm(self.residual(self.to_frame(operator)))

    def perturb(self, rotation: Array, rescaling: Array) -> BlockAlgebra:
        """The algebra with U multiplied by `rotation`, and each copy's weight by `rescaling`."""
        ends = np.cumsum([len(factor) for factor in self.factors])
        scaled = np.split(np.concatenate(self.factors) * rescaling, ends[:-1])
        return replace(
            self, basis=self.basis @ rotation, factors=tuple(f / f.sum() for f in scaled)
        )

    @cached_property
    def _nonzero_entries(self) -> tuple[Array, Array, Array]:
        """The entries of a framed element that may be nonzero, and their flat index in ⊕ₗ Xₗ."""
        level, copy = self.labels
        rows, columns = np.nonzero(copy[:, None] == copy[None, :])
        return rows, columns, level[rows] * sum(self.block_dims) + level[columns]

    @cached_property
    def _unit_weights(self) -> Array:
        return self._per_column([factor / np.linalg.norm(factor) for factor in self.factors])

    def _per_column(self, per_copy: Sequence[Array]) -> Array:
        return np.concatenate([np.zeros(0), *per_copy])[self.labels[1]]

    def _compress(self, operator: Array) -> Array:
        return dagger(self.support) @ operator @ self.support

    def _expand(self, on_support: Array) -> Array:
        return self.support @ on_support @ dagger(self.support)

    def _partial_trace(self, framed: Array, weights: Array | float) -> Array:
        """The partial trace over each multiplicity space, weighted by its diagonal."""
        rows, columns, reduced_index = self._nonzero_entries
        size = sum(self.block_dims)
        terms = framed[rows, columns] * np.broadcast_to(weights, self.weights.shape)[rows]
        reduced = np.zeros(size * size, complex)
        np.add.at(reduced, reduced_index, terms)
        return reduced.reshape(size, size)

    def _tensor_with(self, reduced: Array, weights: Array | float) -> Array:
        """⊕ₗ Xₗ ⊗ diag(weights), the adjoint of `_partial_trace`."""
        rows, columns, reduced_index = self._nonzero_entries
        framed = np.zeros((len(self.weights),) * 2, complex)
        scale = np.broadcast_to(weights, self.weights.shape)[rows]
        framed[rows, columns] = reduced.ravel()[reduced_index] * scale
        return framed


def offsets(sizes: Array) -> Array:
    """Where each of some consecutive parts starts."""
    return np.cumsum(sizes) - sizes
