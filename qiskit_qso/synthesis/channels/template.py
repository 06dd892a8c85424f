"""A pattern of CZ gates and free rotations, fitted to a target by Levenberg-Marquardt."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.matrices import Array, Rng, dagger
from qiskit_qso.synthesis.channels.goal import FitGoal
from qiskit_qso.synthesis.gate_writer import GateWriter, rotation
from qiskit_qso.tolerances import FIT_ACCEPTED_DISTANCE, FIT_TARGET_DISTANCE
from qiskit_qso.tuning import MAX_DESCENT_ITERATIONS, MIN_FIT_DAMPING, STALL_ITERATIONS, STALL_RATIO

Pair = tuple[int, int]


@cache
def _generator(axis: str, qubit: int, width: int) -> Array:
    """−i σ on one qubit."""
    return np.kron(
        np.kron(np.eye(2 ** (width - 1 - qubit)), rotation(axis, np.pi)), np.eye(2**qubit)
    )


class Template:
    """Z, Y and Z rotations of every qubit, and then Y and Z rotations after each CZ gate.

    The goal's labels get no rotations.

    Attributes:
        iterations: How many its fits have taken.
    """

    def __init__(self, pairs: Sequence[Pair], goal: FitGoal) -> None:
        width = self._width = goal.width
        self._goal, self.iterations = goal, 0
        self._steps: list[tuple[Pair | None, str, int]] = [
            (None, axis, qubit) for qubit in goal.moving for axis in "zyz"
        ]
        for pair in pairs:
            turns = [(axis, qubit) for qubit in pair if qubit in goal.moving for axis in "yz"]
            self._steps += [(None if at else pair, *turn) for at, turn in enumerate(turns)]
        self._generators = np.array(
            [_generator(axis, qubit, width) for _, axis, qubit in self._steps]
        )
        levels = np.arange(2**width)
        both = [levels >> p[0] & levels >> p[1] & 1 if p else 0 * levels for p, _, _ in self._steps]
        self._signs = 1 - 2 * np.array(both)[:, None, :]

    def fit(self, rng: Rng) -> QuantumCircuit | None:
        """Descend from random angles, and return the circuit if that reaches the goal."""
        angles, damping = rng.uniform(-np.pi, np.pi, len(self._steps)), 1.0
        prefixes, nearest, residual = self._evaluate(angles)
        distances, normal = [np.linalg.norm(residual)], None
        while distances[-1] > FIT_TARGET_DISTANCE and len(distances) < MAX_DESCENT_ITERATIONS:
            is_long = len(distances) > STALL_ITERATIONS
            if is_long and distances[-1] > STALL_RATIO * distances[-STALL_ITERATIONS]:
                break
            if normal is None:
                rows = np.vstack([self._derivatives(prefixes), self._goal.free_directions(nearest)])
                jacobian = rows.view(float)
                normal, gradient = jacobian @ jacobian.T, jacobian @ residual
            # Damping in step with the distance suits a problem whose solutions are not isolated.
            shift = max(damping * distances[-1], MIN_FIT_DAMPING)
            step = np.linalg.solve(normal + shift * np.eye(len(normal)), gradient)
            moved = angles - step[: len(angles)]
            trial = self._evaluate(moved)
            if np.linalg.norm(trial[2]) < distances[-1]:
                angles, (prefixes, nearest, residual), normal = moved, trial, None
                damping /= 2.5
            else:
                damping *= 4
            distances.append(np.linalg.norm(residual))
        self.iterations += len(distances)
        return self._circuit(angles) if distances[-1] <= FIT_ACCEPTED_DISTANCE else None

    def _evaluate(self, angles: Array) -> tuple[Array, Array, Array]:
        """The product up to each rotation, the nearest dilation, and the difference from it."""
        cos, sin = (f(angles / 2)[:, None, None] for f in (np.cos, np.sin))
        prefixes = (cos * np.eye(2**self._width) + sin * self._generators) * self._signs
        for earlier, later in pairwise(prefixes):
            later[:] = later.dot(earlier)
        columns = prefixes[-1, :, : self._goal.inputs]
        nearest = self._goal.nearest(columns)
        return prefixes, nearest, (columns.ravel() - nearest).view(float)

    def _derivatives(self, prefixes: Array) -> Array:
        turned = dagger(prefixes) @ (self._generators @ prefixes[:, :, : self._goal.inputs])
        return (prefixes[-1] / 2 @ turned).reshape(len(prefixes), -1)

    def _circuit(self, angles: Array) -> QuantumCircuit:
        writer = GateWriter(self._width)
        for (pair, axis, qubit), angle in zip(self._steps, angles, strict=True):
            if pair:
                writer.cz(*pair)
            writer.single(rotation(axis, angle), qubit)
        return writer.finish()
