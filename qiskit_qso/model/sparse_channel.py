"""A step on a set of basis states, as a sequence of sparse Kraus sets."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import require_dense
from qiskit_qso.circuit.simulation.vectors import Branch
from qiskit_qso.model.channel import Channel
from qiskit_qso.tuning import MAX_FUSED_ENTRIES, MEMORY_PASS_WORK

SparseKraus = list[Any]
"""Sparse Kraus operators. Between layers the state may have more levels, or fewer."""


def apply_layer(layer: SparseKraus, state: Array) -> Array:
    """Return Σ K ρ K†."""
    return reduce(np.add, ((kraus.conj() @ (kraus @ state).T).T for kraus in layer))


class SparseChannel(Channel):
    """Sparse Kraus sets, one after another. They are never multiplied out."""

    def __init__(self, layers: Sequence[SparseKraus]) -> None:
        self._layers, self.dims = list(layers), (layers[0][0].shape[1],)

    @property
    def work(self) -> float:
        sizes = (kraus.nnz * max(kraus.shape) for layer in self._layers for kraus in layer)
        return MEMORY_PASS_WORK * sum(sizes) / (1 if self.dim**2 > MAX_FUSED_ENTRIES else 10)

    def apply(self, state: Array) -> Array:
        return _apply(self._forward, state)

    def adjoint(self, observable: Array) -> Array:
        return _apply(self._backward, observable)

    def kraus_at_hand(self) -> Array | None:
        if len(self._layers) > 1:
            return None
        return np.array([kraus.toarray() for kraus in self._layers[0]])

    def trace_error(self) -> float:
        """Return the largest entry of Σ K†K − 1, over all layers together."""
        effect = sparse.eye_array(self._layers[-1][0].shape[0], format="csr")
        for layer in reversed(self._layers):
            effect = sum(kraus.conj().T @ effect @ kraus for kraus in layer)
        return float(abs(effect - sparse.eye_array(self.dim)).max())

    def on_vectors(self) -> SparseVectors:
        """Return the step for the search of a span."""
        return SparseVectors(self._layers)

    @cached_property
    def _forward(self) -> list[Any]:
        """Each entry is a layer, or a superoperator on row-major matrices."""
        require_dense(max(max(layer[0].shape) for layer in self._layers), "applying the step")
        maps: list[Any] = []
        for layer in self._layers:
            if len(layer) == 1 or sum(kraus.nnz**2 for kraus in layer) > MAX_FUSED_ENTRIES:
                maps.append(layer)
                continue
            fused = sum(sparse.kron(kraus, kraus.conj(), format="csr") for kraus in layer)
            if maps and not isinstance(maps[-1], list) and maps[-1].nnz <= MAX_FUSED_ENTRIES:
                fused = fused @ maps.pop()
            maps.append(fused)
        return maps

    @cached_property
    def _backward(self) -> list[Any]:
        return [
            [kraus.conj().T.tocsr() for kraus in m] if isinstance(m, list) else m.conj().T.tocsr()
            for m in reversed(self._forward)
        ]


class SparseVectors:
    """Layers applied to vectors, with the interface of `VectorCircuit`."""

    def __init__(self, layers: Sequence[SparseKraus]) -> None:
        self._layers = layers
        self.channels = [layer for layer in layers if len(layer) > 1]
        self.work = 10 * sum(kraus.nnz for layer in layers for kraus in layer) + 2**16

    def run(self, start: Array, branches: Sequence[Branch]) -> list[Array]:
        """Apply the step once for each branch, and return the vector after each."""
        vectors = []
        for branch in branches:
            mixes = iter(branch)
            for layer in self._layers:
                mix = next(mixes) if len(layer) > 1 else np.ones(1)
                start = np.array([kraus @ start for kraus in layer]).T @ mix
            vectors.append(start)
        return vectors


def _apply(maps: list[Any], matrix: Array) -> Array:
    for entry in maps:
        if isinstance(entry, list):
            matrix = apply_layer(entry, matrix)
        else:
            flat = entry @ matrix.ravel()
            matrix = flat.reshape(round(len(flat) ** 0.5), -1)
    return np.ascontiguousarray(matrix, dtype=complex)
