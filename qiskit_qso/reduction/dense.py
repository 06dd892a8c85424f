"""The dense stage: the paper's Algorithms 1, 2 and 3, on n×n matrices.

Each algorithm yields the stages that it finds, so those before an exhausted budget are kept.
With several steps or unbound angles, Aᵗ stands for every product of t steps.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import cycle

import numpy as np

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.enclosure import (
    Enclosure,
    enclosing_algebra,
    longest_trajectory,
    trajectory_algebra,
)
from qiskit_qso.algebra.irreducibility import (
    eigenvectors_are_cyclic,
    orbit_is_irreducible,
    pair_is_irreducible,
    vectors_are_cyclic,
)
from qiskit_qso.algebra.matrices import (
    Array,
    LinearMap,
    Rng,
    dagger,
    normalized,
    random_combination,
    random_weights,
    spectral_norm,
)
from qiskit_qso.algebra.orbit import OperatorOrbit, Step
from qiskit_qso.algebra.unitary_orbits import algebra_of_pure_states, long_time_combinations
from qiskit_qso.budget import Meter
from qiskit_qso.checks import require_dense
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.products import unitary_of
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.steps import generic_steps, is_fixed, members
from qiskit_qso.reduction.late_times import fills_algebra_in_time
from qiskit_qso.reduction.restriction import RestrictedChannel, encode, restrict
from qiskit_qso.reduction.stage import Stage
from qiskit_qso.tolerances import CHECKED_ANGLES, NOISE_SHARE, SEARCH_TOL_SHARES
from qiskit_qso.tuning import (
    DENSE_MATRICES_HELD,
    DENSE_MIN_STEPS,
    DENSE_STEP_PRODUCTS,
    GATE_BINDING_WORK,
    MAX_DIM_WITHOUT_SPECTRUM,
    MAX_GENERATOR_KRYLOV_DIM,
    MEMORY_PASS_WORK,
    MIN_QUICK_TEST_STEPS,
    QUICK_TEST_SHARE,
)

Algorithm = Callable[[QSOModel, float, Meter, Rng], Iterator[Stage]]


def reduce_reachable(model: QSOModel, tol: float, meter: Meter, rng: Rng) -> Iterator[Stage]:
    """Algorithm 1: project onto the minimal distorted algebra that contains the reachable space."""
    if model.states is None:
        return
    reachable = _reachable_space(model)
    is_large = model.dim > MAX_DIM_WITHOUT_SPECTRUM and reachable.is_fixed
    if is_large and (unitary := _generic_unitary(model.step, rng)) is not None:
        yield from _project_by_spectrum(model, reachable, unitary, tol, meter, rng)
    else:
        yield from _project_if_reducible(model, reachable, tol, meter, rng)


def reduce_observable(model: QSOModel, tol: float, meter: Meter, rng: Rng) -> Iterator[Stage]:
    """Algorithm 2: project onto the *-algebra that the Heisenberg-evolved outputs generate."""
    yield from _project_if_reducible(model, _observable_space(model), tol, meter, rng)


def reduce_iteratively(
    model: QSOModel,
    tol: float,
    meter: Meter,
    rng: Rng,
    order: Sequence[Algorithm] = (reduce_reachable, reduce_observable),
) -> Iterator[Stage]:
    """Algorithm 3: alternate Algorithms 1 and 2 until the model no longer shrinks."""
    for turn, algorithm in enumerate(cycle(order)):
        before = model
        for stage in algorithm(model, tol, meter, rng):
            model = stage.model
            yield stage
        if turn and model is before:
            return


def algebra_until(
    model: QSOModel, horizon: int, tol: float, meter: Meter, rng: Rng, *, of_states: bool
) -> BlockAlgebra:
    """Find the algebra of Algorithm 1, or else of Algorithm 2, up to a horizon and unchecked."""
    orbit = _reachable_space(model) if of_states else _observable_space(model)
    return trajectory_algebra(_with_meter(orbit, model.step, meter), horizon, tol, rng)


def require_affordable(step: Channel, meter: Meter) -> None:
    """Raise `TooLargeError` if even the shortest search would exceed the budget."""
    require_dense(step.dim, "the dense stage")
    meter.require(DENSE_MIN_STEPS * step_work(step), DENSE_MATRICES_HELD * 16 * step.dim**2)


def _reachable_space(model: QSOModel) -> OperatorOrbit:
    """The space span{Aᵗ(ρ)} over the initial states ρ."""
    step, states = model.step, [normalized(state.density()) for state in model.states or ()]
    seed = partial(random_combination, states)
    return OperatorOrbit(
        seed, partial(_mixture, step), is_fixed(step), step.block_dims, tuple(states)
    )


def _observable_space(model: QSOModel) -> OperatorOrbit:
    """The space span{A†ᵗ(C)} over the outputs C: the complement of the non-observable subspace."""
    step, seed = model.step, model.outputs.random_element
    return OperatorOrbit(
        seed, lambda rng: Step(*_mixture(step, rng)[::-1]), is_fixed(step), step.block_dims
    )


def _mixture(dynamics: Channel, rng: Rng) -> Step:
    """A random convex combination of the steps, each at random angles."""
    steps = generic_steps(dynamics, rng)
    if is_fixed(dynamics):
        return Step(steps[0].apply, steps[0].adjoint)
    if len(steps) == 1:
        # A lone unitary would raise the rank of a trajectory by only one for each step.
        steps += generic_steps(dynamics, rng)
    weights = abs(random_weights(len(steps), rng))

    def mixed(maps: Sequence[LinearMap], matrix: Array) -> Array:
        return np.tensordot(weights / weights.sum(), [apply(matrix) for apply in maps], 1)

    return Step(
        partial(mixed, [s.apply for s in steps]), partial(mixed, [s.adjoint for s in steps])
    )


def _project_if_reducible(
    model: QSOModel, orbit: OperatorOrbit, tol: float, meter: Meter, rng: Rng
) -> Iterator[Stage]:
    if isinstance(model.step, Flow):
        if fills_algebra_in_time(model.step, orbit, tol, meter, rng):
            return
        orbit = replace(orbit, max_krylov_dim=MAX_GENERATOR_KRYLOV_DIM)
    if not _is_irreducible(model, orbit, tol, meter, rng):
        yield from _project(model, orbit, tol, meter, rng)


def _is_irreducible(
    model: QSOModel, orbit: OperatorOrbit, tol: float, meter: Meter, rng: Rng
) -> bool:
    """Whether a quick test shows that the orbit needs the model's whole algebra."""
    (rng,) = rng.spawn(1)  # The search draws the same elements with or without this test.
    affordable = QUICK_TEST_SHARE * meter.left / max(model.step.work, model.dim**3)
    max_steps = int(min(affordable, max(longest_trajectory(model.dim), MIN_QUICK_TEST_STEPS)))
    if (unitary := _generic_unitary(model.step, rng)) is not None:
        unitary = unitary if orbit.of_states else dagger(unitary)
        if orbit_is_irreducible(orbit, unitary, max_steps, tol, rng):
            return True
        if eigenvectors_are_cyclic(unitary, orbit.seed(rng), tol, rng):
            return True
        if orbit.is_fixed:
            return False
    return orbit_is_irreducible(orbit, None, max_steps, tol, rng)


def _project(
    model: QSOModel, orbit: OperatorOrbit, tol: float, meter: Meter, rng: Rng
) -> Iterator[Stage]:
    """Find the smallest algebra that contains the orbit, and reduce the model to it."""
    orbit = _with_meter(orbit, model.step, meter)
    for share in SEARCH_TOL_SHARES:
        enclosure = enclosing_algebra(orbit, share * tol, rng)
        if enclosure is None:
            return
        cutoff = NOISE_SHARE * share * tol
        if stage := _verified_stage(model, orbit, enclosure, tol, cutoff, meter, rng):
            yield stage
            if not enclosure.minimal:
                again = reduce_reachable if orbit.of_states else reduce_observable
                yield from again(stage.model, tol, meter, rng)
            return


def _project_by_spectrum(
    model: QSOModel, reachable: OperatorOrbit, unitary: Array, tol: float, meter: Meter, rng: Rng
) -> Iterator[Stage]:
    """Algorithm 1 for a large unitary, under which a state of low rank spreads too slowly."""
    factors = [state.factor() for state in model.states or ()]
    if all(factor.shape[1] == 1 for factor in factors):
        vectors = np.hstack(factors)
        if vectors_are_cyclic(unitary, vectors, tol, rng.spawn(1)[0]):
            return
        if algebra := algebra_of_pure_states(unitary, vectors, tol / 2):
            if algebra.dim == model.algebra_dim:
                return
            enclosure = Enclosure(algebra, algebra.random_element, minimal=True)
            cutoff = NOISE_SHARE * tol
            if stage := _verified_stage(model, reachable, enclosure, tol, cutoff, meter, rng):
                yield stage
                return
    late = long_time_combinations(unitary, factors, rng)
    if late and pair_is_irreducible(late[0], late[1], tol):
        return
    if not late and _is_irreducible(model, reachable, tol, meter, rng):
        return
    seed = partial(random_combination, [*reachable.states, *late])
    yield from _project(model, replace(reachable, seed=seed), tol, meter, rng)


def _generic_unitary(dynamics: Channel, rng: Rng) -> Array | None:
    """The product of all steps at random angles, if they are unitaries that come cheaply."""
    if len(dynamics.block_dims) > 1:
        return None
    unitaries = []
    for step in generic_steps(dynamics, rng):
        if (unitary := unitary_of(step)) is None:
            return None
        unitaries.append(unitary)
    return reduce(np.matmul, unitaries)


def step_work(step: Channel) -> float:
    """Estimate the multiplications of one step of a search."""
    return step.work + DENSE_STEP_PRODUCTS * step.dim**3


def _with_meter(orbit: OperatorOrbit, step: Channel, meter: Meter) -> OperatorOrbit:
    """Make an orbit charge each application of its step, and its polishing, to a meter."""

    def charged(apply: LinearMap, matrix: Array) -> Array:
        meter.spend(step_work(step))
        return apply(matrix)

    def draw(rng: Rng) -> Step:
        meter.spend(_binding_work(step))
        return Step(*(partial(charged, apply) for apply in orbit.step(rng)))

    return replace(orbit, step=draw, spend=meter.spend)


def _binding_work(dynamics: Channel) -> float:
    """The work of making the steps anew at other angles: a pass over a matrix for each gate."""
    runs = [
        run for step in members(dynamics) if step.parameters for run in step.factorization.segments
    ]
    return sum(len(run.operations) for run in runs) * (
        MEMORY_PASS_WORK * dynamics.dim**2 + GATE_BINDING_WORK
    )


def _verified_stage(
    model: QSOModel,
    orbit: OperatorOrbit,
    enclosure: Enclosure,
    tol: float,
    cutoff: float,
    meter: Meter,
    rng: Rng,
) -> Stage | None:
    """The model (R A J, C J, R ρ) on the algebra, or None if its residual exceeds `tol`."""
    reduced, residual = restrict(model, enclosure.algebra, cutoff, tol), 0.0
    for step, small in zip(members(model.step), members(reduced.step), strict=True):
        pairs = [(step, small)]
        if step.parameters:
            fixed = (each for _ in range(CHECKED_ANGLES) for each in generic_steps(step, rng))
            pairs = [(each, RestrictedChannel(each, enclosure.algebra)) for each in fixed]
        for pair in pairs:
            meter.spend(step_work(pair[0]))
            residual = max(residual, _residual(orbit, enclosure, *pair, rng))
    name = "reachable" if orbit.of_states else "observable"
    stage = Stage(name, reduced, partial(encode, algebra=enclosure.algebra), residual)
    return stage if residual <= tol else None


def _residual(
    orbit: OperatorOrbit, enclosure: Enclosure, original: Channel, reduced: Channel, rng: Rng
) -> float:
    """A reduced step's error on a random seed, and on one step from a random element."""
    algebra = enclosure.algebra
    on_states = algebra.reduce, reduced.apply, algebra.inject
    on_observables = algebra.reduce_observable, reduced.adjoint, algebra.inject_observable
    down, step, up = on_states if orbit.of_states else on_observables
    seed, element = orbit.seed(rng), enclosure.invariant_space(rng)
    image = original.apply(element) if orbit.of_states else original.adjoint(element)
    return max(
        spectral_norm(up(down(seed)) - seed),
        spectral_norm(up(step(down(element))) - image) / max(1.0, spectral_norm(image)),
    )
