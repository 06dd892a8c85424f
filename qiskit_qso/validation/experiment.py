"""A model's run, or a compiled circuit, as operations that Aer can be given."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_OPERATIONS
from qiskit_qso.model.block_channel import as_block_channel
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.deferral import deferred
from qiskit_qso.model.measurements import Processed, measurement_of
from qiskit_qso.model.noise import Noise
from qiskit_qso.model.operations import Operation
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.run import Run
from qiskit_qso.model.states import PreparedState, PureState


@dataclass(frozen=True, eq=False)
class Experiment:
    """Operations on some qubits.

    Attributes:
        num_qubits: The width.
        operations: What is done.
        start: A vector or a density matrix; None for all zeros.
    """

    num_qubits: int
    operations: Sequence[Operation]
    start: Array | None = None

    @property
    def parameters(self) -> set[Parameter]:
        """What is still unbound in it."""
        return {parameter for op in _distinct(self.operations) for parameter in op.parameters}

    def bound(self, values: Mapping[Parameter, float]) -> Experiment:
        """The experiment with values for its parameters."""
        done = {id(operation): operation.bound(values) for operation in _distinct(self.operations)}
        return replace(self, operations=[done[id(operation)] for operation in self.operations])

    @property
    def starts_pure(self) -> bool:
        """Whether the first state is a vector."""
        return self.start is None or self.start.ndim == 1

    @property
    def is_unitary(self) -> bool:
        """Whether no operation is random."""
        return all(operation.is_unitary for operation in self.operations)


def _distinct(operations: Sequence[Operation]) -> Iterable[Operation]:
    """A repeated step holds each object many times."""
    return {id(operation): operation for operation in operations}.values()


def experiment_of_run(run: Run) -> Experiment:
    """The original model. One of another dimension takes the first levels of its qubits."""
    width, step = max(1, run.model.num_qubits), run.model.step
    spare = 2**width - step.dim
    if isinstance(step, CircuitChannel):
        operations = step.operations
    else:
        kraus = np.pad(_kraus_operators(step), [(0, 0), (0, spare), (0, spare)])
        kraus[0, step.dim :, step.dim :] = np.eye(spare)
        operations = (Operation.from_kraus(kraus, tuple(range(width))),)
    if len(operations) * run.steps > MAX_OPERATIONS:
        raise TooLargeError(f"it has over {MAX_OPERATIONS:,} operations")
    operations = operations * run.steps if operations else ()
    if isinstance(run.state, PreparedState):
        preparation = run.state.preparation
        return Experiment(preparation.num_qubits, preparation.operations + operations)
    start = run.state.vector if isinstance(run.state, PureState) else run.state.density()
    return Experiment(width, operations, np.pad(start, (0, spare)))


def _kraus_operators(step: Channel) -> Array:
    return (
        step.kraus if isinstance(step, KrausChannel) else as_block_channel(step).kraus_operators()
    )


def experiment_of_circuit(
    circuit: QuantumCircuit, num_bits: int, noise: Noise | None = None
) -> tuple[Experiment, Outputs | None]:
    """A circuit with its noise, and the outputs that are its first `num_bits` classical bits."""
    plain = deferred(circuit, num_bits, noise)
    if not num_bits:
        return Experiment(plain.num_qubits, plain.operations), None
    outputs = measurement_of(plain.strings, plain.num_qubits)
    for misreading in plain.misreadings:
        outputs = Processed(outputs, misreading, outputs.count)
    return Experiment(plain.num_qubits, plain.operations), outputs
