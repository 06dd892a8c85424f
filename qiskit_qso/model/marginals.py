"""Outputs that are the state, or the distribution, of some of the subsystems."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import QSOError
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.model.checks import require_entries, whole_number
from qiskit_qso.model.outputs import InjectedOutputs, Outputs, TabulatedOutputs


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
    """The distribution of a measurement of some qubits, by default all.

    The first qubit listed is the least significant bit of the outcome. Where the dynamics has
    subsystems of other sizes, `qubits` counts those.
    """


class ReducedState(_Selection):
    """The density matrix of some qubits, by default all, ordered as in `Probabilities`."""


class Marginal(Outputs):
    """`Probabilities` or `ReducedState` on a space of known subsystems."""

    def __init__(self, selection: Probabilities | ReducedState, dims: tuple[int, ...]) -> None:
        self.dims, self.dim = dims, prod(dims)
        self.qubits = selection.qubits or tuple(range(len(dims)))
        if max(self.qubits) >= len(dims):
            kind = "qubit" if set(dims) == {2} else "subsystem"
            raise QSOError(
                f"the outputs name {kind} {max(self.qubits)}, "
                f"but the model's last is {len(dims) - 1}"
            )
        self.is_measured = self.is_real = isinstance(selection, Probabilities)
        self.shape = (prod(dims[qubit] for qubit in self.qubits),) * (1 if self.is_measured else 2)

    @cached_property
    def levels(self) -> Array:
        """The index of each basis state, by (level of the chosen subsystems, level of the rest)."""
        chosen = [len(self.dims) - 1 - qubit for qubit in reversed(self.qubits)]
        indices = np.arange(self.dim).reshape(self.dims[::-1])
        return np.moveaxis(indices, chosen, range(len(chosen))).reshape(self.shape[0], -1)

    def evaluate(self, state: Array) -> Array:
        if self.is_measured:
            return state[self.levels, self.levels].sum(axis=1)
        return state[self.levels[:, None], self.levels[None, :]].sum(axis=2).ravel()

    def combine(self, weights: Array) -> Array:
        matrix = np.zeros((self.dim, self.dim), complex)
        if self.is_measured:
            matrix[self.levels, self.levels] = weights[:, None]
        else:
            matrix[self.levels[None, :], self.levels[:, None]] = weights.reshape(*self.shape, 1)
        return matrix

    def paulis(self) -> list[SparsePauliOp]:
        if self.is_measured or set(self.dims) != {2}:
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
        if self.count * size**2 > MAX_ENTRIES // 8:
            return InjectedOutputs(self, algebra)
        table, start = np.zeros((*self.shape, size, size), complex), 0
        formula = "xrjk,xrik->xij" if self.is_measured else "xrjk,yrik->xyij"
        for block, factor in zip(algebra.blocks, algebra.factors, strict=True):
            columns, span = block[self.levels], slice(start, start + block.shape[1])
            table[..., span, span] = np.einsum(
                formula, columns * factor, columns.conj(), optimize=True
            )
            start = span.stop
        return TabulatedOutputs(table.reshape(-1, size, size), like=self)
