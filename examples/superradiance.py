"""Sixty atoms decay together, and also alone. The picture needs the extra `plot`."""

import numpy as np
from matplotlib.figure import Figure
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso import Lindbladian, QSOModel, reduce_model

ATOMS = 60
TIMES = np.linspace(0, 0.25, 101)

lower = [
    SparsePauliOp.from_sparse_list([("X", [atom], 0.5), ("Y", [atom], 0.5j)], ATOMS)
    for atom in range(ATOMS)
]
collective = SparsePauliOp.sum(lower)
light = (collective.adjoint() @ collective).simplify()

# The rate at which each atom decays alone is a control, so one reduction serves all its values.
rate = Parameter("rate")
generator = Lindbladian(jumps=[collective, *([each, rate**0.5] for each in lower)])
reduction = reduce_model(QSOModel(generator, "1" * ATOMS, light))
print(reduction)

figure = Figure((7, 3.6), layout="constrained")
axes = figure.subplots()
for value in (0, 3, 6, 12):
    intensity = reduction.model.simulate(times=TIMES, values={rate: value})[0, :, 0]
    axes.plot(TIMES, intensity, label=f"local decay at {value} × the collective rate")
    print(f"rate {value}: a peak of {intensity.max():.0f} at t = {TIMES[intensity.argmax()]:.3f}")
axes.set(xlabel="time", ylabel="emitted intensity", xlim=(0, TIMES[-1]), ylim=(0, None))
axes.set_title(f"Superradiance of {ATOMS} atoms, from a chain of {reduction.model.dim} states")
axes.spines[["right", "top"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig("superradiance.png", dpi=110)
