"""Reading the dynamics that a user gives."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Operation as QiskitOperation

from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.channels import read_kraus
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.errors import QSOError
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.circuit_channel import CircuitChannel


def read_channel(dynamics: Any, noise: Noise | None, name: str) -> Channel:
    """A checked channel from a circuit, a gate, a matrix or any of Qiskit's channel types."""
    if isinstance(dynamics, Channel):
        return dynamics
    if isinstance(dynamics, QiskitOperation):
        circuit = QuantumCircuit(dynamics.num_qubits, dynamics.num_clbits)
        circuit.append(dynamics, circuit.qubits, circuit.clbits)
        dynamics = circuit
    if isinstance(dynamics, QuantumCircuit):
        return CircuitChannel.read(dynamics, noise, name)
    if noise:
        raise QSOError(f"a noise model acts on gates, but {name} is a {type(dynamics).__name__}")
    kraus, flaw = read_kraus(dynamics, name)
    dim = kraus.shape[1]
    dims = dynamics.input_dims() if hasattr(dynamics, "input_dims") else (dim,)
    if len(dims) == 1 and dim > 1 and dim == 2 ** qubits_for(dim):
        dims = (2,) * qubits_for(dim)
    return KrausChannel(kraus, tuple(map(int, dims)) or (1,), flaw)
