"""The interface of a model's outputs, and outputs given as matrices."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from math import isqrt, prod

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    hermitian_part,
    random_weights,
    spectral_norm,
)
from qiskit_qso.model.checks import qubits_for, require_dense, require_entries

_ROUNDING = 1e-15
"""A Pauli coefficient under this share of its observable's scale is rounding."""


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
        """Each tr(C ρ), flat."""

    @abstractmethod
    def combine(self, weights: Array) -> Array:
        """The matrix Σ weight × C."""

    def random_element(self, rng: Rng) -> Array:
        """A generic Hermitian element of the span of all C and C†, of norm at most one."""
        weights = random_weights(self.count, rng) + 1j * random_weights(self.count, rng)
        element = hermitian_part(self.combine(weights / self.scales))
        return element / max(1.0, spectral_norm(element))

    def matrix(self, index: int) -> Array:
        """One C."""
        return self.combine(np.eye(1, self.count, index)[0])

    def matrices(self) -> Array:
        """Every C."""
        require_dense(self.dim, "listing the outputs")
        require_entries(self.count * self.dim**2, "listing the outputs")
        return np.array([self.matrix(index) for index in range(self.count)])

    def paulis(self) -> list[SparsePauliOp]:
        """Every C on the fewest qubits, at least one, that hold it; zero on the spare levels."""
        spare = 2 ** max(1, qubits_for(self.dim)) - self.dim
        sums = [
            SparsePauliOp.from_operator(np.pad(matrix, (0, spare)) / scale, atol=_ROUNDING, rtol=0)
            for matrix, scale in zip(self.matrices(), self.scales, strict=True)
        ]
        return [
            terms * scale if terms.size else SparsePauliOp("I" * terms.num_qubits, 0)
            for terms, scale in zip(sums, self.scales, strict=True)
        ]

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        """The outputs C∘J of the model reduced to an algebra."""
        reduced = [algebra.reduce_observable(self.matrix(index)) for index in range(self.count)]
        return TabulatedOutputs(np.array(reduced), like=self)


class TabulatedOutputs(Outputs):
    """Outputs held as their matrices."""

    def __init__(self, matrices: Array, like: Outputs | None = None) -> None:
        """Hold a user's observables or, given the outputs that they stand for, reduced ones."""
        self._table = matrices.reshape(len(matrices), -1)
        self.dim = isqrt(self._table.shape[1])
        if like:
            self.shape, self.is_real, self.is_measured = like.shape, like.is_real, like.is_measured
            self.scales = like.scales
        else:
            self.shape, self.is_measured = (len(matrices),), False
            self.scales = np.array([spectral_norm(matrix) or 1.0 for matrix in matrices])
            skew = abs(matrices - hermitian_part(matrices)).max(axis=(1, 2))
            self.is_real = bool(np.all(skew <= 10 * _ROUNDING * self.scales))

    def evaluate(self, state: Array) -> Array:
        return self._table @ state.T.ravel()

    def combine(self, weights: Array) -> Array:
        return (weights @ self._table).reshape(self.dim, self.dim)

    def matrix(self, index: int) -> Array:
        return self._table[index].reshape(self.dim, self.dim)

    def matrices(self) -> Array:
        return self._table.reshape(-1, self.dim, self.dim)


class InjectedOutputs(Outputs):
    """Outputs too many to tabulate: those of a larger model, taken after the map J."""

    def __init__(self, outputs: Outputs, algebra: BlockAlgebra) -> None:
        self._outputs, self._algebra = outputs, algebra
        self.dim = sum(algebra.block_dims)
        self.shape, self.is_real = outputs.shape, outputs.is_real
        self.is_measured = outputs.is_measured

    def evaluate(self, state: Array) -> Array:
        return self._outputs.evaluate(self._algebra.inject(state))

    def combine(self, weights: Array) -> Array:
        return self._algebra.reduce_observable(self._outputs.combine(weights))

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        return InjectedOutputs(self, algebra)
