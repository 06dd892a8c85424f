"""Shortcuts for the states that a unitary reaches.

A state of low rank gains only a few dimensions of support in each step, which is far too slow for
a search on large matrices. But its whole trajectory follows from the unitary's spectrum.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import gcd

import numpy as np
from scipy.linalg import schur

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array, Rng, dagger, random_weights

_CLEAR_OVERLAP = 1e3
"""Two vectors are surely not orthogonal if they overlap by this many times the tolerance."""


def algebra_of_pure_states(unitary: Array, vectors: Array, tol: float) -> BlockAlgebra | None:
    """The algebra that pure states (columns) generate over time, where that has a closed form.

    Projectors generate all matrices on their span if overlaps link them. So a state that returns
    only at multiples of a period gives one block for each remainder, and linked states give one.
    """
    triangle, basis = schur(unitary, output="complex")
    eigenvalues, parts = np.diagonal(triangle), dagger(basis) @ vectors
    powers = eigenvalues ** np.arange(len(unitary) + 1)[:, None]
    overlaps = abs(powers @ (parts[:, :1].conj() * parts)) > _CLEAR_OVERLAP * tol
    period = gcd(*np.flatnonzero(overlaps[:, 0]).tolist())
    if not period or (vectors.shape[1] > 1 and (period > 1 or not overlaps.any(axis=0).all())):
        return None
    first = _cyclic_subspace(eigenvalues**period, parts, tol)
    support = np.hstack([power[:, None] * first for power in powers[:period]])
    if support.shape[1] > len(unitary):
        return None
    frame = basis @ np.linalg.qr(support, mode="complete")[0]
    blocks = np.split(frame[:, : support.shape[1], None], period, axis=1)
    return BlockAlgebra.from_blocks(blocks, frame[:, support.shape[1] :])


def _cyclic_subspace(eigenvalues: Array, parts: Array, tol: float) -> Array:
    """The span of the vectors' parts in each eigenspace, less parts that add up to `tol`."""
    # Angles are taken from the middle of the widest gap, so that no eigenspace is cut in two.
    angles = np.sort(np.angle(eigenvalues))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    angles = np.angle(-eigenvalues * np.exp(-1j * (angles + gaps / 2)[gaps.argmax()]))
    order, columns, strengths = np.argsort(angles), [], []
    for members in np.split(order, np.flatnonzero(np.diff(angles[order]) > tol / 2) + 1):
        directions, sizes, _ = np.linalg.svd(parts[members], full_matrices=False)
        columns.append(np.zeros((len(parts), len(sizes)), complex))
        columns[-1][members] = directions
        strengths += sizes.tolist()
    faintest = np.argsort(strengths)
    dropped = faintest[np.cumsum(np.square(strengths)[faintest]) <= tol**2]
    return np.delete(np.hstack(columns), dropped, axis=1)


def long_time_combinations(unitary: Array, factors: Sequence[Array], rng: Rng) -> list[Array]:
    """Two generic combinations of a long trajectory of states F F†; none if their rank is high."""
    images = [np.hstack(factors)]
    rank, length = images[0].shape[1], 2 * len(unitary) // images[0].shape[1]
    for _ in range(length - 1):
        images.append(unitary @ images[-1])
    columns = np.hstack(images)
    # An error within the tolerance at each step adds up along the way, and must stay within it.
    weights = (np.repeat(random_weights(length, rng), rank) / length**1.5 for _ in range(2))
    return [(columns * weight) @ dagger(columns) for weight in weights] if length > 2 else []
