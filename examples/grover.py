"""Grover's search on eight qubits, run on one."""

from qiskit import QuantumCircuit
from qiskit.circuit.library import ZGate, grover_operator
from qiskit_aer import AerSimulator

from qiskit_qso import Probabilities, QSOModel, reduce_model, synthesize, validate

WIDTH = 8

# The oracle flips the sign of 10110010: its last qubit is one, and the others match the controls.
oracle = QuantumCircuit(WIDTH)
oracle.append(ZGate().control(WIDTH - 1, ctrl_state="0110010", annotated=False), oracle.qubits)

model = QSOModel(grover_operator(oracle), "+" * WIDTH, Probabilities())
compiled = synthesize(reduce_model(model), steps=12)
print(compiled)
print(validate(compiled))

counts = compiled.decode(AerSimulator().run(compiled.circuit).result().get_counts())
print("most frequent:", max(counts, key=counts.get))
