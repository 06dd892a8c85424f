"""Choosing the Aer method that can hold an experiment."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.aer import aer_circuit, run_on_aer
from qiskit_qso.model.operations import STANDARD, Operation
from qiskit_qso.model.unrolling import unroll
from qiskit_qso.validation.experiment import Experiment
from qiskit_qso.validation.simulation import MPS, Simulation, bond_options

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


def simulation_for(experiment: Experiment) -> Simulation:
    """An exact simulation if Aer has one, and otherwise one by trajectories.

    Raises:
        TooLargeError: If no method can hold the experiment within a few minutes.
    """
    width, length = experiment.num_qubits, len(experiment.operations) + 1
    is_pure = experiment.starts_pure and experiment.is_unitary
    bits = width if is_pure else 2 * width
    if bits <= _MOST_BITS and length * 2**bits <= _MOST_WORK:
        return Simulation(experiment, "statevector" if is_pure else "density_matrix")
    found = None
    if experiment.starts_pure and width <= _MOST_BITS:
        found = _within_work(
            Simulation(experiment, "statevector"), length * (2**width + _GATE_WORK)
        )
    if experiment.start is None:
        found = found or _by_stabilizers(experiment) or _by_matrix_products(experiment)
    if found is None:
        raise TooLargeError(f"{length - 1:,} operations on {width} qubits are beyond Aer's methods")
    return found


def _within_work(simulation: Simulation, work: float) -> Simulation | None:
    if simulation.experiment.is_unitary:
        return simulation if work <= _MOST_WORK else None
    shots = min(int(_MOST_WORK / 4 / work), _SHOTS[1])
    return replace(simulation, shots=shots) if shots >= _SHOTS[0] else None


def _by_stabilizers(experiment: Experiment) -> Simulation | None:
    known: dict[Hashable, list[Operation]] = {}
    gates: list[Operation] = []
    for operation in experiment.operations:
        key = operation.name, operation.params
        if operation.name not in STANDARD or operation.name == "measure":
            return None
        if operation.name == "reset":
            known[key] = [operation._replace(qubits=(0,))]
        elif key not in known:
            try:
                known[key] = unroll(Clifford(operation.instruction).to_circuit(), "a gate")[0]
            except QiskitError:
                return None
        gates += [gate.on(operation.qubits) for gate in known[key]]
    simulation = Simulation(replace(experiment, operations=gates), "stabilizer")
    width = experiment.num_qubits
    return _within_work(simulation, 10 * width * (len(gates) + width))


def _by_matrix_products(experiment: Experiment) -> Simulation | None:
    """A trial run shows whether the bonds stay so small that nothing is truncated."""
    operations = experiment.operations
    # Distant qubits are first swapped together.
    entangling = sum(max(op.qubits) - min(op.qubits) for op in operations)

    def work(bond: int) -> float:
        return _GATE_WORK * (len(operations) + 8 * entangling) + _BOND_WORK * entangling * bond**3

    for limit in _BONDS:
        if work(limit) > _MOST_WORK / 4:
            break
        if (bond := _largest_bond(experiment, limit)) <= limit // 2:
            return _within_work(Simulation(experiment, MPS, bond=2 * limit), work(bond))
    return None


def _largest_bond(experiment: Experiment, limit: int) -> int:
    operations, circuit = experiment.operations, QuantumCircuit(experiment.num_qubits)
    stride = len(operations) // _CHECKPOINTS + 1
    for start in range(0, len(operations) + 1, stride):
        piece = aer_circuit(operations[start : start + stride], circuit.num_qubits, MPS)
        circuit.compose(piece, inplace=True)
        circuit.save_matrix_product_state(label=str(start))
    result = run_on_aer(circuit, MPS, shots=1, seed_simulator=0, **bond_options(limit))
    saved = result.data().values()
    return max((len(bond) for _, bonds in saved for bond in bonds), default=1)
