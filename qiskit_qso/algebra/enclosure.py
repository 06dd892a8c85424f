"""The smallest algebra around an orbit, found without a basis of either."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.distortion import minimal_distorted_algebra
from qiskit_qso.algebra.generation import NOISE_SHARE, generated_algebra
from qiskit_qso.algebra.krylov import invariant_span
from qiskit_qso.algebra.least_squares import SUSPECT
from qiskit_qso.algebra.matrices import (
    Array,
    LinearMap,
    Rng,
    Sampler,
    hermitian_part,
    normalized,
    random_combination,
    random_complex,
    random_weights,
    spectral_norm,
)
from qiskit_qso.algebra.orbit import Orbit
from qiskit_qso.algebra.polish import fit_to_orbit
from qiskit_qso.algebra.refinement import STRONG, refine
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_ENTRIES

_TRAJECTORY_LENGTHS = (1, 4, 16, 64, 256, 1024)
_TRAJECTORY_WORK = 2**31
"""Beyond 16 steps, a trajectory is followed only while steps × n³ stays under this."""

_SKETCHES = 3
"""Generic combinations that stand for a whole trajectory."""


@dataclass(frozen=True)
class Enclosure:
    """An algebra that holds an orbit, and the proof that it does.

    Attributes:
        algebra: The algebra.
        invariant_space: Draws from an invariant subspace of the algebra that holds a generic seed.
        minimal: Whether the orbit is known to need all of it. If not, the reduced model is worth
            another search.
    """

    algebra: BlockAlgebra
    invariant_space: Sampler
    minimal: bool


def enclosing_algebra(orbit: Orbit, tol: float, rng: Rng) -> Enclosure | None:
    """The smallest algebra that holds an orbit, or None if that is the ambient one.

    Ever longer trajectories generate algebras inside the one sought. The search ends once one of
    them is full, or invariant, or holds an invariant span of the seeds. Where the dynamics is too
    slow for that, the answer is the smallest *invariant* algebra, which may be larger.
    """
    sketches: list[Array] = []
    candidates: list[Enclosure] = []
    previous_dim = 0
    for length in _trajectory_lengths(orbit):
        sketches += _sketch_trajectory(orbit, length, rng)
        algebra = _generate(orbit, [_span_of(sketches)], tol, rng)
        if algebra.dim >= orbit.ambient_dim:
            return None
        if invariant := fit_to_orbit(algebra, orbit, tol, rng):
            return Enclosure(invariant, invariant.random_element, minimal=True)
        if algebra.dim <= previous_dim and not candidates:
            limit = min(4 * length, MAX_ENTRIES // orbit.space_dim**2)
            if found := _enclose_span(orbit, limit, tol, rng):
                if found.algebra.dim <= algebra.dim:
                    return Enclosure(found.algebra, found.invariant_space, minimal=True)
                candidates.append(found)
        previous_dim = algebra.dim

    closure = _invariant_closure(orbit, tol, rng)
    candidates.append(Enclosure(closure, closure.random_element, minimal=False))
    best = min(candidates, key=lambda candidate: candidate.algebra.dim)
    return best if best.algebra.dim < orbit.ambient_dim else None


def longest_trajectory(space_dim: int) -> int:
    """The most steps for which a trajectory of matrices of this size is followed."""
    return min(max(16, _TRAJECTORY_WORK // space_dim**3), _TRAJECTORY_LENGTHS[-1])


def _trajectory_lengths(orbit: Orbit) -> Iterator[int]:
    longest = longest_trajectory(orbit.space_dim)
    return (length for length in _TRAJECTORY_LENGTHS if length <= longest)


def _sketch_trajectory(orbit: Orbit, length: int, rng: Rng) -> list[Array]:
    """Generic combinations of a fresh seed's next `length` images."""
    element = orbit.seed(rng)
    sketches = [np.zeros_like(element, dtype=complex) for _ in range(min(length, _SKETCHES))]
    for _ in range(length):
        element = hermitian_part(orbit.step(element))
        element /= max(1.0, spectral_norm(element))
        for sketch, weight in zip(sketches, random_weights(len(sketches), rng), strict=True):
            sketch += weight * element
    # An error within the tolerance at each step adds up along the way, and must stay within it.
    return [sketch / length**1.5 for sketch in sketches]


def _span_of(elements: Sequence[Array]) -> Sampler:
    return lambda rng: np.sqrt(len(elements)) * random_combination(elements, rng)


def _generate(orbit: Orbit, parts: Sequence[Sampler], tol: float, rng: Rng) -> BlockAlgebra:
    """The smallest algebra of the orbit's kind around the seeds and some parts of the orbit."""

    def space(rng: Rng) -> Array:
        return random_combination([draw(rng) for draw in (orbit.seed, *parts)], rng)

    generate = minimal_distorted_algebra if orbit.of_states else generated_algebra
    return generate(space, orbit.space_dim, tol, rng)


def _enclose_span(orbit: Orbit, limit: int, tol: float, rng: Rng) -> Enclosure | None:
    """Enclose invariant spans of generic seeds, until that of a fresh seed adds nothing."""
    spans: list[Sampler] = []
    algebra = None
    while span := _span_of_fresh_seed(orbit, limit, tol, rng):
        if algebra and algebra.distance(span(rng)) <= tol:
            return Enclosure(algebra, span, minimal=False)
        spans.append(span)
        grown = _generate(orbit, spans, tol, rng)
        if algebra and grown.dim <= algebra.dim:
            break
        algebra = grown
    return None


def _span_of_fresh_seed(orbit: Orbit, limit: int, tol: float, rng: Rng) -> Sampler | None:
    shape = (orbit.space_dim,) * 2

    def on_rows(apply: LinearMap) -> LinearMap:
        return lambda rows: np.array([apply(row.reshape(shape)).ravel() for row in rows])

    seed = orbit.seed(rng).reshape(1, -1)
    seed = seed / (np.linalg.norm(seed) or 1.0)
    try:
        basis = invariant_span(seed, on_rows(orbit.step), on_rows(orbit.adjoint), tol, limit)
    except TooLargeError:
        return None
    return lambda rng: normalized(
        hermitian_part((random_complex(len(basis), rng) @ basis).reshape(shape))
    )


def _invariant_closure(orbit: Orbit, tol: float, rng: Rng) -> BlockAlgebra:
    """The smallest invariant *-algebra that holds the seeds, or any one of the ambient size."""
    algebra = BlockAlgebra.smallest(orbit.space_dim, unital=not orbit.of_states)
    while algebra.dim < orbit.ambient_dim:
        element = orbit.seed(rng) + orbit.step(algebra.random_element(rng))
        remainder = algebra.remainder(algebra.to_frame(element))
        defect = algebra.remainder_size(remainder)
        suspect = algebra.shape and defect <= SUSPECT
        if suspect and (invariant := fit_to_orbit(algebra, orbit, tol, rng)):
            return invariant
        goal = max(tol, STRONG * defect)
        while algebra.remainder_size(remainder) > goal:
            algebra = refine(algebra, remainder, NOISE_SHARE * tol, rng)
            remainder = algebra.remainder(algebra.to_frame(element))
    return algebra
