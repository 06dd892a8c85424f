"""The subspace stage: the smallest invariant subspace of state vectors that holds the initial ones.

Arnoldi iteration would magnify rounding at each step, and follow it into directions that the state
never reaches. So the basis comes from the singular vectors of whole trajectories.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod

import numpy as np
from scipy.linalg import schur, solve_triangular

from qiskit_qso.algebra.kraus import generic_mix, minimal_kraus
from qiskit_qso.algebra.matrices import Array, Rng, dagger, nearest_isometry, random_complex
from qiskit_qso.algebra.snapshots import Snapshots
from qiskit_qso.budget import Meter
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.sparse_channel import SparseVectors
from qiskit_qso.model.states import State
from qiskit_qso.reduction.stage import Stage, encoded_factor
from qiskit_qso.simulation.vectors import Branch, VectorCircuit

MOST_BRANCHES = 64
"""The most products of Kraus operators that a step may have."""

_MOST_DIM = 256
"""The largest subspace that is looked for; sketches are sized for it."""

_WORKING_VECTORS = 4
"""Held besides the snapshots: the start, Aer's copy and state, and its result."""

_BATCH_BYTES = 2**28
"""Aer returns trajectories in pieces of this size."""

_GROWTH = 1.4
"""The trajectories grow by this factor between attempts to close the subspace."""

_LONGEST = 64
"""Steps for each dimension found, after which the dynamics counts as too slow to resolve."""


@dataclass(frozen=True)
class _Closure:
    """The step on the rows of the snapshots, their typical amplitudes, and the defect measured."""

    kraus: Array
    weights: Array
    defect: float


def reduce_to_subspace(
    model: QSOModel, step: VectorCircuit | SparseVectors, tol: float, meter: Meter, rng: Rng
) -> Stage:
    """Keep an invariant subspace of at most half the dimension.

    Raises:
        TooLargeError: If none is found within the budget.
    """
    assert model.states is not None
    meter.require(work=4 * step.work, memory=(_WORKING_VECTORS + 3) * 16 * model.dim)
    factors = [state.factor() for state in model.states]
    search = _Search(step, factors, tol, meter, rng)
    closure = search.run()
    rows = search.snapshots.rows
    channel = KrausChannel(closure.kraus, (len(rows),), Channel.flaw)
    states = [_projected(rows, factor) for factor in factors]
    reduced = QSOModel(channel, states, model.outputs.on_subspace(rows, closure.weights))
    return Stage("subspace", reduced, partial(_encode, rows), closure.defect)


def _encode(rows: Array, state: State) -> State:
    return _projected(rows, state.factor())


def _projected(rows: Array, factor: Array) -> State:
    return encoded_factor((rows @ factor.conj()).conj(), factor)


class _Search:
    def __init__(
        self,
        step: VectorCircuit | SparseVectors,
        factors: list[Array],
        tol: float,
        meter: Meter,
        rng: Rng,
    ) -> None:
        self._step, self._tol, self._meter, self._rng = step, tol, meter, rng
        self._starts = [column / np.linalg.norm(column) for f in factors for column in f.T]
        dim = len(factors[0])
        fitting = int(min(meter.memory / (16 * dim), 2**20)) - _WORKING_VECTORS
        fitting -= 2 * (len(self._starts) - 1)
        self._most = min(_MOST_DIM, dim // 2, fitting - 1)
        if len(self._starts) > self._most:
            raise TooLargeError(f"the initial states span over {max(self._most, 0)} dimensions")
        self.snapshots = Snapshots(dim, min(fitting, self._most + 64), rng)
        self._batch = max(1, _BATCH_BYTES // (16 * dim))
        self._start_sketches = np.array([self.snapshots.add(start) for start in self._starts])
        self._ends = list(zip(self._starts, self._start_sketches, strict=True))
        self._moves = np.zeros((0, 2 * self._start_sketches.shape[1]), complex)
        self._count = len(self._starts)

    def run(self) -> _Closure:
        """Lengthen the trajectories until their span passes the check."""
        length, closure = 0, None
        while closure is None:
            more = max(2, int((_GROWTH - 1) * length))
            for index in range(len(self._ends)):
                self._extend(index, more)
            length += more
            _, strengths, directions = self._strong_directions()
            if len(strengths) > self._most:
                raise self._too_wide()
            if length > _LONGEST * len(strengths):
                raise TooLargeError("the subspace does not close within the tolerance")
            if len(strengths) <= self._count - len(self._starts):
                closure = self._close_branches() if self._step.channels else self._close(directions)
        return closure

    def _extend(self, index: int, steps: int) -> None:
        # Noise makes a trajectory forget its start, so it begins afresh each time.
        restart = self._starts[index], self._start_sketches[index]
        vector, sketch = restart if self._step.channels else self._ends[index]
        moves = []
        while steps:
            if not self.snapshots.room:
                self._drop_weak_directions()
            if not self.snapshots.room:
                raise self._too_wide()
            count = min(steps, self._batch, self.snapshots.room)
            images = self._run(vector, [self._generic_branch() for _ in range(count)])
            for vector in images:
                # The norm's own rounding would spoil the fit of a unitary.
                if self._step.channels:
                    vector /= np.linalg.norm(vector) or 1.0
                moves.append(np.concatenate([sketch, sketch := self.snapshots.add(vector)]))
            steps, self._count = steps - count, self._count + count
        self._ends[index] = vector, sketch
        if not self._step.channels:
            self._moves = np.vstack([self._moves, *moves])
            if len(self._moves) > 2 * _MOST_DIM:
                mixing = np.linalg.svd(self._moves, full_matrices=False)[0][:, : _MOST_DIM + 1]
                self._moves = dagger(mixing) @ self._moves

    def _close(self, directions: Array) -> _Closure | None:
        """Fit a unitary to the sketched moves, and test it on a generic later state.

        The state's weight on each eigenvector never changes. A faint one is known less exactly,
        and counts as little in the test as it does in any output.
        """
        before, after = (side @ dagger(directions) for side in np.split(self._moves, 2, axis=1))
        fitted = np.linalg.lstsq(before, after, rcond=1e-15)[0]
        values, vectors = np.linalg.eig(fitted)
        amplitudes = np.linalg.norm(self._start_sketches @ dagger(directions) @ vectors, axis=0)
        amplitudes *= np.linalg.norm(np.linalg.pinv(vectors), axis=1)
        if np.linalg.norm(amplitudes * (abs(values) - 1)) > self._tol:
            return None
        to_basis = self._orthonormal_rows()
        coordinates = to_basis @ self.snapshots.sketches @ dagger(directions)
        # Strongest first, so that the errors of faint directions stay in them.
        unitary, triangle = np.linalg.qr((coordinates @ fitted @ np.linalg.inv(coordinates)).T)
        phases, turn = schur(unitary * np.sign(np.diagonal(triangle).real), output="complex")
        to_basis = turn.T @ to_basis
        starts = self._coordinates_of_starts(to_basis)
        weights, phases = abs(starts).max(axis=0), np.exp(1j * np.angle(np.diagonal(phases)))
        later = (
            weights / np.linalg.norm(weights) * np.exp(2j * np.pi * self._rng.random(len(weights)))
        )
        probe, expected = (np.array([later, later * phases]) @ to_basis) @ self.snapshots.rows
        defect = float(np.linalg.norm(self._run(probe, [()])[0] - expected))
        return self._accepted(np.diag(phases)[None], weights, defect, to_basis)

    def _close_branches(self) -> _Closure | None:
        """Apply every branch to every basis vector, once a generic one stays in the span."""
        to_basis, rows = self._orthonormal_rows(), self.snapshots.rows

        def image(coordinates: Array, branch: Branch) -> tuple[Array, float]:
            (vector,) = self._run(coordinates @ to_basis @ rows, [branch])
            inside = (to_basis @ (rows @ vector.conj())).conj()
            return inside, float(np.linalg.norm(vector - inside @ to_basis @ rows))

        probe = random_complex(len(rows), self._rng)
        if image(probe / np.linalg.norm(probe), self._generic_branch())[1] > self._tol:
            return None
        images = [image(unit, branch) for branch in self._branches() for unit in np.eye(len(rows))]
        stacked = np.array([inside for inside, _ in images]).reshape(-1, len(rows), len(rows))
        kraus = minimal_kraus(stacked.swapaxes(1, 2))
        kraus = nearest_isometry(kraus.reshape(-1, len(rows))).reshape(kraus.shape)
        return self._accepted(kraus, np.ones(len(rows)), max(leak for _, leak in images), to_basis)

    def _accepted(
        self, kraus: Array, weights: Array, defect: float, to_basis: Array
    ) -> _Closure | None:
        inside = self._coordinates_of_starts(to_basis) @ to_basis @ self.snapshots.sketches
        defect = max(defect, np.linalg.norm(self._start_sketches - inside, axis=1).max())
        if not defect <= self._tol:
            return None
        self.snapshots.recombine(to_basis)
        return _Closure(kraus, weights, defect)

    def _coordinates_of_starts(self, to_basis: Array) -> Array:
        sketches = to_basis @ self.snapshots.sketches
        return np.linalg.lstsq(sketches.T, self._start_sketches.T, rcond=None)[0].T

    def _orthonormal_rows(self) -> Array:
        """Thin out the snapshots, and give the triangular matrix that makes them orthonormal."""
        self._drop_weak_directions()
        lower = np.linalg.cholesky(self.snapshots.gram())
        return solve_triangular(lower, np.eye(len(lower)), lower=True)

    def _strong_directions(self) -> tuple[Array, Array, Array]:
        mixing, strengths, directions = np.linalg.svd(self.snapshots.sketches, full_matrices=False)
        strong = strengths > self._tol * np.sqrt(self._count) / 4
        return mixing[:, strong], strengths[strong], directions[strong]

    def _drop_weak_directions(self) -> None:
        self.snapshots.recombine(dagger(self._strong_directions()[0]))

    def _run(self, vector: Array, branches: list[Branch]) -> list[Array]:
        handling = len(vector) * len(self.snapshots.sketches) / 8
        self._meter.spend(len(branches) * (self._step.work + handling))
        return self._step.run(vector, branches)

    def _generic_branch(self) -> Branch:
        return [generic_mix(kraus, self._rng) for kraus in self._step.channels]

    def _branches(self) -> Iterator[Branch]:
        return product(*(np.eye(len(kraus)) for kraus in self._step.channels))

    def _too_wide(self) -> TooLargeError:
        return TooLargeError(f"the state leaves every subspace of {self._most} dimensions")


def count_branches(step: VectorCircuit | SparseVectors) -> int:
    """The number of products of a step's Kraus operators."""
    return prod(map(len, step.channels))
