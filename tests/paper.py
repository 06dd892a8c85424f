"""The paper, word for word: superoperators, and a basis of every subspace and algebra."""

import numpy as np
from scipy.linalg import null_space

ZERO = 1e-9


def span(matrices):
    matrices = np.array(matrices)
    _, strengths, rows = np.linalg.svd(matrices.reshape(len(matrices), -1), full_matrices=False)
    return rows[strengths > ZERO * max(strengths[0], 1e-3)].reshape(-1, *matrices.shape[1:])


def project(basis, matrix):
    return np.tensordot(np.tensordot(basis.conj(), matrix, 2), basis, 1)


def superoperator(kraus):
    return sum(np.kron(k, k.conj()) for k in kraus)


def orbit(matrix, seeds):
    dim, elements = len(seeds[0]), list(seeds)
    for _ in range(dim**2):
        elements += [(matrix @ x.ravel()).reshape(dim, dim) for x in elements[-len(seeds) :]]
    return elements


def closed_span(matrix, seeds):
    """The span of all powers on the seeds, as that of their parts in each eigenspace.

    Taking powers in turn would magnify rounding into directions that are never reached.
    """
    values, vectors = np.linalg.eig(matrix)
    weights = np.linalg.solve(vectors, np.reshape(seeds, (len(seeds), -1)).T)
    eigenspaces = np.unique(abs(values[:, None] - values) < 1e-7, axis=0)
    parts = np.hstack([vectors[:, same] @ weights[same] for same in eigenspaces])
    return span(parts.T.reshape(-1, *seeds[0].shape))


def reachable_subspace(kraus, states):
    return closed_span(superoperator(kraus), states)


def observable_subspace(kraus, observables):
    """The orthogonal complement of the non-observable subspace."""
    return closed_span(superoperator(kraus).conj().T, observables)


def algebra(generators):
    basis = span([*generators, *(x.conj().T for x in generators)])
    while True:
        products = np.einsum("aij,bjk->abik", basis, basis).reshape(-1, *basis.shape[1:])
        grown = span([*basis, *products])
        if len(grown) == len(basis):
            return basis
        basis = grown


def centre(basis):
    commutators = np.array([np.ravel([x @ y - y @ x for y in basis]) for x in basis])
    gram = commutators.conj() @ commutators.T
    return np.tensordot(null_space(gram + ZERO**2, ZERO / max(gram.max().real, ZERO)).T, basis, 1)


def block_dims(basis):
    """The Wedderburn blocks, from the minimal projectors of the centre."""
    middle = centre(basis)
    element = np.tensordot(
        np.random.default_rng(0).normal(size=(len(middle), 2)) @ [1, 1j], middle, 1
    )
    values, vectors = np.linalg.eigh(element + element.conj().T)
    parts = np.split(vectors, np.flatnonzero(np.diff(values) > 1e-6) + 1, axis=1)
    sizes = [round(np.sqrt(len(span(part.conj().T @ basis @ part)))) for part in parts]
    return tuple(sorted(filter(None, sizes), reverse=True))


def reachable_blocks(kraus, states):
    """Algorithm 1, on the support of the reachable states."""
    mean = np.mean(orbit(superoperator(kraus), states), axis=0)
    weights, vectors = np.linalg.eigh(mean)
    support = vectors[:, weights > ZERO]
    reachable = support.conj().T @ reachable_subspace(kraus, states) @ support
    sigma = project(centre(algebra(reachable)), support.conj().T @ mean @ support)
    weights, vectors = np.linalg.eigh(sigma)
    inverse_root = vectors / np.sqrt(weights) @ vectors.conj().T
    return block_dims(algebra(inverse_root @ reachable @ inverse_root))


def observable_blocks(kraus, observables):
    """Algorithm 2."""
    identity = np.eye(len(observables[0]))
    return block_dims(algebra([identity, *observable_subspace(kraus, observables)]))


def linear_dim(kraus, states, observables):
    """The dimension of the reachable subspace modulo the non-observable one."""
    seen, reached = observable_subspace(kraus, observables), reachable_subspace(kraus, states)
    return np.linalg.matrix_rank(np.einsum("aij,bji->ab", seen, reached), ZERO)


def outputs(kraus, states, observables, steps):
    values = []
    for state in states:
        values.append([])
        for _ in range(steps + 1):
            values[-1].append([np.trace(observable @ state) for observable in observables])
            state = sum(k @ state @ k.conj().T for k in kraus)
    return np.array(values)
