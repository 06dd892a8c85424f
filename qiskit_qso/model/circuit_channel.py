"""A time step given as a circuit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp, Parameter

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.checks import require_dense
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.circuit.simulation import tensors
from qiskit_qso.errors import QSOError, UnsupportedError
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.generators import Factorization, Segment, factorize
from qiskit_qso.tolerances import MAX_INPUT_DEFECT
from qiskit_qso.tuning import MEMORY_PASS_WORK


class NoisyCircuit(NamedTuple):
    """A circuit, and the noise under which it runs."""

    circuit: QuantumCircuit
    noise: Noise | None


class CircuitChannel(Channel):
    """A sequence of small channels. Their Kraus sets are never multiplied out.

    Attributes:
        source: What the user gave, which `validate` hands to Aer; None for a derived step.
    """

    def __init__(
        self, operations: Sequence[Op], num_qubits: int, source: NoisyCircuit | None = None
    ) -> None:
        self.operations, self.num_qubits, self.source = tuple(operations), num_qubits, source
        self.dims = (2,) * num_qubits

    @classmethod
    def read(cls, circuit: QuantumCircuit, noise: Noise | None, name: str) -> CircuitChannel:
        """Check and unroll a circuit, and add its noise."""
        if not circuit.num_qubits:
            raise QSOError(f"{name} has no qubits")
        operations = read_operations(circuit, noise, name, MAX_INPUT_DEFECT)
        operations = without_pauli_rotations(_as_channels(operations, name))
        return cls(operations, circuit.num_qubits, NoisyCircuit(circuit.copy(), noise))

    @cached_property
    def is_unitary(self) -> bool:
        """Whether it keeps pure states pure."""
        return all(operation.is_unitary for operation in self.operations)

    @cached_property
    def parameters(self) -> frozenset[Parameter]:
        with_angles = (op for op in self.operations if op.params or op.controlled is not None)
        return frozenset(parameter for op in with_angles for parameter in op.parameters)

    @cached_property
    def factorization(self) -> Factorization:  # type: ignore[override]
        """The step as fixed gates and the generators of its unbound rotations."""
        return factorize(self.operations, self.num_qubits)

    def at(self, segments: Sequence[Segment], angles: Array) -> CircuitChannel:
        operations = [operation for segment in segments for operation in segment.at(angles)]
        return CircuitChannel(operations, self.num_qubits)

    @property
    def work(self) -> float:
        if self.is_unitary:
            return 2 * self.dim**3
        return MEMORY_PASS_WORK * len(self.operations) * self.dim**2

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


def _as_channels(operations: Iterable[Op], name: str) -> Iterator[Op]:
    """Drop delays, open boxes and average over outcomes: a step has no timing and no bits."""
    for operation in operations:
        if operation.verbatim is None:
            yield Op.measure(*operation.qubits) if operation.clbits else operation
        elif isinstance(operation.instruction, BoxOp):
            yield from _as_channels(operation.blocks()[0], name)
        elif operation.name != "delay":
            raise UnsupportedError(
                f"{name} holds the unsupported instruction '{operation.instruction.name}'; it may "
                "hold gates, channels, resets, measurements, boxes and for-loops"
            )
