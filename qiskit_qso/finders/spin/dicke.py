"""The states that are symmetric within each class of qubits: a product of Dicke spaces.

A class of m qubits has the m + 1 Dicke states, by their number of ones. A mixed class has those of
each lower total spin after them. The last class's level varies fastest. No vector of 2ⁿ amplitudes
is ever built.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import islice
from math import comb, prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from qiskit_qso.algebra.matrices import Array, dagger, hermitian_part
from qiskit_qso.algebra.sparse_blocks import Sparse
from qiskit_qso.circuit.classical_maps import ClassicalMap, HammingWeights, Parities
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.finders.spin.classes import MonomialOrbit, SymmetricLayer, find_classes
from qiskit_qso.finders.spin.coupling import (
    local_kraus,
    product_matrix,
    singlets_and_ones,
    spin_dims,
)
from qiskit_qso.finders.spin.layers import MonomialLayer
from qiskit_qso.pauli.observables import AXIS_OF, SparseTerm
from qiskit_qso.pauli.strings import bits, from_masks, is_negative, letters, support
from qiskit_qso.tolerances import GENERATOR_RATIO_DIGITS


@dataclass(frozen=True, eq=False)
class SpinOperator:
    """A Hermitian operator that is diagonal once each class is turned to an axis.

    Attributes:
        axes: Pairs of a class and its X, Y or Z. The others stay in Z.
        values: Its eigenvalues, with one array axis for each class.
    """

    axes: tuple[tuple[int, str], ...]
    values: Array


class SpinRotation(NamedTuple):
    """exp(−i factor × parameter × generator), where the parameter None is one."""

    generator: SpinOperator
    factor: float
    parameter: Any = None

    @property
    def angle(self) -> Any:
        """The angle, as a number or an unbound expression."""
        return self.factor if self.parameter is None else self.factor * self.parameter


@dataclass(frozen=True, eq=False)
class DickeSpace:
    """The space. Its methods take vectors as the rows of an array.

    Attributes:
        classes: The class of each qubit.
        mixed: The classes that have all total spins, and not only the largest.
    """

    classes: Sequence[int]
    mixed: frozenset[int] = frozenset()

    @cached_property
    def kinds(self) -> list[tuple[int, bool]]:
        """Each class's number of qubits, and whether it is mixed."""
        sizes = np.bincount(self.classes).tolist()
        return [(size, owner in self.mixed) for owner, size in enumerate(sizes)]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The dimension of each class."""
        return tuple(sum(spin_dims(*kind)) for kind in self.kinds)

    @property
    def dim(self) -> int:
        """The dimension."""
        return prod(self.shape)

    @property
    def algebra_dim(self) -> int:
        """The number of entries between levels with the same total spins."""
        return prod(sum(dim**2 for dim in spin_dims(*kind)) for kind in self.kinds)

    @property
    def spins(self) -> Array:
        """For each level, a number for the total spins of all classes."""
        return _digits([singlets_and_ones(*kind)[0] for kind in self.kinds])

    @property
    def weights(self) -> Array:
        """For each level, the number that `HammingWeights` takes for the classes' ones."""
        return _digits([singlets_and_ones(*kind)[1] for kind in self.kinds])

    def rotations(self, layers: Iterable[SymmetricLayer]) -> list[SpinRotation]:
        """Make one rotation of a layer's terms that share a parameter and a number of qubits."""
        generators: dict[Hashable, SpinOperator] = {}
        rotations = []
        for layer in layers:
            groups: dict[tuple[Any, int], list[tuple[MonomialOrbit, float]]] = defaultdict(list)
            for (parameter, orbit), coefficient in layer.items():
                groups[parameter, len(orbit)].append((orbit, coefficient))
            for key, terms in groups.items():
                lead = max(sorted(terms), key=lambda term: abs(term[1]))[1]
                ratios = [(orbit, coefficient / lead) for orbit, coefficient in sorted(terms)]
                name = tuple(
                    (orbit, round(ratio, GENERATOR_RATIO_DIGITS)) for orbit, ratio in ratios
                )
                if name not in generators:
                    generators[name] = self._add_up(ratios)
                rotations.append(SpinRotation(generators[name], -lead, key[0]))
        return rotations

    def _add_up(self, terms: Iterable[tuple[MonomialOrbit, float]]) -> SpinOperator:
        """Add up some orbits that have one axis in each class, times their coefficients."""
        axes, total = dict[int, str](), np.zeros((1,) * len(self.shape))
        for orbit, coefficient in terms:
            values = np.full((1,) * len(self.shape), coefficient)
            for owner, own in _by_class(orbit).items():
                axes[owner], along = AXIS_OF[own[0]], [1] * len(self.shape)
                along[owner] = -1
                ones = singlets_and_ones(*self.kinds[owner])[1]
                values = values * _orbit_values(self.kinds[owner][0], own)[ones].reshape(along)
            total = total + values
        return SpinOperator(tuple(axes.items()), total)

    def evolve(self, rows: Array, generator: SpinOperator, angle: float) -> Array:
        """Apply exp(−i angle generator)."""
        return self._scale(rows, generator, np.exp(-1j * angle * generator.values))

    def run(self, rows: Array, rotations: Iterable[SpinRotation]) -> Array:
        """Apply some bound rotations, in order."""
        for rotation in rotations:
            rows = self.evolve(rows, rotation.generator, rotation.factor)
        return rows

    def restrict(self, rows: Array, generator: SpinOperator) -> Array:
        """Return a generator's matrix in the basis of some orthonormal rows."""
        return hermitian_part(rows.conj() @ self._scale(rows, generator, generator.values).T)

    def turn(self, rows: Array, axes: Iterable[tuple[int, str]], *, back: bool = False) -> Array:
        """Change to the Dicke states along some axes or, with `back`, from them."""
        for owner, axis in axes:
            if axis != "Z":
                basis = _dicke_basis(*self.kinds[owner], axis)
                tensor = rows.reshape(-1, len(basis), prod(self.shape[owner + 1 :]))
                rows = ((basis if back else dagger(basis)) @ tensor).reshape(rows.shape)
        return rows

    def observable(self, terms: Iterable[SparseTerm]) -> Any:
        """Return the sparse matrix of a sum of terms, which need no symmetry."""
        totals: dict[MonomialOrbit, complex] = defaultdict(complex)
        for label, qubits, coefficient in terms:
            owners = (self.classes[qubit] for qubit in qubits)
            totals[tuple(sorted(zip(owners, label, strict=True)))] += coefficient
        total = sparse.csr_array((self.dim, self.dim), dtype=complex)
        for orbit, coefficient in totals.items():
            labels, where, values = _by_class(orbit), np.zeros((2, 1), int), np.array([coefficient])
            for owner, dim in enumerate(self.shape):
                factor = product_matrix(*self.kinds[owner], labels.get(owner, ""))
                where = (dim * where[:, :, None] + np.array(factor.coords)[:, None]).reshape(2, -1)
                values = np.outer(values, factor.data).ravel()
            total += sparse.csr_array((values, tuple(where)), shape=total.shape)
        return total

    def on_each_qubit(self, owner: int, operator: Array) -> list[Sparse]:
        """Return Kraus operators for Σ A ρ A†, summed over the qubits of one class."""
        before, after = (
            sparse.eye_array(prod(dims)) for dims in (self.shape[:owner], self.shape[owner + 1 :])
        )
        pieces = local_kraus(*self.kinds[owner], operator)
        return [sparse.kron(sparse.kron(before, each, "coo"), after, "csr") for each in pieces]

    def measurement(
        self, strings: Sequence[PauliString]
    ) -> tuple[list[tuple[int, str]], tuple[ClassicalMap, ...]] | None:
        """Replace a measurement of some strings by one of each class's Hamming weight.

        Returns:
            The axis of each class, and the maps from the number of a Dicke state to the strings'
            values. None if the strings have several letters on one class.
        """
        axes: dict[int, str] = {}
        for string in strings:
            for qubit, letter in zip(bits(support([string])), letters(string), strict=True):
                if axes.setdefault(self.classes[qubit], letter) != letter:
                    return None
        taps = from_masks([x | z for x, z, _ in strings], len(self.classes))
        parities = Parities(taps, np.array([is_negative(string) for string in strings]))
        return list(axes.items()), (HammingWeights(np.array(self.classes)), parities)

    def _scale(self, rows: Array, generator: SpinOperator, factors: Array) -> Array:
        turned = self.turn(rows, generator.axes).reshape(-1, *self.shape) * factors
        return self.turn(turned.reshape(rows.shape), generator.axes, back=True)


def find_dicke_space(
    circuits: Sequence[Sequence[MonomialLayer]], num_qubits: int, zero: float, max_dim: int
) -> tuple[DickeSpace, list[list[SpinRotation]]] | None:
    """Find the classes of qubits that some circuits all treat alike.

    Returns:
        Their space, and each circuit as rotations in it. None if it has over `max_dim` dimensions.
    """
    layers = [layer for circuit in circuits for layer in circuit]
    if (found := find_classes(layers, num_qubits, zero, max_dim)) is None:
        return None
    space, symmetric = DickeSpace(found[0]), iter(found[1])
    return space, [space.rotations(islice(symmetric, len(circuit))) for circuit in circuits]


def _by_class(orbit: MonomialOrbit) -> dict[int, str]:
    found: dict[int, str] = defaultdict(str)
    for owner, letter in orbit:
        found[owner] += letter
    return found


def _digits(by_class: Sequence[Array]) -> Array:
    """Join a digit for each class's level into a number for each level of the whole."""
    return reduce(lambda high, low: np.add.outer(high * (low.max() + 1), low).ravel(), by_class)


@lru_cache(64)
def _dicke_basis(size: int, is_mixed: bool, axis: str) -> Array:
    """Return the Dicke states along X or Y as columns: the eigenvectors of the total spin."""
    bases = []
    for dim in spin_dims(size, is_mixed):
        ones = np.arange(dim - 1)
        lowering = np.diag(np.sqrt((ones + 1) * (dim - 1 - ones)), -1) * (1 if axis == "X" else 1j)
        bases.append(np.linalg.eigh(lowering + dagger(lowering))[1][:, ::-1].astype(complex))
    return block_diag(*bases)


@lru_cache(4096)
def _orbit_values(size: int, label: str) -> Array:
    """Sum over all ways to place some letters, for each number of ones along their axis."""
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
