"""The subspace stage: restrict a model to an invariant subspace that contains its state vectors.

Arnoldi iteration would amplify rounding at each step, and follow it into directions that the state
never reaches. So the basis comes from the singular vectors of whole trajectories (proper orthogonal
decomposition). A branch is a choice of one Kraus operator, or a combination, for each channel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod

import numpy as np
from scipy.linalg import schur, solve_triangular

from qiskit_qso.algebra.irreducibility import vectors_are_cyclic
from qiskit_qso.algebra.kraus import generic_mix, minimal_kraus
from qiskit_qso.algebra.matrices import Array, Rng, dagger, nearest_isometry, random_complex
from qiskit_qso.algebra.snapshots import Snapshots, SparseSketch
from qiskit_qso.budget import Meter
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_DENSE_DIM
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.sparse_channel import SparseVectors
from qiskit_qso.model.states import State
from qiskit_qso.reduction.stage import Stage, subspace_state
from qiskit_qso.simulation.vectors import Branch, VectorCircuit

MAX_BRANCHES = 64
"""The most branches that a step may have: each is simulated on every basis vector."""

_MAX_DIM = 256
"""The largest subspace that is looked for; sketches are sized for it."""

_WORKING_VECTORS = 4
"""Vectors in memory besides the snapshots: the input, Aer's copy and state, and its result."""

_SPARE_ROWS = 64
"""Snapshots that are stored beyond the largest dimension, so that compression is infrequent."""

_BATCH_BYTES = 2**28
"""Aer returns trajectories in pieces of this size."""

_GROWTH = 1.4
"""The trajectories grow by this factor between attempts to fit a step on their span."""

_MAX_STEPS_PER_DIM = 64
"""Steps for each dimension found, after which the dynamics counts as too slow to resolve."""

_PRODUCTS_PER_STEP = 2**22
"""A step with its share of the SVDs takes as long as a dense test whose n³ is this."""

_DENSE_TEST_MATRICES = 8
"""The n×n matrices that the dense test holds at once."""


@dataclass(frozen=True)
class _InvariantSubspace:
    """The step on the subspace whose orthonormal basis is the rows of the snapshots.

    Attributes:
        kraus: Its Kraus operators in that basis.
        weights: The state's typical amplitude on each basis vector.
        defect: The largest error that the checks measured.
    """

    kraus: Array
    weights: Array
    defect: float


def reduce_to_subspace(
    model: QSOModel, step: VectorCircuit | SparseVectors, tol: float, meter: Meter, rng: Rng
) -> Stage:
    """Restrict the model to an invariant subspace of at most half its dimension.

    Raises:
        TooLargeError: If none is found within the budget.
    """
    assert model.states is not None
    meter.require(work=4 * step.work, memory=(_WORKING_VECTORS + 3) * 16 * model.dim)
    factors = [state.factor() for state in model.states]
    search = _start_search(step, factors, tol, meter, rng)
    subspace = search.run(partial(_is_cyclic, model.step, factors, tol, meter, rng.spawn(1)[0]))
    rows = search.snapshots.rows
    channel = KrausChannel(subspace.kraus, (len(rows),), Channel.flaw)
    states = [_projected(rows, factor) for factor in factors]
    reduced = QSOModel(channel, states, model.outputs.on_subspace(rows, subspace.weights))
    return Stage("subspace", reduced, partial(_encode, rows), subspace.defect)


def _encode(rows: Array, state: State) -> State:
    return _projected(rows, state.factor())


def _projected(rows: Array, factor: Array) -> State:
    return subspace_state((rows @ factor.conj()).conj(), factor)


def _start_search(
    step: VectorCircuit | SparseVectors, factors: list[Array], tol: float, meter: Meter, rng: Rng
) -> _Search:
    """Size the snapshot matrix to the memory budget, and store the initial vectors in it."""
    starts = [column / np.linalg.norm(column) for factor in factors for column in factor.T]
    dim = len(factors[0])
    fitting = int(min(meter.memory / (16 * dim), 2**20)) - _WORKING_VECTORS - 2 * (len(starts) - 1)
    max_dim = min(_MAX_DIM, dim // 2, fitting - 1)
    if len(starts) > max_dim:
        raise TooLargeError(f"the initial states span over {max(max_dim, 0)} dimensions")
    snapshots = Snapshots(dim, min(fitting, max_dim + _SPARE_ROWS), SparseSketch.random(dim, rng))
    for start in starts:
        snapshots.add(start)
    return _Search(step, starts, snapshots, max_dim, tol, meter, rng)


def _is_cyclic(step: Channel, factors: list[Array], tol: float, meter: Meter, rng: Rng) -> bool:
    """Whether a test on the dense unitary shows that the initial vectors reach the whole space."""
    if step.dim > MAX_DENSE_DIM or _DENSE_TEST_MATRICES * 16 * step.dim**2 > meter.memory:
        return False
    kraus = step.kraus_at_hand()
    return kraus is not None and vectors_are_cyclic(kraus[0], np.hstack(factors), tol, rng)


class _Search:
    """The trajectories followed so far, and the attempts to fit a step on their span."""

    def __init__(
        self,
        step: VectorCircuit | SparseVectors,
        starts: list[Array],
        snapshots: Snapshots,
        max_dim: int,
        tol: float,
        meter: Meter,
        rng: Rng,
    ) -> None:
        self._step, self._starts, self.snapshots, self._max_dim = step, starts, snapshots, max_dim
        self._tol, self._meter, self._rng = tol, meter, rng
        self._start_sketches = snapshots.sketches
        self._ends = list(zip(starts, snapshots.sketches, strict=True))
        # Each row is the sketch of a vector, followed by that of its image.
        self._pairs = np.zeros((0, 2 * snapshots.sketches.shape[1]), complex)
        self._num_snapshots = len(starts)

    def run(self, is_cyclic: Callable[[], bool]) -> _InvariantSubspace:
        """Lengthen the trajectories until their span is invariant.

        Args:
            is_cyclic: A dense test that no such subspace exists. Under a slow unitary the rank
                would take thousands of steps to show that, so the test is made once the steps have
                cost as much as it does.
        """
        length, subspace, tested = 0, None, bool(self._step.channels)
        test_length = max(_MAX_STEPS_PER_DIM, len(self._starts[0]) ** 3 / _PRODUCTS_PER_STEP)
        while subspace is None:
            more = max(2, int((_GROWTH - 1) * length))
            for index in range(len(self._ends)):
                self._extend(index, more)
            length += more
            _, singular_values, directions = self._truncated_svd()
            rank = len(singular_values)
            if rank > self._max_dim:
                raise self._too_large()
            if length > _MAX_STEPS_PER_DIM * rank:
                raise TooLargeError("the subspace does not close within the tolerance")
            if rank > self._num_snapshots - len(self._starts):
                continue
            subspace = self._fit_kraus() if self._step.channels else self._fit_unitary(directions)
            if subspace is None and not tested and length >= test_length:
                tested = True
                if is_cyclic():
                    raise self._too_large()
        return subspace

    def _extend(self, index: int, steps: int) -> None:
        """Add some steps of one initial vector's trajectory to the snapshots."""
        # A noisy trajectory loses its memory of the initial state, so it is restarted each time.
        restart = self._starts[index], self._start_sketches[index]
        vector, sketch = restart if self._step.channels else self._ends[index]
        pairs = []
        while steps:
            if not self.snapshots.free_rows:
                self._compress()
            if not self.snapshots.free_rows:
                raise self._too_large()
            count = min(steps, max(1, _BATCH_BYTES // (16 * len(vector))), self.snapshots.free_rows)
            images = self._simulate(vector, [self._generic_branch() for _ in range(count)])
            for vector in images:
                # Only a noisy branch is normalised: the rounding would spoil a unitary's fit.
                if self._step.channels:
                    vector /= np.linalg.norm(vector) or 1.0
                pairs.append(np.concatenate([sketch, sketch := self.snapshots.add(vector)]))
            steps, self._num_snapshots = steps - count, self._num_snapshots + count
        self._ends[index] = vector, sketch
        if not self._step.channels:
            self._pairs = np.vstack([self._pairs, *pairs])
            if len(self._pairs) > 2 * _MAX_DIM:
                mixing = np.linalg.svd(self._pairs, full_matrices=False)[0][:, : _MAX_DIM + 1]
                self._pairs = dagger(mixing) @ self._pairs

    def _fit_unitary(self, directions: Array) -> _InvariantSubspace | None:
        """Fit a unitary by dynamic mode decomposition, and test it on a generic later state.

        The state's amplitude on each eigenvector never changes. An eigenvector of small amplitude
        is known less exactly, and counts as little in the test as it does in any output.
        """
        before, after = (side @ dagger(directions) for side in np.split(self._pairs, 2, axis=1))
        fitted = np.linalg.lstsq(before, after, rcond=1e-15)[0]
        values, vectors = np.linalg.eig(fitted)
        amplitudes = np.linalg.norm(self._start_sketches @ dagger(directions) @ vectors, axis=0)
        amplitudes *= np.linalg.norm(np.linalg.pinv(vectors), axis=1)
        if np.linalg.norm(amplitudes * (abs(values) - 1)) > self._tol:
            return None
        to_basis = self._orthonormalizer()
        coordinates = to_basis @ self.snapshots.sketches @ dagger(directions)
        # QR takes the dominant directions first, so errors of the minor ones do not spread.
        unitary, triangle = np.linalg.qr((coordinates @ fitted @ np.linalg.inv(coordinates)).T)
        phases, eigenvectors = schur(
            unitary * np.sign(np.diagonal(triangle).real), output="complex"
        )
        to_basis = eigenvectors.T @ to_basis
        starts = self._coordinates_of_starts(to_basis)
        weights, phases = abs(starts).max(axis=0), np.exp(1j * np.angle(np.diagonal(phases)))
        later = (
            weights / np.linalg.norm(weights) * np.exp(2j * np.pi * self._rng.random(len(weights)))
        )
        probe, expected = (np.array([later, later * phases]) @ to_basis) @ self.snapshots.rows
        defect = float(np.linalg.norm(self._simulate(probe, [()])[0] - expected))
        return self._accept(np.diag(phases)[None], weights, defect, to_basis)

    def _fit_kraus(self) -> _InvariantSubspace | None:
        """Tabulate every branch on the span, if a generic branch keeps a generic vector in it."""
        to_basis, rows = self._orthonormalizer(), self.snapshots.rows

        def image(coordinates: Array, branch: Branch) -> tuple[Array, float]:
            (vector,) = self._simulate(coordinates @ to_basis @ rows, [branch])
            inside = (to_basis @ (rows @ vector.conj())).conj()
            return inside, float(np.linalg.norm(vector - inside @ to_basis @ rows))

        probe = random_complex(len(rows), self._rng)
        if image(probe / np.linalg.norm(probe), self._generic_branch())[1] > self._tol:
            return None
        images = [image(unit, branch) for branch in self._branches() for unit in np.eye(len(rows))]
        stacked = np.array([inside for inside, _ in images]).reshape(-1, len(rows), len(rows))
        kraus = minimal_kraus(stacked.swapaxes(1, 2))
        kraus = nearest_isometry(kraus.reshape(-1, len(rows))).reshape(kraus.shape)
        return self._accept(kraus, np.ones(len(rows)), max(leak for _, leak in images), to_basis)

    def _accept(
        self, kraus: Array, weights: Array, defect: float, to_basis: Array
    ) -> _InvariantSubspace | None:
        """If the defect is within the tolerance, make the snapshots the subspace's basis."""
        inside = self._coordinates_of_starts(to_basis) @ to_basis @ self.snapshots.sketches
        defect = max(defect, np.linalg.norm(self._start_sketches - inside, axis=1).max())
        if not defect <= self._tol:
            return None
        self.snapshots.recombine(to_basis)
        return _InvariantSubspace(kraus, weights, defect)

    def _coordinates_of_starts(self, to_basis: Array) -> Array:
        sketches = to_basis @ self.snapshots.sketches
        return np.linalg.lstsq(sketches.T, self._start_sketches.T, rcond=None)[0].T

    def _orthonormalizer(self) -> Array:
        """Compress the snapshots, and return the matrix that orthonormalises them (Cholesky QR)."""
        self._compress()
        lower = np.linalg.cholesky(self.snapshots.gram())
        return solve_triangular(lower, np.eye(len(lower)), lower=True)

    def _truncated_svd(self) -> tuple[Array, Array, Array]:
        mixing, singular_values, directions = np.linalg.svd(
            self.snapshots.sketches, full_matrices=False
        )
        kept = singular_values > self._tol * np.sqrt(self._num_snapshots) / 4
        return mixing[:, kept], singular_values[kept], directions[kept]

    def _compress(self) -> None:
        """Replace the snapshots by their singular vectors above the tolerance."""
        self.snapshots.recombine(dagger(self._truncated_svd()[0]))

    def _simulate(self, vector: Array, branches: list[Branch]) -> list[Array]:
        handling = len(vector) * len(self.snapshots.sketches) / 8
        self._meter.spend(len(branches) * (self._step.work + handling))
        return self._step.run(vector, branches)

    def _generic_branch(self) -> Branch:
        return [generic_mix(kraus, self._rng) for kraus in self._step.channels]

    def _branches(self) -> Iterator[Branch]:
        return product(*(np.eye(len(kraus)) for kraus in self._step.channels))

    def _too_large(self) -> TooLargeError:
        return TooLargeError(f"the state leaves every subspace of {self._max_dim} dimensions")


def count_branches(step: VectorCircuit | SparseVectors) -> int:
    """The number of ways to choose one Kraus operator from each channel of a step."""
    return prod(map(len, step.channels))
