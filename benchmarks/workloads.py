"""Wide, shallow circuits, each with the sum of local terms that is asked of it."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap


def kicked_ising(distance, steps):
    """The mean magnetisation on a heavy-hex lattice. A distance of 7 has 115 qubits."""
    lattice = CouplingMap.from_heavy_hex(distance, bidirectional=False)
    circuit = QuantumCircuit(width := lattice.size())
    for _ in range(steps):
        circuit.rx(0.7, circuit.qubits)
        for edge in lattice.get_edges():
            circuit.rzz(-np.pi / 2, *edge)
    return circuit, _mean([("Z", [qubit]) for qubit in range(width)], width)


def maxcut(nodes, layers):
    """QAOA on a random 3-regular graph, and the mean of ZZ over its edges."""
    edges, circuit = _regular_graph(nodes), QuantumCircuit(nodes)
    circuit.h(circuit.qubits)
    for time in (np.arange(layers) + 0.5) / layers:
        for edge in edges:
            circuit.rzz(-1.2 * time, *edge)
        circuit.rx(1.4 * (1 - time), circuit.qubits)
    return circuit, _mean([("ZZ", edge) for edge in edges], nodes)


def ansatz(width, layers):
    """A hardware-efficient ansatz on a line, and the mean term of an Ising chain in a field."""
    circuit = efficient_su2(width, reps=layers, entanglement="pairwise")
    angles = np.random.default_rng(0).normal(0, 0.5, circuit.num_parameters)
    bonds = [("ZZ", [qubit, qubit + 1]) for qubit in range(width - 1)]
    fields = [("X", [qubit]) for qubit in range(width)]
    return circuit.assign_parameters(angles), _mean(bonds + fields, width)


def _regular_graph(nodes):
    """Three stubs for each node, paired at random until no loop or double edge is left."""
    rng = np.random.default_rng(0)
    while True:
        pairs = np.sort(rng.permutation(3 * nodes).reshape(-1, 2) // 3).tolist()
        if len({(low, high) for low, high in pairs if low != high}) == len(pairs):
            return sorted(pairs)


def _mean(terms, width):
    return SparsePauliOp.from_sparse_list([(*term, 1 / len(terms)) for term in terms], width)
