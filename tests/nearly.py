"""Circuits whose angles nearly have a structure."""

from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

OBSERVABLES = [SparsePauliOp("IIZ", 3), SparsePauliOp(["ZII", "III"], [0.5, 7])]


def loose_chain(width=3, coupling=0.002):
    """Turned qubits, with couplings that are nearly none."""
    circuit = QuantumCircuit(width, name="chain")
    for qubit in range(width):
        circuit.ry(0.5 + 0.11 * (qubit % 3), qubit)
    for qubit in range(width - 1):
        circuit.rzz(coupling, qubit, qubit + 1)
    circuit.rx(0.4, range(width))
    return circuit


def measured_chain(width=3, coupling=0.002):
    return loose_chain(width, coupling).measure_all(inplace=False)


def miscalibrated_twist(width, steps, spread, rng):
    """Layers that treat all qubits alike, but for a relative error in each angle."""
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for twist, turn in rng.uniform(0.1, 0.7, (steps, 2)):
        for pair in combinations(range(width), 2):
            circuit.rzz(twist * rng.normal(1, spread), *pair)
        for qubit in range(width):
            circuit.rx(turn * rng.normal(1, spread), qubit)
    return circuit


def true_values(circuit, observables=OBSERVABLES):
    state = Statevector(circuit)
    return np.array([state.expectation_value(each) for each in observables])
