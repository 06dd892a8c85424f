"""The paper's Algorithms 1, 2 and 3, on n×n matrices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

import numpy as np

from qiskit_qso.algebra.enclosure import Enclosure, enclose
from qiskit_qso.algebra.matrices import (
    LinearMap,
    Rng,
    normalized,
    random_combination,
    spectral_norm,
)
from qiskit_qso.algebra.orbit import Orbit
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.restriction import encode, restrict
from qiskit_qso.reduction.stage import Stage

Algorithm = Callable[[QSOModel, float, Rng], list[Stage]]

_SEARCH_SHARES = (1 / 3, 1 / 3, 1 / 30)
"""The search works below the tolerance, so that the check passes. If not, it is tried again."""

_KRAUS_SHARE = 0.1
"""Kraus operators that weigh less than this share of the search's tolerance are dropped."""


def reduce_reachable(model: QSOModel, tol: float, rng: Rng) -> list[Stage]:
    """Algorithm 1: project onto the smallest distorted algebra that holds every reachable state."""
    if model.states is None:
        return []
    states = np.array([normalized(state.density()) for state in model.states])
    step = model.step
    reachable = Orbit(
        partial(random_combination, states),
        step.apply,
        step.adjoint,
        step.dim,
        step.algebra_dim,
        of_states=True,
    )
    return _project(model, reachable, reduce_reachable, tol, rng)


def reduce_observable(model: QSOModel, tol: float, rng: Rng) -> list[Stage]:
    """Algorithm 2: project onto the algebra that the outputs generate over time."""
    step = model.step
    observable = Orbit(
        model.outputs.random_element,
        step.adjoint,
        step.apply,
        step.dim,
        step.algebra_dim,
        of_states=False,
    )
    return _project(model, observable, reduce_observable, tol, rng)


def reduce_iteratively(
    model: QSOModel,
    tol: float,
    rng: Rng,
    order: Sequence[Algorithm] = (reduce_reachable, reduce_observable),
) -> list[Stage]:
    """Algorithm 3: alternate the two, until one finds nothing in the other's result."""
    stages = order[0](model, tol, rng)
    for algorithm in cycle(order[::-1]):
        found = algorithm(stages[-1].model if stages else model, tol, rng)
        if not found:
            break
        stages += found
    return stages


def _project(model: QSOModel, orbit: Orbit, again: Algorithm, tol: float, rng: Rng) -> list[Stage]:
    """Restrict the model to an algebra around the orbit, unless the check leaves any doubt."""
    for share in _SEARCH_SHARES:
        enclosure = enclose(orbit, share * tol, rng)
        if enclosure is None:
            break
        reduced = restrict(model, enclosure.algebra, _KRAUS_SHARE * share * tol)
        residual = _residual(orbit, enclosure, reduced, rng)
        if residual <= tol:
            name = "reachable" if orbit.of_states else "observable"
            stage = Stage(name, reduced, partial(encode, algebra=enclosure.algebra), residual)
            return [stage] if enclosure.minimal else [stage, *again(reduced, tol, rng)]
    return []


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
