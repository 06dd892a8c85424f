"""Sparse state-vector simulation, to find the basis states that a circuit reaches at any width.

A basis state is an integer, whose bit q is the value of qubit q.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.kraus import generic_mix
from qiskit_qso.algebra.matrices import Array, Rng, dagger
from qiskit_qso.budget import Meter
from qiskit_qso.circuit.operations import Op, localized
from qiskit_qso.circuit.simulation import tensors
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.sparse_channel import SparseKraus
from qiskit_qso.pauli.strings import mask_of
from qiskit_qso.tolerances import NOISE_SHARE
from qiskit_qso.tuning import (
    BLOCH_AXES_TRIED,
    MAX_SPARSE_GATE_WIDTH,
    SPARSE_ENTRY_BYTES,
    SPARSE_GATE_WORK,
)

Entry = tuple[int, int, complex]
"""An entry of a sparse matrix: the basis state of its row, the index of its column, its value."""


@dataclass(frozen=True, eq=False)
class LocalChannel:
    """Kraus operators on a few target qubits, optionally controlled by others.

    Attributes:
        kraus: The operators, as an array (operator, row, column).
        qubits: The targets, least significant first.
        controls: Pairs (qubit, value). On other values the channel is the identity.
        cutoff: The largest amplitude that counts as zero.
    """

    kraus: Array
    qubits: tuple[int, ...]
    cutoff: float
    controls: tuple[tuple[int, int], ...] = ()

    @cached_property
    def is_monomial(self) -> bool:
        """Whether it only permutes basis states and changes their phases."""
        return np.count_nonzero(abs(self.kraus) > self.cutoff) == self.kraus.shape[1]

    @cached_property
    def branching(self) -> int:
        """The most entries that one basis state gives rise to, over all operators."""
        return int(np.count_nonzero(self._cleaned, axis=1).sum(axis=0).max())

    def entries(self, support: Sequence[int]) -> list[list[Entry]]:
        """List the nonzero entries of each operator, in the columns of some basis states."""
        controls, control_values, targets = self._masks
        identity = [(0, 1 + 0j)]
        return [
            [
                (state ^ flip, index, value)
                for index, state in enumerate(support)
                for flip, value in (
                    columns[state & targets] if state & controls == control_values else identity
                )
            ]
            for columns in self._columns
        ]

    @cached_property
    def _cleaned(self) -> Array:
        if len(self.kraus) > 1:
            return self.kraus
        return self.kraus * (abs(self.kraus) > NOISE_SHARE * self.cutoff)

    @cached_property
    def _masks(self) -> tuple[int, int, int]:
        control_values = mask_of(qubit for qubit, value in self.controls if value)
        return mask_of(qubit for qubit, _ in self.controls), control_values, mask_of(self.qubits)

    @cached_property
    def _columns(self) -> list[dict[int, list[tuple[int, complex]]]]:
        """For each operator and value of the target bits, the pairs (bits flipped, amplitude)."""
        patterns = [0]
        for qubit in self.qubits:
            patterns += [pattern | 1 << qubit for pattern in patterns]
        tables = []
        for matrix in self._cleaned:
            table: dict[int, list[tuple[int, complex]]] = {pattern: [] for pattern in patterns}
            rows, columns = np.nonzero(matrix)
            values = matrix[rows, columns].tolist()
            for row, column, value in zip(rows, columns, values, strict=True):
                table[patterns[column]].append((patterns[row] ^ patterns[column], value))
            tables.append(table)
        return tables


def local_channels(operations: Sequence[Op], cutoff: float) -> Iterator[LocalChannel]:
    """Fuse the gates on each pair of qubits: their product may conserve what each one does not."""
    for qubits, group in tensors.neighbourhoods(operations, 2, merge_channels=False):
        if len(group) > 1:
            unitary = tensors.unitary_of(localized(group, qubits), len(qubits))
            yield LocalChannel(unitary[None], tuple(qubits), cutoff)
            continue
        kraus, values = group[0].controlled_form()
        wires = group[0].qubits
        if len(wires) - len(values) > MAX_SPARSE_GATE_WIDTH:
            raise TooLargeError(f"a matrix on {len(wires)} qubits is too wide for the basis stage")
        if len(kraus) > 1:
            # An entry's effect on the channel is its row of the Choi matrix, not its amplitude.
            norms = np.linalg.norm(kraus, axis=(1, 2))
            kraus = kraus * (np.tensordot(norms, abs(kraus), 1) > cutoff)
        controls = tuple(zip(wires, values, strict=False))
        yield LocalChannel(kraus, wires[len(values) :], cutoff, controls)


@dataclass(frozen=True)
class Propagation:
    """What some channels do to the states on a set of basis states.

    Attributes:
        support: The basis states that are reached.
        layers: Sparse Kraus sets from the first basis states to those reached, if recorded.
        dropped: The largest amplitude that was taken for zero.
    """

    support: list[int]
    layers: list[SparseKraus]
    dropped: float


def propagate_support(
    channels: Iterable[LocalChannel],
    support: Sequence[int],
    max_support: int,
    cutoff: float,
    meter: Meter,
    rng: Rng,
    *,
    record: bool,
) -> Propagation:
    """Simulate a generic vector on some basis states: its support contains that of any other.

    Raises:
        TooLargeError: If the support exceeds `max_support` on the way, or the budget runs out.
    """
    shape = (len(support), 2)
    amplitudes = rng.uniform(0.5, 1, shape) * np.exp(2j * np.pi * rng.random(shape))
    layers = [[sparse.eye_array(len(support), dtype=complex, format="csr")]] if record else []
    simulator = _Simulator(list(support), amplitudes, layers, max_support, cutoff, meter, rng)
    if record and len(support) == 1:
        simulator.scale = 1 / amplitudes[0, 0]
    simulator.run(channels)
    return Propagation(simulator.support, simulator.layers, simulator.dropped)


@dataclass
class _Simulator:
    """Two generic sparse vectors, with each qubit held in the basis that keeps them sparse.

    One-qubit gates are deferred, and applied only when they must be. That undoes the basis changes
    in a transpiled circuit. The second vector proposes each basis and the first confirms it: a
    vector is always sparser in a basis taken from itself, and would cease to be generic.

    Attributes:
        support: The basis states with a nonzero amplitude.
        amplitudes: The two vectors, as columns.
        layers: The sparse Kraus sets applied so far. If it starts empty, nothing is recorded.
        deferred: For some qubits, the gate that is still to be applied.
        scale: While gates alone have acted on one basis state, their product is the first vector
            times this, and no matrix needs recording. Otherwise it is None.
    """

    support: list[int]
    amplitudes: Array
    layers: list[SparseKraus]
    max_support: int
    cutoff: float
    meter: Meter
    rng: Rng
    deferred: dict[int, Array] = field(default_factory=dict)
    dropped: float = 0.0
    scale: complex | None = None

    def run(self, channels: Iterable[LocalChannel]) -> None:
        """Apply the channels, and end in the computational basis."""
        for local in channels:
            if len(local.kraus) > 1 or local.controls:
                self._flush([*local.qubits, *(qubit for qubit, _ in local.controls)])
            elif len(local.qubits) == 1:
                self.deferred[local.qubits[0]] = local.kraus[0] @ self._pop_deferred(local.qubits)
                continue
            elif not self.deferred.keys().isdisjoint(local.qubits):
                kraus = local.kraus @ self._pop_deferred(local.qubits)
                local = LocalChannel(kraus, local.qubits, self.cutoff)
            self._apply(local)
            if len(local.kraus) == 1 and (local.controls or not local.is_monomial):
                for qubit in local.qubits:
                    self._sparsify(qubit)
        self._flush(list(self.deferred))
        self._record_column()

    def _pop_deferred(self, qubits: Sequence[int]) -> Array:
        """Remove the deferred gates of some qubits, and return their tensor product."""
        matrix: Array = np.ones((1, 1))
        for qubit in qubits:
            gate = self.deferred.pop(qubit) if qubit in self.deferred else np.eye(2)
            # The Kronecker product, which `np.kron` takes ten times as long for at this size.
            matrix = (gate[:, None, :, None] * matrix[:, None, :]).reshape(2 * len(matrix), -1)
        return matrix

    def _flush(self, qubits: Sequence[int]) -> None:
        """Apply the deferred gates of some qubits."""
        for qubit in qubits:
            if qubit in self.deferred:
                self._apply(LocalChannel(self.deferred.pop(qubit)[None], (qubit,), self.cutoff))

    def _sparsify(self, qubit: int) -> None:
        """Rotate a qubit to a basis with a smaller support, if any, and defer the way back."""
        self.meter.spend(len(self.support) / 2)
        bit, index = 1 << qubit, {state: at for at, state in enumerate(self.support)}
        pairs = [(index[k ^ bit], at) for k, at in index.items() if k & bit and k ^ bit in index]
        if not pairs:
            return
        confirming, proposing = np.moveaxis(self.amplitudes[np.array(pairs)], 2, 0)
        # Small amplitudes give an inexact axis, whose rounding would look like more basis states.
        axes = proposing[np.argsort(np.linalg.norm(proposing, axis=1))[-BLOCH_AXES_TRIED:]]
        axes /= np.linalg.norm(axes, axis=1, keepdims=True).clip(self.cutoff)
        along = abs(axes.conj() @ confirming.T)
        across = abs((axes[:, ::-1] * [-1, 1]) @ confirming.T)
        savings = (np.minimum(along, across) <= self.cutoff).sum(axis=1)
        savings[np.linalg.norm(axes, axis=1) < 1 - self.cutoff] = 0
        # Each amplitude that has no partner would become two.
        if savings.max() > len(index) - 2 * len(pairs):
            first, second = axes[savings.argmax()]
            rotation = np.array([[first, -second.conj()], [second, first.conj()]])
            self._apply(LocalChannel(dagger(rotation)[None], (qubit,), self.cutoff))
            self.deferred[qubit] = rotation

    def _apply(self, local: LocalChannel) -> None:
        size = len(self.support)
        self.meter.spend(SPARSE_GATE_WORK + size * local.branching)
        entries = local.entries(self.support)
        if len(entries) == 1:
            self._multiply(entries[0], None)
        else:
            self._record_column()
            # Each vector takes its own combination of Kraus operators, to stay independent.
            mixes = np.transpose([generic_mix(local.kraus, self.rng) for _ in range(2)])
            self._multiply(
                [entry for part in entries for entry in part],
                np.repeat(mixes, list(map(len, entries)), axis=0),
            )
        if len(self.support) > self.max_support:
            raise TooLargeError(f"the step reaches over {self.max_support:,} basis states")
        if self.layers and self.scale is None:
            self._record([sparse_matrix(part, self.support, size) for part in entries])

    def _multiply(self, entries: Sequence[Entry], coefficients: Array | None) -> None:
        """Apply a sparse matrix: a unitary, or one with coefficients for each entry and vector."""
        states, columns, values = zip(*entries, strict=True)
        if coefficients is None and len(entries) == len(self.support):
            # Most gates only permute the support and change phases: nothing adds up or vanishes.
            self.support = list(states)
            self.amplitudes = self.amplitudes * np.array(values)[:, None]
            return
        index: dict[int, int] = {}
        rows = [index.setdefault(state, len(index)) for state in states]
        terms = self.amplitudes[list(columns)] * np.array(values)[:, None]
        sums = np.zeros((len(index), 2), complex)
        np.add.at(sums, rows, terms if coefficients is None else terms * coefficients)
        sums /= (largest := abs(sums).max(axis=0))
        if self.scale is not None:
            self.scale *= largest[0]
        sizes = abs(sums).max(axis=1)
        kept = sizes > self.cutoff
        self.dropped = max(self.dropped, sizes[~kept].max(initial=0.0))
        self.support, self.amplitudes = list(compress(index, kept.tolist())), sums[kept]

    def _record_column(self) -> None:
        """Write out the product that `scale` has stood for."""
        if self.scale is not None:
            self.layers = [[sparse.csr_array(self.scale * self.amplitudes[:, :1])]]
            self.scale = None

    def _record(self, layer: SparseKraus) -> None:
        """Append a Kraus set to the layers. Consecutive single operators are multiplied out."""
        layer = [kraus for kraus in layer if kraus.nnz]
        if len(layer) == 1 == len(self.layers[-1]):
            product = layer[0] @ self.layers.pop()[0]
            product.data[abs(product.data) <= NOISE_SHARE * self.cutoff] = 0
            product.eliminate_zeros()
            layer = [product]
        self.layers.append(layer)
        self.meter.require(memory=SPARSE_ENTRY_BYTES * len(self.layers) * sum(k.nnz for k in layer))


def sparse_matrix(entries: Sequence[Entry], row_states: Sequence[int], num_columns: int) -> Any:
    """Build the sparse matrix with a row for each given basis state, without other entries."""
    index = {state: row for row, state in enumerate(row_states)}
    inside = [(index[state], column, value) for state, column, value in entries if state in index]
    rows, columns, values = zip(*inside, strict=True) if inside else ((), (), ())
    shape = (len(row_states), num_columns)
    return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=complex)
