"""Time and memory of each stage, and simulating with and without a reduction."""

import time

from qiskit import transpile
from qiskit_aer import AerSimulator

from qiskit_qso import QSOModel, reduce_model

import models
from isolated import measured

WIDTHS = [
    ("Pauli", models.interface, (200, 2000, 10_000)),
    ("basis", models.lossy_chain, (15, 63, 127)),
    ("symmetry", models.grover, (22, 40)),
    ("symmetry", models.kicked_top, (31, 127)),
    ("dense", models.hidden_subsystem, (8, 9, 10)),
]
RACES = [
    (models.kicked_top, 16, 1000, "statevector"),
    (models.lossy_chain, 9, 100, "density_matrix"),
]


def stages():
    """Reading and reducing each model."""
    yield "Stage", "Model", "Qubits", "Reduced", "Seconds", "Peak GiB"
    for stage, family, widths in WIDTHS:
        for width in widths:
            figures = measured(family, _reduced_width, width)
            yield stage, family.__name__.replace("_", " "), width, *figures


def simulation():
    """Aer on the original, against reading, reducing and simulating the model."""
    yield "Model", "Qubits", "Steps", "Aer, s", "Reduce and simulate, s", "Largest difference"
    for family, width, steps, method in RACES:
        step, start, observables = family(width)
        started = time.perf_counter()
        found = reduce_model(QSOModel(step, start, observables)).model.simulate(steps)[0, 1:, 0]
        ours = time.perf_counter() - started

        simulator = AerSimulator(method=method)
        run, step = (transpile(c, simulator, optimization_level=0) for c in (start, step))
        for moment in range(steps):
            run.compose(step, inplace=True)
            run.save_expectation_value(observables[0], run.qubits, label=str(moment))
        started = time.perf_counter()
        data = simulator.run(run, shots=1).result().data()
        theirs = time.perf_counter() - started
        error = max(abs(data[str(moment)] - value) for moment, value in enumerate(found))
        name = family.__name__.replace("_", " ")
        yield name, width, steps, f"{theirs:.1f}", f"{ours:.1f}", f"{error:.0e}"


def _reduced_width(arguments):
    return reduce_model(QSOModel(*arguments)).num_qubits
