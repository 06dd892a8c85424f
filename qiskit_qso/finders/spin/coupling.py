"""Blocks of total spin, built by Clebsch-Gordan coupling of one qubit at a time.

The block of n qubits with s singlets has the spin j = n/2 − s, and stands for all its copies. Its
2j + 1 levels come by their number of ones, from s up, and the blocks come by s. Where a class is
not *mixed* it has only the block s = 0, of the usual Dicke states.

Every coefficient is at most one and every step is completely positive, so rounding does not grow.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from math import comb, sqrt

import numpy as np
from qiskit.quantum_info import Operator
from scipy import sparse

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.algebra.sparse_blocks import Sparse


def spin_dims(size: int, is_mixed: bool) -> range:
    """Return the 2j + 1 of each block of some qubits."""
    return range(size + 1, 0 if is_mixed else size, -2)


def singlets_and_ones(size: int, is_mixed: bool) -> tuple[Array, Array]:
    """Return each level's block, and its number of ones."""
    dims = spin_dims(size, is_mixed)
    singlets = np.repeat(np.arange(len(dims)), dims)
    return singlets, singlets + np.concatenate([np.arange(dim) for dim in dims])


@lru_cache(1024)
def branches(size: int, is_mixed: bool, *, averaged: bool) -> list[Sparse]:
    """Return the maps that add one qubit to `size` others: as the spin rises, and as it falls.

    The new qubit is the most significant bit of their columns.

    Args:
        size: The qubits so far.
        is_mixed: Whether the lower spins are kept.
        averaged: Whether each has the root of the share of a block's copies that come by it. They
            then take observables to their mean over the copies, and otherwise states to their sum.
    """
    singlets, ones = singlets_and_ones(size, is_mixed)
    twice_spin, lowered = size - 2 * singlets, ones - singlets
    shape = sum(spin_dims(size + 1, is_mixed)), len(ones)
    rising = twice_spin + 1 - lowered, lowered + 1
    found = []
    for falls, squares in enumerate([rising, (lowered, twice_spin - lowered)][: 1 + is_mixed]):
        shares = [_share(size, s, s + falls) if averaged else 1 for s in range(singlets[-1] + 1)]
        block, maps = singlets + falls, []
        for bit, square in enumerate(squares):
            values = (-1) ** (falls * bit) * np.sqrt(square / (twice_spin + 1))
            values *= np.sqrt(shares)[singlets]
            rows = block * (size + 3 - block) + ones + bit - block
            (kept,) = np.nonzero(values)
            maps.append(sparse.csr_array((values[kept], (rows[kept], kept)), shape=shape))
        found.append(sparse.hstack(maps, "csr"))
    return found


@lru_cache(256)
def product_matrix(size: int, is_mixed: bool, label: str) -> Sparse:
    """Return the mean of some letters over all ways to place them on a class's qubits."""
    matrix = sparse.eye_array(sum(spin_dims(size - len(label), is_mixed)), dtype=complex)
    for count, letter in enumerate(label, size - len(label)):
        maps, local = branches(count, is_mixed, averaged=True), Operator.from_label(letter).data
        matrix = sum(_between(branch, matrix, local, branch) for branch in maps)
    return matrix.tocoo()


def local_kraus(size: int, is_mixed: bool, operator: Array) -> Iterator[Sparse]:
    """Yield Kraus operators for Σ A ρ A†, summed over a class's qubits. Each moves j by up to one.

    A qubit is taken off, acted on, and coupled again (Chase and Geremia, 2008).
    """
    back, forth = (branches(size - 1, is_mixed, averaged=each) for each in (True, False))
    others = sparse.eye_array(back[0].shape[1] // 2)
    for off, on in product(back, forth):
        yield sqrt(size) * _between(on, others, operator, off)


def _between(left: Sparse, matrix: Sparse, local: Array, right: Sparse) -> Sparse:
    """Return V (M ⊗ A) W†, for a matrix M on the levels and a matrix A on the new qubit."""
    return left @ sparse.kron(local, matrix, "csr") @ right.T


def _share(size: int, singlets: int, later: int) -> float:
    """Divide a block's copies by those of a block of one more qubit."""
    return _copies(size, singlets) / (_copies(size + 1, later) or 1)


def _copies(size: int, singlets: int) -> int:
    return comb(size, singlets) - (comb(size, singlets - 1) if singlets else 0)
