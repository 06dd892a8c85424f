"""The interface of a model's outputs, and outputs given as matrices."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from math import isqrt, prod
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qiskit_qso.algebra.block_form import (
    BlockAlgebra,
    block_labels,
    block_mask,
    random_block_diagonal,
)
from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    hermitian_part,
    normalized,
    random_weights,
    spectral_norm,
)
from qiskit_qso.algebra.sparse_blocks import Sparse, one_norm
from qiskit_qso.checks import qubits_for, require_dense, require_entries
from qiskit_qso.errors import TooLargeError
from qiskit_qso.tolerances import COEFFICIENT_ROUNDING, RELATIVE_ROUNDING
from qiskit_qso.tuning import ALWAYS_LISTED_OUTPUTS, MAX_OUTPUT_TABLE


class Outputs(ABC):
    """An array of linear functions tr(C ρ) of the state.

    Attributes:
        dim: The size of ρ.
        shape: The shape of the array.
        is_real: Whether every C is Hermitian.
        is_measured: Whether the array is a distribution, which a circuit gives as counts.
    """

    dim: int
    shape: tuple[int, ...]
    is_real: bool
    is_measured: bool

    @property
    def count(self) -> int:
        """The number of functions."""
        return prod(self.shape)

    @cached_property
    def scales(self) -> Array:
        """The norm of each C in the user's model, which errors are relative to.

        A reduction keeps them: an observable that it turns into rounding must stay rounding.
        """
        return np.ones(self.count)

    @abstractmethod
    def evaluate(self, state: Array) -> Array:
        """The value tr(C ρ) of each output, as a flat array."""

    @abstractmethod
    def combine(self, weights: Array) -> Array:
        """The matrix Σ weight × C."""

    def random_element(self, rng: Rng) -> Array:
        """A generic Hermitian element of the span of all C and C†, of norm at most one."""
        weights = random_weights(self.count, rng) + 1j * random_weights(self.count, rng)
        element = hermitian_part(self.combine(weights / self.scales))
        return element / max(1.0, spectral_norm(element))

    def matrix(self, index: int) -> Array:
        """The matrix C of one output."""
        return self.combine(np.eye(1, self.count, index)[0])

    def matrices(self) -> Array:
        """The matrix C of every output."""
        require_dense(self.dim, "listing the outputs")
        require_entries(self.count * self.dim**2, "listing the outputs")
        return np.array([self.matrix(index) for index in range(self.count)])

    def paulis(self) -> list[SparsePauliOp]:
        """Every C on the fewest qubits, at least one, that hold it; zero on the spare levels."""
        spare = 2 ** max(1, qubits_for(self.dim)) - self.dim
        sums = [
            SparsePauliOp.from_operator(
                np.pad(matrix, (0, spare)) / scale, atol=COEFFICIENT_ROUNDING, rtol=0
            )
            for matrix, scale in zip(self.matrices(), self.scales, strict=True)
        ]
        return [
            terms * scale if terms.size else SparsePauliOp("I" * terms.num_qubits, 0)
            for terms, scale in zip(sums, self.scales, strict=True)
        ]

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        """The outputs C∘J of the model reduced to an algebra."""
        if self.count > ALWAYS_LISTED_OUTPUTS and self.count * self.dim**2 > MAX_OUTPUT_TABLE:
            return InjectedOutputs(self, algebra)
        reduced = [algebra.reduce_observable(self.matrix(index)) for index in range(self.count)]
        return TabulatedOutputs(np.array(reduced), like=self)

    def on_levels(self, levels: Sequence[int]) -> Outputs:
        """The outputs for states on some basis states."""
        return TabulatedOutputs(self.matrices()[:, levels][:, :, levels], like=self)

    def on_blocks(self, block_dims: Sequence[int]) -> Outputs:
        """The same outputs for block-diagonal states, blind to coherence between the blocks."""
        return TabulatedOutputs(self.matrices() * block_mask(block_dims), like=self)

    def on_subspace(self, rows: Array, weights: Array) -> Outputs:
        """The outputs for states in a subspace.

        Args:
            rows: Its orthonormal basis.
            weights: The typical amplitude of each row. A faint one may be known less exactly.
        """
        if (
            self.count > ALWAYS_LISTED_OUTPUTS
            and self.count * max(self.dim, len(rows) ** 2) > MAX_OUTPUT_TABLE
        ):
            return SubspaceOutputs(self, rows)
        return TabulatedOutputs(self._between(rows), like=self)

    def evaluate_on(self, rows: Array, state: Array) -> Array:
        """Each tr(C ρ), for a state given in the basis `rows` of a subspace."""
        require_dense(self.dim, "evaluating the outputs")
        return self.evaluate(rows.T @ state @ rows.conj())

    def _between(self, rows: Array) -> Array:
        """The matrix elements of each C in the basis of a subspace."""
        return np.array([rows.conj() @ self.matrix(index) @ rows.T for index in range(self.count)])

    def _take_shape_of(self, outputs: Outputs) -> None:
        self.shape, self.is_real = outputs.shape, outputs.is_real
        self.is_measured = outputs.is_measured
        if "scales" in vars(outputs):
            self.scales = outputs.scales


class TabulatedOutputs(Outputs):
    """Outputs held as their matrices."""

    def __init__(self, matrices: Array, like: Outputs | None = None) -> None:
        """Reduced outputs take their shape and scales from the original ones, `like`."""
        self._table = matrices.reshape(len(matrices), -1)
        self.dim = isqrt(self._table.shape[1])
        if like:
            self._take_shape_of(like)
        else:
            self.shape, self.is_measured = (len(matrices),), False
            self.scales = np.array([spectral_norm(matrix) or 1.0 for matrix in matrices])
            skew = abs(matrices - hermitian_part(matrices)).max(axis=(1, 2))
            self.is_real = bool(np.all(skew <= RELATIVE_ROUNDING * self.scales))

    def evaluate(self, state: Array) -> Array:
        return self._table @ state.T.ravel()

    def combine(self, weights: Array) -> Array:
        return (weights @ self._table).reshape(self.dim, self.dim)

    def matrix(self, index: int) -> Array:
        return self._table[index].reshape(self.dim, self.dim)

    def matrices(self) -> Array:
        return self._table.reshape(-1, self.dim, self.dim)


class SparseOutputs(Outputs):
    """Outputs held as a sparse table, with one flattened matrix in each row."""

    def __init__(self, table: Any, like: Outputs | None) -> None:
        self._table, self.dim = sparse.csr_array(table), isqrt(table.shape[1])
        if like:
            self._take_shape_of(like)

    @classmethod
    def of(cls, matrices: Sequence[Sparse], like: Outputs | None = None) -> SparseOutputs:
        """Hold some matrices. Reduced ones take their shape and scales from the original ones."""
        outputs = cls(sparse.vstack([matrix.reshape(1, -1) for matrix in matrices]), like)
        if not like:
            outputs.shape, outputs.is_measured = (len(matrices),), False
            outputs.scales = np.array([max(one_norm(m), one_norm(m.T)) or 1.0 for m in matrices])
            skew = np.array([one_norm(matrix - matrix.conj().T) for matrix in matrices])
            outputs.is_real = bool(np.all(skew <= RELATIVE_ROUNDING * outputs.scales))
        return outputs

    def evaluate(self, state: Array) -> Array:
        return self._table @ state.T.ravel()

    def combine(self, weights: Array) -> Array:
        return (self._table.T @ weights).reshape(self.dim, self.dim)

    def on_levels(self, levels: Sequence[int]) -> Outputs:
        places = np.full(self.dim, -1)
        places[levels] = np.arange(size := len(levels))
        rows, columns = places[self._coordinates]
        return self._with_entries((rows >= 0) & (columns >= 0), size * rows + columns, size)

    def on_blocks(self, block_dims: Sequence[int]) -> Outputs:
        rows, columns = block_labels(block_dims)[self._coordinates]
        return self._with_entries(rows == columns, self._table.indices, self.dim)

    @property
    def _coordinates(self) -> Array:
        """The row and the column of each entry, in its own matrix."""
        return np.array(np.divmod(self._table.indices, self.dim))

    def _with_entries(self, kept: Array, places: Array, dim: int) -> Outputs:
        where = self._table.tocoo().row[kept], places[kept]
        table = sparse.coo_array((self._table.data[kept], where), shape=(self.count, dim**2))
        return SparseOutputs(table, like=self)

    def _between(self, rows: Array) -> Array:
        flat = (self._table[[index]].tocoo() for index in range(self.count))
        entries = ((c.data, *divmod(c.col, self.dim)) for c in flat)
        return np.array([(rows[:, i].conj() * values) @ rows[:, j].T for values, i, j in entries])


class InjectedOutputs(Outputs):
    """Outputs too many to tabulate: those of a larger model, taken after the map J."""

    def __init__(self, outputs: Outputs, algebra: BlockAlgebra) -> None:
        self._outputs, self._algebra = outputs, algebra
        self.dim = sum(algebra.block_dims)
        self._take_shape_of(outputs)

    def evaluate(self, state: Array) -> Array:
        return self._outputs.evaluate(self._algebra.inject(state))

    def combine(self, weights: Array) -> Array:
        return self._algebra.reduce_observable(self._outputs.combine(weights))

    def random_element(self, rng: Rng) -> Array:
        return self._algebra.reduce_observable(self._outputs.random_element(rng))

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        return InjectedOutputs(self, algebra)


class UnlistedOutputs(Outputs):
    """Outputs too many to list. They are taken to tell all states apart, which is safe."""

    def __init__(self, like: Outputs, dim: int) -> None:
        self.dim = dim
        self._take_shape_of(like)

    def evaluate(self, state: Array) -> Array:
        raise self._refusal()

    def combine(self, weights: Array) -> Array:
        raise self._refusal()

    def random_element(self, rng: Rng) -> Array:
        return normalized(random_block_diagonal([self.dim], rng))

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        return InjectedOutputs(self, algebra)

    def on_subspace(self, rows: Array, weights: Array) -> Outputs:
        return SubspaceOutputs(self, rows)

    def _refusal(self) -> TooLargeError:
        return TooLargeError(
            f"the model has about 2^{qubits_for(self.count)} outputs, too many to list"
        )


class SubspaceOutputs(UnlistedOutputs):
    """Outputs too many to list, which a wider model evaluates."""

    def __init__(self, outputs: Outputs, rows: Array) -> None:
        super().__init__(outputs, len(rows))
        self._outputs, self._rows = outputs, rows

    def evaluate(self, state: Array) -> Array:
        return self._outputs.evaluate_on(self._rows, state)
