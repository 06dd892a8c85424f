"""A channel in any of Qiskit's forms, as checked Kraus operators."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import PauliGate
from qiskit.quantum_info import PTM, Chi, Choi, Kraus, Operator, Stinespring, SuperOp
from qiskit_aer.noise import PauliLindbladError
from qiskit_aer.noise.errors.base_quantum_error import BaseQuantumError
from scipy.linalg import expm

from qiskit_qso.algebra.kraus import from_eigenpairs, trace_preserving
from qiskit_qso.algebra.matrices import (
    Array,
    dagger,
    hermitian_part,
    random_complex,
    spectral_norm,
)
from qiskit_qso.checks import Unphysicality, finite_array
from qiskit_qso.circuit.aer import run_on_aer
from qiskit_qso.circuit.definitions import circuit_with
from qiskit_qso.circuit.operations import STANDARD, Op
from qiskit_qso.errors import QSOError, UnsupportedError
from qiskit_qso.tolerances import MAX_GATE_DEFECT, ROUNDING_WEIGHT, TRACE_PROBES


def read_kraus(channel: Any, name: str) -> tuple[Array, Unphysicality]:
    """The Kraus operators of a channel in any form but a circuit, and its distance from CPTP.

    Qiskit's own conversion is of no use here: it drops weights below 1e-8.
    """
    if isinstance(channel, BaseQuantumError):
        return _from_aer_error(channel, name)
    kraus, flaw = _operators(channel, name)
    return kraus, max(flaw, _trace_flaw(kraus, name))


def error_in(instruction: Instruction) -> SuperOp:
    """Give the channel of an Aer error that stands in a circuit.

    The instruction's definition drops weights below 1e-8, which Aer applies. That shows as a loss
    of trace, and Aer is then asked for the map.
    """
    defined = SuperOp(instruction)
    identity = np.eye(2**instruction.num_qubits).ravel()
    if abs(identity @ defined.data - identity).max() > ROUNDING_WEIGHT:
        circuit = circuit_with(instruction)
        circuit.save_superop()
        # Aer cannot run an error that holds a gate which it lacks.
        with suppress(UnsupportedError):
            return SuperOp(run_on_aer(circuit, "superop", shots=1).data()["superop"])
    return defined


def _from_aer_error(error: BaseQuantumError, name: str) -> tuple[Array, Unphysicality]:
    """Read an error as a noise model does, with its operators rescaled to keep the trace.

    Aer's constructors drop weights below 1e-8, so a faint error may lose that much of the trace.
    """
    # The conversion of a Lindblad error drops its faint rates too, although Aer applies them.
    has_rates = isinstance(error, PauliLindbladError)
    channel = rebuild_error(error.to_dict(), name) if has_rates else error.to_quantumchannel()
    kraus, flaw = _operators(channel, name)
    if (loss := _trace_flaw(kraus, name)).size > MAX_GATE_DEFECT:
        return kraus, max(flaw, loss)
    return trace_preserving(kraus), flaw


def _operators(channel: Any, name: str) -> tuple[Array, Unphysicality]:
    """Give a map's Kraus operators, and its distance from being completely positive."""
    flaw = Unphysicality()
    if isinstance(channel, Stinespring):
        isometries = channel.data if isinstance(channel.data, tuple) else (channel.data,)
        dim_in, dim_out = channel.dim
        sides = [np.reshape(side, (dim_out, -1, dim_in)).swapaxes(0, 1) for side in isometries]
        channel = Kraus(tuple(map(list, sides)) if len(sides) == 2 else list(sides[0]))
    if isinstance(channel, Kraus) and not isinstance(channel.data, tuple):
        kraus = finite_array(channel.data, name)
    elif isinstance(channel, Kraus | SuperOp | Choi | PTM | Chi):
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
    return kraus, flaw.tolerated()


def _trace_flaw(kraus: Array, name: str) -> Unphysicality:
    """Measure the loss of trace, and refuse one that is too large to be rounding."""
    cause = f"{name} is not trace-preserving: the sum of K†K misses the identity"
    return Unphysicality(_trace_error(kraus), cause).tolerated()


def _trace_error(kraus: Array) -> float:
    """The norm of Σ K†K − 1; for large matrices by power iteration, in quadratic time."""
    dim = kraus.shape[-1]
    stacked = kraus.reshape(-1, dim)
    if dim <= TRACE_PROBES:
        return spectral_norm(dagger(stacked) @ stacked - np.eye(dim))
    block = random_complex((dim, TRACE_PROBES), np.random.default_rng(0))
    for _ in range(4):
        probes = np.linalg.qr(block)[0]
        block = dagger(dagger(stacked @ probes) @ stacked) - probes
    return spectral_norm(block)


def _from_choi(channel: Any, name: str) -> tuple[Array, Unphysicality]:
    finite_array(channel.data, name)
    dim_in, dim_out = channel.dim
    choi = Choi(channel).data
    weights, vectors = np.linalg.eigh(hermitian_part(choi))
    skew = spectral_norm(choi - hermitian_part(choi))
    flaw = max(
        Unphysicality(
            -weights[0], f"{name} is not completely positive: its Choi matrix falls below zero"
        ),
        Unphysicality(
            skew, f"{name} is not completely positive: its Choi matrix misses being Hermitian"
        ),
    )
    kraus = from_eigenpairs(weights, vectors, (dim_in, dim_out), ROUNDING_WEIGHT).swapaxes(1, 2)
    return (kraus if len(kraus) else np.zeros((1, dim_out, dim_in), complex)), flaw


def rebuild_error(error: dict[str, Any], name: str) -> SuperOp:
    """Rebuild an error from Aer's description: short circuits, with probabilities or rates."""
    circuits = error["instructions"]
    width = 1 + max((max(each["qubits"]) for circuit in circuits for each in circuit), default=0)
    parts = [_superoperator(circuit, width, name) for circuit in circuits]
    if "rates" in error:
        total = expm(np.tensordot(error["rates"], np.array(parts) - np.eye(4**width), 1))
    else:
        total = np.tensordot(error["probabilities"], parts, 1)
    return SuperOp(total)


def _superoperator(instructions: list[dict[str, Any]], num_qubits: int, name: str) -> Array:
    circuit = QuantumCircuit(num_qubits)
    for instruction in instructions:
        kind, params = instruction["name"], instruction.get("params", [])
        if kind in ("kraus", "unitary"):
            # Qiskit's own conversion to an instruction would check the matrices again.
            operation = Op.from_kraus(
                np.array(params, complex), tuple(instruction["qubits"])
            ).instruction
        elif kind == "pauli":
            operation = PauliGate(*params)
        elif kind in STANDARD:
            operation = STANDARD[kind].base_class(*params)
        else:
            raise QSOError(f"{name} holds the unsupported '{kind}'")
        circuit.append(operation, instruction["qubits"])
    return SuperOp(circuit).data
