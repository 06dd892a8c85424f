"""A qubit that meets a bath only through an interface qubit, whose Z alone it feels.

Whatever the initial state, the system and one classical bit are enough.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer.noise import amplitude_damping_error, pauli_error

from qiskit_qso import QSOModel, reduce_model, synthesize, validate

SYSTEM, INTERFACE, BATH = 0, 1, [2, 3, 4]

step = QuantumCircuit(5)
step.rx(0.4, SYSTEM)
step.rzz(0.7, SYSTEM, INTERFACE)
for qubit in BATH:
    step.rzx(0.3 * qubit, INTERFACE, qubit)
    step.ry(0.5, qubit)
    step.append(amplitude_damping_error(0.05), [qubit])
step.cx(BATH[:-1], BATH[1:])
step.append(pauli_error([("X", 0.1), ("I", 0.9)]), [INTERFACE])

model = QSOModel(step, outputs=["IIIIX", "IIIIY", "IIIIZ"])
reduction = reduce_model(model)
print(reduction)

start = "1+00r"
original = model.simulate(50, start)
reduced = reduction.model.simulate(50, reduction.encode(start))
print(f"largest difference in 50 steps: {np.abs(original - reduced).max():.0e}")

compiled = synthesize(reduction, steps=10, state=start)
print(compiled)
print(validate(compiled))
