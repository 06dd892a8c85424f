"""The span of long vectors, with rank decisions made on short random sketches of them."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.matrices import Array, Rng, dagger

_SKETCH_SIZE = 4096
"""Many times the largest rank sought, so that sketching changes no norm by much."""

_HASHES = 3
"""Sketch entries that each coordinate adds to. With one, two sparse vectors could collide."""

CHUNK = 2**14
"""Long vectors are worked on in pieces of this length, which stay in the cache."""


class Snapshots:
    """Vectors as rows, which are recombined in place so that only their span takes memory.

    Attributes:
        sketches: One for each row.
    """

    def __init__(self, length: int, capacity: int, rng: Rng) -> None:
        self._buffer = np.empty((capacity, length), complex)
        self.sketches = np.zeros((0, min(length, _SKETCH_SIZE)), complex)
        columns = np.tile(np.arange(min(length, CHUNK)), _HASHES)
        values = rng.choice([-1, 1], len(columns)) * rng.uniform(0.4, 0.75, len(columns))
        where = rng.integers(_SKETCH_SIZE, size=len(columns)), columns
        self._hashing = sparse.csr_array(
            (values, where), shape=(_SKETCH_SIZE, CHUNK), dtype=complex
        )
        self._shifts = rng.integers(_SKETCH_SIZE, size=-(-length // CHUNK))
        self._phases = np.exp(2j * np.pi * rng.random(len(self._shifts)))

    @property
    def rows(self) -> Array:
        """The vectors held."""
        return self._buffer[: len(self.sketches)]

    @property
    def room(self) -> int:
        """How many more fit."""
        return len(self._buffer) - len(self.sketches)

    def add(self, vector: Array) -> Array:
        """Hold one more vector, and give its sketch."""
        self._buffer[len(self.sketches)] = vector
        self.sketches = np.vstack([self.sketches, self._sketch(vector)])
        return self.sketches[-1]

    def recombine(self, coefficients: Array) -> None:
        """Replace the rows by no more combinations of them."""
        rows = self.rows
        for start in range(0, rows.shape[1], CHUNK):
            piece = rows[:, start : start + CHUNK]
            piece[: len(coefficients)] = coefficients @ piece
        self.sketches = coefficients @ self.sketches

    def gram(self) -> Array:
        """The rows times their adjoint."""
        pieces = (
            self.rows[:, start : start + CHUNK] for start in range(0, self.rows.shape[1], CHUNK)
        )
        return sum((piece @ dagger(piece) for piece in pieces), np.zeros(1))

    def _sketch(self, vector: Array) -> Array:
        if len(vector) <= _SKETCH_SIZE:
            return vector
        total = np.zeros(2 * _SKETCH_SIZE, complex)
        for index, (shift, phase) in enumerate(zip(self._shifts, self._phases, strict=True)):
            piece = vector[index * CHUNK : (index + 1) * CHUNK]
            piece = piece if len(piece) == CHUNK else np.pad(piece, (0, CHUNK - len(piece)))
            total[shift : shift + _SKETCH_SIZE] += phase * (self._hashing @ piece)
        return total[:_SKETCH_SIZE] + total[_SKETCH_SIZE:]
