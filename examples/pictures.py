"""Pictures of a collective spin: 15 qubits that behave as 4. They need the extra `plot`."""

from itertools import combinations

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso import QSOModel, plot_blocks, plot_costs, plot_outputs, reduce_model, synthesize

WIDTH = 15

step = QuantumCircuit(WIDTH)
step.ry(0.3, step.qubits)
for pair in combinations(range(WIDTH), 2):
    step.rzz(0.03, *pair)

spin = [
    SparsePauliOp.from_sparse_list([(axis, [qubit], 1 / WIDTH) for qubit in range(WIDTH)], WIDTH)
    for axis in "XYZ"
]
reduction = reduce_model(QSOModel(step, "0" * WIDTH, spin))
print(reduction)

plot_outputs(reduction, 59, labels=["spin x", "spin y", "spin z"]).savefig("outputs.png", dpi=110)
plot_blocks(reduction).savefig("blocks.png", dpi=110)
plot_costs(synthesize(reduction, 59)).savefig("costs.png", dpi=110)
