"""A circuit followed on the few basis states that it reaches, at any width."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.kraus import generic_mix
from qiskit_qso.algebra.matrices import Array, Rng, dagger
from qiskit_qso.budget import Meter
from qiskit_qso.circuit.operations import Op, localized
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.sparse_channel import Layer
from qiskit_qso.pauli.strings import mask_of
from qiskit_qso.simulation import tensors

_OVERHEAD = 40
"""Setting up a gate takes as long as following this many basis states through it."""

_WIDEST = 10
"""Merged gates are held as matrices, up to this many qubits besides their controls."""

_ENTRY_BYTES = 40
"""An entry of a sparse matrix, with its index, in both directions."""

_SAMPLES = 8
"""Pairs of amplitudes that are tried as a qubit's natural axis."""


@dataclass(frozen=True, eq=False)
class LocalChannel:
    """Kraus operators on some qubits, where some controls have their values."""

    kraus: Array
    qubits: tuple[int, ...]
    controls: tuple[tuple[int, int], ...] = ()

    @cached_property
    def _masks(self) -> tuple[int, int, int, list[int]]:
        spread = [0]
        for qubit in self.qubits:
            spread += [pattern | 1 << qubit for pattern in spread]
        ones = mask_of(qubit for qubit, value in self.controls if value)
        return mask_of(qubit for qubit, _ in self.controls), ones, spread[-1], spread

    def moves(self, matrix: Array, levels: Sequence[int]) -> list[tuple[int, int, complex]]:
        """The nonzero entries (level, source's index, value) of one operator."""
        controls, ones, targets, spread = self._masks
        columns: dict[int, list[tuple[int, complex]]] = {pattern: [] for pattern in spread}
        rows, sources = np.nonzero(matrix)
        for row, source, value in zip(rows, sources, matrix[rows, sources].tolist(), strict=True):
            columns[spread[source]].append((spread[row] ^ spread[source], value))
        idle = [(0, 1 + 0j)]
        return [
            (level ^ flip, index, value)
            for index, level in enumerate(levels)
            for flip, value in (columns[level & targets] if level & controls == ones else idle)
        ]


def local_channels(operations: Sequence[Op], zero: float) -> list[LocalChannel]:
    """Merge the gates on a pair of qubits: each may leave a sector that their product keeps."""
    channels = []
    for qubits, group in tensors.neighbourhoods(operations, 2, merge_channels=False):
        if len(group) > 1:
            local = localized(group, qubits)
            channels.append(
                LocalChannel(tensors.unitary_of(local, len(qubits))[None], tuple(qubits))
            )
            continue
        kraus, values = group[0].controlled_form()
        wires = group[0].qubits
        if len(wires) - len(values) > _WIDEST:
            raise TooLargeError(f"a matrix on {len(wires)} qubits is too wide for the basis stage")
        if len(kraus) > 1:
            # An entry matters by its row of the Choi matrix, not by its amplitude.
            norms = np.linalg.norm(kraus, axis=(1, 2))
            kraus = kraus * (np.tensordot(norms, abs(kraus), 1) > zero)
        channels.append(
            LocalChannel(kraus, wires[len(values) :], tuple(zip(wires, values, strict=False)))
        )
    return channels


class SparseWalk:
    """One pass through some channels with a generic vector, whose support is then that of any.

    Each qubit has a pending one-qubit gate, which is applied only when it must be, and is chosen to
    keep the vector sparse. That sees through the basis changes of a lowered circuit. A second
    vector proposes those gates: the first would be made sparse by them, and so cease to be generic.

    Attributes:
        layers: What was done, from the first levels to the last; kept only on request.
        dropped: The largest amplitude that was taken for zero.
    """

    def __init__(
        self, levels: Sequence[int], most: int, zero: float, meter: Meter, rng: Rng, record: bool
    ) -> None:
        self._most, self._zero, self._meter, self._rng = most, zero, meter, rng
        self._record, self._pending = record, dict[int, Array]()
        self._place, shape = {level: at for at, level in enumerate(levels)}, (len(levels), 2)
        self._amplitudes: Array = rng.uniform(0.5, 1, shape) * np.exp(
            2j * np.pi * rng.random(shape)
        )
        self.layers: list[Layer] = [[sparse.eye_array(len(levels), dtype=complex, format="csr")]]
        self.dropped = 0.0

    def run(self, channels: Sequence[LocalChannel]) -> list[int]:
        """The levels reached."""
        for local in channels:
            if len(local.kraus) > 1 or local.controls:
                self._settle([*local.qubits, *(qubit for qubit, _ in local.controls)])
                self._apply(local)
            elif len(local.qubits) == 1:
                self._pending[local.qubits[0]] = local.kraus[0] @ self._take(local.qubits)
                continue
            else:
                local = LocalChannel(local.kraus @ self._take(local.qubits), local.qubits)
                self._apply(local)
            if len(local.kraus) == 1 and (local.controls or not self._only_permutes(local)):
                for qubit in local.qubits:
                    self._choose_axis(qubit)
        self._settle(list(self._pending))
        return list(self._place)

    def _only_permutes(self, local: LocalChannel) -> bool:
        return np.count_nonzero(abs(local.kraus) > self._zero) == local.kraus.shape[1]

    def _take(self, qubits: Sequence[int]) -> Array:
        matrix: Array = np.ones((1, 1))
        for qubit in qubits:
            matrix = np.kron(self._pending.pop(qubit, np.eye(2)), matrix)
        return matrix

    def _settle(self, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            if qubit in self._pending:
                self._apply(LocalChannel(self._take([qubit])[None], (qubit,)))

    def _choose_axis(self, qubit: int) -> None:
        """Turn a qubit to the axis on which most of its pairs of amplitudes lie, if any do."""
        bit, place = 1 << qubit, self._place
        self._meter.spend(len(place) / 2)
        pairs = [(place[k ^ bit], at) for k, at in place.items() if k & bit and k ^ bit in place]
        if not pairs:
            return
        witness, guide = np.moveaxis(self._amplitudes[np.array(pairs)], 2, 0)
        # A faint pair would give its axis too roughly, and leave rounding that looks like a level.
        axes = guide[np.argsort(np.linalg.norm(guide, axis=1))[-_SAMPLES:]]
        axes /= np.linalg.norm(axes, axis=1, keepdims=True).clip(self._zero)
        along, across = abs(axes.conj() @ witness.T), abs((axes[:, ::-1] * [-1, 1]) @ witness.T)
        gains = (np.minimum(along, across) <= self._zero).sum(axis=1)
        gains[np.linalg.norm(axes, axis=1) < 1 - self._zero] = 0
        # Each amplitude that has no partner would become two.
        if gains.max() > len(place) - 2 * len(pairs):
            first, second = axes[gains.argmax()]
            turn = np.array([[first, -second.conj()], [second, first.conj()]])
            self._apply(LocalChannel(dagger(turn)[None], (qubit,)))
            self._pending[qubit] = turn

    def _apply(self, local: LocalChannel) -> None:
        levels, kraus = list(self._place), local.kraus
        if len(kraus) == 1:
            kraus = kraus * (abs(kraus) > self._zero / 10)
        spread = np.count_nonzero(kraus, axis=1).sum(axis=0).max()
        self._meter.spend(_OVERHEAD + len(levels) * spread)
        moves = [local.moves(matrix, levels) for matrix in kraus]
        if len(moves) == 1:
            self._move(moves[0], np.ones((1, 2)))
        else:
            # Each vector takes its own combination, or the second would tell of the first.
            mixes = np.transpose([generic_mix(kraus, self._rng) for _ in range(2)])
            self._move(
                [move for part in moves for move in part],
                np.repeat(mixes, list(map(len, moves)), axis=0),
            )
        if len(self._place) > self._most:
            raise TooLargeError(f"the step reaches over {self._most:,} basis states")
        if self._record:
            self._add_layer([as_matrix(part, list(self._place), len(levels)) for part in moves])

    def _move(self, moves: Sequence[tuple[int, int, complex]], factors: Array) -> None:
        place: dict[int, int] = {}
        ends, sources, values = zip(*moves, strict=True)
        rows = [place.setdefault(level, len(place)) for level in ends]
        sums = np.zeros((len(place), 2), complex)
        np.add.at(sums, rows, self._amplitudes[list(sources)] * np.array(values)[:, None] * factors)
        sums /= abs(sums).max(axis=0)
        sizes = abs(sums).max(axis=1)
        if not (kept := sizes > self._zero).all():
            self.dropped = max(self.dropped, sizes[~kept].max())
            place = {level: at for at, level in enumerate(compress(place, kept.tolist()))}
        self._place, self._amplitudes = place, sums[kept]

    def _add_layer(self, layer: Layer) -> None:
        layer = [kraus for kraus in layer if kraus.nnz]
        if len(layer) == 1 == len(self.layers[-1]):
            product = layer[0] @ self.layers.pop()[0]
            product.data[abs(product.data) <= self._zero / 10] = 0
            product.eliminate_zeros()
            layer = [product]
        self.layers.append(layer)
        self._meter.require(memory=_ENTRY_BYTES * len(self.layers) * sum(k.nnz for k in layer))


def as_matrix(moves: Sequence[tuple[int, int, complex]], levels: Sequence[int], width: int) -> Any:
    """The sparse matrix of those moves that end on the given levels."""
    place = {level: index for index, level in enumerate(levels)}
    inside = [(place[level], index, value) for level, index, value in moves if level in place]
    rows, columns, values = zip(*inside, strict=True) if inside else ((), (), ())
    return sparse.csr_array((values, (rows, columns)), shape=(len(levels), width), dtype=complex)
