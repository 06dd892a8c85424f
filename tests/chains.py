"""Circuits of free fermions in many spellings, and their outputs by a plain covariance matrix."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate, RXXGate, XXMinusYYGate, XXPlusYYGate
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford

BASES = [None, ["cx", "rz", "sx", "x"], ["cz", "rz", "sx", "x"], ["ecr", "rz", "sx", "x"]]


def pauli(letters, qubits, width):
    return SparsePauliOp.from_sparse_list([(letters, list(qubits), 1)], width)


def bonds(width, ring=False):
    line = [(q, q + 1) for first in (0, 1) for q in range(first, width - 1, 2)]
    return line + [(width - 1, 0)] * ring


def chain(kind, width, steps, rng, ones=None):
    """A basis state, and steps of Z fields and of couplings between neighbours, all different."""
    circuit = QuantumCircuit(width)
    for qubit in np.flatnonzero(rng.integers(2, size=width)) if ones is None else ones:
        circuit.x(qubit)
    if kind == "ordered":
        circuit.h(range(width))
    for _ in range(steps):
        for pair in bonds(width, ring=kind.endswith("ring")):
            _couple(circuit, kind.removesuffix(" ring"), pair, rng)
        for qubit in range(width) if kind != "no fields" else ():
            circuit.rz(np.pi / 2 if kind == "mixed" and rng.random() < 0.3 else rng.normal(), qubit)
        if kind == "driven end":
            circuit.rx(rng.normal(), 0)
    return circuit


def _couple(circuit, kind, pair, rng):
    first, second = rng.uniform(0.2, 1.2, 2)
    if kind in ("ising", "ordered", "kicked", "driven end"):
        circuit.rxx(np.pi / 2 if kind == "kicked" else first, *pair)
    elif kind in ("hopping", "no fields", "anisotropic"):
        circuit.rxx(first, *pair)
        circuit.ryy(second if kind == "anisotropic" else first, *pair)
    elif kind == "phases":
        circuit.h(pair)
        circuit.cp(-2 * first, *pair)
        circuit.p(first, pair)
        circuit.h(pair)
    elif kind == "matrices":
        circuit.unitary(Operator(XXPlusYYGate(first, second)) @ Operator(RXXGate(second)), pair)
    elif kind == "evolution":
        circuit.append(PauliEvolutionGate(SparsePauliOp(["XY", "YX"], [first, second])), pair)
    else:
        circuit.append(rng.choice([XXPlusYYGate, XXMinusYYGate])(first, second), pair)
        if rng.random() < 0.3:
            circuit.iswap(*pair)


KINDS = [
    *("ising", "ordered", "kicked", "driven end", "hopping", "no fields", "anisotropic"),
    *("phases", "evolution", "matrices", "mixed", "ising ring", "hopping ring"),
]


def disguised(circuit, rng, idle=0):
    """In other axes on each qubit, another numbering and a device's gates.

    Also gives the new place of each qubit, and what becomes of an observable.
    """
    width = circuit.num_qubits + idle
    places = rng.permutation(width)[: circuit.num_qubits].tolist()
    turns = [random_clifford(1, rng) for _ in places]
    result = QuantumCircuit(width)
    result.compose(circuit, places, inplace=True)
    for turn, place in zip(turns, places, strict=True):
        result.compose(turn.to_circuit(), [place], inplace=True)
    if basis := BASES[rng.integers(len(BASES))]:
        result = transpile(
            result, basis_gates=basis, optimization_level=int(rng.integers(4)), seed_transpiler=0
        )

    def moved(observable):
        paulis = observable.apply_layout(places, width).paulis
        for turn, place in zip(turns, places, strict=True):
            paulis = paulis.evolve(turn, [place], frame="s")
        return SparsePauliOp(paulis, observable.coeffs)

    return result, places, moved


def by_covariance(circuit):
    """⟨Z⟩ of each qubit and ⟨XX⟩ of neighbours, after X, RZ, and RXX and RYY on neighbours."""
    covariance = np.kron(np.eye(circuit.num_qubits), [[0.0, 1], [-1, 0]])
    for step in circuit.data:
        low = 2 * min(circuit.find_bit(qubit).index for qubit in step.qubits)
        matrix = np.eye(len(covariance))
        if step.name == "x":
            matrix[low + 1 :] *= -1
        else:
            modes = low + np.array({"rz": (0, 1), "rxx": (1, 2), "ryy": (3, 0)}[step.name])
            cos, sin = np.cos(step.params[0]), np.sin(step.params[0])
            matrix[np.ix_(modes, modes)] = [[cos, -sin], [sin, cos]]
        covariance = matrix @ covariance @ matrix.T
    return np.diagonal(covariance, 1)


def quadratics(width):
    """The observables of `by_covariance`."""
    return [
        pauli(*(("XX", (k // 2, k // 2 + 1)) if k % 2 else ("Z", [k // 2])), width)
        for k in range(2 * width - 1)
    ]
