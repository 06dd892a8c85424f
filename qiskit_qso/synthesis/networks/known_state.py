"""Rotations that the initial state makes equal, since they differ only by its stabilizers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.decomposition import Decomposer, PauliPhase
from qiskit_qso.pauli.rotation_form import merge_rotations


def merged_on_zeros(rotations: Sequence[PauliPhase], decomposer: Decomposer) -> list[PauliPhase]:
    """Fewer rotations that do the same to all zeros, at any angles.

    The state lies on the basis states that the flips so far span. Two strings that flip alike, and
    whose signs agree on that span, are one. So a first double excitation is one rotation.
    """
    flips: list[int] = []
    first: dict[tuple[int, ...], PauliString] = {}
    kept = []
    for rotation in rotations:
        x, z, turns = rotation.strings[0]
        if rest := reduce(lambda left, flip: min(left, left ^ flip), flips, x):
            flips, first = [*flips, rest], {}
        signs = [(z & flip).bit_count() & 1 for flip in flips]
        if x or any(signs):
            same = first.setdefault((x, *signs), (x, z, turns))
            kept.append(rotation._replace(strings=((x, same[1], turns),)))
    return [each for each in merge_rotations(kept, decomposer) if isinstance(each, PauliPhase)]
