"""A measurement of symmetric qubits, as one of each class's Hamming weight."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qso.circuit.classical_maps import ClassicalMap, HammingWeights, Parities
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.strings import bits, from_masks, is_negative, letters, support


def weight_measurement(
    strings: Sequence[PauliString], classes: Sequence[int]
) -> tuple[list[tuple[int, str]], tuple[ClassicalMap, ...]] | None:
    """The axis of each class, and the maps from the number of a Dicke state to the strings' values.

    None if the strings have several letters on one class.
    """
    axes: dict[int, str] = {}
    for string in strings:
        for qubit, letter in zip(bits(support([string])), letters(string), strict=True):
            if axes.setdefault(classes[qubit], letter) != letter:
                return None
    taps = from_masks([x | z for x, z, _ in strings], len(classes))
    parities = Parities(taps, np.array([is_negative(string) for string in strings]))
    return list(axes.items()), (HammingWeights(np.array(classes)), parities)
