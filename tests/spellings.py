"""One circuit in other gates and on other qubits, and a check that a result has its state."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list

from oracle import assert_close

SPELLINGS = ("as written", 0, 1)
"""Or a level of optimisation, for a device's gates. Higher ones round small angles."""


def respelled(circuit, spelling, rng):
    order = rng.permutation(circuit.num_qubits).tolist()
    circuit = circuit.copy_empty_like().compose(circuit, order)
    if spelling == "as written":
        return circuit
    basis = [str(rng.choice(["cx", "cz", "ecr"])), "rz", "sx", "x"]
    return transpile(circuit, basis_gates=basis, optimization_level=spelling, seed_transpiler=1)


def generic_observables(width, rng):
    """Sums of so many strings that they tell any two states apart."""
    paulis = random_pauli_list(width, 400, seed=rng, phase=False)
    local = [(p, [q], rng.normal()) for q in range(width) for p in "XYZ"]
    return [
        SparsePauliOp(paulis, rng.normal(size=400)),
        SparsePauliOp.from_sparse_list(local, width),
    ]


def expectations(circuit, observables, angles=None):
    bound = circuit.assign_parameters(angles or {}, strict=False)
    state = Statevector(bound.decompose("PauliEvolution"))
    return [state.expectation_value(observable) for observable in observables]


def assert_same_values(results, circuit, observables):
    angles = {parameter: 0.3 + 0.7 * at for at, parameter in enumerate(circuit.parameters)}
    wanted = expectations(circuit, observables, angles)
    for result in results:
        assert_close(expectations(result.circuit, result.observables, angles), wanted, 1e-9)


def two_qubit_size(circuit):
    """CX gates, and their depth, with nothing optimised."""
    lowered = transpile(circuit, basis_gates=["cx", "u"], optimization_level=0)
    return lowered.count_ops().get("cx", 0), lowered.depth(lambda step: step.name == "cx")


def with_measurements(circuit):
    measured = QuantumCircuit(circuit.num_qubits, circuit.num_qubits).compose(circuit)
    measured.measure(np.arange(circuit.num_qubits).tolist(), measured.clbits)
    return measured
