"""Master equations with a planted structure, and their plain integration."""

from itertools import combinations

import numpy as np
from qiskit.quantum_info import DensityMatrix, SparsePauliOp
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from qiskit_qso import Lindbladian, QSOModel

TIMES = [0.0, 0.3, 1.0, 2.5]
LOWER = np.array([[0, 1], [0, 0]])


def paulis(width, *terms):
    return SparsePauliOp.from_sparse_list(terms, width)


def on(matrix, qubits, width):
    """The sum of one matrix on each of some qubits."""
    local = SparsePauliOp.from_operator(np.asarray(matrix, complex))
    return SparsePauliOp.sum([local.apply_layout([int(q)], width) for q in np.atleast_1d(qubits)])


def random_matrix(dim, rng):
    return (rng.normal(size=(dim, dim)) + 1j * rng.normal(size=(dim, dim))) / np.sqrt(2 * dim)


def hermitian(dim, rng):
    return (matrix := random_matrix(dim, rng)) + matrix.conj().T


def as_sparse(operator):
    return sparse.csr_array(operator.to_matrix() if hasattr(operator, "paulis") else operator)


def density(state):
    return (DensityMatrix.from_label if isinstance(state, str) else DensityMatrix)(state).data


def states_at(hamiltonian, jumps, state, times=TIMES):
    jumps, rho = list(map(as_sparse, jumps)), density(state)
    drift, one = -1j * as_sparse(hamiltonian), sparse.eye_array(len(rho))
    for jump in jumps:
        drift = drift - jump.conj().T @ jump / 2
    pairs = [(drift, one), (one, drift), *((jump, jump) for jump in jumps)]
    generator = sum(sparse.kron(left, right.conj(), "csr") for left, right in pairs)
    return [expm_multiply(time * generator, rho.ravel()).reshape(rho.shape) for time in times]


def outputs_at(hamiltonian, jumps, state, observables, times=TIMES):
    states = states_at(hamiltonian, jumps, state, times)
    return np.array([[np.trace(as_sparse(o) @ rho) for o in observables] for rho in states])


def model_of(hamiltonian, jumps, state, observables):
    return QSOModel(Lindbladian(hamiltonian, jumps), state, observables)


def collective(sizes, rng):
    """Classes of equal qubits, shuffled, with generic couplings and jumps. Also the classes."""
    width = sum(sizes)
    classes = np.split(rng.permutation(width), np.cumsum(sizes)[:-1])
    hamiltonian, jumps = paulis(width, ("", [], 0.2)), []
    for own in classes:
        hamiltonian += on(hermitian(2, rng), own, width)
        hamiltonian += paulis(width, *(("ZZ", pair, 0.3) for pair in combinations(own, 2)))
        hamiltonian += paulis(width, *(("XY", [a, b], 0.2) for a in own for b in own if a != b))
        local = 0.6 * random_matrix(2, rng)
        jumps += [0.3 * on(random_matrix(2, rng), own, width), *(on(local, q, width) for q in own)]
    for first, second in combinations(classes, 2):
        hamiltonian += paulis(width, *(("XZ", [a, b], 0.4) for a in first for b in second))
    return hamiltonian, jumps, classes


def superradiance(width, drive=0.0):
    everyone = range(width)
    jumps = [0.7 * on(LOWER, everyone, width), *(0.4 * on(LOWER, q, width) for q in everyone)]
    hamiltonian = on([[0.3, drive], [drive, -0.3]], everyone, width)
    return hamiltonian, jumps, "1" * width, [on(np.diag([0, 1]), everyone, width)]


def hopping(width, anisotropy=0.0):
    weights = {"XX": 0.5, "YY": 0.5, "ZZ": anisotropy}
    bonds = [(p, [q, q + 1], c) for q in range(width - 1) for p, c in weights.items()]
    return paulis(width, *bonds, *(("Z", [q], 0.3 * np.sin(q)) for q in range(width)))


def cavity(levels, drive):
    photon = np.diag(np.sqrt(np.arange(1, levels)), 1)
    count = photon.T @ photon
    return drive * (photon + photon.T) + 0.01 * count @ count, [photon], np.eye(levels)[0], [count]
