"""Outputs that are the state, or the distribution, of some of the subsystems."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate
from math import prod
from operator import mul
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.checks import require_entries, whole_number
from qiskit_qso.errors import QSOError
from qiskit_qso.model.measurements import Partition, PauliMeasurement
from qiskit_qso.model.outputs import (
    InjectedOutputs,
    Outputs,
    SparseOutputs,
    SubspaceOutputs,
    TabulatedOutputs,
    UnlistedOutputs,
)
from qiskit_qso.tuning import MAX_OUTPUT_TABLE


@dataclass(frozen=True, init=False)
class _Selection:
    qubits: tuple[int, ...] | None

    def __init__(self, qubits: int | Iterable[int] | None = None) -> None:
        chosen = None
        if qubits is not None:
            listed: Any = qubits if np.iterable(qubits) else [qubits]
            chosen = tuple(whole_number(qubit, "a qubit's index") for qubit in listed)
            if not chosen or len(set(chosen)) < len(chosen):
                raise QSOError(
                    f"{type(self).__name__} needs one or more distinct qubits, not {list(chosen)}"
                )
        object.__setattr__(self, "qubits", chosen)


class Probabilities(_Selection):
    """The outputs of a `QSOModel` that is measured: the probability of each outcome.

    Args:
        qubits: The qubits to measure; by default all. The first one listed is the outcome's least
            significant bit. If the model's subsystems are not qubits, the numbers count those.

    Example:
        Qubit 0 is one, and is listed second, so the outcome is binary 10.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qso import Probabilities, QSOModel
        >>> QSOModel(QuantumCircuit(3), "001", Probabilities([2, 0])).simulate(0)[0, 0]
        array([0., 0., 1., 0.])
    """


class ReducedState(_Selection):
    """The outputs of a `QSOModel` that are the density matrix of some qubits.

    Args:
        qubits: The qubits to keep; by default all. The first one listed is the least significant
            bit of a row or column, as in `Probabilities`.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qso import QSOModel, ReducedState
        >>> QSOModel(QuantumCircuit(2), "+0", ReducedState(1)).simulate(0)[0, 0].real
        array([[0.5, 0.5],
               [0.5, 0.5]])
    """


def read_selection(selection: Probabilities | ReducedState, dims: tuple[int, ...]) -> Outputs:
    """The outputs that a selection names, on subsystems of these sizes."""
    qubits, on_qubits = selection.qubits or tuple(range(len(dims))), set(dims) == {2}
    if max(qubits) >= len(dims):
        kind = "qubit" if on_qubits else "subsystem"
        raise QSOError(
            f"the outputs name {kind} {max(qubits)}, but the model's last is {len(dims) - 1}"
        )
    marginal = Marginal(qubits, dims)
    if isinstance(selection, ReducedState):
        return marginal
    if on_qubits:
        return PauliMeasurement([(0, 1 << qubit, 0) for qubit in qubits], len(dims))
    return Partition(np.argsort(marginal.levels, axis=None) // marginal.levels.shape[1])


class Marginal(Outputs):
    """The density matrix of some subsystems."""

    is_measured = is_real = False

    def __init__(self, qubits: Sequence[int], dims: tuple[int, ...]) -> None:
        self.qubits, self.dims, self.dim = tuple(qubits), dims, prod(dims)
        self.shape = (prod(dims[qubit] for qubit in qubits),) * 2

    @cached_property
    def levels(self) -> Array:
        """The index of each basis state, by (level of the chosen subsystems, level of the rest)."""
        return self.arranged(np.arange(self.dim)[None])[:, 0]

    def evaluate(self, state: Array) -> Array:
        return state[self.levels[:, None], self.levels[None, :]].sum(axis=2).ravel()

    def evaluate_on(self, rows: Array, state: Array) -> Array:
        left, right = (self.arranged(r).reshape(self.shape[0], -1) for r in (state.T @ rows, rows))
        return (left @ dagger(right)).ravel()

    def combine(self, weights: Array) -> Array:
        matrix = np.zeros((self.dim, self.dim), complex)
        matrix[self.levels[None, :], self.levels[:, None]] = weights.reshape(*self.shape, 1)
        return matrix

    def paulis(self) -> list[SparsePauliOp]:
        if set(self.dims) != {2}:
            return super().paulis()
        require_entries(self.count * self.shape[0] * len(self.dims), "listing the outputs")
        # Entry (i, j) of a state is the expectation of |j⟩⟨i|.
        units = [SparsePauliOp.from_operator(unit.reshape(2, 2).T) for unit in np.eye(4)]
        bits = range(len(self.qubits))
        return [
            reduce(
                SparsePauliOp.expand, [units[2 * (i >> b & 1) + (j >> b & 1)] for b in bits]
            ).apply_layout(list(self.qubits), len(self.dims))
            for i, j in np.ndindex(self.shape)
        ]

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        size = sum(algebra.block_dims)
        if self.count * size**2 > MAX_OUTPUT_TABLE:
            return InjectedOutputs(self, algebra)
        table, start = np.zeros((*self.shape, size, size), complex), 0
        for block, factor in zip(algebra.blocks, algebra.factors, strict=True):
            columns, span = block[self.levels], slice(start, start + block.shape[1])
            table[..., span, span] = np.einsum(
                "xrjk,yrik->xyij", columns * factor, columns.conj(), optimize=True
            )
            start = span.stop
        return TabulatedOutputs(table.reshape(-1, size, size), like=self)

    def on_levels(self, levels: Sequence[int]) -> Outputs:
        size, sharing = len(levels), defaultdict[int, list[int]](list)
        seen, rests = zip(*map(self._split_level, levels), strict=True)
        for index, rest in enumerate(rests):
            sharing[rest].append(index)
        if max(self.count, sum(len(group) ** 2 for group in sharing.values())) > MAX_OUTPUT_TABLE:
            return UnlistedOutputs(self, size)
        kets, bras = np.hstack([np.reshape(np.meshgrid(g, g), (2, -1)) for g in sharing.values()])
        where = np.take(seen, kets) * self.shape[0] + np.take(seen, bras), bras * size + kets
        table = sparse.coo_array((np.ones(len(kets)), where), shape=(self.count, size**2))
        return SparseOutputs(table, like=self)

    def on_subspace(self, rows: Array, weights: Array) -> Outputs:
        if self.count * len(rows) ** 2 > MAX_OUTPUT_TABLE:
            return SubspaceOutputs(self, rows)
        arranged = self.arranged(rows).reshape(self.shape[0] * len(rows), -1)
        products = (arranged @ dagger(arranged)).reshape((self.shape[0], len(rows)) * 2)
        table = products.transpose(0, 2, 3, 1).reshape(-1, len(rows), len(rows))
        return TabulatedOutputs(table, like=self)

    def _split_level(self, level: int) -> tuple[int, int]:
        """A basis state's level on the chosen subsystems, and the state with those at zero."""
        seen = 0
        for qubit in reversed(self.qubits):
            digit = level // self._strides[qubit] % self.dims[qubit]
            seen, level = seen * self.dims[qubit] + digit, level - digit * self._strides[qubit]
        return seen, level

    @cached_property
    def _strides(self) -> list[int]:
        return list(accumulate(self.dims, mul, initial=1))

    def arranged(self, rows: Array) -> Array:
        """Vectors as an array (level of the chosen subsystems, vector, level of the rest)."""
        chosen = [len(self.dims) - qubit for qubit in reversed(self.qubits)]
        tensor = np.moveaxis(rows.reshape(len(rows), *self.dims[::-1]), chosen, range(len(chosen)))
        return tensor.reshape(self.shape[0], len(rows), -1)
