"""The smallest algebra that contains an orbit, found from random elements instead of a basis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.distortion import minimal_distorted_algebra
from qiskit_qso.algebra.generation import generated_algebra
from qiskit_qso.algebra.krylov import invariant_span
from qiskit_qso.algebra.matrices import (
    Array,
    LinearMap,
    Rng,
    Sampler,
    dagger,
    hermitian_part,
    normalized,
    random_combination,
    random_complex,
    random_weights,
    spectral_norm,
)
from qiskit_qso.algebra.orbit import OperatorOrbit, Step
from qiskit_qso.algebra.polish import polish_to_invariant
from qiskit_qso.algebra.refinement import refine
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.tolerances import MAX_CORRECTABLE_DEFECT, NOISE_SHARE
from qiskit_qso.tuning import (
    MAX_KRYLOV_MIXTURES,
    MAX_MIXED_TRAJECTORY,
    PIVOT_THRESHOLD,
    TRAJECTORY_COMBINATIONS,
    TRAJECTORY_LENGTHS,
    TRAJECTORY_WORK,
)


@dataclass(frozen=True)
class Enclosure:
    """An algebra that contains an orbit, with an invariant subspace that certifies it.

    Attributes:
        algebra: The algebra.
        invariant_space: Samples an invariant subspace of the algebra that contains a generic seed.
        minimal: Whether no smaller algebra contains the orbit. If that is not known, the reduced
            model is worth another search.
    """

    algebra: BlockAlgebra
    invariant_space: Sampler
    minimal: bool


def enclosing_algebra(orbit: OperatorOrbit, tol: float, rng: Rng) -> Enclosure | None:
    """Find the smallest algebra that contains an orbit; None if that is the ambient algebra.

    Ever longer trajectories generate algebras inside the one sought. The search ends once one of
    them is full, or invariant, or contains the seeds' Krylov space. Where the dynamics is too
    slow for that, the answer is the smallest *invariant* algebra, which may be larger.
    """
    combinations: list[Array] = []
    candidates: list[Enclosure] = []
    previous_dim = 0

    def trajectory(rng: Rng) -> Array:
        return np.sqrt(len(combinations)) * random_combination(combinations, rng)

    for length in _trajectory_lengths(orbit):
        combinations += _trajectory_combinations(orbit, length, rng)
        algebra = _generate(orbit, [trajectory], tol, rng)
        if algebra.dim >= orbit.ambient_dim:
            return None
        if invariant := polish_to_invariant(algebra, orbit, tol, rng):
            return Enclosure(invariant, invariant.random_element, minimal=True)
        if algebra.dim <= previous_dim and not candidates:
            limit = min(4 * length, orbit.max_krylov_dim, MAX_ENTRIES // orbit.space_dim**2)
            if found := _enclose_krylov_spaces(orbit, limit, tol, rng):
                if found.algebra.dim <= algebra.dim:
                    return Enclosure(found.algebra, found.invariant_space, minimal=True)
                candidates.append(found)
        previous_dim = algebra.dim

    closure = _invariant_closure(orbit, tol, rng)
    candidates.append(Enclosure(closure, closure.random_element, minimal=False))
    best = min(candidates, key=lambda candidate: candidate.algebra.dim)
    return best if best.algebra.dim < orbit.ambient_dim else None


def trajectory_algebra(orbit: OperatorOrbit, horizon: int, tol: float, rng: Rng) -> BlockAlgebra:
    """Find an algebra that holds an orbit up to a horizon, within about `tol` for each step.

    It need not be invariant, and nothing certifies it. The trajectories stay short where they can,
    since a faint coupling shows more with each step.
    """
    combinations: list[Array] = []

    def trajectory(rng: Rng) -> Array:
        return np.sqrt(len(combinations)) * random_combination(combinations, rng)

    for length in _trajectory_lengths(orbit):
        combinations += _trajectory_combinations(orbit, max(1, min(length, horizon)), rng)
        algebra = _generate(orbit, [trajectory], tol, rng)
        if algebra.dim >= orbit.ambient_dim:
            break
        if invariant := polish_to_invariant(algebra, orbit, tol, rng):
            return invariant
        if length >= horizon:
            break
    return algebra


def longest_trajectory(space_dim: int) -> int:
    """The most steps for which a trajectory of matrices of this size is followed."""
    return min(max(16, TRAJECTORY_WORK // space_dim**3), TRAJECTORY_LENGTHS[-1])


def _trajectory_lengths(orbit: OperatorOrbit) -> Iterator[int]:
    longest = longest_trajectory(orbit.space_dim)
    if not orbit.is_fixed:
        longest = min(longest, MAX_MIXED_TRAJECTORY)
    return (length for length in TRAJECTORY_LENGTHS if length <= longest)


def _trajectory_combinations(orbit: OperatorOrbit, length: int, rng: Rng) -> list[Array]:
    """Random linear combinations of the first `length` images of a random seed."""
    element = orbit.seed(rng)
    combinations = [
        np.zeros_like(element, dtype=complex) for _ in range(min(length, TRAJECTORY_COMBINATIONS))
    ]
    for _ in range(length):
        element = hermitian_part(orbit.step(rng).apply(element))
        element /= max(1.0, spectral_norm(element))
        for combination, weight in zip(
            combinations, random_weights(len(combinations), rng), strict=True
        ):
            combination += weight * element
    # Errors of one tolerance a step grow as t, and √t of them add up: scale that back to one.
    return [combination / length**1.5 for combination in combinations]


def _generate(orbit: OperatorOrbit, parts: Sequence[Sampler], tol: float, rng: Rng) -> BlockAlgebra:
    """The algebra, distorted for states, that the seeds and some parts of the orbit generate."""

    def space(rng: Rng) -> Array:
        return random_combination([draw(rng) for draw in (orbit.seed, *parts)], rng)

    generate = minimal_distorted_algebra if orbit.of_states else generated_algebra
    return generate(space, orbit.space_dim, tol, rng, spend=orbit.spend)


def _enclose_krylov_spaces(
    orbit: OperatorOrbit, limit: int, tol: float, rng: Rng
) -> Enclosure | None:
    """Generate an algebra from the Krylov spaces of random seeds, until one adds nothing."""
    spans: list[Sampler] = []
    algebra = None
    while span := _krylov_space(orbit, limit, tol, rng):
        if algebra and algebra.distance(span(rng)) <= tol:
            return Enclosure(algebra, span, minimal=False)
        spans.append(span)
        grown = _generate(orbit, spans, tol, rng)
        if algebra and grown.dim <= algebra.dim:
            break
        algebra = grown
    return None


def _krylov_space(orbit: OperatorOrbit, limit: int, tol: float, rng: Rng) -> Sampler | None:
    """The Krylov space of one random seed, or None if it has over `limit` dimensions."""
    shape = (orbit.space_dim,) * 2

    def on_rows(apply: LinearMap) -> LinearMap:
        return lambda rows: np.array([apply(row.reshape(shape)).ravel() for row in rows])

    seed = orbit.seed(rng).reshape(1, -1)
    seed = seed / (np.linalg.norm(seed) or 1.0)
    steps: list[Step] = []
    while len(steps) < MAX_KRYLOV_MIXTURES:
        steps += [Step(*map(on_rows, orbit.step(rng))) for _ in range(len(steps) or 1)]
        try:
            basis = invariant_span(seed, steps, tol, limit)
        except TooLargeError:
            return None
        if orbit.is_fixed or _leak(basis, on_rows(orbit.step(rng).apply), rng) <= tol:
            return partial(_random_element, basis, shape)
    return None


def _leak(basis: Array, step: LinearMap, rng: Rng) -> float:
    """How far a step takes a generic vector out of the span of some rows."""
    image = step(random_complex((1, len(basis)), rng) @ basis) / np.sqrt(2 * len(basis) or 1)
    return float(np.linalg.norm(image - image @ dagger(basis) @ basis))


def _random_element(basis: Array, shape: tuple[int, ...], rng: Rng) -> Array:
    return normalized(hermitian_part((random_complex(len(basis), rng) @ basis).reshape(shape)))


def _invariant_closure(orbit: OperatorOrbit, tol: float, rng: Rng) -> BlockAlgebra:
    """The smallest invariant *-algebra that contains the seeds. It stops at the ambient size."""
    algebra = BlockAlgebra.smallest(orbit.space_dim, unital=not orbit.of_states)
    while algebra.dim < orbit.ambient_dim:
        element = orbit.seed(rng) + orbit.step(rng).apply(algebra.random_element(rng))
        residual = algebra.residual(algebra.to_frame(element))
        defect = algebra.residual_norm(residual)
        may_be_rounding = algebra.shape and defect <= MAX_CORRECTABLE_DEFECT
        if may_be_rounding and (invariant := polish_to_invariant(algebra, orbit, tol, rng)):
            return invariant
        goal = max(tol, PIVOT_THRESHOLD * defect)
        while algebra.residual_norm(residual) > goal:
            algebra = refine(algebra, residual, NOISE_SHARE * tol, rng)
            residual = algebra.residual(algebra.to_frame(element))
    return algebra
