"""Storage for long vectors, whose numerical rank is decided on short random sketches of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.matrices import Array, Rng, dagger
from qiskit_qso.tuning import CHUNK, SKETCH_NONZEROS, SKETCH_SIZE


def column_chunks(rows: Array) -> list[Array]:
    """Views of a wide matrix, a few columns at a time, that fit in the processor's cache."""
    return np.split(rows, range(CHUNK, rows.shape[1], CHUNK), axis=1)


@dataclass(frozen=True, eq=False)
class SparseSketch:
    """A sparse random subspace embedding, like CountSketch with several nonzeros in each column.

    One sparse matrix serves all chunks, each with its own cyclic shift and phase.
    """

    matrix: Any
    shifts: Array
    phases: Array

    @classmethod
    def random(cls, length: int, rng: Rng) -> SparseSketch:
        """Draw an embedding for vectors of a given length."""
        columns = np.tile(np.arange(min(length, CHUNK)), SKETCH_NONZEROS)
        values = rng.choice([-1, 1], len(columns)) * rng.uniform(0.4, 0.75, len(columns))
        where = rng.integers(SKETCH_SIZE, size=len(columns)), columns
        matrix = sparse.csr_array((values, where), shape=(SKETCH_SIZE, CHUNK), dtype=complex)
        shifts = rng.integers(SKETCH_SIZE, size=-(-length // CHUNK))
        return cls(matrix, shifts, np.exp(2j * np.pi * rng.random(len(shifts))))

    def __call__(self, vector: Array) -> Array:
        """The sketch of a vector. One that is short enough is its own sketch."""
        if len(vector) <= SKETCH_SIZE:
            return vector
        total = np.zeros(2 * SKETCH_SIZE, complex)
        for index, (shift, phase) in enumerate(zip(self.shifts, self.phases, strict=True)):
            chunk = vector[index * CHUNK : (index + 1) * CHUNK]
            chunk = chunk if len(chunk) == CHUNK else np.pad(chunk, (0, CHUNK - len(chunk)))
            total[shift : shift + SKETCH_SIZE] += phase * (self.matrix @ chunk)
        return total[:SKETCH_SIZE] + total[SKETCH_SIZE:]


class Snapshots:
    """A snapshot matrix of fixed capacity, with vectors as rows that are compressed in place.

    Attributes:
        sketches: The sketch of each row.
    """

    def __init__(self, length: int, capacity: int, sketch: SparseSketch) -> None:
        self._buffer, self._sketch = np.empty((capacity, length), complex), sketch
        self.sketches = np.zeros((0, min(length, SKETCH_SIZE)), complex)

    @property
    def rows(self) -> Array:
        """The stored vectors."""
        return self._buffer[: len(self.sketches)]

    @property
    def free_rows(self) -> int:
        """How many more vectors fit."""
        return len(self._buffer) - len(self.sketches)

    def add(self, vector: Array) -> Array:
        """Store a vector, and return its sketch."""
        self._buffer[len(self.sketches)] = vector
        self.sketches = np.vstack([self.sketches, self._sketch(vector)])
        return self.sketches[-1]

    def recombine(self, coefficients: Array) -> None:
        """Replace the rows by `coefficients @ rows`, which must not have more rows."""
        for chunk in column_chunks(self.rows):
            chunk[: len(coefficients)] = coefficients @ chunk
        self.sketches = coefficients @ self.sketches

    def gram(self) -> Array:
        """The Gram matrix of the rows."""
        return sum((chunk @ dagger(chunk) for chunk in column_chunks(self.rows)), np.zeros(1))
