"""What `compress` saves on real files, and what it costs where it saves nothing."""

import time
from statistics import geometric_mean

import numpy as np
from qiskit.circuit.library import efficient_su2, quantum_volume

from qiskit_qso import compress
from qiskit_qso.cli.workspace import Workspace

from counting import gates


def files(folder):
    """Two-qubit gates after level 3, with all-to-all coupling."""
    yield "Circuit", "Qubits before", "Qubits after", "Gates before", "Gates after", "Methods"
    ratios = []
    for path in sorted(folder.glob("*.qasm")):
        circuit = Workspace().circuit(path)
        compiled = compress(circuit)
        result, methods = compiled.circuit, dict(compiled.facts)["circuit"].partition(":")[0]
        before, after = map(gates, (circuit, result))
        ratios.append((after + 1) / (before + 1))
        yield path.stem, circuit.num_qubits, result.num_qubits, before, after, methods
    yield "Geometric mean of (gates + 1)", "", "", 1, f"{geometric_mean(ratios):.3f}", ""


def overhead():
    """Seconds for circuits without structure, each the best of two runs."""
    yield "Circuit", "Qubits", "Instructions", "Level 3, s", "compress, s", "Ratio"
    rng = np.random.default_rng(0)
    for name, width, depth in [
        ("volume", 16, 16),
        ("volume", 60, 60),
        ("ansatz", 20, 100),
        ("ansatz", 100, 34),
        ("ansatz", 100, 333),
    ]:
        if name == "volume":
            circuit = quantum_volume(width, depth, seed=1)
        else:
            circuit = efficient_su2(width, reps=depth, entanglement="pairwise")
            circuit.assign_parameters(rng.uniform(0, 6, circuit.num_parameters), inplace=True)
        circuit.measure_all()
        theirs, ours = (_seconds(work, circuit) for work in (gates, compress))
        yield name, width, circuit.size(), f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.1f}"


def _seconds(work, circuit):
    times = []
    for _ in range(2):
        started = time.perf_counter()
        work(circuit)
        times.append(time.perf_counter() - started)
    return min(times)
