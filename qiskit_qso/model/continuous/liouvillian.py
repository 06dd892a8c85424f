"""A generator as a linear map on the entries of a state's blocks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.algebra.sparse_blocks import BlockEntries, Sparse, one_norm
from qiskit_qso.checks import require_entries
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.tuning import MEMORY_PASS_WORK, SPARSE_PRODUCT_WORK


@dataclass(frozen=True, eq=False)
class Liouvillian:
    """A linear map, with what its integration must know.

    Attributes:
        matrix: A sparse array or, where that would be slower, a `LinearOperator`.
        norm: About a bound on its norm.
        work: The time of one application, in multiplications of a dense matrix product.
    """

    matrix: Any
    norm: float
    work: float

    @classmethod
    def of(cls, matrix: Sparse) -> Liouvillian:
        """Take a sparse array."""
        return cls(matrix, one_norm(matrix), SPARSE_PRODUCT_WORK * (matrix.nnz + matrix.shape[0]))

    @classmethod
    def combine(cls, weighted: Iterable[tuple[float, Liouvillian]]) -> Liouvillian:
        """Add up multiples of some maps."""
        weights, maps = zip(*weighted, strict=True)
        if weights == (1,):
            return maps[0]
        pairs = list(zip(weights, maps, strict=True))
        if all(sparse.issparse(each.matrix) for each in maps):
            return cls.of(reduce(add, (weight * each.matrix for weight, each in pairs)))
        return cls(
            reduce(add, (weight * aslinearoperator(each.matrix) for weight, each in pairs)),
            sum(abs(weight) * each.norm for weight, each in pairs),
            sum(each.work for each in maps),
        )

    @cached_property
    def adjoint(self) -> Any:
        """The matrix of the Heisenberg picture."""
        return self.matrix.conj().T if sparse.issparse(self.matrix) else self.matrix.H


def liouvillian_of(drift: Sparse, jumps: Sequence[Sparse], entries: BlockEntries) -> Liouvillian:
    """Return ρ ↦ K ρ + ρ K† + Σ J ρ J†, tabulated unless matrix products are quicker."""
    require_entries(entries.size, "a state of the master equation")
    dim, one = len(entries.labels), sparse.eye_array(len(entries.labels), format="csr")
    # Dephasing fills the same entries with every jump, so all diagonal ones are summed at once.
    diagonals = [jump.diagonal() for jump in jumps if _is_diagonal(jump)]
    others = [jump for jump in jumps if not _is_diagonal(jump)]
    stacked = np.reshape(diagonals, (-1, dim))
    dephasing = stacked.T @ stacked.conj()
    pairs = [(drift, one), (one, drift), *((jump, jump) for jump in others)]
    size = sum(entries.sandwich_size(*pair) for pair in pairs)
    factors = [_quickest_form(operator) for operator in (drift, *others)]
    work = sum(2 * _product_work(factor) + MEMORY_PASS_WORK * dim**2 for factor in factors)
    if size <= min(MAX_ENTRIES, work / SPARSE_PRODUCT_WORK):
        start = sparse.diags_array(entries.gather(dephasing), format="csr")
        return Liouvillian.of(sum((entries.sandwich(*pair) for pair in pairs), start))
    adjoints = [factor.conj().T for factor in factors]
    operator = LinearOperator(
        (entries.size,) * 2,
        partial(_by_products, entries, factors, dephasing),
        partial(_by_products, entries, adjoints, dephasing.conj()),
        dtype=complex,
    )
    norm = 2 * one_norm(drift) + sum(one_norm(jump) ** 2 for jump in jumps)
    return Liouvillian(operator, norm, work)


def _by_products(
    entries: BlockEntries, factors: Sequence[Any], dephasing: Array, vector: Array
) -> Array:
    (drift, *jumps), state = factors, entries.scatter(vector.ravel())
    total = dephasing * state + drift @ state + (drift.conj() @ state.T).T
    for jump in jumps:
        total += (jump.conj() @ (jump @ state).T).T
    return entries.gather(total)


def _is_diagonal(operator: Sparse) -> bool:
    return bool(operator.nnz == np.count_nonzero(operator.diagonal()))


def _quickest_form(operator: Sparse) -> Any:
    is_dense = SPARSE_PRODUCT_WORK * operator.nnz > operator.shape[0] ** 2
    return operator.toarray() if is_dense else operator


def _product_work(operator: Any) -> float:
    entries = SPARSE_PRODUCT_WORK * operator.nnz if sparse.issparse(operator) else operator.size
    return float(entries * operator.shape[0])
