"""Circuits of well-known algorithms, each with its observables, or with None if it is sampled."""

from itertools import combinations

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, grover_operator
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import synth_qft_full


def uccsd(sites):
    """Unitary coupled cluster on a half-filled Hubbard chain, with its angles unbound."""
    width, filled = 2 * sites, range(sites)
    lower = [_annihilator(mode, width) for mode in range(width)]
    upper = [operator.adjoint() for operator in lower]
    excitations = [
        (sources, sinks)
        for count in (2, 1)
        for sources in combinations(filled, count)
        for sinks in combinations(range(sites, width), count)
        if sum(mode % 2 for mode in sources) == sum(mode % 2 for mode in sinks)
    ]
    circuit = QuantumCircuit(width)
    circuit.x(filled)
    angles = ParameterVector("t", len(excitations))
    for (sources, sinks), angle in zip(excitations, angles, strict=True):
        jump = SparsePauliOp("I" * width)
        for factor in (*(upper[mode] for mode in sinks), *(lower[mode] for mode in sources)):
            jump = jump.dot(factor)
        generator = (1j * (jump - jump.adjoint())).simplify()
        circuit.append(PauliEvolutionGate(generator, angle), circuit.qubits)
    hops = sum(upper[mode].dot(lower[mode + 2]) for mode in range(width - 2))
    numbers = [upper[mode].dot(lower[mode]) for mode in range(width)]
    pairs = sum(up.dot(down) for up, down in zip(numbers[::2], numbers[1::2], strict=True))
    return circuit, (4 * pairs - hops - hops.adjoint()).simplify()


def chain(width, steps, twist=0.0):
    """Trotter steps of a disordered XXZ chain from a domain wall. With no twist it is free."""
    circuit, fields = QuantumCircuit(width), np.random.default_rng(0).uniform(-0.2, 0.2, width)
    circuit.x(range(width // 2))
    for _ in range(steps):
        for site in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
            circuit.rxx(0.3, site, site + 1)
            circuit.ryy(0.3, site, site + 1)
            if twist:
                circuit.rzz(twist, site, site + 1)
        for site, field in enumerate(fields):
            circuit.rz(field, site)
    left = [("Z", [site], 2 / width) for site in range(width // 2)]
    return circuit, SparsePauliOp.from_sparse_list(left, width)


def anneal(width, steps):
    """A sweep of the all-to-all Ising model in a transverse field."""
    circuit = QuantumCircuit(width)
    circuit.h(circuit.qubits)
    for time in (np.arange(steps) + 0.5) / steps:
        for pair in combinations(range(width), 2):
            circuit.rzz(-time / width, *pair)
        circuit.rx(time - 1, circuit.qubits)
    return circuit, SparsePauliOp.from_sparse_list([("ZZ", [0, 1], 1)], width)


def constrained_qaoa(width, chosen, layers):
    """QAOA with a ring mixer that keeps the number of ones, sampled."""
    circuit, rng = QuantumCircuit(width), np.random.default_rng(0)
    costs = {pair: rng.normal() for pair in combinations(range(width), 2)}
    circuit.x(range(chosen))
    for time in (np.arange(layers) + 0.5) / layers:
        for site in [*range(0, width, 2), *range(1, width, 2)]:
            circuit.rxx(1 - time, site, (site + 1) % width)
            circuit.ryy(1 - time, site, (site + 1) % width)
        for pair, cost in costs.items():
            circuit.rzz(time * cost, *pair)
    return sampled(circuit)


def amplitude_estimation(width, digits):
    """Phase estimation of the Grover operator of a random state's last qubit."""
    prepare, marker, rng = QuantumCircuit(width), QuantumCircuit(width), np.random.default_rng(0)
    prepare.ry(1.0, 0)
    for qubit in range(1, width):
        prepare.ry(rng.uniform(0.5, 2), qubit)
        prepare.cry(rng.uniform(0.5, 2), qubit - 1, qubit)
    marker.z(width - 1)
    step = grover_operator(marker, prepare).to_gate().control(annotated=False)
    circuit, work = QuantumCircuit(digits + width), range(digits, digits + width)
    circuit.compose(prepare, work, inplace=True)
    circuit.h(range(digits))
    for digit in range(digits):
        for _ in range(2**digit):
            circuit.append(step, [digit, *work])
    return _read_phase(circuit, digits)


def phase_estimation(digits):
    """Of a rotation of one qubit that is in no eigenstate."""
    circuit = QuantumCircuit(digits + 1)
    circuit.ry(0.9, digits)
    for digit in range(digits):
        circuit.h(digit)
        circuit.crx(1.13 * 2**digit, digit, digits)
    return _read_phase(circuit, digits)


def sampled(circuit, count=None):
    """A copy that measures the first qubits, by default all."""
    circuit, count = circuit.copy(), count or circuit.num_qubits
    circuit.add_register(ClassicalRegister(count))
    circuit.measure(range(count), range(count))
    return circuit, None


def _read_phase(circuit, digits):
    return sampled(circuit.compose(synth_qft_full(digits, inverse=True), range(digits)), digits)


def _annihilator(mode, width):
    """By the Jordan-Wigner transformation."""
    qubits = range(mode + 1)
    terms = [("Z" * mode + "X", qubits, 0.5), ("Z" * mode + "Y", qubits, 0.5j)]
    return SparsePauliOp.from_sparse_list(terms, width)
