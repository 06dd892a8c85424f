"""A channel in any of Qiskit's forms, as checked Kraus operators."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.quantum_info import PTM, Chi, Choi, Kraus, Operator, Stinespring, SuperOp
from qiskit_aer.noise.errors.base_quantum_error import BaseQuantumError

from qiskit_qso.algebra.kraus import ROUNDING_WEIGHT, from_eigenpairs
from qiskit_qso.algebra.matrices import (
    Array,
    dagger,
    hermitian_part,
    random_complex,
    spectral_norm,
)
from qiskit_qso.checks import Flaw, finite_array
from qiskit_qso.errors import QSOError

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
    kraus = from_eigenpairs(weights, vectors, (dim_in, dim_out), ROUNDING_WEIGHT).swapaxes(1, 2)
    return (kraus if len(kraus) else np.zeros((1, dim_out, dim_in), complex)), flaw
