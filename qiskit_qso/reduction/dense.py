"""The paper's Algorithms 1, 2 and 3, on n×n matrices."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np

from qiskit_qso.algebra.enclosure import Enclosure, enclose
from qiskit_qso.algebra.generation import generate_everything
from qiskit_qso.algebra.matrices import (
    Array,
    LinearMap,
    Rng,
    Sampler,
    normalized,
    random_combination,
    spectral_norm,
)
from qiskit_qso.algebra.orbit import Orbit
from qiskit_qso.algebra.unitary_orbits import algebra_of_vectors, far_states
from qiskit_qso.budget import Meter
from qiskit_qso.checks import require_dense
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.restriction import encode, restrict
from qiskit_qso.reduction.stage import Stage

Algorithm = Callable[[QSOModel, float, Meter, Rng], Iterator[Stage]]

_SEARCH_SHARES = (1 / 3, 1 / 3, 1 / 30)
"""The search works below the tolerance, so that the check passes. If not, it is tried again."""

_SHORT_SEARCH_DIM = 64
"""Up to this size a search can afford as many steps as there are dimensions."""

_KRAUS_SHARE = 0.1
"""Kraus operators that weigh less than this share of the search's tolerance are dropped."""

_FEWEST_STEPS, _PRODUCTS_PER_STEP, _MATRICES_HELD = 4, 8, 24
"""A search takes this many steps at least, about this many products with each, and holds these."""


def reduce_reachable(model: QSOModel, tol: float, meter: Meter, rng: Rng) -> Iterator[Stage]:
    """Algorithm 1: project onto the smallest distorted algebra that holds every reachable state."""
    if model.states is None:
        return
    step, states = model.step, [normalized(state.density()) for state in model.states]
    reachable = _orbit(step, partial(random_combination, states), meter, of_states=True)
    if (unitary := _large_unitary(step)) is not None:
        factors = [state.factor() for state in model.states]
        is_pure = all(factor.shape[1] == 1 for factor in factors)
        if is_pure and (algebra := algebra_of_vectors(unitary, np.hstack(factors), tol / 2)):
            if algebra.dim == step.algebra_dim:
                return
            enclosure = Enclosure(algebra, algebra.random_element, minimal=True)
            if stage := _checked_stage(model, reachable, enclosure, tol, _KRAUS_SHARE * tol, rng):
                yield stage
                return
        far = far_states(unitary, factors, rng)
        if far and generate_everything(far[0], far[1], tol):
            return
        reachable = replace(reachable, seed=partial(random_combination, states + far))
    yield from _project(model, reachable, reduce_reachable, tol, meter, rng)


def reduce_observable(model: QSOModel, tol: float, meter: Meter, rng: Rng) -> Iterator[Stage]:
    """Algorithm 2: project onto the algebra that the outputs generate over time."""
    observable = _orbit(model.step, model.outputs.random_element, meter, of_states=False)
    yield from _project(model, observable, reduce_observable, tol, meter, rng)


def reduce_iteratively(
    model: QSOModel,
    tol: float,
    meter: Meter,
    rng: Rng,
    order: Sequence[Algorithm] = (reduce_reachable, reduce_observable),
) -> Iterator[Stage]:
    """Algorithm 3: alternate the two, until one finds nothing in the other's result."""
    for turn, algorithm in enumerate(cycle(order)):
        before = model
        for stage in algorithm(model, tol, meter, rng):
            model = stage.model
            yield stage
        if turn and model is before:
            return


def require_affordable(step: Channel, meter: Meter) -> None:
    """Refuse a model on which even the shortest search would pass the budget."""
    require_dense(step.dim, "the dense stage")
    meter.require(_FEWEST_STEPS * _step_work(step), _MATRICES_HELD * 16 * step.dim**2)


def _large_unitary(step: Channel) -> Array | None:
    if step.dim <= _SHORT_SEARCH_DIM or len(step.block_dims) > 1:
        return None
    kraus = step.kraus_at_hand()
    return kraus[0] if kraus is not None and len(kraus) == 1 else None


def _step_work(step: Channel) -> float:
    return step.work + _PRODUCTS_PER_STEP * step.dim**3


def _orbit(step: Channel, seed: Sampler, meter: Meter, *, of_states: bool) -> Orbit:
    def metered(apply: LinearMap, matrix: Array) -> Array:
        meter.spend(_step_work(step))
        return apply(matrix)

    maps = partial(metered, step.apply), partial(metered, step.adjoint)
    forward, backward = maps if of_states else maps[::-1]
    return Orbit(seed, forward, backward, step.dim, step.algebra_dim, of_states)


def _project(
    model: QSOModel, orbit: Orbit, again: Algorithm, tol: float, meter: Meter, rng: Rng
) -> Iterator[Stage]:
    """Restrict the model to an algebra around the orbit, unless the check leaves any doubt."""
    for share in _SEARCH_SHARES:
        enclosure = enclose(orbit, share * tol, rng)
        if enclosure is None:
            return
        if stage := _checked_stage(model, orbit, enclosure, tol, _KRAUS_SHARE * share * tol, rng):
            yield stage
            if not enclosure.minimal:
                yield from again(stage.model, tol, meter, rng)
            return


def _checked_stage(
    model: QSOModel, orbit: Orbit, enclosure: Enclosure, tol: float, cutoff: float, rng: Rng
) -> Stage | None:
    reduced = restrict(model, enclosure.algebra, cutoff)
    residual = _residual(orbit, enclosure, reduced, rng)
    name = "reachable" if orbit.of_states else "observable"
    stage = Stage(name, reduced, partial(encode, algebra=enclosure.algebra), residual)
    return stage if residual <= tol else None


def _residual(orbit: Orbit, enclosure: Enclosure, reduced: QSOModel, rng: Rng) -> float:
    """How far the reduced model is from reproducing a fresh seed, and a step on a fresh element."""
    algebra = enclosure.algebra
    down: LinearMap
    step: LinearMap
    up: LinearMap
    if orbit.of_states:
        down, step, up = algebra.reduce, reduced.step.apply, algebra.inject
    else:
        down, step, up = algebra.reduce_observable, reduced.step.adjoint, algebra.inject_observable
    seed, element = orbit.seed(rng), enclosure.witness(rng)
    image = orbit.step(element)
    return max(
        spectral_norm(up(down(seed)) - seed),
        spectral_norm(up(step(down(element))) - image) / max(1.0, spectral_norm(image)),
    )
