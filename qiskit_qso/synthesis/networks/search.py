"""A beam search for the two-qubit Cliffords that bring rotations, in turn, onto single qubits.

All states of the beam advance together, in arrays.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.synthesis.networks.moves import Move, Moves, to_words, words_anticommute
from qiskit_qso.tuning import (
    AIMED_ROTATIONS,
    FREEING_REWARD,
    LOOKAHEAD_DECAY,
    LOOKAHEAD_WEIGHT,
    LOOKAHEAD_WINDOW,
    NEAREST_WEIGHT,
)

MoveSequence = list[Move | int]
"""Moves, and between them the numbers of the rotations that then act on one qubit."""


_LOOKAHEAD = LOOKAHEAD_WEIGHT * LOOKAHEAD_DECAY ** np.arange(LOOKAHEAD_WINDOW)


def search_moves(
    strings: Sequence[PauliString], moves: Moves, beam: int, chunk_size: int, most: float
) -> Iterator[tuple[MoveSequence, float]]:
    """Find a sequence with few moves, in which rotations pass only those that they commute with.

    After each chunk, it yields the sequence so far and the share of the rotations in it.

    Args:
        strings: The rotations' axes, in their order.
        moves: Those that the coupling allows.
        beam: How many states are kept at each move.
        chunk_size: The rotations that are searched together, before the best state is committed.
        most: The moves that it can afford. It stops short once it has spent its share of them.
    """
    search, words = _Search(moves, beam), to_words(strings)
    waiting, sequence = np.arange(len(words)), MoveSequence()
    while len(waiting):
        chunk, done = waiting[: chunk_size + LOOKAHEAD_WINDOW], []
        finished, spent = len(words) - len(waiting), len(sequence)
        allowed = most * (finished + len(chunk)) / len(words) - (spent - finished)
        if (found := search.run(words[chunk], len(waiting) > len(chunk), allowed)) is None:
            return
        for item in found:
            if item < 0:
                words = moves.applied(words, ~item)
                sequence.append(moves.listed[~item])
            else:
                done.append(item)
                sequence.append(int(chunk[item]))
        waiting = np.delete(waiting, done)
        yield sequence, 1 - len(waiting) / len(words)


class _Beam(NamedTuple):
    """Arrays (state, rotation): its string, whether it is done, and how many it must wait for."""

    words: Array
    done: Array
    blockers: Array

    def select(self, states: Array) -> _Beam:
        return _Beam(*(array[states] for array in self))


class _Search:
    def __init__(self, moves: Moves, width: int) -> None:
        self._moves, self._cost, self._width = moves, moves.cost, width

    def run(self, words: Array, has_more: bool, most: float) -> list[int] | None:
        """Lay out all the rotations, or most if more follow, within some moves. Move m is ~m."""
        blocks = np.triu(words_anticommute(words[:, None], words), 1).astype(np.float32)
        beam = _Beam(words[None], np.zeros((1, len(words)), bool), blocks.sum(axis=0)[None])
        history = [(np.zeros(1, int), np.full(1, -1), self._emit(beam, blocks))]
        while (~beam.done[0]).sum() > LOOKAHEAD_WINDOW * has_more:
            if len(history) > most:
                return None
            parents, moves = self._candidates(beam)
            beam = beam.select(parents)
            beam.words[:] = self._moves.applied(beam.words, moves)
            rounds = self._emit(beam, blocks)
            best = np.unique(self._scores(beam), return_index=True)[1][: self._width]
            beam = beam.select(best)
            history.append((parents[best], moves[best], rounds[best]))
        backward, state = list[int](), 0
        for parents, moves, rounds in reversed(history):
            emitted = np.flatnonzero(rounds[state])
            backward += emitted[np.argsort(rounds[state, emitted], kind="stable")][::-1].tolist()
            backward += [~int(moves[state])] if moves[state] >= 0 else []
            state = parents[state]
        return backward[::-1]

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
            np.argsort(beam.done, axis=1, kind="stable")[:, :LOOKAHEAD_WINDOW],
        )
        waiting = ~beam.done[rows]
        return beam.words[rows] * waiting, waiting & (beam.blockers[rows] == 0)

    def _scores(self, beam: _Beam) -> Array:
        """An estimate, up to a constant, of the moves that each state still needs."""
        return self._estimate(*self._window(beam)) - beam.done.sum(axis=1)

    def _estimate(self, words: Array, ready: Array) -> Array:
        costs = self._cost(words)
        nearest = np.where(ready, costs, 255).min(axis=1) * ready.any(axis=1)
        return costs @ _LOOKAHEAD[: costs.shape[1]] + NEAREST_WEIGHT * nearest

    def _candidates(self, beam: _Beam) -> tuple[Array, Array]:
        """States and their moves. Each shortens a cheapest ready string, so the search ends."""
        words, ready = self._window(beam)
        costs = np.where(ready, self._cost(words), 255)
        is_cheapest = costs == costs.min(axis=1, keepdims=True)
        states, columns = np.nonzero(is_cheapest & (is_cheapest.cumsum(axis=1) <= AIMED_ROTATIONS))
        lists = [self._moves.shortening(word) for word in words[states, columns].tolist()]
        pairs = np.repeat(states, list(map(len, lists))) * len(self._moves.listed) + np.concatenate(
            lists
        )
        parents, moves = np.divmod(np.unique(pairs), len(self._moves.listed))
        if len(parents) <= 2 * self._width:
            return parents, moves
        moved = self._moves.applied(words[parents], moves)
        is_done = ready[parents] & (self._cost(moved) == 0)
        scores = self._estimate(moved, ready[parents] & ~is_done)
        scores += NEAREST_WEIGHT * (is_done.any(axis=1) & (is_done == ready[parents]).all(axis=1))
        scores -= beam.done.sum(axis=1)[parents] + is_done.sum(axis=1) * FREEING_REWARD
        best = np.argpartition(scores, 2 * self._width)[: 2 * self._width]
        return parents[best], moves[best]
