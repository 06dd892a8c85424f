"""Choosing the Aer method that can hold an experiment."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from qiskit.circuit import Gate
from qiskit_aer.library import SaveMatrixProductState

from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.validation.experiment import Experiment
from qiskit_qso.validation.simulation import MPS, Simulation

_MOST_BITS = 26
"""A vector, or a density matrix, of 2²⁶ numbers takes 1 GiB."""

_MOST_WORK = 2**37
"""In updates of one amplitude: a few minutes."""

_GATE_WORK, _BOND_WORK = 2**12, 30
"""What any gate costs, and what one on a matrix product state adds for each cubed bond."""

_SHOTS = (500, 20_000)
"""The fewest trajectories that make a test worth the name, and the most that are run."""

_BONDS = (8, 32, 128)
"""Limits on the bond dimension, which are tried in turn. Half of one must stay unused."""

_CHECKPOINTS = 32
"""How often in a run the bonds are looked at."""


def dense_simulation(experiment: Experiment) -> Simulation | None:
    """An exact simulation on a state vector or a density matrix, if one is small enough."""
    width = len(experiment.active)
    if width > _MOST_BITS:
        return None
    if experiment.noise is None and (experiment.start is None or experiment.start.ndim == 1):
        simulation = Simulation.of(experiment, "statevector")
        if _is_unitary(simulation):
            return simulation if _length(simulation) * 2**width <= _MOST_WORK else None
    if 2 * width > _MOST_BITS:
        return None
    simulation = Simulation.of(experiment, "density_matrix")
    return simulation if _length(simulation) * 4**width <= _MOST_WORK else None


def wide_simulation(experiment: Experiment, *, clifford: bool = True) -> Simulation:
    """A simulation of pure states, which is by trajectories unless the experiment is unitary.

    Args:
        experiment: What is run.
        clifford: Whether the stabilizer method is of use to the caller.

    Raises:
        TooLargeError: If no method can hold the experiment within a few minutes.
    """
    width, found = len(experiment.active), None
    if width <= _MOST_BITS and (experiment.start is None or experiment.start.ndim == 1):
        simulation = Simulation.of(experiment, "statevector")
        found = _within_work(simulation, _length(simulation) * (2**width + _GATE_WORK))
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
        return simulation if work <= _MOST_WORK else None
    shots = min(int(_MOST_WORK / 4 / work), _SHOTS[1])
    return replace(simulation, shots=shots) if shots >= _SHOTS[0] else None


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
    """A trial run shows whether the bonds stay so small that nothing is truncated."""
    simulation = Simulation.of(experiment, MPS)
    circuit, order = simulation.circuit, {q: at for at, q in enumerate(simulation.active)}
    places = ([order[circuit.find_bit(q).index] for q in each.qubits] for each in circuit.data)
    # Distant qubits are first swapped together.
    entangling, length = sum(max(each) - min(each) for each in places if each), _length(simulation)

    def work(bond: int) -> float:
        return _GATE_WORK * (length + 8 * entangling) + _BOND_WORK * entangling * bond**3

    for limit in _BONDS:
        if work(limit) > _MOST_WORK / 4:
            break
        if (bond := _largest_bond(replace(simulation, bond=limit))) <= limit // 2:
            return _within_work(replace(simulation, bond=2 * limit), work(bond))
    return None


def _largest_bond(simulation: Simulation) -> int:
    instructions, circuit = simulation.circuit.data, simulation.circuit.copy_empty_like()
    stride = len(instructions) // _CHECKPOINTS + 1
    for start in range(0, len(instructions) + 1, stride):
        for instruction in instructions[start : start + stride]:
            circuit.append(instruction, copy=False)
        circuit.append(SaveMatrixProductState(len(simulation.place), str(start)), simulation.active)
    data = simulation.execute(circuit, shots=1, seed_simulator=0).data()
    saved = (data[str(start)] for start in range(0, len(instructions) + 1, stride))
    return max((len(bond) for _, bonds in saved for bond in bonds), default=1)
