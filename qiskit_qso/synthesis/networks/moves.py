"""The moves of a Pauli network on some coupling, and how many each string still needs.

A move is a controlled Pauli gate on a pair of qubits, and so one CX gate (Schmitz et al.,
arXiv:2103.08602). Signs play no part here, so a string is one 64-bit word: its X bits, and above
them its Z bits.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import chain, combinations, product
from typing import Any

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.strings import from_letters
from qiskit_qso.tuning import MAX_TABULATED_TREE_QUBITS

MAX_SEARCH_QUBITS = 32
"""The X and Z bits of a string share one word."""

Move = tuple[PauliString, PauliString]
"""One letter on each of two qubits. The gate flips the sign where both are −1."""

Tree = tuple[int, ...]
"""A coupling without loops: the parent of each qubit from 1 on, which has a lower number."""

_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)


def to_words(strings: Iterable[PauliString]) -> Array:
    """Each string as one word."""
    return np.array([x | z << 32 for x, z, _ in strings], np.uint64)


def words_anticommute(words: Array, others: Array) -> Array:
    """One for each pair that anticommutes, and else zero."""
    return np.bitwise_count(words & (others >> _HALF | others << _HALF)) & 1


def word_weights(words: Array) -> Array:
    """The number of qubits that each acts on."""
    return np.bitwise_count(_supports(words))


@lru_cache(16)
def _listed(num_qubits: int, tree: Tree | None) -> list[Move]:
    pairs: Iterable[tuple[int, int]] = combinations(range(num_qubits), 2)
    if tree is not None:
        pairs = zip(tree, range(1, num_qubits), strict=True)
    return [
        (from_letters(first, [low]), from_letters(second, [high]))
        for (low, high), first, second in product(pairs, "XYZ", "XYZ")
    ]


class Moves:
    """All the moves on some qubits, by number."""

    def __init__(self, num_qubits: int, tree: Tree | None) -> None:
        self._num_qubits, self.tree, self._shortening = num_qubits, tree, dict[int, Array]()

    @cached_property
    def listed(self) -> list[Move]:
        """Nine for each pair of coupled qubits."""
        return _listed(self._num_qubits, self.tree)

    @property
    def relative_time(self) -> int:
        """How slow `cost` is: finding Steiner trees takes about three times as long as the rest."""
        return 3 if self.tree is not None and self._num_qubits > MAX_TABULATED_TREE_QUBITS else 1

    def applied(self, words: Array, moves: Any) -> Array:
        """A string that anticommutes with one side of a move is multiplied by the other."""
        first, second = (side[moves, None] for side in self._sides)
        return (
            words
            ^ second * words_anticommute(words, first)
            ^ first * words_anticommute(words, second)
        )

    def cost(self, words: Array) -> Array:
        """The moves that bring each string onto one qubit."""
        if self.tree is None:
            return np.maximum(word_weights(words), 1) - 1
        if self._num_qubits <= MAX_TABULATED_TREE_QUBITS:
            return self._table[_supports(words).astype(np.intp)]
        return self._steiner_cost(_supports(words))

    def shortening(self, word: int) -> Array:
        """The moves that lower a string's cost."""
        if word not in self._shortening:
            before = np.array([word], np.uint64)
            after = self.applied(before, slice(None))[:, 0]
            self._shortening[word] = np.flatnonzero(self.cost(after) < self.cost(before))
        return self._shortening[word]

    @cached_property
    def _sides(self) -> Array:
        return to_words(chain(*self.listed)).reshape(-1, 2).T

    @cached_property
    def _table(self) -> Array:
        return self._steiner_cost(np.arange(2**self._num_qubits, dtype=np.uint64))

    def _steiner_cost(self, supports: Array) -> Array:
        """Each edge of the support's Steiner tree takes a move, and each gap in it one more."""
        branches = [1 << qubit for qubit in range(self._num_qubits)]
        for qubit, parent in reversed(list(enumerate(self.tree or (), 1))):
            branches[parent] |= branches[qubit]
        inside = supports[..., None] & np.array(branches[1:], np.uint64)
        edges = ((inside != 0) & (inside != supports[..., None])).sum(axis=-1, dtype=np.uint8)
        return 2 * edges + 1 - np.maximum(np.bitwise_count(supports), 1)


def _supports(words: Array) -> Array:
    return (words | words >> _HALF) & _LOW
