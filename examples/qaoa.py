"""QAOA for MaxCut on 100 qubits, optimised by SciPy through Aer's exact estimator."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import EstimatorV2
from scipy.optimize import minimize

from qiskit_qso import CompressingEstimator

NODES, LAYERS = 100, 2

# A ring, and a chord from each node to a random other one.
ring = [(node, (node + 1) % NODES) for node in range(NODES)]
edges = ring + np.random.default_rng(2).permutation(NODES).reshape(-1, 2).tolist()
cut = SparsePauliOp.from_sparse_list(
    [("", [], len(edges) / 2), *(("ZZ", edge, -0.5) for edge in edges)], NODES
)

angles, circuit = ParameterVector("angle", 2 * LAYERS), QuantumCircuit(NODES)
circuit.h(circuit.qubits)
for gamma, beta in zip(angles[::2], angles[1::2], strict=True):
    for edge in edges:
        circuit.rzz(-gamma, *edge)
    circuit.rx(2 * beta, circuit.qubits)

# The first call splits the circuit into light cones. Later calls only bind their angles.
estimator = CompressingEstimator(EstimatorV2(), max_qubits=14)


def loss(values):
    """Minus the mean number of edges that are cut."""
    return -estimator.run([(circuit, cut, values)]).result()[0].data.evs


best = minimize(loss, [0.4, 0.4, 0.8, 0.2], method="COBYLA", tol=0.01, options={"rhobeg": 0.1})
print(f"{best.nfev} evaluations gave the angles {best.x.round(2)}")
print(f"mean cut: {-best.fun:.0f} of {len(edges)} edges")
