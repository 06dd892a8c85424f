"""The manual's pictures, written to the current folder. They need the extra `plot`."""

from itertools import combinations

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso import QSOModel, plot_blocks, plot_costs, plot_outputs, reduce_model, synthesize

WIDTH = 15

# A collective spin: every qubit is turned alike, and coupled to every other.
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
plot_costs(synthesize(reduction, 59)).savefig("costs.png", dpi=110)

# A qubit that feels only the Z of its neighbour, which in turn drives three more.
step = QuantumCircuit(5)
step.rx(0.4, 0)
step.rzz(0.7, 0, 1)
step.rzx(0.3, 1, [2, 3, 4])
reduction = reduce_model(QSOModel(step, outputs=["IIIIX", "IIIIY", "IIIIZ"]))
plot_blocks(reduction).savefig("blocks.png", dpi=80)
