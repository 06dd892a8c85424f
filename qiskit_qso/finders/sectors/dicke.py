"""The states that are symmetric within each class of qubits: a product of Dicke spaces.

A class of m qubits has the m + 1 Dicke states, by their number of ones. The last class's number
varies fastest. No vector of 2ⁿ amplitudes is ever built.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb, prod

import numpy as np
from qiskit.quantum_info import Operator

from qiskit_qso.algebra.matrices import Array, dagger, hermitian_part
from qiskit_qso.finders.sectors.classes import Orbit
from qiskit_qso.pauli.observables import AXIS_OF, SparseTerm


@dataclass(frozen=True, eq=False)
class Generator:
    """A Hermitian operator that is diagonal once each class is turned to an axis.

    Attributes:
        axes: Pairs of a class and its X, Y or Z. The others stay in Z.
        values: Its eigenvalues, with one array axis for each class.
    """

    axes: tuple[tuple[int, str], ...]
    values: Array


@dataclass(frozen=True, eq=False)
class DickeSpace:
    """The space, for the class of each qubit. Its methods take vectors as the rows of an array."""

    classes: Sequence[int]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The dimension of each class."""
        return tuple((np.bincount(self.classes) + 1).tolist())

    @property
    def dim(self) -> int:
        """The dimension."""
        return prod(self.shape)

    def generator(self, terms: Iterable[tuple[Orbit, float]]) -> Generator:
        """The sum of some orbits that have one axis in each class, times their coefficients."""
        axes, total = dict[int, str](), np.zeros((1,) * len(self.shape))
        for orbit, coefficient in terms:
            values = np.full((1,) * len(self.shape), coefficient)
            for owner, own in _by_class(orbit).items():
                axes[owner], along = AXIS_OF[own[0]], [1] * len(self.shape)
                along[owner] = -1
                values = values * _orbit_values(self.shape[owner] - 1, own).reshape(along)
            total = total + values
        return Generator(tuple(axes.items()), total)

    def evolve(self, rows: Array, generator: Generator, angle: float) -> Array:
        """Apply exp(−i angle generator)."""
        return self._scaled(rows, generator, np.exp(-1j * angle * generator.values))

    def restricted(self, rows: Array, generator: Generator) -> Array:
        """A generator's matrix in the basis of some orthonormal rows."""
        return hermitian_part(rows.conj() @ self._scaled(rows, generator, generator.values).T)

    def turned(self, rows: Array, axes: Iterable[tuple[int, str]], *, back: bool = False) -> Array:
        """The amplitudes of the Dicke states along some axes; or, from those, the rows again."""
        for owner, axis in axes:
            if axis != "Z":
                basis = _dicke_basis(self.shape[owner] - 1, axis)
                tensor = rows.reshape(-1, len(basis), prod(self.shape[owner + 1 :]))
                rows = ((basis if back else dagger(basis)) @ tensor).reshape(rows.shape)
        return rows

    def observable(self, terms: Iterable[SparseTerm], rows: Array) -> Array:
        """The matrix of a sum of terms, which need no symmetry, in the basis of some rows."""
        totals: dict[Orbit, complex] = defaultdict(complex)
        for label, qubits, coefficient in terms:
            owners = (self.classes[qubit] for qubit in qubits)
            totals[tuple(sorted(zip(owners, label, strict=True)))] += coefficient
        images = np.zeros(rows.shape, complex)
        for orbit, coefficient in totals.items():
            image = coefficient * rows
            for owner, own in _by_class(orbit).items():
                matrix = _product_matrix(self.shape[owner] - 1, own)
                image = matrix @ image.reshape(-1, len(matrix), prod(self.shape[owner + 1 :]))
            images += image.reshape(rows.shape)
        return rows.conj() @ images.T

    def _scaled(self, rows: Array, generator: Generator, factors: Array) -> Array:
        turned = self.turned(rows, generator.axes).reshape(-1, *self.shape) * factors
        return self.turned(turned.reshape(rows.shape), generator.axes, back=True)


def _by_class(orbit: Orbit) -> dict[int, str]:
    found: dict[int, str] = defaultdict(str)
    for owner, letter in orbit:
        found[owner] += letter
    return found


@lru_cache(256)
def _dicke_basis(size: int, axis: str) -> Array:
    """The Dicke states along X or Y, as columns: the eigenvectors of the collective spin."""
    ones = np.arange(size)
    lowering = np.diag(np.sqrt((ones + 1) * (size - ones)), -1) * (1 if axis == "X" else 1j)
    return np.linalg.eigh(lowering + dagger(lowering))[1][:, ::-1].astype(complex)


@lru_cache(4096)
def _orbit_values(size: int, label: str) -> Array:
    """For each number of ones along their axis, the sum over all ways to place some letters."""
    ones, zeros = (sum(map(label.count, kind)) for kind in ("1-l", "0+r"))
    paulis = len(label) - ones - zeros

    def total(up: int, down: int) -> int:
        if up < ones or down < zeros:
            return 0
        signs = (
            (-1) ** k * comb(up - ones, k) * comb(down - zeros, paulis - k)
            for k in range(paulis + 1)
        )
        return comb(up, ones) * comb(down, zeros) * sum(signs)

    return np.array([float(total(up, size - up)) for up in range(size + 1)])


@lru_cache(256)
def _product_matrix(size: int, label: str) -> Array:
    """Between the Dicke states of a class, the matrix of some letters on any of its qubits.

    A Dicke state is one qubit's zero or one, each with a Dicke state of the other qubits.
    """
    matrix: Array = np.eye(size - len(label) + 1, dtype=complex)
    for letter in label:
        shares = np.arange(len(matrix) + 1) / len(matrix)
        amplitudes, larger = (
            (np.sqrt(1 - shares), np.sqrt(shares)),
            np.zeros(np.add(matrix.shape, 1), complex),
        )
        for (row, column), entry in np.ndenumerate(Operator.from_label(letter).data):
            shifted = np.pad(matrix, [(row, 1 - row), (column, 1 - column)])
            larger += entry * np.outer(amplitudes[row], amplitudes[column]) * shifted
        matrix = larger
    return matrix
