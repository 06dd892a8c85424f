"""From the counts of a compiled circuit to those of the original."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.checks import require_entries, whole_number
from qiskit_qso.circuit.classical_maps import ClassicalMap
from qiskit_qso.errors import QSOError

_NUMBERED = re.compile("0x[0-9a-fA-F]+|0b[01]+")


@dataclass(frozen=True)
class Decoder:
    """The classical part of a measurement.

    Attributes:
        num_bits: How many of the circuit's classical bits, from the first, hold its result.
        maps: What is done to those bits, in order.
        registers: The name and size of each of the original's registers.
    """

    num_bits: int
    maps: tuple[ClassicalMap, ...]
    registers: tuple[tuple[str, int], ...]

    def sample(self, shots: Array, rng: Rng) -> Array:
        """The original's bits for each shot (shot, bit) of the circuit."""
        shots = shots[:, : self.num_bits]
        for classical in self.maps:
            shots = classical.sample(shots, rng)
        return shots

    def distribution(self, probabilities: Array) -> Array:
        """The original's distribution, from that of the result bits."""
        for classical in self.maps:
            matrix = classical.matrix()
            probabilities = matrix @ probabilities[: matrix.shape[1]]
        return probabilities

    def decode(self, counts: Any, num_clbits: int, rng: Rng) -> dict[str, int]:
        """The original's counts, from those of a circuit with `num_clbits` bits."""
        shots = read_counts(counts, num_clbits)
        require_entries(len(shots) * sum(size for _, size in self.registers) // 16, "decoding")
        return write_counts(self.sample(shots, rng), [size for _, size in self.registers])


def read_counts(counts: Any, num_clbits: int) -> Array:
    """Shots (shot, bit) from counts whose keys are bit strings, or hexadecimal, as Qiskit's are."""
    if not isinstance(counts, Mapping):
        raise QSOError(f"counts must map bit strings to numbers, not be a {type(counts).__name__}")
    rows = np.zeros((len(counts), num_clbits), bool)
    for row, key in zip(rows, counts, strict=True):
        digits = key.replace(" ", "") if isinstance(key, str) else "?"
        if _NUMBERED.fullmatch(digits):
            digits = f"{int(digits, 0):0{num_clbits}b}"
        if len(digits) != num_clbits or digits.strip("01"):
            raise QSOError(f"the outcome {key!r} is no string of the circuit's {num_clbits} bit(s)")
        row[::-1] = np.frombuffer(digits.encode(), np.uint8) == ord("1")
    numbers = [whole_number(count, f"the count of {key!r}") for key, count in counts.items()]
    require_entries(sum(numbers) * max(num_clbits, 8) // 16, f"decoding {sum(numbers):,} shots")
    return np.repeat(rows, numbers, axis=0)


def write_counts(shots: Array, sizes: list[int]) -> dict[str, int]:
    """Counts as Qiskit writes them: the last register first, and a space between registers."""
    digits = np.insert(shots + np.uint8(ord("0")), np.cumsum(sizes)[:-1], ord(" "), axis=1)
    keys = np.ascontiguousarray(digits[:, ::-1]).view(f"S{digits.shape[1]}")
    distinct, numbers = np.unique(keys, return_counts=True)
    return {key.decode(): int(number) for key, number in zip(distinct, numbers, strict=True)}
