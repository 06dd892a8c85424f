"""What Aer is asked to run: the user's own circuit and noise model, wherever there are any."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitError, CircuitInstruction, Delay, Parameter

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.circuit.angles import value_of
from qiskit_qso.circuit.control_flow import with_each_instruction, with_listed_bits
from qiskit_qso.circuit.definitions import with_instructions
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.size import require_within_limits
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.limits import MAX_OPERATIONS
from qiskit_qso.model.block_channel import as_block_channel
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.evolution import Evolution
from qiskit_qso.model.states import PreparedState, PureState
from qiskit_qso.model.steps import bind_step, circuits_of
from qiskit_qso.validation.runnable import PASSIVE, noiseless_circuit


@dataclass(frozen=True, eq=False)
class Experiment:
    """A circuit to simulate.

    Attributes:
        circuit: What is done.
        noise: Errors that Aer adds to it.
        start: The first state of the active qubits, as a vector or a matrix; None for all zeros.
        read: Qubits that are active even if no gate touches them, since the outputs are on them.
    """

    circuit: QuantumCircuit
    noise: Noise | None = None
    start: Array | None = None
    read: frozenset[int] = frozenset()

    @cached_property
    def active(self) -> list[int]:
        """The qubits that are read, or that do more than wait."""
        used = {q for each in self.circuit.data if not _only_waits(each) for q in each.qubits}
        return sorted(self.read.union(self.circuit.find_bit(qubit).index for qubit in used)) or [0]

    def with_read_qubits(self, qubits: Iterable[int]) -> Experiment:
        """The experiment with these qubits active, and without the idle qubits' delays."""
        experiment = replace(self, read=self.read.union(qubits))
        if len(experiment.active) == self.circuit.num_qubits:
            return experiment
        active = {self.circuit.qubits[index] for index in experiment.active}
        kept = (each for each in self.circuit.data if active.issuperset(each.qubits))
        return replace(experiment, circuit=with_instructions(self.circuit, kept))

    def bind(self, values: Mapping[Parameter, float]) -> Experiment:
        """Give the parameters values. Delays that have parameters are dropped."""
        if not self.circuit.parameters:
            return self
        circuit = with_each_instruction(self.circuit, _without_unbound_delay)
        try:
            return replace(self, circuit=circuit.assign_parameters(values, strict=False))
        except CircuitError as error:
            raise UnsupportedError(f"its parameters take no random values: {error}") from None


def _without_unbound_delay(instruction: CircuitInstruction) -> CircuitInstruction:
    """Drop an unbound delay: dt must be whole, and under noise it would have been refused."""
    is_unbound = instruction.is_parameterized() and isinstance(instruction.operation, Delay)
    return CircuitInstruction(Barrier(1), instruction.qubits) if is_unbound else instruction


def _only_waits(instruction: CircuitInstruction) -> bool:
    return not instruction.is_standard_gate() and isinstance(instruction.operation, PASSIVE | Delay)


def experiment_of(circuit: QuantumCircuit, noise: Noise | None = None) -> Experiment:
    """Make the experiment that runs a whole circuit, if that is within the limits."""
    require_within_limits(circuit)
    with suppress(UnsupportedError):
        circuit = with_listed_bits(circuit)
    return Experiment(circuit, noise)


def random_values(
    circuits: Iterable[QuantumCircuit | Evolution], rng: Rng
) -> dict[Parameter, float]:
    """A generic value for each unbound parameter of some circuits and evolutions."""
    parameters = {parameter for circuit in circuits for parameter in circuit.parameters}
    return {parameter: rng.uniform(0.2, 1.2) for parameter in sorted(parameters, key=str)}


def experiment_of_evolution(run: Evolution, values: Mapping[Parameter, float]) -> Experiment:
    """The original model, with values for what its steps leave unbound.

    A model of another dimension takes the first levels of its qubits.
    """
    width, state = max(1, run.model.num_qubits), run.state
    preparation = state.preparation if isinstance(state, PreparedState) else None
    pieces = [*([preparation] if preparation else []), *circuits_of(run.model.step)]
    noise = next((p.source.noise for p in pieces if p.source and p.source.noise), None)
    steps, length = {}, 0
    for choice, uses in run.schedule.choices.items():
        step = choice.step_of(run.model.step)
        angles = {p: value_of(choice.values.get(p, p), values) for p in step.parameters}
        if not isinstance(step, CircuitChannel):
            step = _on_whole_qubits(bind_step(step, angles, "validating"), width)
        if (length := length + len(step.operations) * uses) > MAX_OPERATIONS:
            raise TooLargeError(f"it has over {MAX_OPERATIONS:,} operations")
        if step.operations:
            piece = _circuit_of(step, noise)
            steps[choice] = piece.assign_parameters(angles, strict=False) if angles else piece
    width = preparation.num_qubits if preparation else width
    first = _circuit_of(preparation, noise) if preparation else QuantumCircuit()
    circuit = QuantumCircuit(width, max(each.num_clbits for each in (first, *steps.values())))
    circuit.compose(first, inplace=True, copy=False)
    for choice, repeats in run.schedule.runs:
        for _ in range(repeats if choice in steps else 0):
            circuit.compose(steps[choice], inplace=True, copy=False)
    if preparation:
        return Experiment(circuit, noise)
    start = state.vector if isinstance(state, PureState) else state.density()
    return Experiment(
        circuit, noise, np.pad(start, (0, 2**width - len(start))), frozenset(range(width))
    )


def _circuit_of(channel: CircuitChannel, noise: Noise | None) -> QuantumCircuit:
    """The user's circuit, unless it was made here or must be kept from the noise."""
    if channel.source and channel.source.noise is noise:
        return channel.source.circuit
    return noiseless_circuit(channel.operations, channel.num_qubits, "statevector")


def _on_whole_qubits(step: Channel, width: int) -> CircuitChannel:
    kraus = (
        step.kraus if isinstance(step, KrausChannel) else as_block_channel(step).kraus_operators()
    )
    spare = 2**width - step.dim
    kraus = np.pad(kraus, [(0, 0), (0, spare), (0, spare)])
    kraus[0, step.dim :, step.dim :] = np.eye(spare)
    return CircuitChannel([Op.from_kraus(kraus, tuple(range(width)))], width)
