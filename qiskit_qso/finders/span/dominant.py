"""The subspaces that hold most of a model's states up to a horizon, smallest first.

They come from a proper orthogonal decomposition of the trajectories. No step keeps them exactly, so
whoever uses one must measure its error.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from qiskit_qso.algebra.block_form import BlockAlgebra, block_labels
from qiskit_qso.algebra.matrices import Array, dagger, nearest_isometry
from qiskit_qso.budget import Meter
from qiskit_qso.checks import require_dense
from qiskit_qso.circuit.simulation.vectors import VectorCircuit
from qiskit_qso.finders.span.vector_span import VectorSpan
from qiskit_qso.finders.subspace import Restriction
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.products import unitary_of
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.steps import members
from qiskit_qso.tolerances import DEFAULT_TOL, ROUNDING_WEIGHT
from qiskit_qso.tuning import (
    DENSE_MATRICES_HELD,
    DENSE_STEP_PRODUCTS,
    MAX_DENSITY_SIMULATION_DIM,
    MAX_SPAN_DIM,
    SIZE_BITS,
    SNAPSHOT_COPIES,
    STEP_OVERHEAD_WORK,
)


def is_unitary(step: Channel) -> bool:
    """Tell whether a step is known to be one unitary, on a single block."""
    if isinstance(step, CircuitChannel):
        return step.is_unitary
    return len(step.block_dims) == 1 and unitary_of(step) is not None


def density_run_work(model: QSOModel, horizon: int) -> float:
    """Estimate the multiplications that take one matrix through the steps up to the horizon."""
    return (horizon + 1) * (model.step.work + STEP_OVERHEAD_WORK)


def dominant_spans(
    model: QSOModel, horizon: int, max_loss: float, dense: Meter, vectors: Meter
) -> Iterator[Restriction]:
    """Restrict a unitary model to more and more of its trajectories' singular vectors.

    The small step is the unitary that best takes each projected vector to the next one (the
    orthogonal Procrustes problem), so that it needs no ancilla.

    Args:
        model: A model with initial states, and one step for which `is_unitary` holds.
        horizon: The number of steps that are followed.
        max_loss: The weight that the states may have outside a subspace, on average.
        dense: Is charged for matrices.
        vectors: Is charged for running a circuit on state vectors.
    """
    (step,), states = members(model.step), model.states or ()
    bytes_per_start = SNAPSHOT_COPIES * 16 * (horizon + 1) * model.dim
    dense.require(memory=len(states) * bytes_per_start)
    factors = [state.factor() for state in states]
    starts = np.hstack(factors).T.astype(complex)
    count = len(starts) * (horizon + 1)
    dense.require(memory=len(starts) * bytes_per_start)
    dense.spend(DENSE_STEP_PRODUCTS * count * model.dim * min(count, model.dim))
    snapshots = _follow_vectors(step, starts, horizon, dense, vectors)
    _, amplitudes, rows = np.linalg.svd(snapshots.reshape(count, -1), full_matrices=False)
    coordinates = snapshots @ dagger(rows[:MAX_SPAN_DIM])
    for size in _sizes(amplitudes**2, max_loss):
        before = coordinates[:-1, :, :size].reshape(-1, size)
        after = coordinates[1:, :, :size].reshape(-1, size)
        small = KrausChannel(nearest_isometry(after.T @ before.conj())[None], (size,), Channel.flaw)
        span = VectorSpan(rows[:size].copy(), amplitudes[:size] / np.sqrt(count), DEFAULT_TOL)
        yield Restriction(span, [small], list(map(span.project, factors)), 0.0)


def dominant_algebras(
    model: QSOModel, horizon: int, max_loss: float, meter: Meter
) -> Iterator[BlockAlgebra]:
    """Yield the algebras on more and more eigenvectors of the mean state, block by block.

    The arguments are those of `dominant_spans`, but the step may be any channel.
    """
    (step,), states = members(model.step), model.states or ()
    require_dense(model.dim, "following the states")
    meter.require(memory=DENSE_MATRICES_HELD * 16 * model.dim**2)
    meter.spend(len(states) * density_run_work(model, horizon) + DENSE_STEP_PRODUCTS * model.dim**3)
    total = np.zeros((model.dim, model.dim), complex)
    for state in states:
        total += (density := state.density())
        for _ in range(horizon):
            total += (density := step.apply(density))
    block_of = block_labels(model.block_dims)
    masks = [block_of == block for block in range(len(model.block_dims))]
    spectra = [np.linalg.eigh(total[np.ix_(mask, mask)]) for mask in masks]
    weights = np.concatenate([values for values, _ in spectra])
    basis, order = block_diag(*(columns for _, columns in spectra)), np.argsort(-weights)
    for size in _sizes(weights[order], max_loss):
        kept = order[:size]
        blocks = [basis[:, kept[block_of[kept] == b], None] for b in np.unique(block_of[kept])]
        yield BlockAlgebra.from_blocks(blocks, basis[:, order[size:]])


def _follow_vectors(
    step: Channel, starts: Array, horizon: int, dense: Meter, vectors: Meter
) -> Array:
    """Return the trajectories of some rows under a unitary, as an array (time, row, level)."""
    snapshots = np.empty((horizon + 1, *starts.shape), complex)
    snapshots[0] = starts
    if isinstance(step, CircuitChannel) and step.dim > MAX_DENSITY_SIMULATION_DIM:
        circuit = VectorCircuit(step.operations, step.num_qubits)
        vectors.spend(horizon * len(starts) * circuit.work)
        for index, start in enumerate(starts):
            norm = np.linalg.norm(start)
            for time, image in enumerate(circuit.run(start / norm, [()] * horizon), 1):
                snapshots[time, index] = norm * image
        return snapshots
    dense.spend(horizon * (len(starts) * step.dim**2 + STEP_OVERHEAD_WORK))
    unitary = unitary_of(step)
    assert unitary is not None
    for time in range(horizon):
        snapshots[time + 1] = snapshots[time] @ unitary.T
    return snapshots


def _sizes(weights: Array, max_loss: float) -> Iterator[int]:
    """Yield the numbers of leading directions to try, given all their weights, heaviest first."""
    shares = weights / weights.sum()
    rank = int(np.count_nonzero(shares > ROUNDING_WEIGHT))
    for size in range(1, min(rank, MAX_SPAN_DIM) + 1):
        is_round = size % 2 ** max(0, size.bit_length() - SIZE_BITS) == 0
        if size == rank or (is_round and shares[size:].sum() <= max_loss):
            yield size
