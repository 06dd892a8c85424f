"""A generator is a sum Σ wₖ Lₖ of fixed Lindblad generators, whose weights may be unbound.

A reduction that holds for each summand holds for all weights, and for any that change with time.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from math import prod
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import ParameterExpression
from scipy import sparse

from qiskit_qso.algebra.matrices import Array, spectral_norm
from qiskit_qso.algebra.sparse_blocks import BlockEntries, Sparse, one_norm
from qiskit_qso.checks import require_dense
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.liouvillian import Liouvillian, liouvillian_of
from qiskit_qso.pauli.matrices import pauli_terms
from qiskit_qso.pauli.observables import Terms, to_sum
from qiskit_qso.tuning import MAX_TIGHT_RATE_DIM

Weight: TypeAlias = ParameterExpression | float


class Summand(Channel):
    """L(ρ) = −i[H, ρ] + Σ (J ρ J† − ½ {J†J, ρ}), for a Hamiltonian H and jump operators J.

    To the searches it is the Euler step 1 + L / rate, which keeps just the spaces that L keeps.
    That step need not be positive, and nothing is ever simulated with it.

    Attributes:
        hamiltonian: H, in the form of the subclass.
        jumps: Each J, likewise.
        weight: What L is multiplied by in the whole generator.
    """

    hamiltonian: Any
    jumps: Sequence[Any]
    weight: Weight

    @property
    @abstractmethod
    def in_matrices(self) -> MatrixSummand:
        """The same summand as matrices."""

    @property
    @abstractmethod
    def in_paulis(self) -> PauliSummand | None:
        """The same summand as Pauli sums, if those are short."""

    @property
    def work(self) -> float:
        with suppress(TooLargeError):
            return self.in_matrices.liouvillian.work
        return np.inf

    def apply(self, state: Array) -> Array:
        return self.in_matrices.euler_step(self.in_matrices.liouvillian.matrix, state)

    def adjoint(self, observable: Array) -> Array:
        return self.in_matrices.euler_step(self.in_matrices.liouvillian.adjoint, observable)


class PauliSummand(Summand):
    """A summand whose operators are sums of Pauli strings, at any width."""

    def __init__(
        self, hamiltonian: Terms, jumps: Iterable[Terms], num_qubits: int, weight: Weight = 1.0
    ) -> None:
        self.hamiltonian, self.jumps = hamiltonian, [jump for jump in jumps if jump]
        self.num_qubits, self.dims, self.weight = num_qubits, (2,) * num_qubits, weight

    @cached_property
    def in_matrices(self) -> MatrixSummand:
        require_dense(self.dim, "writing out the generator")
        return self.to_matrices(lambda t: to_sum(t, self.num_qubits).to_matrix(True), self.dims)

    @property
    def in_paulis(self) -> PauliSummand:
        return self

    @property
    def strings(self) -> list[PauliString]:
        """Every string of its operators."""
        return [string for terms in (self.hamiltonian, *self.jumps) for string, _ in terms]

    def to_matrices(self, write: Callable[[Terms], Sparse], dims: tuple[int, ...]) -> MatrixSummand:
        """Write each operator as a matrix on some space."""
        return MatrixSummand(write(self.hamiltonian), map(write, self.jumps), dims, self.weight)


class MatrixSummand(Summand):
    """A summand whose operators are sparse matrices.

    Where there are several blocks, H keeps each, and no jump operator joins a block to two others.
    """

    def __init__(
        self,
        hamiltonian: Sparse,
        jumps: Iterable[Sparse],
        dims: tuple[int, ...],
        weight: Weight = 1.0,
        block_dims: tuple[int, ...] | None = None,
    ) -> None:
        self.hamiltonian, *operators = map(_as_csr, (hamiltonian, *jumps))
        self.jumps = [jump for jump in operators if jump.nnz]
        self.dims, self.weight, self.block_dims = dims, weight, block_dims or (prod(dims),)

    @property
    def in_matrices(self) -> MatrixSummand:
        return self

    @cached_property
    def in_paulis(self) -> PauliSummand | None:
        if set(self.dims) != {2} or len(self.block_dims) > 1:
            return None
        sums = []
        for operator in (self.hamiltonian, *self.jumps):
            if (terms := pauli_terms(operator)) is None:
                return None
            sums.append(terms)
        return PauliSummand(sums[0], sums[1:], len(self.dims), self.weight)

    @cached_property
    def traceless(self) -> Sparse:
        """H without its mean energy, which does nothing and must set no scale."""
        offset = self.hamiltonian.trace() / self.dim
        return _as_csr(self.hamiltonian - offset * sparse.eye_array(self.dim))

    @property
    def operators(self) -> list[Sparse]:
        """What a subspace must be kept by: H, Σ J†J and each J."""
        return [self.traceless, self.decay, *self.jumps]

    @cached_property
    def decay(self) -> Sparse:
        """The operator Σ J†J."""
        return sum((jump.conj().T @ jump for jump in self.jumps), _as_csr((self.dim,) * 2)).tocsr()

    @cached_property
    def rate(self) -> float:
        """About the norm of L, which a tolerance is relative to.

        A numerical reduction keeps it: a generator that it turns into rounding must stay rounding.
        """
        is_small, parts = self.dim <= MAX_TIGHT_RATE_DIM, (self.traceless, self.decay)
        norms = (spectral_norm(part.toarray()) if is_small else one_norm(part) for part in parts)
        return 2 * sum(norms) or 1.0

    @cached_property
    def entries(self) -> BlockEntries:
        """The entries of a state that it acts on."""
        return BlockEntries(self.block_dims)

    @cached_property
    def liouvillian(self) -> Liouvillian:
        """L on those entries."""
        return liouvillian_of(-1j * self.traceless - self.decay / 2, self.jumps, self.entries)

    def euler_step(self, generator: Any, matrix: Array) -> Array:
        """Apply 1 + L / rate, given the matrix of L or of its adjoint."""
        vector = self.entries.gather(matrix)
        return self.entries.scatter(vector + generator @ vector / self.rate)


def _as_csr(operator: Any) -> Sparse:
    matrix = sparse.csr_array(operator, dtype=np.complex128)
    matrix.eliminate_zeros()
    return matrix
