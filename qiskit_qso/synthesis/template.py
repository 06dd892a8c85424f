"""A pattern of CZ gates and free rotations, fitted to a target by Levenberg-Marquardt."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.matrices import Array, Rng, dagger, nearest_isometry
from qiskit_qso.synthesis.target import Target
from qiskit_qso.synthesis.writer import Writer, rotation

Pair = tuple[int, int]

_SOLVED, _ACCEPTED = 1e-14, 1e-12
"""The distance at which a fit stops, and the largest with which one that stalls still counts."""

_MOST_ITERATIONS = 600
_PATIENCE, _PROGRESS = 25, 0.85
"""A fit has stalled if this many iterations leave more than this share of the distance."""


@cache
def _generator(axis: str, qubit: int, width: int) -> Array:
    """−i σ on one qubit."""
    return np.kron(
        np.kron(np.eye(2 ** (width - 1 - qubit)), rotation(axis, np.pi)), np.eye(2**qubit)
    )


class Goal:
    """A target as equations on a circuit's first columns.

    Two sets of operators give the same block exactly if a unitary on the environment relates them.
    That unitary is solved for in closed form. Comparing amplitudes, not Choi matrices, keeps the
    convergence quadratic for faint operators and for ranks that are no power of two.

    Attributes:
        equations: How many are independent.
    """

    def __init__(self, target: Target) -> None:
        self.width, self.inputs = target.num_qubits + target.num_ancillas, target.num_inputs
        self._shape = (2**target.num_ancillas, 2**target.num_qubits * self.inputs)
        self._wanted = target.isometry[:, : self.inputs].reshape(self._shape)
        edges = self.inputs * np.cumsum([0, *target.block_dims])
        self._spans = [slice(*pair) for pair in pairwise(edges)]
        size = self._shape[0]
        units = np.eye(size**2).reshape(-1, size, size)
        self._turns = (units - dagger(units) + 1j * (units + dagger(units))) / 2
        ranks = [np.linalg.matrix_rank(self._wanted[:, span], 1e-9) for span in self._spans]
        free = sum(2 * size * rank - rank**2 for rank in ranks)
        self.equations = int(2 * self._wanted.size - self.inputs**2 - free)

    def nearest(self, columns: Array) -> Array:
        """Of all dilations of the target, the one that is nearest to these columns."""
        found, nearest = columns.reshape(self._shape), np.zeros(self._shape, complex)
        for span in self._spans:
            wanted = self._wanted[:, span]
            nearest[:, span] = nearest_isometry(found[:, span] @ dagger(wanted)) @ wanted
        return nearest

    def free_directions(self, dilation: Array) -> Array:
        """The ways in which a dilation can move and remain one, as rows."""
        directions = np.zeros((len(self._spans), len(self._turns), *self._shape), complex)
        for block, span in zip(directions, self._spans, strict=True):
            block[:, :, span] = self._turns @ dilation[:, span]
        return directions.reshape(-1, dilation.size)


class Template:
    """Z, Y and Z rotations of every qubit, and then Y and Z rotations after each CZ gate.

    Attributes:
        iterations: How many its fits have taken.
    """

    def __init__(self, pairs: Sequence[Pair], width: int) -> None:
        self._width, self.iterations = width, 0
        self._steps: list[tuple[Pair | None, str, int]] = [
            (None, axis, qubit) for qubit in range(width) for axis in "zyz"
        ]
        for pair in pairs:
            first, second = pair
            self._steps += [
                (pair, "y", first),
                (None, "z", first),
                (None, "y", second),
                (None, "z", second),
            ]
        self._generators = np.array(
            [_generator(axis, qubit, width) for _, axis, qubit in self._steps]
        )
        levels = np.arange(2**width)
        both = [levels >> p[0] & levels >> p[1] & 1 if p else 0 * levels for p, _, _ in self._steps]
        self._signs = 1 - 2 * np.array(both)[:, None, :]

    def fit(self, goal: Goal, rng: Rng) -> QuantumCircuit | None:
        """The circuit, if a descent from random angles reaches the goal."""
        angles, damping = rng.uniform(-np.pi, np.pi, len(self._steps)), 1.0
        prefixes, nearest, residual = self._evaluate(angles, goal)
        distances, normal = [np.linalg.norm(residual)], None
        while distances[-1] > _SOLVED and len(distances) < _MOST_ITERATIONS:
            if len(distances) > _PATIENCE and distances[-1] > _PROGRESS * distances[-_PATIENCE]:
                break
            if normal is None:
                rows = np.vstack([self._derivatives(prefixes, goal), goal.free_directions(nearest)])
                jacobian = rows.view(float)
                normal, gradient = jacobian @ jacobian.T, jacobian @ residual
            # Damping in step with the distance suits a problem whose solutions are not isolated.
            shift = max(damping * distances[-1], 1e-14)
            step = np.linalg.solve(normal + shift * np.eye(len(normal)), gradient)
            moved = angles - step[: len(angles)]
            trial = self._evaluate(moved, goal)
            if np.linalg.norm(trial[2]) < distances[-1]:
                angles, (prefixes, nearest, residual), normal = moved, trial, None
                damping /= 2.5
            else:
                damping *= 4
            distances.append(np.linalg.norm(residual))
        self.iterations += len(distances)
        return self._circuit(angles) if distances[-1] <= _ACCEPTED else None

    def _evaluate(self, angles: Array, goal: Goal) -> tuple[Array, Array, Array]:
        """The product up to each rotation, the nearest dilation, and the difference from it."""
        cos, sin = (f(angles / 2)[:, None, None] for f in (np.cos, np.sin))
        prefixes = (cos * np.eye(2**self._width) + sin * self._generators) * self._signs
        for earlier, later in pairwise(prefixes):
            later[:] = later.dot(earlier)
        columns = prefixes[-1, :, : goal.inputs]
        nearest = goal.nearest(columns)
        return prefixes, nearest, (columns.ravel() - nearest.ravel()).view(float)

    def _derivatives(self, prefixes: Array, goal: Goal) -> Array:
        turned = dagger(prefixes) @ (self._generators @ prefixes[:, :, : goal.inputs])
        return (prefixes[-1] / 2 @ turned).reshape(len(prefixes), -1)

    def _circuit(self, angles: Array) -> QuantumCircuit:
        writer = Writer(self._width)
        for (pair, axis, qubit), angle in zip(self._steps, angles, strict=True):
            if pair:
                writer.cz(*pair)
            writer.single(rotation(axis, angle), qubit)
        return writer.finish()
