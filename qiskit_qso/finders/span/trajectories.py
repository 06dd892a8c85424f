"""An invariant subspace that contains a model's state vectors, found from their trajectories.

Arnoldi iteration would amplify rounding at each step, and follow it into directions that the state
never reaches. So the basis comes from the singular vectors of whole trajectories (proper orthogonal
decomposition). A branch is a choice of one Kraus operator, or a combination, for each channel.
Under several steps, or unbound angles, a trajectory takes one at random each time.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from math import prod

import numpy as np
from scipy.linalg import schur, solve_triangular

from qiskit_qso.algebra.irreducibility import vectors_are_cyclic
from qiskit_qso.algebra.kraus import generic_mix
from qiskit_qso.algebra.matrices import Array, Rng, dagger, random_complex
from qiskit_qso.algebra.snapshots import Snapshots, SparseSketch
from qiskit_qso.budget import Meter
from qiskit_qso.circuit.simulation.vectors import Branch
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.span.cutoff import truncated_svd
from qiskit_qso.finders.span.vector_span import (
    VectorSpan,
    VectorStep,
    acts_on_vectors,
    on_vectors,
    tabulate_kraus,
)
from qiskit_qso.finders.subspace import Restriction
from qiskit_qso.limits import MAX_DENSE_DIM
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.products import unitary_of
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.steps import generic_steps, is_fixed, members
from qiskit_qso.model.unbound_step import UnboundStep
from qiskit_qso.tolerances import CHECKED_ANGLES, UNITARY_FIT_RCOND
from qiskit_qso.tuning import (
    CYCLIC_TEST_MATRICES,
    MAX_KRAUS_BRANCHES,
    MAX_SPAN_DIM,
    MAX_STEPS_PER_DIM,
    SPAN_STEP_WORK,
    SPARE_SNAPSHOTS,
    STEPS_PER_DRAW,
    TRAJECTORY_BATCH_BYTES,
    TRAJECTORY_GROWTH,
    WORKING_VECTORS,
)


@dataclass(frozen=True)
class _Fit:
    """The steps on the subspace whose orthonormal basis is the rows of the snapshots.

    Attributes:
        kraus: The Kraus operators in that basis, for each step without unbound angles.
        weights: The state's typical amplitude on each basis vector.
        defect: The largest error that the checks measured.
    """

    kraus: Sequence[Array]
    weights: Array
    defect: float


def find_invariant_span(model: QSOModel, tol: float, meter: Meter, rng: Rng) -> Restriction | None:
    """Restrict the model to an invariant subspace of at most half its dimension.

    Returns:
        None unless each step can be applied to vectors, and has few Kraus branches.

    Raises:
        TooLargeError: If no subspace is found within the budget.
    """
    assert model.states is not None
    steps = members(model.step)
    samples = [_sample(step, rng) for step in steps]
    if not all(map(acts_on_vectors, samples)):
        return None
    vectors = [on_vectors(sample) for sample in samples]
    if max(prod(map(len, step.channels)) for step in vectors) > MAX_KRAUS_BRANCHES:
        return None
    work = sum(step.work for step in vectors)
    meter.require(work=4 * work, memory=(WORKING_VECTORS + 3) * 16 * model.dim)
    factors = [state.factor() for state in model.states]
    search = _start_search(model.step, vectors, factors, tol, meter, rng)
    fit = search.run(partial(_is_cyclic, samples, factors, tol, meter, rng.spawn(1)[0]))
    span, kraus = VectorSpan(search.snapshots.rows, fit.weights, tol), iter(fit.kraus)
    small = [
        UnboundStep.restricting(step, span.restrict_step, (len(span.rows),), tol)
        if step.parameters
        else KrausChannel(next(kraus), (len(span.rows),), Channel.flaw)
        for step in steps
    ]
    return Restriction(span, small, list(map(span.project, factors)), fit.defect)


def _sample(step: Channel, rng: Rng) -> Channel:
    """Return a whole step, at random angles if it has unbound ones."""
    if not step.parameters:
        return step
    return step.at(step.factorization.segments, step.factorization.generic_angles(rng))


def _start_search(
    dynamics: Channel,
    steps: Sequence[VectorStep],
    factors: list[Array],
    tol: float,
    meter: Meter,
    rng: Rng,
) -> _Search:
    """Size the snapshot matrix to the memory budget, and store the initial vectors in it."""
    starts = [column / np.linalg.norm(column) for factor in factors for column in factor.T]
    dim = len(factors[0])
    fitting = int(min(meter.memory / (16 * dim), 2**20)) - WORKING_VECTORS - 2 * (len(starts) - 1)
    max_dim = min(MAX_SPAN_DIM, dim // 2, fitting - 1)
    if len(starts) > max_dim:
        raise TooLargeError(f"the initial states span over {max(max_dim, 0)} dimensions")
    snapshots = Snapshots(
        dim, min(fitting, max_dim + SPARE_SNAPSHOTS), SparseSketch.random(dim, rng)
    )
    for start in starts:
        snapshots.add(start)
    return _Search(dynamics, steps, starts, snapshots, max_dim, tol, meter, rng)


def _is_cyclic(
    steps: Sequence[Channel], factors: list[Array], tol: float, meter: Meter, rng: Rng
) -> bool:
    """Test on the steps' product whether the initial vectors reach the whole space."""
    dim = steps[0].dim
    if dim > MAX_DENSE_DIM or CYCLIC_TEST_MATRICES * 16 * dim**2 > meter.memory:
        return False
    unitaries = [unitary for step in steps if (unitary := unitary_of(step)) is not None]
    if len(unitaries) < len(steps):
        return False
    return vectors_are_cyclic(reduce(np.matmul, unitaries), np.hstack(factors), tol, rng)


class _Search:
    """The trajectories followed so far, and the attempts to fit a step on their span."""

    def __init__(
        self,
        dynamics: Channel,
        steps: Sequence[VectorStep],
        starts: list[Array],
        snapshots: Snapshots,
        max_dim: int,
        tol: float,
        meter: Meter,
        rng: Rng,
    ) -> None:
        self._fixed = [v for s, v in zip(members(dynamics), steps, strict=True) if not s.parameters]
        self._unbound = [step for step in members(dynamics) if step.parameters]
        self._is_noisy = any(step.channels for step in steps)
        self._is_one_unitary = is_fixed(dynamics) and not self._is_noisy
        self._starts, self.snapshots, self._max_dim = starts, snapshots, max_dim
        self._tol, self._meter, self._rng = tol, meter, rng
        self._start_sketches = snapshots.sketches
        self._ends = list(zip(starts, snapshots.sketches, strict=True))
        # Each row is the sketch of a vector, followed by that of its image.
        self._pairs = np.zeros((0, 2 * snapshots.sketches.shape[1]), complex)
        self._num_snapshots = len(starts)

    def run(self, is_cyclic: Callable[[], bool]) -> _Fit:
        """Lengthen the trajectories until their span is invariant.

        Args:
            is_cyclic: A dense test that no such subspace exists. Under a slow unitary the rank
                would take thousands of steps to show that, so the test is made once the steps have
                cost as much as it does.
        """
        length, subspace, tested = 0, None, self._is_noisy
        test_length = max(MAX_STEPS_PER_DIM, len(self._starts[0]) ** 3 / SPAN_STEP_WORK)
        while subspace is None:
            more = max(2, int((TRAJECTORY_GROWTH - 1) * length))
            for index in range(len(self._ends)):
                self._extend(index, more)
            length += more
            _, singular_values, directions = self._truncated_svd()
            rank = len(singular_values)
            if rank > self._max_dim:
                raise self._too_large()
            if length > MAX_STEPS_PER_DIM * rank:
                raise TooLargeError("the subspace does not close within the tolerance")
            if rank > self._num_snapshots - len(self._starts):
                continue
            subspace = self._fit_unitary(directions) if self._is_one_unitary else self._fit_kraus()
            if subspace is None and not tested and length >= test_length:
                tested = True
                if is_cyclic():
                    raise self._too_large()
        return subspace

    def _extend(self, index: int, steps: int) -> None:
        """Add some steps of one initial vector's trajectory to the snapshots."""
        # A noisy trajectory loses its memory of the initial state, so it is restarted each time.
        restart = self._starts[index], self._start_sketches[index]
        vector, sketch = restart if self._is_noisy else self._ends[index]
        pairs = []
        while steps:
            if not self.snapshots.free_rows:
                self._compress()
            if not self.snapshots.free_rows:
                raise self._too_large()
            count = min(
                steps,
                max(1, TRAJECTORY_BATCH_BYTES // (16 * len(vector))),
                self.snapshots.free_rows,
            )
            images = self._trajectory(vector, count)
            for vector in images:
                # Only a noisy branch is normalised: the rounding would spoil a unitary's fit.
                if self._is_noisy:
                    vector /= np.linalg.norm(vector) or 1.0
                pairs.append(np.concatenate([sketch, sketch := self.snapshots.add(vector)]))
            steps, self._num_snapshots = steps - count, self._num_snapshots + count
        self._ends[index] = vector, sketch
        if self._is_one_unitary:
            self._pairs = np.vstack([self._pairs, *pairs])
            if len(self._pairs) > 2 * MAX_SPAN_DIM:
                mixing = np.linalg.svd(self._pairs, full_matrices=False)[0][:, : MAX_SPAN_DIM + 1]
                self._pairs = dagger(mixing) @ self._pairs

    def _generic_steps(self) -> list[VectorStep]:
        """Return the fixed steps, and then the others at fresh angles."""
        drawn = (each for step in self._unbound for each in generic_steps(step, self._rng))
        return [*self._fixed, *map(on_vectors, drawn)]

    def _trajectory(self, vector: Array, count: int) -> list[Array]:
        """Apply some steps, drawn at random if there is a choice, and return each vector."""
        if len(self._fixed) == 1 and not self._unbound:
            (step,) = self._fixed
            return self._simulate(step, vector, [self._generic_branch(step) for _ in range(count)])
        images = []
        for time in range(count):
            if time % (1 if self._is_noisy else STEPS_PER_DRAW) == 0:
                steps = self._generic_steps()
            step = steps[self._rng.integers(len(steps))]
            (vector,) = self._simulate(step, vector, [self._generic_branch(step)])
            vector = vector / (np.linalg.norm(vector) or 1.0)
            images.append(vector)
        return images

    def _fit_unitary(self, directions: Array) -> _Fit | None:
        """Fit a unitary by dynamic mode decomposition, and test it on a generic later state.

        The state's amplitude on each eigenvector never changes. An eigenvector of small amplitude
        is known less exactly, and counts as little in the test as it does in any output.
        """
        before, after = (side @ dagger(directions) for side in np.split(self._pairs, 2, axis=1))
        fitted = np.linalg.lstsq(before, after, rcond=UNITARY_FIT_RCOND)[0]
        values, vectors = np.linalg.eig(fitted)
        amplitudes = np.linalg.norm(self._start_sketches @ dagger(directions) @ vectors, axis=0)
        amplitudes *= np.linalg.norm(np.linalg.pinv(vectors), axis=1)
        if np.linalg.norm(amplitudes * (abs(values) - 1)) > self._tol:
            return None
        to_basis = self._orthonormalizer()
        coordinates = to_basis @ self.snapshots.sketches @ dagger(directions)
        # QR takes the dominant directions first, so errors of the minor ones do not spread.
        unitary, triangle = np.linalg.qr((coordinates @ fitted @ np.linalg.inv(coordinates)).T)
        unitary *= np.sign(np.diagonal(triangle).real)
        phases, eigenvectors = schur(unitary, output="complex")
        to_basis = eigenvectors.T @ to_basis
        starts = self._coordinates_of_starts(to_basis)
        weights, phases = abs(starts).max(axis=0), np.exp(1j * np.angle(np.diagonal(phases)))
        random_phases = np.exp(2j * np.pi * self._rng.random(len(weights)))
        later = weights / np.linalg.norm(weights) * random_phases
        probe, expected = (np.array([later, later * phases]) @ to_basis) @ self.snapshots.rows
        defect = float(np.linalg.norm(self._simulate(self._fixed[0], probe, [()])[0] - expected))
        return self._accept([np.diag(phases)[None]], weights, defect, to_basis)

    def _fit_kraus(self) -> _Fit | None:
        """Tabulate every branch on the span, if each step keeps a generic vector in it."""
        to_basis, rows = self._orthonormalizer(), self.snapshots.rows

        def image(step: VectorStep, coordinates: Array, branch: Branch) -> tuple[Array, float]:
            (vector,) = self._simulate(step, coordinates @ to_basis @ rows, [branch])
            inside = (to_basis @ (rows @ vector.conj())).conj()
            return inside, float(np.linalg.norm(vector - inside @ to_basis @ rows))

        leaks = []
        for _ in range(CHECKED_ANGLES if self._unbound else 1):
            for step in self._generic_steps():
                probe = random_complex(len(rows), self._rng)
                branch = self._generic_branch(step)
                leaks.append(image(step, probe / np.linalg.norm(probe), branch)[1])
                if leaks[-1] > self._tol:
                    return None
        tables = [tabulate_kraus(step, len(rows), partial(image, step)) for step in self._fixed]
        defect = max([leak for _, leak in tables] + (leaks if self._unbound else []))
        return self._accept([kraus for kraus, _ in tables], np.ones(len(rows)), defect, to_basis)

    def _accept(
        self, kraus: Sequence[Array], weights: Array, defect: float, to_basis: Array
    ) -> _Fit | None:
        """If the defect is within the tolerance, make the snapshots the subspace's basis."""
        inside = self._coordinates_of_starts(to_basis) @ to_basis @ self.snapshots.sketches
        defect = max(defect, np.linalg.norm(self._start_sketches - inside, axis=1).max())
        if not defect <= self._tol:
            return None
        self.snapshots.recombine(to_basis)
        return _Fit(kraus, weights, defect)

    def _coordinates_of_starts(self, to_basis: Array) -> Array:
        sketches = to_basis @ self.snapshots.sketches
        return np.linalg.lstsq(sketches.T, self._start_sketches.T, rcond=None)[0].T

    def _orthonormalizer(self) -> Array:
        """Compress the snapshots, and return the matrix that orthonormalises them (Cholesky QR)."""
        self._compress()
        lower = np.linalg.cholesky(self.snapshots.gram())
        return solve_triangular(lower, np.eye(len(lower)), lower=True)

    def _truncated_svd(self) -> tuple[Array, Array, Array]:
        return truncated_svd(self.snapshots.sketches, self._num_snapshots, self._tol)

    def _compress(self) -> None:
        """Replace the snapshots by their singular vectors above the tolerance."""
        self.snapshots.recombine(dagger(self._truncated_svd()[0]))

    def _simulate(self, step: VectorStep, vector: Array, branches: list[Branch]) -> list[Array]:
        handling = len(vector) * len(self.snapshots.sketches) / 8
        self._meter.spend(len(branches) * (step.work + handling))
        return step.run(vector, branches)

    def _generic_branch(self, step: VectorStep) -> Branch:
        return [generic_mix(kraus, self._rng) for kraus in step.channels]

    def _too_large(self) -> TooLargeError:
        return TooLargeError(f"the state leaves every subspace of {self._max_dim} dimensions")
