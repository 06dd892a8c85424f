"""The largest difference between the outputs of two models up to a horizon, by running both."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array, dagger, hermitian_part
from qiskit_qso.budget import Meter
from qiskit_qso.checks import require_dense
from qiskit_qso.finders.span.dominant import density_run_work
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.schedule import read_schedule
from qiskit_qso.model.steps import members
from qiskit_qso.tuning import DENSE_MATRICES_HELD, DENSE_STEP_PRODUCTS, STEP_OVERHEAD_WORK


def simulate_within_budget(model: QSOModel, horizon: int, meter: Meter) -> Array:
    """Return the outputs as an array (state, time, output), and charge a meter for them."""
    states, schedule = model.starting_states(None), read_schedule(horizon, model.step)
    for state in states:
        if model.runs_on_vectors(state, schedule):
            meter.spend((horizon + 1) * (model.dim + STEP_OVERHEAD_WORK))
        else:
            meter.require(memory=DENSE_MATRICES_HELD * 16 * model.dim**2)
            meter.spend(density_run_work(model, horizon))
    return model.simulate(schedule).reshape(len(states), horizon + 1, -1)


def error_on_states(expected: Array, smaller: QSOModel, meter: Meter) -> float:
    """Measure a model's error on its initial states. By convexity no mixture has a larger one.

    Args:
        expected: What `simulate_within_budget` gives for the larger model.
        smaller: The model to judge.
        meter: Is charged for the simulation.
    """
    gaps = abs(simulate_within_budget(smaller, expected.shape[1] - 1, meter) - expected)
    return float(np.max(gaps.sum(axis=2) / 2 if smaller.outputs.is_measured else gaps))


def error_on_observables(
    larger: QSOModel,
    smaller: QSOModel,
    algebras: Sequence[BlockAlgebra],
    horizon: int,
    limit: float,
    meter: Meter,
) -> float:
    """Bound a model's error for every initial state, in the Heisenberg picture.

    An output C errs by tr(D ρ), with D = A†ᵗ(C) − R† Ã†ᵗ(C̃), so by at most the operator norm of D.
    A distribution's total variation distance is at most half the norm of Σ |D| over its outcomes.

    Args:
        larger: The model with the step A.
        smaller: The model with the step Ã.
        algebras: Their maps R, one after another, lead from the larger model to the smaller.
        horizon: The last t.
        limit: An error above this is returned as soon as it is seen.
        meter: Is charged for each step and norm.
    """
    require_dense(larger.dim, "measuring the error")
    count, is_measured = larger.outputs.count, larger.outputs.is_measured
    products = DENSE_STEP_PRODUCTS * (1 + len(algebras)) * larger.dim**3
    work = density_run_work(larger, 0) + density_run_work(smaller, 0) + products
    held = DENSE_MATRICES_HELD + 2 * (count if is_measured else 1)
    meter.require(count * (horizon + 1) * work, held * 16 * larger.dim**2)

    def differences(index: int) -> Iterator[Array]:
        pairs = zip(_evolve_output(larger, index), _evolve_output(smaller, index), strict=True)
        for expected, found in islice(pairs, horizon + 1):
            meter.spend(work)
            for algebra in reversed(algebras):
                found = algebra.inject_observable(found)
            yield expected - found

    if is_measured:
        by_time = zip(*map(differences, range(count)), strict=True)
        matrices = (np.asarray(sum(map(_absolute_value, each))) / 2 for each in by_time)
    else:
        matrices = (each for index in range(count) for each in differences(index))
    error = 0.0
    for matrix in matrices:
        # `spectral_norm` will not do: for a large matrix it gives a lower bound.
        error = float(np.maximum(error, np.linalg.norm(matrix, 2)))
        if not error <= limit:
            break
    return error


def _evolve_output(model: QSOModel, index: int) -> Iterator[Array]:
    """Yield A†ᵗ(C) for one output C, from t = 0 on."""
    (step,), observable = members(model.step), model.outputs.matrix(index)
    while True:
        yield observable
        observable = step.adjoint(observable)


def _absolute_value(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(hermitian_part(matrix))
    return (vectors * abs(values)) @ dagger(vectors)
