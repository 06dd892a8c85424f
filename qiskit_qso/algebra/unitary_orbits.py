"""The reachable algebra of low-rank states under a unitary, without stepping n×n matrices.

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
from qiskit_qso.tolerances import CLEAR_OVERLAP_FACTOR


def algebra_of_pure_states(unitary: Array, vectors: Array, tol: float) -> BlockAlgebra | None:
    """The algebra that pure states (columns) generate over time; None without a closed form.

    Rank-one projectors generate all matrices on their span if their overlap graph is connected. So
    a state with ⟨ψ|Uᵗ|ψ⟩ ≠ 0 only at multiples of a period gives one block for each t modulo the
    period, and several aperiodic states that overlap over time give a single block.
    """
    triangle, basis = schur(unitary, output="complex")
    eigenvalues, amplitudes = np.diagonal(triangle), dagger(basis) @ vectors
    powers = eigenvalues ** np.arange(len(unitary) + 1)[:, None]
    overlaps = abs(powers @ (amplitudes[:, :1].conj() * amplitudes)) > CLEAR_OVERLAP_FACTOR * tol
    period = gcd(*np.flatnonzero(overlaps[:, 0]).tolist())
    if not period or (vectors.shape[1] > 1 and (period > 1 or not overlaps.any(axis=0).all())):
        return None
    first = _cyclic_subspace(eigenvalues**period, amplitudes, tol)
    support = np.hstack([power[:, None] * first for power in powers[:period]])
    if support.shape[1] > len(unitary):
        return None
    frame = basis @ np.linalg.qr(support, mode="complete")[0]
    blocks = np.split(frame[:, : support.shape[1], None], period, axis=1)
    return BlockAlgebra.from_blocks(blocks, frame[:, support.shape[1] :])


def _cyclic_subspace(eigenvalues: Array, amplitudes: Array, tol: float) -> Array:
    """Span the vectors' projections onto each eigenspace, dropping a total norm of `tol`."""
    # Angles are taken from the middle of the widest gap, so that no eigenspace is cut in two.
    angles = np.sort(np.angle(eigenvalues))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    angles = np.angle(-eigenvalues * np.exp(-1j * (angles + gaps / 2)[gaps.argmax()]))
    order, columns, norms = np.argsort(angles), [], []
    for members in np.split(order, np.flatnonzero(np.diff(angles[order]) > tol / 2) + 1):
        directions, sizes, _ = np.linalg.svd(amplitudes[members], full_matrices=False)
        columns.append(np.zeros((len(amplitudes), len(sizes)), complex))
        columns[-1][members] = directions
        norms += sizes.tolist()
    ascending = np.argsort(norms)
    dropped = ascending[np.cumsum(np.square(norms)[ascending]) <= tol**2]
    return np.delete(np.hstack(columns), dropped, axis=1)


def long_time_combinations(unitary: Array, factors: Sequence[Array], rng: Rng) -> list[Array]:
    """Two random combinations of a trajectory of states F F†, long enough to have full rank.

    States of high rank need no such help, and give an empty list.
    """
    images = [np.hstack(factors)]
    rank, length = images[0].shape[1], 2 * len(unitary) // images[0].shape[1]
    for _ in range(length - 1):
        images.append(unitary @ images[-1])
    columns = np.hstack(images)
    # Errors of one tolerance a step grow as t, and √t of them add up: scale that back to one.
    weights = (np.repeat(random_weights(length, rng), rank) / length**1.5 for _ in range(2))
    return [(columns * weight) @ dagger(columns) for weight in weights] if length > 2 else []
