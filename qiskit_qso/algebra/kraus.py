"""Kraus sets as arrays (operator, row, column): compressed, mixed and traced."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    dagger,
    nearest_isometry,
)
from qiskit_qso.tolerances import ROUNDING_WEIGHT


def minimal_kraus(kraus: Array, cutoff: float = ROUNDING_WEIGHT) -> Array:
    """The fewest operators for the same map, heaviest first, dropping weights up to `cutoff`.

    Leading axes run over several maps; those of lower rank are padded with zeros.
    """
    *maps, count, rows, columns = kraus.shape
    vectors = kraus.reshape(*maps, count, rows * columns)
    if count >= rows * columns:
        choi = vectors.swapaxes(-1, -2) @ vectors.conj()
        return from_gram(choi, (rows, columns), cutoff)
    weights, mixing = np.linalg.eigh(vectors @ dagger(vectors))
    return _heaviest(weights, dagger(mixing) @ vectors, (rows, columns), cutoff)


def generic_mix(kraus: Sequence[Any] | Array, rng: Rng) -> Array:
    """Coefficients of a combination of dense or sparse operators that reaches all that any does.

    Faint operators count as much as any, but the heaviest leads, so that no state is wiped out.
    """
    sizes = np.array([abs(operator).max() or 1.0 for operator in kraus])
    mix = np.exp(2j * np.pi * rng.random(len(sizes))) / (3 * np.sqrt(len(sizes)))
    mix[sizes.argmax()] = 1
    return mix / sizes


def marginal(kraus: Array, qubits: Sequence[int]) -> Array:
    """Operators for some qubits, with the others maximally mixed before and traced out after.

    Operators with one column, which prepare a state, give such operators again.
    """
    width, sides = kraus.shape[1].bit_length() - 1, 1 if kraus.shape[2] == 1 else 2
    tensor, size = kraus.reshape(-1, *(2,) * (sides * width)), 2 ** len(qubits)
    axes = [side * width + width - qubit for side in range(sides) for qubit in reversed(qubits)]
    parts = np.moveaxis(tensor, axes, range(-len(axes), 0)).reshape(-1, size, size ** (sides - 1))
    return parts * np.sqrt(parts.shape[2] / kraus.shape[2])


def from_gram(gram: Array, shape: tuple[int, int], cutoff: float) -> Array:
    """Operators of a given shape whose Σ vec(K) vec(K)†, row by row, is `gram`."""
    return from_eigenpairs(*np.linalg.eigh(gram), shape, cutoff)


def from_eigenpairs(weights: Array, vectors: Array, shape: tuple[int, int], cutoff: float) -> Array:
    """Operators of a given shape, from the eigenpairs of their Σ vec(K) vec(K)†."""
    scaled = vectors.swapaxes(-1, -2) * np.sqrt(abs(weights))[..., None]
    return _heaviest(weights, scaled, shape, cutoff)


def _heaviest(weights: Array, vectors: Array, shape: tuple[int, int], cutoff: float) -> Array:
    # An eigenvalue is known only to rounding relative to the largest.
    kept = weights > np.maximum(cutoff, 8 * np.finfo(float).eps * weights[..., -1:])
    rank = int(kept.sum(axis=-1).max())
    operators = (vectors * kept[..., None])[..., ::-1, :][..., :rank, :]
    return operators.reshape(*operators.shape[:-1], *shape)


def trace_preserving(kraus: Array) -> Array:
    """The nearest operators with Σ K†K = 1; for one operator, the nearest unitary.

    Those that are exact up to rounding come back as they are, so that their zeros stay zeros.
    """
    stacked = kraus.reshape(-1, kraus.shape[2])
    if abs(dagger(stacked) @ stacked - np.eye(kraus.shape[2])).max() <= ROUNDING_WEIGHT:
        return kraus
    return nearest_isometry(stacked).reshape(kraus.shape)
