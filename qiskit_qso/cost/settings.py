"""Pauli terms in groups that commute qubit-wise, so that one product basis measures each group.

A set of terms is an integer with one bit for each, so one operation tests a letter against all.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.tuning import GROUPING_SAMPLE


def qubit_wise_groups(x: Array, z: Array) -> list[list[int]]:
    """The indices of Pauli terms, in few groups whose members agree wherever they overlap.

    This is greedy colouring of the conflict graph, in the better of two orders. Largest degree
    first is Qiskit's. Sorting by the letters used finds the three bases of a spin model. Another
    pass, over the groups in reverse, can only merge some (Culberson's iterated greedy).

    Args:
        x: The terms' X parts, as booleans (term, qubit).
        z: Their Z parts.
    """
    letters = x + np.uint8(2) * z
    starts = 4 * np.arange(letters.shape[1])
    supports = [(starts + row)[row > 0] for row in letters]
    sample = _conflicts(letters[:: len(letters) // GROUPING_SAMPLE + 1])
    degrees = np.array(
        [reduce(or_, map(sample.__getitem__, each.tolist()), 0).bit_count() for each in supports]
    )
    alphabets = np.bitwise_or.reduce(np.uint8(1) << letters, axis=1) >> 1
    orders = np.argsort(-degrees, kind="stable"), np.lexsort((-degrees, alphabets))
    groups = min((_first_fit(letters, supports, order.tolist()) for order in orders), key=len)
    if len(letters) > GROUPING_SAMPLE:
        return groups
    return _first_fit(letters, supports, [term for group in reversed(groups) for term in group])


def _conflicts(letters: Array) -> list[int]:
    """At 4 × qubit + letter, the set of terms that have another letter, not I, on that qubit."""
    columns = np.ascontiguousarray(letters.T)
    sets = [0] * (4 * len(columns))
    for letter in (1, 2, 3):
        packed = np.packbits((columns > 0) & (columns != letter), axis=1, bitorder="little")
        sets[letter::4] = [int.from_bytes(row.tobytes(), "little") for row in packed]
    return sets


def _first_fit(letters: Array, supports: Sequence[Array], order: list[int]) -> list[list[int]]:
    """Put each term, in order, into the first group that it fits."""
    # The first term gets the highest bit, which is the one that an integer finds at once.
    terms = order[::-1]
    ungrouped = everything = (1 << len(terms)) - 1
    compatible = [everything ^ conflicting for conflicting in _conflicts(letters[terms])]
    groups = []
    while candidates := ungrouped:
        group, basis = [], set[int]()
        while candidates:
            position = candidates.bit_length() - 1
            member = 1 << position
            candidates, ungrouped = candidates ^ member, ungrouped ^ member
            group.append(terms[position])
            for letter in supports[terms[position]].tolist():
                if candidates and letter not in basis:
                    basis.add(letter)
                    candidates &= compatible[letter]
        groups.append(group)
    return groups


def settings(observables: Sequence[SparsePauliOp | SparseObservable]) -> int:
    """The groups of Pauli terms that commute qubit-wise, as a greedy grouping finds them."""
    if not observables:
        return 1
    bases = [o.paulis if isinstance(o, SparsePauliOp) else o.pauli_bases() for o in observables]
    x, z = np.vstack([each.x for each in bases]), np.vstack([each.z for each in bases])
    packed = np.packbits(np.hstack([x, z]), axis=1)
    distinct = list({row.tobytes(): index for index, row in enumerate(packed)}.values())
    return len(qubit_wise_groups(x[distinct], z[distinct]))
