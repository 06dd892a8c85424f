"""The paper's Algorithms 1, 2 and 3, on n×n matrices."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np

from qiskit_qso.algebra.enclosure import Enclosure, enclose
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
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.checks import require_dense
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.budget import Meter
from qiskit_qso.reduction.restriction import encode, restrict
from qiskit_qso.reduction.stage import Stage

Algorithm = Callable[[QSOModel, float, Meter, Rng], Iterator[Stage]]

_SEARCH_SHARES = (1 / 3, 1 / 3, 1 / 30)
"""The search works below the tolerance, so that the check passes. If not, it is tried again."""

_KRAUS_SHARE = 0.1
"""Kraus operators that weigh less than this share of the search's tolerance are dropped."""

_FEWEST_STEPS, _PRODUCTS_PER_STEP, _MATRICES_HELD = 4, 8, 24
"""A search takes this many steps at least, about this many products with each, and holds these."""


def reduce_reachable(model: QSOModel, tol: float, meter: Meter, rng: Rng) -> Iterator[Stage]:
    """Algorithm 1: project onto the smallest distorted algebra that holds every reachable state."""
    if model.states is None:
        return
    states = np.array([normalized(state.density()) for state in model.states])
    reachable = _orbit(model.step, partial(random_combination, states), meter, of_states=True)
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
        reduced = restrict(model, enclosure.algebra, _KRAUS_SHARE * share * tol)
        residual = _residual(orbit, enclosure, reduced, rng)
        if residual <= tol:
            name = "reachable" if orbit.of_states else "observable"
            yield Stage(name, reduced, partial(encode, algebra=enclosure.algebra), residual)
            if not enclosure.minimal:
                yield from again(reduced, tol, meter, rng)
            return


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
