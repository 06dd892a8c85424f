"""Outputs that are distributions: a quantum measurement, and then a classical map."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.effects import effects_by_label, proportional_groups
from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.classical_maps import ClassicalMap, Parities, StochasticMap
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.simulation.vectors import VectorCircuit
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.outputs import InjectedOutputs, Outputs, SubspaceOutputs, TabulatedOutputs
from qiskit_qso.pauli.strings import bits, dependencies, from_masks, is_negative
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.tuning import MAX_OUTPUT_TABLE


class Partition(Outputs):
    """A measurement in the standard basis, in which each level has a label."""

    is_measured = is_real = True

    def __init__(self, labels: Array, count: int | None = None) -> None:
        self._labels, self.dim = labels, len(labels)
        self.shape = (count or int(labels.max()) + 1,)

    def evaluate(self, state: Array) -> Array:
        return self._sum_by_label(np.diagonal(state))

    def evaluate_on(self, rows: Array, state: Array) -> Array:
        return self._sum_by_label(np.einsum("ai,ai->i", state.T @ rows, rows.conj()))

    def combine(self, weights: Array) -> Array:
        return np.diag(weights[self._labels]).astype(complex)

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        size = sum(algebra.block_dims)
        if self.count * size**2 > MAX_OUTPUT_TABLE:
            return InjectedOutputs(self, algebra)
        table, start = np.zeros((self.count, size, size), complex), 0
        for block, factor in zip(algebra.blocks, algebra.factors, strict=True):
            _, dim, copies = block.shape
            rows = (block * np.sqrt(factor)).swapaxes(0, 1).reshape(dim, -1)
            labels, span = np.repeat(self._labels, copies), slice(start, start + dim)
            table[:, span, span], start = effects_by_label(rows, labels, self.count), span.stop
        return TabulatedOutputs(table, like=self)

    def on_levels(self, levels: Sequence[int]) -> Outputs:
        return Partition(self._labels[levels], self.count)

    def on_blocks(self, block_dims: Sequence[int]) -> Outputs:
        return self

    def on_subspace(self, rows: Array, weights: Array) -> Outputs:
        """Outcomes whose effects are proportional become one, which `Processed` splits again."""
        most = MAX_OUTPUT_TABLE // len(rows) ** 2
        if grouping := proportional_groups(rows, weights, self._labels, self.count, most):
            groups, shares = grouping
            inner = Partition(groups[self._labels])
            table = effects_by_label(rows, inner._labels, inner.count)
            matrix = sparse.coo_array((shares, (np.arange(self.count), groups)))
            lottery = StochasticMap.from_matrix(matrix, max(1, qubits_for(self.count)))
            return Processed(TabulatedOutputs(table, like=inner), lottery, self.count)
        if self.count > most:
            return SubspaceOutputs(self, rows)
        return TabulatedOutputs(effects_by_label(rows, self._labels, self.count), like=self)

    def _sum_by_label(self, values: Array) -> Array:
        real, imaginary = (
            np.bincount(self._labels, v, self.count) for v in (values.real, values.imag)
        )
        return real + 1j * imaginary


class PauliMeasurement(Outputs):
    """The joint measurement of commuting Pauli strings, on any number of qubits.

    Attributes:
        strings: Bit j of the outcome is one where string j is −1.
        turn: The Clifford gates that make the strings diagonal.
        measured: The qubits that matter after them.
        parities: The outcome, from those qubits' values.
    """

    is_measured = is_real = True

    def __init__(self, strings: Sequence[PauliString], num_qubits: int) -> None:
        self.strings, self.num_qubits = tuple(strings), num_qubits
        self.dim, self.shape = 2**num_qubits, (2 ** len(strings),)
        table = Tableau(strings)
        table.diagonalize()
        self.turn = CircuitChannel([Op(*gate) for gate in table.gates], num_qubits)
        self._diagonal = table.rows()
        self.measured = tuple(dict.fromkeys(q for _, z, _ in self._diagonal for q in bits(z)))
        taps = from_masks([z for _, z, _ in self._diagonal], num_qubits)[:, self.measured]
        self.parities = Parities(taps, np.array([is_negative(row) for row in self._diagonal]))

    @property
    def is_plain(self) -> bool:
        """Whether the measured qubits' values are the outcome itself."""
        return self._diagonal == [(0, 1 << qubit, 0) for qubit in self.measured]

    def evaluate(self, state: Array) -> Array:
        return self._partition.evaluate(self.turn.apply(state) if self.turn.operations else state)

    def evaluate_on(self, rows: Array, state: Array) -> Array:
        return self._partition.evaluate_on(self._turn_rows(rows), state)

    def combine(self, weights: Array) -> Array:
        diagonal = self._partition.combine(weights)
        return self.turn.adjoint(diagonal) if self.turn.operations else diagonal

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        if self.turn.operations:
            algebra = BlockAlgebra(
                self._turn_rows(algebra.basis.T).T, algebra.shape, algebra.factors
            )
        return self._partition.pull_back(algebra)

    def on_levels(self, levels: Sequence[int]) -> Outputs:
        if self.turn.operations:
            raise TooLargeError("the measurement is not in the standard basis")
        values = from_masks(levels, self.num_qubits)[:, self.measured]
        outcomes, labels = np.unique(self.parities.apply(values), axis=0, return_inverse=True)
        return Processed(Partition(labels.ravel()), StochasticMap.from_table(outcomes), self.count)

    def on_subspace(self, rows: Array, weights: Array) -> Outputs:
        return self._partition.on_subspace(self._turn_rows(rows), weights)

    def _turn_rows(self, rows: Array) -> Array:
        if not self.turn.operations:
            return rows
        return VectorCircuit(self.turn.operations, self.num_qubits).on_rows(rows)

    @cached_property
    def _partition(self) -> Partition:
        if self.count > max(self.dim, MAX_ENTRIES):
            raise TooLargeError(
                f"the measurement has 2^{len(self.strings)} outcomes, too many to list"
            )
        labels = np.array([sum(is_negative(row) << bit for bit, row in enumerate(self._diagonal))])
        for qubit in range(self.num_qubits):
            column = sum((row[1] >> qubit & 1) << bit for bit, row in enumerate(self._diagonal))
            labels = np.concatenate([labels, labels ^ column])
        return Partition(labels, self.count)


class Processed(Outputs):
    """A measurement, and then a classical map that keeps its outcomes apart.

    So the stages need to see only the measurement, however many outcomes the map gives.
    """

    is_measured = is_real = True

    def __init__(self, inner: Outputs, classical: ClassicalMap, count: int) -> None:
        self.inner, self.classical = inner, classical
        self.dim, self.shape = inner.dim, (count,)

    def evaluate(self, state: Array) -> Array:
        return self._matrix @ self.inner.evaluate(state)

    def evaluate_on(self, rows: Array, state: Array) -> Array:
        return self._matrix @ self.inner.evaluate_on(rows, state)

    def combine(self, weights: Array) -> Array:
        return self.inner.combine(self._matrix.T @ weights)

    def random_element(self, rng: Rng) -> Array:
        return self.inner.random_element(rng)

    def pull_back(self, algebra: BlockAlgebra) -> Outputs:
        return self.after(self.inner.pull_back(algebra))

    def on_levels(self, levels: Sequence[int]) -> Outputs:
        return self.after(self.inner.on_levels(levels))

    def on_blocks(self, block_dims: Sequence[int]) -> Outputs:
        return self.after(self.inner.on_blocks(block_dims))

    def on_subspace(self, rows: Array, weights: Array) -> Outputs:
        return self.after(self.inner.on_subspace(rows, weights))

    def after(self, inner: Outputs) -> Processed:
        """Put this classical map after another measurement."""
        return Processed(inner, self.classical, self.count)

    @cached_property
    def _matrix(self) -> Any:
        return self.classical.matrix()[: self.count, : self.inner.count]


def measurement_of(strings: Sequence[PauliString], num_qubits: int) -> Outputs:
    """The measurement of commuting strings, with those that others determine left to arithmetic."""
    chosen, expansions = dependencies(strings)
    if len(chosen) == len(strings):
        return PauliMeasurement(strings, num_qubits)
    # A circuit must measure something, even if every bit is certain.
    independent = [strings[index] for index in chosen] or [(0, 1, 0)]
    taps = from_masks([used for used, _ in expansions], len(independent))
    parities = Parities(taps, np.array([negative for _, negative in expansions]))
    return Processed(PauliMeasurement(independent, num_qubits), parities, 2 ** len(strings))
