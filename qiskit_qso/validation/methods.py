"""Choosing the Aer method that can hold an experiment."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from qiskit.circuit import Gate
from qiskit_aer.library import SaveMatrixProductState

from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.tuning import (
    AER_GATE_WORK,
    MAX_SIMULATED_BITS,
    MAX_SIMULATION_WORK,
    MPS_BOND_LIMITS,
    MPS_BOND_WORK,
    MPS_CHECKPOINTS,
    TRAJECTORY_SHOTS,
)
from qiskit_qso.validation.experiment import Experiment
from qiskit_qso.validation.simulation import MPS, Simulation


def dense_simulation(experiment: Experiment) -> Simulation | None:
    """An exact simulation on a state vector or a density matrix, if one is small enough."""
    width = len(experiment.active)
    if width > MAX_SIMULATED_BITS:
        return None
    if experiment.noise is None and (experiment.start is None or experiment.start.ndim == 1):
        simulation = Simulation.of(experiment, "statevector")
        if _is_unitary(simulation):
            return simulation if _length(simulation) * 2**width <= MAX_SIMULATION_WORK else None
    if 2 * width > MAX_SIMULATED_BITS:
        return None
    simulation = Simulation.of(experiment, "density_matrix")
    return simulation if _length(simulation) * 4**width <= MAX_SIMULATION_WORK else None


def wide_simulation(experiment: Experiment, *, clifford: bool = True) -> Simulation:
    """A simulation of pure states, which is by trajectories unless the experiment is unitary.

    Args:
        experiment: What is run.
        clifford: Whether the stabilizer method is of use to the caller.

    Raises:
        TooLargeError: If no method can hold the experiment within a few minutes.
    """
    width, found = len(experiment.active), None
    if width <= MAX_SIMULATED_BITS and (experiment.start is None or experiment.start.ndim == 1):
        simulation = Simulation.of(experiment, "statevector")
        found = _within_work(simulation, _length(simulation) * (2**width + AER_GATE_WORK))
    if experiment.start is None:
        found = found or (_by_stabilizers(experiment) if clifford else None)
        found = found or _by_matrix_products(experiment)
    if found is None:
        length = unrolled_length(experiment.circuit)
        raise TooLargeError(f"{length:,} operations on {width} qubits are beyond Aer's methods")
    return found


def _length(simulation: Simulation) -> int:
    return unrolled_length(simulation.circuit) + 1


def _is_unitary(simulation: Simulation) -> bool:
    return simulation.noise is None and all(
        each.is_standard_gate() or each.is_directive() or isinstance(each.operation, Gate)
        for each in simulation.circuit.data
    )


def _within_work(simulation: Simulation, work: float) -> Simulation | None:
    if _is_unitary(simulation):
        return simulation if work <= MAX_SIMULATION_WORK else None
    shots = min(int(MAX_SIMULATION_WORK / 4 / work), TRAJECTORY_SHOTS[1])
    return replace(simulation, shots=shots) if shots >= TRAJECTORY_SHOTS[0] else None


def _by_stabilizers(experiment: Experiment) -> Simulation | None:
    width = len(experiment.active)
    with suppress(UnsupportedError):
        simulation = Simulation.of(experiment, "stabilizer")
        if found := _within_work(simulation, 10 * width * (_length(simulation) + width)):
            if experiment.noise or "quantum_channel" in simulation.circuit.count_ops():
                # Only a trial shows whether the errors are Cliffords too.
                found.run(lambda circuit: circuit.measure_active(), 1, 0)
            return found
    return None


def _by_matrix_products(experiment: Experiment) -> Simulation | None:
    """Simulate by matrix product states, if a trial run shows that nothing is truncated."""
    simulation = Simulation.of(experiment, MPS)
    circuit, order = simulation.circuit, {q: at for at, q in enumerate(simulation.active)}
    places = ([order[circuit.find_bit(q).index] for q in each.qubits] for each in circuit.data)
    # Distant qubits are first swapped together.
    entangling, length = sum(max(each) - min(each) for each in places if each), _length(simulation)

    def work(bond: int) -> float:
        return AER_GATE_WORK * (length + 8 * entangling) + MPS_BOND_WORK * entangling * bond**3

    for limit in MPS_BOND_LIMITS:
        if work(limit) > MAX_SIMULATION_WORK / 4:
            break
        if (bond := _largest_bond(replace(simulation, bond=limit))) <= limit // 2:
            return _within_work(replace(simulation, bond=2 * limit), work(bond))
    return None


def _largest_bond(simulation: Simulation) -> int:
    instructions, circuit = simulation.circuit.data, simulation.circuit.copy_empty_like()
    stride = len(instructions) // MPS_CHECKPOINTS + 1
    starts = range(0, len(instructions) + 1, stride)
    for start in starts:
        for instruction in instructions[start : start + stride]:
            circuit.append(instruction, copy=False)
        circuit.append(SaveMatrixProductState(len(simulation.place), str(start)), simulation.active)
    data = simulation.execute(circuit, shots=1, seed_simulator=0).data()
    saved = (data[str(start)] for start in starts)
    return max((len(bond) for _, bonds in saved for bond in bonds), default=1)
