"""What a small channel does to Pauli strings."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.strings import hermitian, kernel


@cache
def local_strings(width: int) -> list[PauliString]:
    """All strings on some qubits. A string's index is x + 2ⁿ z, so products go by XOR."""
    return [hermitian(index % 2**width, index >> width) for index in range(4**width)]


def string_matrix(string: PauliString, width: int) -> Array:
    """The matrix of a string."""
    levels = np.arange(2**width)
    matrix = np.zeros((2**width, 2**width), complex)
    matrix[levels ^ string[0], levels] = 1j ** string[2] * (-1.0) ** np.bitwise_count(
        levels & string[1]
    )
    return matrix


@cache
def _basis(width: int) -> Array:
    return np.array([string_matrix(string, width) for string in local_strings(width)])


class Pullback(NamedTuple):
    """What a channel's adjoint does to a group of observables.

    Attributes:
        acts: Whether it changes any of them.
        needed: Strings that the group must gain.
        erased: Strings that commute with every result, so that the group may then shrink.
    """

    acts: bool
    needed: list[PauliString]
    erased: list[PauliString]


class PauliExpansion:
    """A channel on a few qubits, expanded in Pauli strings.

    Attributes:
        width: Its qubits.
        strings: Those that occur in its Kraus operators.
        coefficients: Each operator's, as (operator, string).
        generators: Independent strings whose products give all of `strings`.
        established: Signed strings that stabilize every state that it puts out.
        rounded: The largest entry that was taken for zero.
    """

    def __init__(self, kraus: Array, zero: float) -> None:
        self.width = width = kraus.shape[1].bit_length() - 1
        self._kraus, self._zero, basis = kraus, zero, _basis(width)
        coefficients = np.einsum("pij,kji->kp", basis, kraus) / 2**width
        # A string matters by its row of the process matrix, not by its amplitude.
        strengths = abs(dagger(coefficients) @ coefficients).max(axis=1)
        used = np.flatnonzero(strengths > zero)
        self.strings = [local_strings(width)[index] for index in used]
        self.coefficients, self.generators = coefficients[:, used], self._independent(used)
        pulled = (dagger(kraus) @ basis[:, None] @ kraus).sum(axis=1)
        self._transfer = np.einsum("qij,pji->pq", basis, pulled).real / 2**width
        self.established = [
            hermitian(x, z, sign < 0)
            for (x, z, _), images in zip(
                local_strings(width)[1:], basis[1:, None] @ kraus, strict=True
            )
            for sign in (1, -1)
            if abs(sign * images - kraus).max() <= zero
        ]
        entries = np.concatenate([strengths, abs(self._transfer).ravel()])
        self.rounded = float(entries[entries <= zero].max(initial=0))
        self._pullbacks: dict[tuple[PauliString, ...], Pullback] = {}

    def is_idle_on(self, stabilizers: Iterable[PauliString]) -> bool:
        """Whether it leaves alone every state that has these stabilizers on its qubits."""
        projector = _basis(self.width)[0]
        for string in stabilizers:
            projector = (projector + string_matrix(string, self.width) @ projector) / 2
        images = self._kraus @ projector
        scalars = np.trace(images, axis1=1, axis2=2) / np.trace(projector)
        return bool(abs(images - scalars[:, None, None] * projector).max() <= self._zero)

    def pull_back(self, unseen: tuple[PauliString, ...]) -> Pullback:
        """The effect on a group that commutes, on these qubits, with just the given strings."""
        if unseen not in self._pullbacks:
            seen = self._commuting_with([x | z << self.width for x, z, _ in unseen])
            rows, columns = np.nonzero(abs(self._transfer[seen]) > self._zero)
            change = self._transfer[seen] - np.eye(4**self.width)[seen]
            self._pullbacks[unseen] = Pullback(
                bool(abs(change).max() > self._zero),
                self._independent(seen[rows] ^ columns),
                self._independent(self._commuting_with(np.unique(columns))),
            )
        return self._pullbacks[unseen]

    def _commuting_with(self, indices: Iterable[int]) -> Array:
        every = np.arange(4**self.width)
        swapped = every >> self.width | every % 2**self.width << self.width
        overlaps = np.bitwise_count(swapped[:, None] & np.array(list(indices), dtype=int))
        return every[~(overlaps % 2).any(axis=1)]

    def _independent(self, indices: Array) -> list[PauliString]:
        span, chosen = {0}, []
        for index in np.unique(indices).tolist():
            if index not in span:
                span |= {index ^ member for member in span}
                chosen.append(local_strings(self.width)[index])
        return chosen


def unseen_strings(generators: list[PauliString], keys: list[int]) -> tuple[PauliString, ...]:
    """Generators, without signs, of the products whose keys cancel."""
    return tuple(hermitian(x, z) for x, z, _ in kernel(generators, keys))
