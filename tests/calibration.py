"""Estimated errors against exact simulation, on random circuits.

`python tests/calibration.py 100` runs that many for each approximation, and prints the worst ratio
of the true error to the stated one. The circuits are small enough to measure, so measuring is
switched off.
"""

import sys
from itertools import pairwise
from unittest.mock import patch

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from qiskit_qso.compiler.passes.faded_cones import fade_light_cone
from qiskit_qso.compiler.passes.refitted_head import refit_head
from qiskit_qso.compiler.passes.trotter_steps import merge_trotter_steps
from qiskit_qso.errors import QSOError

from candidates import candidates_of

PASSES = {
    "larger steps": merge_trotter_steps,
    "faded cone": fade_light_cone,
    "refitted head": refit_head,
}


def random_lattice(kind, width, rng):
    edges = list(pairwise(range(width)))
    if kind == "ring":
        edges.append((width - 1, 0))
    elif kind == "ladder":
        edges = [(q, q + 2) for q in range(width - 2)] + edges[::2]
    elif kind == "sparse":
        edges += rng.permutation(width)[:6].reshape(3, 2).tolist()
    return edges if rng.random() < 0.5 else edges[::2] + edges[1::2]


def random_quench(edges, steps, dt, rng):
    """Disordered couplings and fields that drift, to first or second order."""
    width, drift = 1 + max(map(max, edges)), rng.choice([0, 0.8])
    axes = [["zz"], ["xx", "yy"], ["xx", "yy", "zz"]][rng.integers(3)]
    fields = ["x", "z"][: rng.integers(1, 3)] if len(axes) == 1 else ["z"][: rng.integers(2)]
    spread, scales = rng.choice([0, 0.4]), dict.fromkeys([*axes, *fields], rng.uniform(0.6, 1.4))
    scales |= {axis: rng.uniform(0.3, 1.5) for axis in scales if "z" in axis}
    terms = [(axis, edge) for edge in edges for axis in axes]
    terms += [(axis, [qubit]) for axis in fields for qubit in range(width)]
    sizes = [dt * scales[axis] * (1 + spread * rng.uniform(-1, 1)) for axis, _ in terms]
    order = [*zip(terms, sizes, strict=True)]
    order = (
        order + order[::-1] if rng.random() < 0.3 else [(term, 2 * size) for term, size in order]
    )
    circuit, start = QuantumCircuit(width), rng.integers(3)
    for qubit in range(width):
        circuit.ry(
            [np.pi * (qubit % 2), np.pi * (2 * qubit < width), rng.uniform(0, 3)][start], qubit
        )
    for time in np.linspace(-1, 1, steps):
        for (axis, qubits), size in order:
            getattr(circuit, f"r{axis}")(size * (1 + drift * time * (-1) ** len(qubits)), *qubits)
    return circuit


def random_observables(edges, count, rng):
    width, observables = 1 + max(map(max, edges)), []
    for _ in range(count):
        qubits = list(edges[rng.integers(len(edges))])[: rng.integers(1, 3)]
        term = str(rng.choice([*"XYZZ"])) * len(qubits), qubits, rng.uniform(0.5, 1)
        observables.append(SparsePauliOp.from_sparse_list([term], width))
    return observables


def on_aer(circuit, observables):
    run = circuit.copy()
    for index, observable in enumerate(observables):
        run.save_expectation_value(observable, run.qubits, label=str(index))
    simulator = AerSimulator(method="statevector", fusion_enable=False, enable_truncation=False)
    data = simulator.run(run, shots=1).result().data()
    return np.array([data[str(index)] for index in range(len(observables))])


def trial(name, seed, width):
    """The true error over the stated one; None if the pass stays exact."""
    rng = np.random.default_rng(seed)
    kinds = ["chain"] if name == "refitted head" else ["chain", "ring", "ladder", "sparse"]
    edges = random_lattice(kinds[seed % len(kinds)], width, rng)
    duration = rng.uniform(0.5, 4) if name == "larger steps" else rng.uniform(0.2, 1.2)
    steps = int(rng.integers(20, 70))
    circuit = random_quench(edges, steps, duration / steps, rng)
    observables = random_observables(edges, 1 if name == "faded cone" else rng.integers(1, 6), rng)
    allowed = float(np.exp(rng.uniform(np.log(0.003), np.log(0.2))))
    with patch("qiskit_qso.approximation.measurement.MAX_MEASURED_WIDTH", 0):
        try:
            results = candidates_of(PASSES[name], circuit, observables, max_error=allowed)
        except QSOError:
            return None
    for result in results:
        assert not result.is_proven
        error = abs(on_aer(result.circuit, result.observables) - on_aer(circuit, observables)).max()
        return error / result.error_bound
    return None


if __name__ == "__main__":
    for name in sys.argv[2:] or PASSES:
        ratios = {seed: trial(name, seed, 16 + seed % 3) for seed in range(int(sys.argv[1]))}
        found = sorted((ratio, seed) for seed, ratio in ratios.items() if ratio is not None)
        worst = ", ".join(f"{ratio:.3f} (seed {seed})" for ratio, seed in found[:-4:-1])
        median = found[len(found) // 2][0]
        print(f"{name}: {len(found)} approximated, median {median:.2f}, worst {worst}", flush=True)
