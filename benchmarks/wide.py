"""`split` against Aer's matrix product states, and against the whole circuit on a noisy device."""

import time
from functools import partial

import numpy as np
from qiskit import transpile
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import Pauli, Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

from qiskit_qso import QSOError, split, validate
from qiskit_qso.cost.totals import Cost

import workloads

BONDS, SHOTS = (8, 32), 100_000

WIDE = [
    ("Kicked Ising, 3 steps", workloads.kicked_ising, (7, 3), None),
    ("Kicked Ising, 5 steps", workloads.kicked_ising, (7, 5), None),
    ("MaxCut, 1 layer", workloads.maxcut, (100, 1), None),
    ("MaxCut, 2 layers", workloads.maxcut, (100, 2), None),
    ("Ansatz, 3 layers", workloads.ansatz, (100, 3), 16),
    ("Ansatz, 8 layers", workloads.ansatz, (100, 8), 24),
]
"""A name, a builder, its arguments, and the `max_qubits` of the split."""

SMALL = [
    ("MaxCut, 1 layer", workloads.maxcut, 8, 1),
    ("Ansatz, 1 layer", workloads.ansatz, 8, 1),
    ("Ansatz, 2 layers", workloads.ansatz, 8, 2),
]


def against_mps(cases=WIDE):
    """Seconds, and the error of a mean of Pauli strings.

    A split's error is the one that `validate` finds. That of a matrix product state is its distance
    from the split's value or, where the cones are too wide, from one with twice the largest bond.
    """
    yield "Circuit", "Qubits", "Method", "Compile, s", "Run, s", "Error"
    for name, build, size, most in cases:
        circuit, observable = build(*size)
        try:
            result, compiling = _timed(partial(split, max_qubits=most), circuit, observable)
        except QSOError:
            true = _by_mps(circuit, observable, 2 * max(BONDS))
            yield name, circuit.num_qubits, f"split: cones of over {most} qubits", "", "", ""
        else:
            true, running = _timed(_by_parts, result)
            method = f"split: {len(result.parts)} parts of up to {result.num_qubits} qubits"
            error = validate(result).max_error * np.linalg.norm(observable.coeffs)
            yield name, circuit.num_qubits, method, compiling, running, f"{error:.0e}"
        for bond in BONDS:
            found, running = _timed(_by_mps, circuit, observable, bond)
            yield "", "", f"MPS, bonds up to {bond}", "", running, f"{abs(found - true):.0e}"


def on_a_device(cases=SMALL):
    """The mean error of a term on a fake device, with the same number of shots in all."""
    yield "Circuit", "Run", "Circuits", "Qubits", "Most two-qubit gates", "Error"
    backend = FakeGuadalupeV2()
    simulator = AerSimulator.from_backend(backend, method="density_matrix")
    estimator = BackendEstimatorV2(backend=simulator, options={"seed_simulator": 1})

    def run(pairs):
        """The values of some circuits' observables, and the circuits' sizes."""
        routed = [transpile(c, backend, optimization_level=3, seed_transpiler=1) for c, _ in pairs]
        count = sum(Cost.of(*pair).settings for pair in pairs)
        pubs = [
            (circuit, [each.apply_layout(circuit.layout) for each in observables])
            for circuit, (_, observables) in zip(routed, pairs, strict=True)
        ]
        results = estimator.run(pubs, precision=np.sqrt(count / SHOTS)).result()
        width = max(circuit.num_qubits for circuit, _ in pairs)
        gates = max(circuit.count_ops().get("cx", 0) for circuit in routed)
        return [result.data.evs for result in results], (count, width, gates)

    for name, build, *size in cases:
        circuit, observable = build(*size)
        terms = [term / term.coeffs[0] for term in observable]
        true = np.array([Statevector(circuit).expectation_value(term) for term in terms])
        (found,), sizes = run([(circuit, terms)])
        yield name, "whole", *sizes, f"{abs(found - true).mean():.3f}"
        result = split(circuit, terms, target=backend.target)
        values, sizes = run([(part.circuit, part.observables) for part in result.parts])
        yield "", "split", *sizes, f"{abs(result.combine(values) - true).mean():.3f}"


def _by_parts(result):
    values = [
        _on_aer(part.circuit, part.observables, method="statevector") for part in result.parts
    ]
    return result.combine(values)[0]


def _by_mps(circuit, observable, bond):
    options = {"method": "matrix_product_state", "matrix_product_state_max_bond_dimension": bond}
    return _on_aer(circuit, [observable], **options)[0]


def _on_aer(circuit, observables, **options):
    """Each term is saved on its own qubits, which is quickest for a matrix product state."""
    run = transpile(circuit, basis_gates=["u", "cx", "cz", "rzz"], optimization_level=0)
    terms = [observable.to_sparse_list() for observable in observables]
    for label, qubits in {(label, tuple(qubits)) for each in terms for label, qubits, _ in each}:
        if qubits:
            run.save_expectation_value(Pauli(label[::-1]), list(qubits), f"{label}{list(qubits)}")
    simulator = AerSimulator(enable_truncation=False, **options)
    data = simulator.run(run, shots=1).result().data()
    return [
        sum(c.real * (data[f"{label}{qubits}"] if qubits else 1) for label, qubits, c in each)
        for each in terms
    ]


def _timed(work, *arguments):
    started = time.perf_counter()
    return work(*arguments), f"{time.perf_counter() - started:.2f}"
