"""Kraus sets as arrays (operator, row, column): read from Qiskit's types, checked, compressed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import PTM, Chi, Choi, Kraus, Operator, Stinespring, SuperOp
from qiskit_aer.noise.errors.base_quantum_error import BaseQuantumError

from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    dagger,
    hermitian_part,
    random_complex,
    spectral_norm,
)
from qiskit_qso.errors import QSOError
from qiskit_qso.model.checks import Flaw, finite_array

ROUNDING_WEIGHT = 1e-14
"""An eigenvalue of a Choi matrix below this is rounding."""

_PROBES = 32
"""Vectors on which a Kraus set is tested for keeping the trace."""


def read_kraus(channel: Any, name: str) -> tuple[Array, Flaw]:
    """The Kraus operators of a channel in any form but a circuit, and its distance from CPTP.

    Qiskit's own conversion is of no use here: it drops weights below 1e-8.
    """
    flaw = Flaw()
    if isinstance(channel, Stinespring):
        isometries = channel.data if isinstance(channel.data, tuple) else (channel.data,)
        dim_in, dim_out = channel.dim
        sides = [np.reshape(side, (dim_out, -1, dim_in)).swapaxes(0, 1) for side in isometries]
        channel = Kraus(tuple(map(list, sides)) if len(sides) == 2 else list(sides[0]))
    if isinstance(channel, Kraus) and not isinstance(channel.data, tuple):
        kraus = finite_array(channel.data, name)
    elif isinstance(channel, Kraus | SuperOp | Choi | PTM | Chi | BaseQuantumError):
        kraus, flaw = _from_choi(channel, name)
    elif isinstance(channel, Operator | np.ndarray | list | tuple):
        kraus = finite_array(channel.data if isinstance(channel, Operator) else channel, name)
        kraus = kraus[None] if kraus.ndim == 2 else kraus
    else:
        raise QSOError(
            f"{name} must be a circuit, an operator or a channel, not {type(channel).__name__}"
        )
    if kraus.ndim != 3 or not kraus.size or kraus.shape[1] != kraus.shape[2]:
        raise QSOError(
            f"{name} must map a space to itself, but its operators have shape {kraus.shape[1:]}"
        )
    loss = _trace_error(kraus)
    cause = f"{name} is not trace-preserving: the sum of K†K misses the identity"
    return kraus, max(flaw.tolerated(), Flaw(loss, cause).tolerated())


def _trace_error(kraus: Array) -> float:
    """The norm of Σ K†K − 1; for large matrices by power iteration, in quadratic time."""
    dim = kraus.shape[-1]
    stacked = kraus.reshape(-1, dim)
    if dim <= _PROBES:
        return spectral_norm(dagger(stacked) @ stacked - np.eye(dim))
    block = random_complex((dim, _PROBES), np.random.default_rng(0))
    for _ in range(4):
        probes = np.linalg.qr(block)[0]
        block = dagger(dagger(stacked @ probes) @ stacked) - probes
    return spectral_norm(block)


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
    return _from_eigenpairs(*np.linalg.eigh(gram), shape, cutoff)


def _from_eigenpairs(
    weights: Array, vectors: Array, shape: tuple[int, int], cutoff: float
) -> Array:
    scaled = vectors.swapaxes(-1, -2) * np.sqrt(abs(weights))[..., None]
    return _heaviest(weights, scaled, shape, cutoff)


def _heaviest(weights: Array, vectors: Array, shape: tuple[int, int], cutoff: float) -> Array:
    # An eigenvalue is known only to rounding relative to the largest.
    kept = weights > np.maximum(cutoff, 8 * np.finfo(float).eps * weights[..., -1:])
    rank = int(kept.sum(axis=-1).max())
    operators = (vectors * kept[..., None])[..., ::-1, :][..., :rank, :]
    return operators.reshape(*operators.shape[:-1], *shape)


def _from_choi(channel: Any, name: str) -> tuple[Array, Flaw]:
    if isinstance(channel, BaseQuantumError):
        channel = channel.to_quantumchannel()
    finite_array(channel.data, name)
    dim_in, dim_out = channel.dim
    choi = Choi(channel).data
    weights, vectors = np.linalg.eigh(hermitian_part(choi))
    skew = spectral_norm(choi - hermitian_part(choi))
    flaw = max(
        Flaw(-weights[0], f"{name} is not completely positive: its Choi matrix falls below zero"),
        Flaw(skew, f"{name} is not completely positive: its Choi matrix misses being Hermitian"),
    )
    kraus = _from_eigenpairs(weights, vectors, (dim_in, dim_out), ROUNDING_WEIGHT).swapaxes(1, 2)
    return (kraus if len(kraus) else np.zeros((1, dim_out, dim_in), complex)), flaw
