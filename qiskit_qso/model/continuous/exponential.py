"""The channel exp(tL) of a generator, on the blocks of its states."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import ceil, log2

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.algebra.sparse_blocks import BlockEntries, Sparse, one_norm
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_INTEGRATED_PHASE, MAX_INTEGRATION_WORK
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.liouvillian import Liouvillian
from qiskit_qso.progress import with_progress
from qiskit_qso.tuning import (
    MAX_EXPONENTIATED_SIZE,
    PADE_PRODUCTS,
    SPARSE_PRODUCT_WORK,
    TAYLOR_OVERHEAD_WORK,
    TAYLOR_PHASE,
    TAYLOR_PRODUCTS,
)


class Exponential(Channel):
    """exp(tL), applied by Taylor series until those have cost as much as its whole matrix.

    Args:
        generator: Gives L. It is called only once the channel is used, as L may be too large.
        block_dims: The blocks that L acts on.
        time: The t.
        hamiltonian: Gives H, if L has no jumps.
    """

    def __init__(
        self,
        generator: Callable[[], Liouvillian],
        block_dims: tuple[int, ...],
        time: float,
        hamiltonian: Callable[[], Sparse] | None = None,
    ) -> None:
        self._make_generator, self._time, self._spent = generator, time, 0.0
        self.block_dims, self.dims = block_dims, (sum(block_dims),)
        self._hamiltonian = hamiltonian

    @property
    def is_unitary(self) -> bool:
        """Whether L has no jumps."""
        return self._hamiltonian is not None

    @property
    def work(self) -> float:
        if self._matrix_work < self._series_work:
            return SPARSE_PRODUCT_WORK * self.algebra_dim**2
        return self._series_work

    def apply(self, state: Array) -> Array:
        return self._evolve(state, backward=False)

    def adjoint(self, observable: Array) -> Array:
        return self._evolve(observable, backward=True)

    def kraus_at_hand(self) -> Array | None:
        if self._hamiltonian is None:
            return None
        hamiltonian = self._hamiltonian()
        _require_precision(one_norm(hamiltonian), self._time)
        return expm(-1j * self._time * hamiltonian.toarray())[None]

    def _evolve(self, matrix: Array, *, backward: bool) -> Array:
        vector = self._entries.gather(matrix)
        self._spent += self._series_work
        if self._spent > self._matrix_work:
            whole = dagger(self._matrix) if backward else self._matrix
            return self._entries.scatter(whole @ vector)
        if self._series_work > MAX_INTEGRATION_WORK:
            raise TooLargeError(
                f"integrating {self.algebra_dim:,} entries for a time of {self._time:g}, at rates "
                f"of up to {self._generator.norm:.2g}, would take days"
            )
        generator = self._generator.adjoint if backward else self._generator.matrix
        count = ceil(self._phase / TAYLOR_PHASE)
        piece = self._time / max(count, 1) * generator
        for _ in with_progress(range(count), "integrating"):
            vector = expm_multiply(piece, vector, traceA=None if sparse.issparse(piece) else 0)
        return self._entries.scatter(vector)

    @cached_property
    def _generator(self) -> Liouvillian:
        return self._make_generator()

    @cached_property
    def _entries(self) -> BlockEntries:
        return BlockEntries(self.block_dims)

    @cached_property
    def _phase(self) -> float:
        _require_precision(self._generator.norm, self._time)
        return self._generator.norm * self._time

    @cached_property
    def _series_work(self) -> float:
        each = self._generator.work + TAYLOR_OVERHEAD_WORK
        return TAYLOR_PRODUCTS * (self._phase + TAYLOR_PRODUCTS) * each

    @cached_property
    def _matrix_work(self) -> float:
        size = self.algebra_dim
        if size > MAX_EXPONENTIATED_SIZE:
            return np.inf
        return (PADE_PRODUCTS + log2(1 + self._phase)) * size**3

    @cached_property
    def _matrix(self) -> Array:
        return expm(self._time * (self._generator.matrix @ np.eye(self.algebra_dim)))


def _require_precision(rate: float, time: float) -> None:
    if rate * time > MAX_INTEGRATED_PHASE:
        raise TooLargeError(
            f"rounding would swamp a time of {time:g}, at rates of up to {rate:.2g}; their product "
            f"must be under {MAX_INTEGRATED_PHASE:g}"
        )
