"""The smallest subspace that holds a master equation's states: a strong symmetry, in any basis."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from qiskit_qso.algebra.krylov import invariant_span
from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    dagger,
    hermitian_part,
    random_weights,
    spectral_norm,
)
from qiskit_qso.algebra.orbit import Step
from qiskit_qso.algebra.sparse_blocks import Sparse, one_norm
from qiskit_qso.budget import Meter
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.span.vector_span import VectorSpan
from qiskit_qso.finders.subspace import Restriction
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.summands import MatrixSummand
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.tuning import GENERIC_OPERATORS, WORKING_VECTORS


def find_generator_span(
    model: QSOModel, max_dim: int, tol: float, meter: Meter, rng: Rng
) -> Restriction | None:
    """Close the states' support under generic sums of H, Σ J†J and the jumps, and check each.

    Returns:
        None if that takes over `max_dim` dimensions.
    """
    assert isinstance(model.step, Flow)
    meter.require(memory=WORKING_VECTORS * 16 * max_dim * model.dim)
    meter.spend(GENERIC_OPERATORS * max_dim**2 * model.dim)
    summands, factors = model.step.in_matrices, [state.factor() for state in model.states or ()]
    seeds = np.hstack(factors).T
    operators = [
        each / one_norm(each) for summand in summands for each in summand.operators if each.nnz
    ]
    if len(seeds) > max_dim or not operators:
        return None
    steps = [_generic_step(operators, rng) for _ in range(GENERIC_OPERATORS)]
    try:
        rows = invariant_span(seeds, steps, tol / len(operators), max_dim)
    except TooLargeError:
        return None
    images = [*(_on_rows(each, rows) for each in operators), seeds]
    defect = max(spectral_norm(image - image @ dagger(rows) @ rows) for image in images)
    if defect > tol:
        return None
    span = VectorSpan(rows, np.ones(len(rows)), tol)
    small = [_in_span(summand, rows) for summand in summands]
    return Restriction(span, small, list(map(span.project, factors)), defect)


def _generic_step(operators: Sequence[Sparse], rng: Rng) -> Step:
    weights = random_weights(len(operators), rng) / np.sqrt(len(operators))
    total: Sparse = sum(weight * each for weight, each in zip(weights, operators, strict=True))
    return Step(partial(_on_rows, total), partial(_on_rows, total.conj().T))


def _on_rows(operator: Sparse, rows: Array) -> Array:
    return (operator @ rows.T).T


def _in_span(summand: MatrixSummand, rows: Array) -> MatrixSummand:
    operators = summand.traceless, *summand.jumps
    hamiltonian, *jumps = (rows.conj() @ (each @ rows.T) for each in operators)
    small = MatrixSummand(hermitian_part(hamiltonian), jumps, (len(rows),), summand.weight)
    small.rate = summand.rate
    return small
