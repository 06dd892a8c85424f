"""Quick tests that an orbit generates the whole algebra, so that no reduction exists.

By Schur's lemma, Hermitian matrices generate all matrices if no proper projector commutes with
them. Each test bounds how far its evidence could move if the model changed by the tolerance, and
succeeds only well outside that bound. False proves nothing, and leaves the answer to the search.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import count, islice
from math import gcd

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import zpstrf
from scipy.sparse.csgraph import connected_components

from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    dagger,
    hermitian_part,
    random_weights,
    spectral_norm,
)
from qiskit_qso.algebra.orbit import OperatorOrbit
from qiskit_qso.tolerances import EVIDENCE_MARGIN, SIGNIFICANCE_FACTOR
from qiskit_qso.tuning import (
    FILLED_SHARE,
    MAX_LINKING_ELEMENTS,
    MAX_SPECTRUM_TESTS,
    RETURN_TIMES,
    UNITARY_POWERS,
)


def orbit_is_irreducible(
    orbit: OperatorOrbit, unitary: Array | None, max_steps: int, tol: float, rng: Rng
) -> bool:
    """Test whether a few generic combinations of one trajectory generate the ambient algebra.

    The trajectory is followed for as long as the operator grows: in rank for a state, and in the
    number of nonzero entries, which follows the light cone, for an observable.

    Args:
        orbit: The orbit.
        unitary: The matrix U if X ↦ U X U† keeps the orbit. Its powers reach late times.
        max_steps: The most steps, or powers of U, to apply.
        tol: What counts as zero.
        rng: The source of generic coefficients.
    """
    if max_steps < 2:
        return False
    if orbit.of_states and len(set(orbit.block_dims)) < len(orbit.block_dims):
        return False  # A distorted algebra could still merge two blocks of one size.
    tol, seed = _above_rounding(tol, orbit.space_dim), _draw_seed(orbit, rng)
    size, is_full = _operator_size(seed, orbit, tol)
    if is_full and _suggests_multiplicity(seed, tol):
        return False
    if unitary is None:
        averages = _time_averages(orbit, seed, rng)
    else:
        averages = _time_averages_by_powers(unitary, seed, rng)
        max_steps = min(max_steps, UNITARY_POWERS)
    averages = islice(averages, max_steps)

    for first, time in _checkpoints(islice(averages, max_steps - 1), size, orbit, tol):
        if _has_simple_spectrum(first, _error_at(time, tol), nonzero=orbit.of_states):
            others = (
                ((later + _draw_seed(orbit, rng)) / 2, _error_at(later_time, tol))
                for later, later_time in islice(averages, MAX_LINKING_ELEMENTS)
            )
            return _connects_blocks(first, others, orbit.block_dims)
    return False


def pair_is_irreducible(first: Array, second: Array, tol: float) -> bool:
    """Test whether two Hermitian matrices, each known within `tol`, generate all matrices."""
    is_simple = _has_simple_spectrum(first, tol, nonzero=True)
    return is_simple and _connects_blocks(first, [(second, tol)], (len(first),))


def vectors_are_cyclic(
    unitary: Array, vectors: Array, tol: float, rng: Rng, separations: Array | float = 1.0
) -> bool:
    """Test whether the projectors onto some vectors generate all matrices under a unitary.

    This is the Popov-Belevitch-Hautus test of controllability: U has a simple spectrum, and the
    vectors overlap all its eigenvectors. Unlike a trajectory, it costs no more for slow dynamics.
    An orbit with a period would generate one block for each phase, so that is ruled out too.

    Args:
        unitary: The matrix U.
        vectors: Unit vectors, as columns.
        tol: What counts as zero.
        rng: The source of generic coefficients.
        separations: For each vector, `tol` divided by its error.
    """
    bound = EVIDENCE_MARGIN * _above_rounding(tol, len(unitary))
    scaled = vectors * separations
    if not _is_aperiodic(unitary, scaled[:, np.argmax(np.linalg.norm(scaled, axis=0))], bound):
        return False
    # A Hermitian function of U has the same eigenvectors, at a fifth of the cost of a Schur form.
    # Its slope is steep where the eigenvalues gather, and generic, so that none coincide.
    angle = np.pi / 2 + rng.uniform(0.2, 0.6) - np.angle(np.trace(unitary))
    values, basis = np.linalg.eigh(hermitian_part(np.exp(1j * angle) * unitary))
    reached = sparse.csr_array(abs(dagger(basis) @ scaled) * _gaps(values)[:, None] > bound)
    graph = sparse.block_array([[None, reached], [reached.T, None]])
    labels = connected_components(graph, directed=False)[1][: len(unitary)]
    return bool(reached.sum(axis=1).all() and np.all(labels == labels[0]))


def eigenvectors_are_cyclic(unitary: Array, operator: Array, tol: float, rng: Rng) -> bool:
    """Apply `vectors_are_cyclic` to the nondegenerate eigenvectors of a Hermitian operator."""
    if _gaps(np.linalg.eigvalsh(operator)).max() <= SIGNIFICANCE_FACTOR * tol:
        return False
    values, vectors = np.linalg.eigh(operator)
    gaps = _gaps(values)
    simple = gaps >= min(SIGNIFICANCE_FACTOR * tol, gaps.max())
    return vectors_are_cyclic(unitary, vectors[:, simple], tol, rng, gaps[simple])


def _above_rounding(tol: float, dim: int) -> float:
    return max(tol, dim * float(np.finfo(float).eps))


def _error_at(time: int, tol: float) -> float:
    """The error of a time average: one tolerance for the seed, and one for each step on average."""
    return (1 + time / 2) * tol


def _draw_seed(orbit: OperatorOrbit, rng: Rng) -> Array:
    """A generic seed. States are mixed with positive weights, so that Cholesky gives their rank."""
    if not orbit.of_states:
        return orbit.seed(rng)
    weights = abs(random_weights(len(orbit.states), rng))
    return np.tensordot(weights / weights.sum(), np.asarray(orbit.states), 1)


def _gaps(values: Array) -> Array:
    """The distance from each sorted eigenvalue to the nearest other, capped at one."""
    steps = np.r_[1.0, np.diff(values), 1.0]
    return np.minimum(steps[:-1], steps[1:]).clip(max=1.0)


def _is_aperiodic(unitary: Array, vector: Array, bound: float) -> bool:
    """Whether the times t with a clearly nonzero ⟨v|Uᵗ|v⟩ have no common divisor."""
    image, period = vector / np.linalg.norm(vector), 0
    for time in range(1, RETURN_TIMES + 1):
        image = unitary @ image
        if abs(np.vdot(vector, image)) > (time + 1) * bound:
            period = gcd(period, time)
    return period == 1


def _operator_size(element: Array, orbit: OperatorOrbit, tol: float) -> tuple[int, bool]:
    """A state's rank or an observable's number of entries, and whether that fills the algebra."""
    if orbit.of_states:
        rank = int(zpstrf(element, tol=SIGNIFICANCE_FACTOR * tol)[2])  # pivoted Cholesky
        return rank, rank == orbit.space_dim
    entries = int(np.count_nonzero(abs(element) > SIGNIFICANCE_FACTOR * tol))
    return entries, entries >= FILLED_SHARE * orbit.ambient_dim


def _suggests_multiplicity(seed: Array, tol: float) -> bool:
    """Whether a seed is degenerate though it is no projector or Pauli operator.

    The model then most likely reduces, and the test would only delay the search.
    """
    distinct = 1 + np.count_nonzero(np.diff(np.linalg.eigvalsh(seed)) > EVIDENCE_MARGIN * tol)
    return bool(2 < distinct <= len(seed) // 2)


def _time_averages(orbit: OperatorOrbit, seed: Array, rng: Rng) -> Iterator[tuple[Array, int]]:
    """Yield generic convex combinations of a trajectory up to each time, with that time."""
    element, total, total_weight = seed, seed, 1.0
    for time in count(1):
        element = hermitian_part(orbit.step(rng).apply(element))
        if orbit.of_states:
            element /= max(1.0, spectral_norm(element))
        weight = abs(random_weights(1, rng)[0])
        total, total_weight = total + weight * element, total_weight + weight
        yield total / total_weight, time


def _time_averages_by_powers(unitary: Array, seed: Array, rng: Rng) -> Iterator[tuple[Array, int]]:
    """Yield a seed mixed with its image under U, then that with its image under U⁴, and so on."""
    average, time = seed, 0
    for index, weight in enumerate(abs(random_weights(UNITARY_POWERS, rng))):
        if index:
            unitary = np.linalg.matrix_power(unitary, 4)
        average = (average + weight * (unitary @ average @ dagger(unitary))) / (1 + weight)
        time += 4**index
        yield average, time


def _checkpoints(
    averages: Iterator[tuple[Array, int]], size: int, orbit: OperatorOrbit, tol: float
) -> Iterator[tuple[Array, int]]:
    """Select the averages to test: the one at which growth ends, and later ones if it fills up.

    An operator that has only just filled the space is still nearly degenerate.
    """
    last_growth, next_time, tests, is_full, untested = 0, 0, 0, False, None
    for average, time in averages:
        untested = average, time
        if not is_full:
            new_size, is_full = _operator_size(average, orbit, tol)
            if new_size > size:
                size, last_growth = new_size, time
            if not is_full and time >= 2 * last_growth:
                break
        if is_full and time >= next_time:
            yield average, time
            next_time, tests, untested = 2 * time, tests + 1, None
            if tests == MAX_SPECTRUM_TESTS:
                break
    if untested:
        yield untested


def _has_simple_spectrum(matrix: Array, error: float, *, nonzero: bool) -> bool:
    """Whether the eigenvalues are clearly distinct and, on request, clearly nonzero."""
    values = np.linalg.eigvalsh(matrix)
    return bool(_gaps(np.sort([0, *values]) if nonzero else values).min() > EVIDENCE_MARGIN * error)


def _connects_blocks(
    first: Array, others: Iterable[tuple[Array, float]], block_dims: tuple[int, ...]
) -> bool:
    """Whether other matrices connect the eigenvectors of the first into blocks of given sizes.

    The others come with their errors, and are used for as long as each connects something new.
    """
    values, vectors = np.linalg.eigh(first)
    links, components = np.eye(len(values), dtype=bool), len(values)
    for other, error in others:
        links |= _certain_links(values, abs(dagger(vectors) @ other @ vectors), error)
        found, labels = connected_components(sparse.csr_array(links), directed=False)
        if tuple(sorted(np.bincount(labels).tolist(), reverse=True)) == block_dims:
            return True
        if found == components:
            break
        components = found
    return False


def _certain_links(values: Array, coupling: Array, error: float) -> Array:
    """The pairs of eigenvectors of a matrix A that a matrix B couples beyond doubt.

    Let a projector P commute with both within δ. If the eigenvalues aⱼ are well apart, each Pⱼⱼ is
    near 0 or 1, and |Pⱼⱼ − Pₖₖ| |Bⱼₖ| ≤ δ (1 + sⱼₖ + sₖⱼ) with sⱼₖ² = Σₗ |Bₗₖ|² / (aⱼ − aₗ)² over
    l ≠ j. So an entry well above that bound puts both eigenvectors on the same side of P.
    """
    differences = np.subtract.outer(values, values)
    np.fill_diagonal(differences, np.inf)
    sensitivity = np.sqrt(differences**-2 @ coupling**2)
    return coupling > EVIDENCE_MARGIN * error * (1 + sensitivity + sensitivity.T)
