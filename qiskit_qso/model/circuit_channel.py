"""A time step given as a circuit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.errors import QSOError
from qiskit_qso.model import tensors
from qiskit_qso.model.channel import PASS_WORK, Channel
from qiskit_qso.model.checks import Flaw, require_dense
from qiskit_qso.model.noise import Noise
from qiskit_qso.model.operations import Operation
from qiskit_qso.model.unrolling import unroll


class CircuitChannel(Channel):
    """A sequence of small channels. Their Kraus sets are never multiplied out."""

    def __init__(
        self, operations: Sequence[Operation], num_qubits: int, flaw: Flaw = Channel.flaw
    ) -> None:
        self.operations, self.num_qubits, self.flaw = tuple(operations), num_qubits, flaw
        self.dims = (2,) * num_qubits

    @classmethod
    def read(cls, circuit: QuantumCircuit, noise: Noise | None, name: str) -> CircuitChannel:
        """Check and unroll a circuit, and add its noise."""
        if not circuit.num_qubits:
            raise QSOError(f"{name} has no qubits")
        operations, flaw = unroll(circuit, name, noise)
        return cls(operations, circuit.num_qubits, flaw)

    @cached_property
    def is_unitary(self) -> bool:
        """Whether it keeps pure states pure."""
        return all(operation.is_unitary for operation in self.operations)

    @cached_property
    def parameters(self) -> frozenset[Parameter]:
        with_angles = (op for op in self.operations if op.params or op.controlled is not None)
        return frozenset(parameter for op in with_angles for parameter in op.parameters)

    @property
    def work(self) -> float:
        if self.is_unitary:
            return 2 * self.dim**3
        return PASS_WORK * len(self.operations) * self.dim**2

    def apply(self, state: Array) -> Array:
        if self.is_unitary:
            return self._unitary @ state @ dagger(self._unitary)
        return tensors.apply_factors(self._factors, state)

    def adjoint(self, observable: Array) -> Array:
        if self.is_unitary:
            return dagger(self._unitary) @ observable @ self._unitary
        return tensors.apply_factors(self._adjoint_factors, observable)

    def kraus_at_hand(self) -> Array | None:
        return self._unitary[None] if self.is_unitary else None

    @cached_property
    def _unitary(self) -> Array:
        require_dense(self.dim, "multiplying out the circuit")
        return tensors.unitary_of(self.operations, self.num_qubits)

    @cached_property
    def _factors(self) -> list[tensors.Factor]:
        return tensors.density_factors(self.operations, self.num_qubits)

    @cached_property
    def _adjoint_factors(self) -> list[tensors.Factor]:
        return tensors.adjoint_factors(self._factors)
