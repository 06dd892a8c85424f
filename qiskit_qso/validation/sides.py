"""One side of a comparison: a simulation, and the outputs to read from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure
from qiskit.quantum_info import DensityMatrix, SparseObservable

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.circuit.classical_maps import ReadoutErrors
from qiskit_qso.circuit.control_flow import has_stores
from qiskit_qso.circuit.definitions import with_instructions
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.tuning import MAX_LISTED_BITS
from qiskit_qso.validation import probes
from qiskit_qso.validation.branches import final_branches, needs_branches
from qiskit_qso.validation.experiment import Experiment
from qiskit_qso.validation.idle_qubits import (
    idle_qubits,
    without_idle_factors,
    without_idle_measurements,
)
from qiskit_qso.validation.methods import dense_simulation, wide_simulation
from qiskit_qso.validation.runnable import MEASUREMENT_ERROR, PASSIVE, make_runnable
from qiskit_qso.validation.simulation import Simulation


@dataclass(frozen=True)
class SimulatedOutputs:
    """The outputs of one simulation, as values or as shots.

    Attributes:
        method: Aer's name for the method.
        shots: The trajectories that it averages over; None where it is exact.
        values: Gives the outputs, flat; None if they are too many, and can only be sampled.
        sample: Gives so many shots (shot, bit); None unless the outputs are measured.
    """

    method: str
    shots: int | None
    values: Callable[[Rng], Array] | None = None
    sample: Callable[[int, Rng], Array] | None = None


def simulate_state_outputs(
    experiment: Experiment, outputs: Outputs | Sequence[probes.AnyObservable]
) -> SimulatedOutputs:
    """Simulate observables, or a model's outputs, on the final state."""
    if not isinstance(outputs, Outputs):
        idle = idle_qubits(experiment)
        outputs = [without_idle_factors(observable, idle) for observable in outputs]
    experiment = experiment.with_read_qubits(probes.qubits_read(outputs))
    if isinstance(outputs, Outputs):
        simulation = _to_final_state(experiment) or wide_simulation(experiment)
        probe = probes.output_values, probes.output_shots
        values, sample = (partial(each, simulation, outputs) for each in probe)
        return SimulatedOutputs(simulation.method, simulation.shots, values, sample)
    has_projectors = any(isinstance(observable, SparseObservable) for observable in outputs)
    simulation = _to_final_state(experiment) or wide_simulation(
        experiment, clifford=not has_projectors
    )
    return SimulatedOutputs(
        simulation.method, simulation.shots, partial(probes.expectation_values, simulation, outputs)
    )


def simulate_bits(experiment: Experiment, num_bits: int) -> SimulatedOutputs:
    """Simulate the outcomes of the first `num_bits` classical bits."""
    if has_stores(experiment.circuit):
        simulation = wide_simulation(experiment.with_read_qubits(()))
        sample = partial(_sample, simulation, num_bits)
        return SimulatedOutputs(simulation.method, simulation.shots, sample=sample)
    experiment, errors = without_idle_measurements(experiment, num_bits)
    side = _simulate_active_bits(experiment.with_read_qubits(()), num_bits)
    return side if errors is None else _with_readout_errors(side, errors)


def _with_readout_errors(side: SimulatedOutputs, errors: ReadoutErrors) -> SimulatedOutputs:
    values, sample = side.values, side.sample
    assert sample
    return replace(
        side,
        values=None if values is None else lambda rng: errors.matrix() @ values(rng),
        sample=lambda count, rng: errors.sample(sample(count, rng), rng),
    )


def _simulate_active_bits(experiment: Experiment, num_bits: int) -> SimulatedOutputs:
    body, finals = _without_final_measurements(experiment, num_bits)
    simulation = dense_simulation(body)
    if simulation and needs_branches(simulation.circuit):
        with suppress(TooLargeError, UnsupportedError):
            if num_bits <= MAX_LISTED_BITS:
                branches = final_branches(simulation, num_bits)
                axes = [body.active.index(qubit) for qubit in finals.values()] or [0]
                parts = {r: DensityMatrix(s).probabilities(axes) for r, s in branches.items()}
                return _list_outcomes(simulation, parts, finals, num_bits)
        simulation = None
    simulation = simulation or wide_simulation(body)
    if simulation.shots is None and num_bits <= MAX_LISTED_BITS:
        qubits = list(finals.values()) or body.active[:1]
        part = probes.probabilities(simulation, qubits, np.random.default_rng(0))
        return _list_outcomes(simulation, {0: part}, finals, num_bits)
    whole = make_runnable(experiment.circuit, simulation.place, simulation.method, simulation.noise)
    sample = partial(_sample, replace(simulation, circuit=whole), num_bits)
    return SimulatedOutputs(simulation.method, simulation.shots, sample=sample)


def _to_final_state(experiment: Experiment) -> Simulation | None:
    """An exact simulation, whose start is the final state if that takes following branches."""
    simulation = None if has_stores(experiment.circuit) else dense_simulation(experiment)
    if simulation is None or not needs_branches(simulation.circuit):
        return simulation
    try:
        (state,) = final_branches(simulation, 0).values()
    except (TooLargeError, UnsupportedError):
        return None
    # No noise is left to add, so the idle qubits can go. Aer's truncation fails on a set state.
    place = {qubit: at for at, qubit in enumerate(simulation.place)}
    return Simulation(QuantumCircuit(len(place)), simulation.method, place, start=state)


def _without_final_measurements(
    experiment: Experiment, num_bits: int
) -> tuple[Experiment, dict[int, int]]:
    """The experiment up to its terminal measurements, and the qubit that each bit reads."""
    circuit, later, finals, kept = experiment.circuit, set[object](), {}, []
    for instruction in reversed(circuit.data):
        wires = (*instruction.qubits, *instruction.clbits)
        operation = None if instruction.is_standard_gate() else instruction.operation
        if isinstance(operation, PASSIVE | Delay) and later.isdisjoint(wires):
            continue
        is_final = isinstance(operation, Measure) and later.isdisjoint(wires)
        if is_final and (bit := circuit.find_bit(wires[1]).index) < num_bits:
            finals[bit] = circuit.find_bit(wires[0]).index
            kept.append(instruction.replace(operation=MEASUREMENT_ERROR, clbits=()))
        else:
            kept.append(instruction)
        if not isinstance(operation, PASSIVE):
            later.update(wires)
    body = replace(experiment, circuit=with_instructions(circuit, reversed(kept)))
    return body.with_read_qubits(experiment.active), finals


def _list_outcomes(
    simulation: Simulation, parts: dict[int, Array], finals: dict[int, int], num_bits: int
) -> SimulatedOutputs:
    """List all outcomes, from the final measurements' distribution for each value of the rest."""
    places = np.zeros(1, int)
    for bit in finals:
        places = np.concatenate([places, places | 1 << bit])
    distribution, noise = np.zeros(2**num_bits), simulation.noise
    for record, part in parts.items():
        distribution[places | record & ~places[-1]] += part if finals else part.sum()
    if noise and finals:
        confusions = [
            noise.confusion(finals[b]) if b in finals else np.eye(2) for b in range(num_bits)
        ]
        distribution = ReadoutErrors(np.array(confusions)).matrix() @ distribution
    return SimulatedOutputs(
        simulation.method, None, lambda _: distribution, partial(probes.draw_shots, distribution)
    )


def _sample(simulation: Simulation, num_bits: int, count: int, rng: Rng) -> Array:
    return probes.shots_of(simulation.run(lambda _: None, count, probes.seed_from(rng)), num_bits)
