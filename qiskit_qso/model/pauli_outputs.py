"""Observables held as sums of Pauli strings, on any number of qubits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import or_
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import require_dense
from qiskit_qso.model.outputs import Outputs, SparseOutputs, TabulatedOutputs
from qiskit_qso.pauli.observables import Terms, terms_of
from qiskit_qso.pauli.strings import from_masks
from qiskit_qso.tuning import CHUNK


class PauliOutputs(Outputs):
    """Observables on any number of qubits."""

    def __init__(self, observables: Sequence[SparsePauliOp], like: Outputs | None = None) -> None:
        """Reduced outputs take their shape and scales from the original ones, `like`."""
        self.observables = list(observables)
        self.num_qubits: int = observables[0].num_qubits
        self.dim = 2**self.num_qubits
        if like:
            self._take_shape_of(like)
        else:
            self.shape, self.is_measured = (len(observables),), False
            self.is_real = not any(observable.coeffs.imag.any() for observable in observables)
            self.scales = np.array([np.linalg.norm(o.coeffs) or 1.0 for o in observables])

    @cached_property
    def terms(self) -> list[Terms]:
        """Each observable's terms."""
        return list(map(terms_of, self.observables))

    def evaluate(self, state: Array) -> Array:
        return self._sparse.evaluate(state)

    def evaluate_on(self, rows: Array, state: Array) -> Array:
        return np.einsum("cab,ba->c", self._between(rows), state)

    def combine(self, weights: Array) -> Array:
        return self._sparse.combine(weights)

    def paulis(self) -> list[SparsePauliOp]:
        return [observable.copy() for observable in self.observables]

    def on_levels(self, levels: Sequence[int]) -> Outputs:
        return SparseOutputs.of([matrix_on_levels(terms, levels) for terms in self.terms], self)

    def on_subspace(self, rows: Array, weights: Array) -> Outputs:
        return TabulatedOutputs(self._between(rows), like=self)

    def _between(self, rows: Array) -> Array:
        table = np.zeros((self.count, len(rows), len(rows)), complex)
        size = min(CHUNK, self.dim)
        offsets, flips = np.arange(size), [group_by_flip(terms) for terms in self.terms]
        for start in range(0, self.dim, size):
            bras = rows[:, start : start + size].conj()
            for matrix, groups in zip(table, flips, strict=True):
                images = np.zeros_like(bras)
                for flip, (masks, coefficients) in groups.items():
                    sources = (start + offsets) ^ flip
                    odd = np.bitwise_count(sources[:, None] & np.array(masks)) % 2
                    images += rows.take(sources, axis=1) * ((1.0 - 2 * odd) @ coefficients)
                matrix += bras @ images.T
        return table

    @cached_property
    def _sparse(self) -> SparseOutputs:
        require_dense(self.dim, "evaluating the observables")
        return SparseOutputs.of([o.to_matrix(sparse=True) for o in self.observables], like=self)


def matrix_on_levels(terms: Terms, levels: Sequence[int]) -> Any:
    """Return the sparse matrix of a sum of Pauli strings between some basis states."""
    place, used = {level: index for index, level in enumerate(levels)}, reduce(or_, levels)
    width = max(1, used.bit_length())
    values = from_masks(levels, width).astype(np.float32)
    parts: list[tuple[Array, ...]] = [(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, int))]
    for flip, (masks, coefficients) in group_by_flip(terms).items():
        targets = np.array([place.get(level ^ flip, -1) for level in levels])
        if len(sources := np.flatnonzero(targets >= 0)):
            odd = values[sources] @ from_masks([mask & used for mask in masks], width).T % 2
            parts.append(((1 - 2 * odd) @ np.array(coefficients), targets[sources], sources))
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.coo_array((entries, (rows, columns)), shape=(len(levels),) * 2)
    matrix.eliminate_zeros()
    return matrix


def group_by_flip(terms: Terms) -> dict[int, tuple[list[int], list[complex]]]:
    """Write terms as multiples of Xˣ Zᶻ, and list the z and the coefficients for each x."""
    groups: dict[int, tuple[list[int], list[complex]]] = defaultdict(lambda: ([], []))
    for (x, z, turns), value in terms:
        groups[x][0].append(z)
        groups[x][1].append(1j**turns * value)
    return groups
