"""Reading the dynamics that a user gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Operation as QiskitOperation

from qiskit_qso.algebra.kraus import trace_preserving
from qiskit_qso.checks import describe_dim, qubits_for, subsystem_dims
from qiskit_qso.circuit.channels import read_kraus
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.operations import Op
from qiskit_qso.errors import QSOError
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.continuous.lindbladian import Lindbladian
from qiskit_qso.model.schedule import require_distinct_names
from qiskit_qso.model.steps import StepSet


def read_dynamics(dynamics: Any, noise: Noise | None) -> Channel:
    """A generator's flow, one checked step or, from a mapping of names to steps, a set of them."""
    if isinstance(dynamics, Lindbladian):
        if noise:
            raise QSOError("a noise model acts on gates; give a Lindbladian its noise as jumps")
        return dynamics.flow
    if not isinstance(dynamics, Mapping):
        return read_channel(dynamics, noise, "the dynamics")
    if not dynamics:
        raise QSOError("the set of steps is empty")
    for name in dynamics:
        if not isinstance(name, str):
            raise QSOError(f"a step's name must be a string, not {name!r}")
    steps = {name: read_channel(step, noise, f"step {name!r}") for name, step in dynamics.items()}
    first, finest = max(steps.items(), key=lambda pair: len(pair[1].dims))
    for name, step in steps.items():
        if step.dim != finest.dim:
            raise QSOError(
                f"step {name!r} has {describe_dim(step.dim)}, "
                f"but step {first!r} has {describe_dim(finest.dim)}"
            )
        if step.dims not in (finest.dims, (step.dim,)):
            raise QSOError(
                f"step {name!r} has subsystems {step.dims}, but step {first!r} has {finest.dims}"
            )
    require_distinct_names((p for step in steps.values() for p in step.parameters), "the steps")
    if any(isinstance(step, CircuitChannel) for step in steps.values()):
        steps = {name: _as_circuit(step) for name, step in steps.items()}
    return StepSet(steps)


def _as_circuit(step: Channel) -> Channel:
    """Turn a matrix into a circuit, so that the other steps of its set can keep their gates."""
    if not isinstance(step, KrausChannel):
        return step
    width = qubits_for(step.dim)
    operation = Op.from_kraus(trace_preserving(step.kraus), tuple(range(width)))
    circuit = CircuitChannel([operation], width)
    circuit.flaw = step.flaw
    return circuit


def read_channel(dynamics: Any, noise: Noise | None, name: str) -> Channel:
    """A checked channel from a circuit, a gate, a matrix or any of Qiskit's channel types."""
    if isinstance(dynamics, Channel):
        return dynamics
    if isinstance(dynamics, Mapping):
        raise QSOError(f"{name} must be one step, not a set of them")
    if isinstance(dynamics, Lindbladian):
        raise QSOError(f"{name} must be a channel, but a Lindbladian has no time step")
    if isinstance(dynamics, QiskitOperation):
        circuit = QuantumCircuit(dynamics.num_qubits, dynamics.num_clbits)
        circuit.append(dynamics, circuit.qubits, circuit.clbits)
        dynamics = circuit
    if isinstance(dynamics, QuantumCircuit):
        return CircuitChannel.read(dynamics, noise, name)
    if noise:
        raise QSOError(f"a noise model acts on gates, but {name} is a {type(dynamics).__name__}")
    kraus, flaw = read_kraus(dynamics, name)
    return KrausChannel(kraus, subsystem_dims(dynamics, kraus.shape[1]), flaw)
