"""Circuits whose layers differ but keep a small space, and ways to spoil them a little."""

from itertools import combinations

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.circuit.library import CXGate, HGate, QFTGate, RXGate, RZZGate, SwapGate, TGate, XGate
from qiskit.quantum_info import Statevector


def angles(count, rng, unbound):
    return (
        list(ParameterVector("angle", count)) if unbound else rng.uniform(0.3, 1.2, count).tolist()
    )


def collective(width, rng, unbound=False, steps=3):
    """All-to-all twists and kicks, and a central spin that all the others couple to."""
    circuit, values = QuantumCircuit(width), iter(angles(3 * steps, rng, unbound))
    circuit.h(range(1, width))
    for _ in range(steps):
        twist, coupling, kick = next(values), next(values), next(values)
        for pair in combinations(range(1, width), 2):
            circuit.rzz(twist / 3, *pair)
        for spin in range(1, width):
            circuit.crx(coupling, spin, 0)
        circuit.ry(0.5 * kick + 0.1, range(1, width))
    return circuit


def search(width, rng, unbound=False, steps=4):
    """Amplitude amplification with a new pair of phases in each round."""
    circuit, values = QuantumCircuit(width), iter(angles(2 * steps, rng, unbound))
    zeros = [0, *np.flatnonzero(rng.integers(2, size=width - 1)) + 1]
    circuit.h(range(width))
    for _ in range(steps):
        for flipped in (zeros, range(width)):
            circuit.x(flipped)
            circuit.mcp(2 * next(values), list(range(1, width)), 0)
            circuit.x(flipped)
            circuit.h(range(width))
    return circuit


def hopping(width, rng, unbound=False, steps=3):
    """One excitation, or none, on a ring with interactions."""
    circuit = QuantumCircuit(width)
    circuit.ry(1.1, 0)
    circuit.cx(0, 1)
    circuit.cx(1, 0)
    for angle in angles(steps, rng, unbound):
        for site in [*range(0, width, 2), *range(1, width, 2)]:
            pair = site, (site + 1) % width
            circuit.rxx(angle, *pair)
            circuit.ryy(angle, *pair)
            circuit.rzz(angle * rng.uniform(), *pair)
    return circuit


def ring(width, rng, unbound=False, steps=8):
    """An Ising ring with a tilted field. It has a dihedral symmetry, and no other."""
    circuit, values = QuantumCircuit(width), iter(angles(3 * steps, rng, unbound))
    for _ in range(steps):
        coupling = next(values)
        for site in range(width):
            circuit.rzz(coupling, site, (site + 1) % width)
        circuit.rx(next(values), range(width))
        circuit.rz(next(values), range(width))
    return circuit


def estimation(width, digits, rng):
    """Amplitude estimation, with the counting qubits first."""
    prepare, step = QuantumCircuit(width), QuantumCircuit(width)
    for qubit in range(width):
        prepare.ry(rng.uniform(0.5, 2), qubit)
    for qubit in range(1, width):
        prepare.cry(rng.uniform(0.5, 2), qubit, qubit - 1)
    step.z(0)
    step.compose(prepare.inverse(), inplace=True)
    step.x(range(width))
    step.mcp(np.pi, list(range(1, width)), 0)
    step.x(range(width))
    controlled = step.compose(prepare).to_gate().control(annotated=False)
    circuit, work = QuantumCircuit(digits + width), range(digits, digits + width)
    circuit.compose(prepare, work, inplace=True)
    circuit.h(range(digits))
    for digit in range(digits):
        for _ in range(2**digit):
            circuit.append(controlled, [digit, *work])
    circuit.append(QFTGate(digits).inverse(), range(digits))
    return circuit


def renumbered(circuit, order):
    return QuantumCircuit(circuit.num_qubits).compose(circuit, list(order))


def in_device_gates(circuit, entangler="cx"):
    basis = ["rz", "sx", "x", entangler]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)


def spoiled(circuit, rng):
    """One stray gate, one gate less, or one angle off by 1e-5."""
    circuit, kind = circuit.copy(), rng.integers(3)
    at = int(rng.choice([at for at, each in enumerate(circuit.data) if each.params or kind < 2]))
    if kind == 0:
        strays = [XGate(), HGate(), TGate(), RXGate(1e-5), CXGate(), RZZGate(1e-5), SwapGate()]
        gate = strays[rng.integers(len(strays))]
        qubits = [circuit.qubits[q] for q in rng.permutation(circuit.num_qubits)[: gate.num_qubits]]
        circuit.data.insert(at, CircuitInstruction(gate, qubits))
    elif kind == 1:
        del circuit.data[at]
    else:
        gate = circuit.data[at].operation.copy()
        gate.params = [gate.params[0] + 1e-5, *gate.params[1:]]
        circuit.data[at] = circuit.data[at].replace(operation=gate)
    return circuit


def measured(circuit, qubits):
    circuit = circuit.copy()
    circuit.add_register(ClassicalRegister(len(qubits), "out"))
    circuit.measure(qubits, range(len(qubits)))
    return circuit


def values(circuit, observables, bindings):
    state = Statevector(circuit.assign_parameters(bindings, strict=False))
    return np.array([state.expectation_value(observable) for observable in observables])


def decoded(compiled, bindings):
    """The exact distribution of a result whose measurements are terminal."""
    circuit = compiled.circuit.assign_parameters(bindings, strict=False)
    qubits = [
        circuit.find_bit(each.qubits[0]).index for each in circuit.get_instructions("measure")
    ]
    gates = circuit.copy_empty_like()
    for each in circuit.data:
        if each.name != "measure":
            gates.append(each)
    return compiled.decoder.distribution(Statevector(gates).probabilities(qubits))
