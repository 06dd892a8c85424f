"""Seeded random models, with structure planted where a test needs it."""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus
from scipy.linalg import block_diag


class Matrices(NamedTuple):
    kraus: list
    states: list
    observables: list

    def turned(self, rng):
        turn = isometry(len(self.states[0]), len(self.states[0]), rng)
        return Matrices(*([turn @ m @ turn.conj().T for m in part] for part in self))


def gaussian(shape, rng):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def isometry(rows, columns, rng):
    return np.linalg.qr(gaussian((rows, columns), rng))[0]


def kraus_set(dim, rank, rng):
    return list(isometry(rank * dim, dim, rng).reshape(rank, dim, dim))


def hermitian(dim, rng):
    matrix = gaussian((dim, dim), rng) / np.sqrt(8 * dim)
    return matrix + matrix.conj().T


def density(dim, rng):
    factor = gaussian((dim, 2 * dim), rng)
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def unseen_factors(shape, rng):
    """Outputs and dynamics that ignore the second factor of each (dimension, copies) block."""
    parts = [
        [np.kron(k, isometry(copies, copies, rng)) for k in kraus_set(dim, 2, rng)]
        for dim, copies in shape
    ]
    kraus = [block_diag(*blocks) for blocks in zip(*parts, strict=True)]
    observables = [
        block_diag(*(np.kron(hermitian(dim, rng), np.eye(copies)) for dim, copies in shape))
        for _ in range(2)
    ]
    return Matrices(kraus, [density(len(kraus[0]), rng)], observables).turned(rng)


def frozen_factors(shape, unused, rng, coldness=5.0):
    """States with a fixed factor in each block, and no weight on `unused` further levels."""
    factors = [np.diag(np.geomspace(1, 1 / coldness, m) * rng.uniform(0.7, 1, m)) for _, m in shape]
    parts = [[np.kron(k, np.eye(copies)) for k in kraus_set(dim, 2, rng)] for dim, copies in shape]
    parts.append(kraus_set(unused, 2, rng))
    kraus = [block_diag(*blocks) for blocks in zip(*parts, strict=True)]
    states = []
    for _ in range(3):
        blocks = [
            rng.uniform(1, 3) * np.kron(density(dim, rng), factor)
            for (dim, _), factor in zip(shape, factors, strict=True)
        ]
        state = block_diag(*blocks, np.zeros((unused, unused)))
        states.append(state / np.trace(state))
    return Matrices(kraus, states, [hermitian(len(states[0]), rng)]).turned(rng)


def random_shape(rng, most=8):
    while True:
        shape = [tuple(rng.integers(1, 4, 2).tolist()) for _ in range(rng.integers(1, 4))]
        if 1 < sum(dim * copies for dim, copies in shape) <= most:
            return shape


def damping(rate):
    return Kraus([np.diag([1, np.sqrt(1 - rate)]), np.sqrt(rate) * np.eye(2, k=1)])


def grover_step(width, marked):
    step = QuantumCircuit(width)
    for target, turn in ((marked, False), (0, True)):
        frame = QuantumCircuit(width)
        for qubit in range(width):
            if turn:
                frame.h(qubit)
            if not target >> qubit & 1:
                frame.x(qubit)
        step.compose(frame, inplace=True)
        step.mcp(np.pi, list(range(width - 1)), width - 1)
        step.compose(frame.inverse(), inplace=True)
    return step


def random_gates(width, length, rng, noisy=False):
    """Any standard gates and, if noisy, resets, measurements and channels."""
    gates = [
        gate
        for name, gate in get_standard_gate_name_mapping().items()
        if 0 < gate.num_qubits <= width and name not in ("measure", "reset", "delay")
    ]
    circuit = QuantumCircuit(width, int(noisy))
    for _ in range(length):
        qubits = rng.permutation(width).tolist()
        kind = rng.integers(8) if noisy else -1
        if kind == 0:
            circuit.reset(qubits[0])
        elif kind == 1:
            circuit.measure(qubits[0], 0)
        elif kind == 2:
            size = rng.integers(1, min(width, 2) + 1)
            circuit.append(Kraus(kraus_set(2**size, 2, rng)), qubits[:size])
        else:
            gate = gates[rng.integers(len(gates))]
            angles = rng.uniform(-3, 3, len(gate.params))
            circuit.append(gate.base_class(*angles), qubits[: gate.num_qubits])
    return circuit
