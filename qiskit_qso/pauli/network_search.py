"""A beam search for the two-qubit Cliffords that bring rotations, in turn, onto single qubits.

Each move is a controlled Pauli gate on a pair of qubits, and so one CX gate. The moves are those of
Schmitz et al. (arXiv:2103.08602). Signs play no part, so a string is one 64-bit word: its X bits,
and above them its Z bits. All states of the beam advance together, in arrays.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.strings import hermitian

MAX_SEARCH_QUBITS = 32
"""The X and Z bits of a string share one word."""

Move = tuple[PauliString, PauliString]
"""One letter on each of two qubits. The gate flips the sign where both are −1."""

Layout = list[Move | int]
"""Moves, and between them the numbers of the rotations that then act on one qubit."""

_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)

_CHUNK = 192
"""Rotations that are searched together. The beam's best state is committed after each chunk."""

_WINDOW = 32
"""The rotations that a state looks ahead to."""

_LOOKAHEAD = 0.04 * 0.87 ** np.arange(_WINDOW)
"""What a letter of each counts for, in moves. The values here were tuned on UCCSD circuits."""

_NEAREST, _ABOUT_TO_BE_DONE = 0.5, 0.8
"""The same for a letter of the cheapest ready rotation; and what a move that frees one earns."""

_TARGETS = 3
"""The cheapest ready rotations of a state that its moves aim at."""

_HOPELESS = 1.25
"""A search stops once it has spent this many times the share of moves that it can afford."""


def search_layout(
    strings: Sequence[PauliString], num_qubits: int, beam: int, most: int
) -> Layout | None:
    """A layout with few moves, in which rotations pass only those that they commute with.

    Args:
        strings: The rotations' axes, in their order.
        num_qubits: At most `MAX_SEARCH_QUBITS`.
        beam: How many states are kept at each move.
        most: The moves that it can afford. Once it is far on its way past them, it gives None.
    """
    search = _Search(num_qubits, beam)
    words = _words(strings)
    waiting, layout = np.arange(len(words)), Layout()
    while len(waiting):
        chunk = waiting[: _CHUNK + _WINDOW]
        done = []
        for item in search.run(words[chunk], len(waiting) > len(chunk)):
            if isinstance(item, tuple):
                words = _moved(words, *_words(item))
                layout.append(item)
            else:
                done.append(item)
                layout.append(int(chunk[item]))
        waiting = np.delete(waiting, done)
        finished = len(words) - len(waiting)
        if len(layout) - finished > _HOPELESS * most * finished / len(words):
            return None
    return layout


def _words(strings: Iterable[PauliString]) -> Array:
    return np.array([x | z << 32 for x, z, _ in strings], np.uint64)


def _swapped(words: Array) -> Array:
    return words >> _HALF | words << _HALF


def _anticommute(words: Array, others: Array) -> Array:
    return np.bitwise_count(words & _swapped(others)) & 1


def _moved(words: Array, first: Array, second: Array) -> Array:
    """A string that anticommutes with one side of a move is multiplied by the other."""
    return words ^ second * _anticommute(words, first) ^ first * _anticommute(words, second)


class _Beam(NamedTuple):
    """Arrays (state, rotation): its string, whether it is done, and how many it must wait for."""

    words: Array
    done: Array
    blockers: Array

    def select(self, states: Array) -> _Beam:
        return _Beam(*(array[states] for array in self))


class _Search:
    def __init__(self, num_qubits: int, width: int) -> None:
        letters = [
            [hermitian(x << q, z << q) for x, z in ((1, 0), (1, 1), (0, 1))]
            for q in range(num_qubits)
        ]
        self._moves: list[Move] = [
            move for pair in combinations(letters, 2) for move in product(*pair)
        ]
        self._first, self._second = _words(chain(*self._moves)).reshape(-1, 2).T
        self._width, self._shortening = width, dict[int, Array]()

    def run(self, words: Array, has_more: bool) -> Layout:
        """The layout of all the rotations or, if more follow them, of all but the last few."""
        blocks = np.triu(_anticommute(words[:, None], words), 1).astype(np.float32)
        beam = _Beam(words[None], np.zeros((1, len(words)), bool), blocks.sum(axis=0)[None])
        history = [(np.zeros(1, int), np.full(1, -1), self._emit(beam, blocks))]
        while (~beam.done[0]).sum() > _WINDOW * has_more:
            parents, moves = self._candidates(beam)
            beam = beam.select(parents)
            beam.words[:] = _moved(beam.words, self._first[moves, None], self._second[moves, None])
            rounds = self._emit(beam, blocks)
            best = np.unique(self._scores(beam), return_index=True)[1][: self._width]
            beam = beam.select(best)
            history.append((parents[best], moves[best], rounds[best]))
        backward, state = Layout(), 0
        for parents, moves, rounds in reversed(history):
            emitted = np.flatnonzero(rounds[state])
            backward += emitted[np.argsort(rounds[state, emitted], kind="stable")][::-1].tolist()
            backward += [self._moves[moves[state]]] if moves[state] >= 0 else []
            state = parents[state]
        return backward[::-1]

    def _cost(self, words: Array) -> Array:
        """The moves that bring each string onto one qubit."""
        return np.maximum(np.bitwise_count((words | words >> _HALF) & _LOW), 1) - 1

    def _emit(self, beam: _Beam, blocks: Array) -> Array:
        """Do every rotation that can be done now. Gives the round, from 1, in which each was."""
        rounds, number = np.zeros(beam.done.shape, np.int16), 0
        is_local = (self._cost(beam.words) == 0) & ~beam.done
        while len(columns := np.flatnonzero((new := is_local & (beam.blockers == 0)).any(axis=0))):
            rounds[new] = number = number + 1
            is_local &= ~new
            beam.done[new] = True
            beam.blockers[:] -= new[:, columns].astype(np.float32) @ blocks[columns]
        return rounds

    def _window(self, beam: _Beam) -> tuple[Array, Array]:
        """Each state's next strings, padded with identities, and which of them are ready."""
        rows = (
            np.arange(len(beam.done))[:, None],
            np.argsort(beam.done, axis=1, kind="stable")[:, :_WINDOW],
        )
        waiting = ~beam.done[rows]
        return beam.words[rows] * waiting, waiting & (beam.blockers[rows] == 0)

    def _scores(self, beam: _Beam) -> Array:
        """An estimate, up to a constant, of the moves that each state still needs."""
        return self._estimate(*self._window(beam)) - beam.done.sum(axis=1)

    def _estimate(self, words: Array, ready: Array) -> Array:
        costs = self._cost(words)
        nearest = np.where(ready, costs, 255).min(axis=1) * ready.any(axis=1)
        return costs @ _LOOKAHEAD[: costs.shape[1]] + _NEAREST * nearest

    def _candidates(self, beam: _Beam) -> tuple[Array, Array]:
        """States and their moves. Each shortens a cheapest ready string, so the search ends."""
        words, ready = self._window(beam)
        costs = np.where(ready, self._cost(words), 255)
        is_cheapest = costs == costs.min(axis=1, keepdims=True)
        states, columns = np.nonzero(is_cheapest & (is_cheapest.cumsum(axis=1) <= _TARGETS))
        lists = [self._shortening_moves(word) for word in words[states, columns].tolist()]
        pairs = np.repeat(states, list(map(len, lists))) * len(self._moves) + np.concatenate(lists)
        parents, moves = np.divmod(np.unique(pairs), len(self._moves))
        if len(parents) <= 2 * self._width:
            return parents, moves
        moved = _moved(words[parents], self._first[moves, None], self._second[moves, None])
        is_done = ready[parents] & (self._cost(moved) == 0)
        scores = self._estimate(moved, ready[parents] & ~is_done)
        scores += _NEAREST * (is_done.any(axis=1) & (is_done == ready[parents]).all(axis=1))
        scores -= beam.done.sum(axis=1)[parents] + is_done.sum(axis=1) * _ABOUT_TO_BE_DONE
        best = np.argpartition(scores, 2 * self._width)[: 2 * self._width]
        return parents[best], moves[best]

    def _shortening_moves(self, word: int) -> Array:
        if word not in self._shortening:
            before = np.array([word], np.uint64)
            after = _moved(before, self._first, self._second)
            self._shortening[word] = np.flatnonzero(self._cost(after) < self._cost(before))
        return self._shortening[word]
