"""The Pauli terms of a sparse matrix on qubits."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra.sparse_blocks import Sparse
from qiskit_qso.checks import qubits_for
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.pauli.observables import Terms
from qiskit_qso.pauli.strings import hermitian
from qiskit_qso.tolerances import COEFFICIENT_ROUNDING
from qiskit_qso.tuning import PAULI_TERMS_PER_PAIR


def pauli_terms(matrix: Sparse) -> Terms | None:
    """Expand a matrix; None if it has more terms than couplings between pairs would give.

    The entries that flip one set of qubits are a Walsh-Hadamard transform of those strings'
    coefficients. So unlike `SparsePauliOp.from_operator`, this forms no dense matrix.
    """
    entries, dim = matrix.tocoo(), matrix.shape[0]
    most = PAULI_TERMS_PER_PAIR * (width := qubits_for(dim)) ** 2
    flips, flip_of = np.unique(entries.row ^ entries.col, return_inverse=True)
    if len(flips) > min(most, MAX_ENTRIES // dim):
        return None
    table = np.zeros((len(flips), dim), complex)
    table[flip_of, entries.col] = entries.data
    for qubit in range(width):
        low, high = table.reshape(-1, 2, 2**qubit).swapaxes(0, 1)
        low[:], high[:] = (low + high) / 2, (low - high) / 2
    rows, masks = np.nonzero(abs(table) > COEFFICIENT_ROUNDING * abs(table).max(initial=0))
    if len(rows) > most:
        return None
    strings = map(hermitian, flips[rows].tolist(), masks.tolist())
    return [(s, c / 1j ** s[2]) for s, c in zip(strings, table[rows, masks].tolist(), strict=True)]
