"""Last moves that make a network's observables light again, and so quick to measure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_qso.algebra.matrices import Rng
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.synthesis.networks.moves import Move, Moves, to_words, word_weights
from qiskit_qso.tuning import LAST_FRAME_BEAM, LAST_FRAME_PATIENCE, LAST_FRAME_SAMPLE


def weight_reducing_moves(
    strings: Sequence[PauliString], moves: Moves, rng: Rng
) -> Iterator[list[Move]]:
    """Ever longer lists of moves, each of which leaves the strings lighter than the one before."""
    words = to_words(strings)
    beam, paths = rng.permutation(words)[None, :LAST_FRAME_SAMPLE], [list[Move]()]
    lightest, waited, count = word_weights(beam).sum(), 0, len(moves.listed)
    while waited < LAST_FRAME_PATIENCE and count:
        totals = np.array(
            [word_weights(moves.applied(each, slice(None))).sum(axis=1) for each in beam]
        )
        values, best = np.unique(totals, return_index=True)
        parents, chosen = np.divmod(best[:LAST_FRAME_BEAM], count)
        beam = moves.applied(beam[parents], chosen)
        paths = [[*paths[p], moves.listed[move]] for p, move in zip(parents, chosen, strict=True)]
        waited += 1
        if values[0] < lightest:
            lightest, waited = values[0], 0
            yield paths[0]
