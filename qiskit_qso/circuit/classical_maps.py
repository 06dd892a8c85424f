"""Classical maps from the outcome of one measurement to that of another.

Shots are boolean arrays (shot, bit), and bit 0 is the least significant of an outcome's number.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.checks import require_entries


def to_bits(numbers: Array, width: int) -> Array:
    """The low bits of each number."""
    return np.unpackbits(_to_bytes(numbers), axis=1, count=width, bitorder="little").view(bool)


def to_numbers(bits: Array) -> Array:
    """The number that each row of at most 63 bits spells."""
    return _from_bytes(np.packbits(bits, axis=1, bitorder="little"))


def _to_bytes(numbers: Array) -> Array:
    return np.ascontiguousarray(numbers, dtype="<i8").view(np.uint8).reshape(-1, 8)


def _from_bytes(rows: Array) -> Array:
    padded = np.zeros((len(rows), 8), np.uint8)
    padded[:, : rows.shape[1]] = rows
    return padded.view("<i8")[:, 0]


class ClassicalMap(ABC):
    """A map, perhaps a random one, from bits to bits."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of output bits."""

    @abstractmethod
    def is_valid_on(self, num_inputs: int) -> bool:
        """Whether its arrays, which may come from a file, are a map on so many bits."""

    @abstractmethod
    def sample(self, shots: Array, rng: Rng) -> Array:
        """The image of each shot."""

    @abstractmethod
    def matrix(self) -> Any:
        """The stochastic matrix (output, input), sparse or implicit, if outputs can be numbered."""


@dataclass(frozen=True, eq=False)
class Parities(ClassicalMap):
    """Each output bit is a parity of input bits, perhaps flipped.

    Attributes:
        taps: Which input bits enter each output bit, as (output, input).
        flips: The output for an input of all zeros.
    """

    taps: Array
    flips: Array

    @property
    def width(self) -> int:
        return len(self.flips)

    def is_valid_on(self, num_inputs: int) -> bool:
        return self.flips.ndim == 1 and self.taps.shape == (self.width, num_inputs)

    def sample(self, shots: Array, rng: Rng) -> Array:
        return self.apply(shots)

    def matrix(self) -> Any:
        outputs, inputs = self.taps.shape
        require_entries(2 ** max(outputs, inputs), "listing the outcomes")
        images = to_numbers(self.flips[None])
        for column in to_numbers(self.taps.T):
            images = np.concatenate([images, images ^ column])
        entries = (np.ones(len(images)), (images, np.arange(len(images))))
        return sparse.csc_array(entries, shape=(2**outputs, 2**inputs))

    def apply(self, shots: Array) -> Array:
        """The image of each shot."""
        sums = shots.astype(np.float32) @ self.taps.T.astype(np.float32)
        return (sums % 2).astype(bool) ^ self.flips


@dataclass(frozen=True, eq=False)
class StochasticMap(ClassicalMap):
    """Each input number draws from its own list of outputs.

    Attributes:
        starts: Where each input's entries begin, and where the last one's end.
        weights: The probability of each entry.
        prizes: The output of each entry, as bytes with the least significant first.
        num_bits: The number of output bits.
    """

    starts: Array
    weights: Array
    prizes: Array
    num_bits: int

    @property
    def width(self) -> int:
        return self.num_bits

    def is_valid_on(self, num_inputs: int) -> bool:
        starts, weights = self.starts, self.weights
        return bool(
            num_inputs < 64
            and starts.ndim == weights.ndim == 1
            and len(starts) > 1
            and (starts[0], starts[-1]) == (0, len(weights))
            and np.all(np.diff(starts) >= 0)
            and np.all(weights >= 0)
            and self.prizes.shape == (len(weights), -(-self.width // 8))
        )

    @classmethod
    def from_matrix(cls, matrix: Any, width: int) -> StochasticMap:
        """From weights (output, input), with each input's scaled to a sum of one."""
        table = sparse.csc_array(matrix)
        weights = table.data / np.repeat(table.sum(axis=0), np.diff(table.indptr))
        return cls(table.indptr, weights, _to_bytes(table.indices)[:, : -(-width // 8)], width)

    @classmethod
    def from_table(cls, outputs: Array) -> StochasticMap:
        """The map that gives one certain row of bits for each input."""
        prizes = np.packbits(outputs, axis=1, bitorder="little")
        return cls(np.arange(len(outputs) + 1), np.ones(len(outputs)), prizes, outputs.shape[1])

    def sample(self, shots: Array, rng: Rng) -> Array:
        # Noise on a device can reach a level that the model lacks; it counts as the last one.
        inputs = np.minimum(to_numbers(shots), len(self.starts) - 2)
        first, end = self.starts[inputs], self.starts[inputs + 1]
        draws = rng.uniform(self._cumulative[first], self._cumulative[end])
        entries = np.clip(np.searchsorted(self._cumulative, draws, "right") - 1, first, end - 1)
        prizes = self.prizes[entries]
        return np.unpackbits(prizes, axis=1, count=self.width, bitorder="little").view(bool)

    def matrix(self) -> Any:
        require_entries(2**self.width, "listing the outcomes")
        entries = (self.weights, _from_bytes(self.prizes), self.starts)
        return sparse.csc_array(entries, shape=(2**self.width, len(self.starts) - 1))

    @cached_property
    def _cumulative(self) -> Array:
        return np.concatenate([[0.0], np.cumsum(self.weights)])


@dataclass(frozen=True, eq=False)
class ReadoutErrors(ClassicalMap):
    """Independent read-out errors.

    Attributes:
        confusions: For each bit, the probability of each recorded value (row) for each true one.
    """

    confusions: Array

    @property
    def width(self) -> int:
        return len(self.confusions)

    def is_valid_on(self, num_inputs: int) -> bool:
        return self.confusions.shape == (num_inputs, 2, 2)

    def sample(self, shots: Array, rng: Rng) -> Array:
        chances = np.where(shots, self.confusions[:, 1, 1], self.confusions[:, 1, 0])
        return rng.random(shots.shape) < chances

    def matrix(self) -> Any:
        require_entries(2 ** len(self.confusions), "listing the outcomes")
        return LinearOperator((2 ** len(self.confusions),) * 2, matvec=self._push, dtype=float)

    def _push(self, probabilities: Array) -> Array:
        for bit, confusion in enumerate(self.confusions):
            probabilities = confusion @ probabilities.reshape(-1, 2, 2**bit)
        return probabilities.ravel()


@dataclass(frozen=True, eq=False)
class HammingWeights(ClassicalMap):
    """Uniformly random bits, with as many ones in each class of them as the input says.

    The input is a number with one digit for each class, from 0 to its size. The last class's digit
    is the least significant.

    Attributes:
        classes: The class of each output bit, numbered from 0.
    """

    classes: Array

    @property
    def width(self) -> int:
        return len(self.classes)

    def is_valid_on(self, num_inputs: int) -> bool:
        classes = self.classes
        is_numbered = (
            classes.ndim == 1 and classes.size and 0 <= classes.min() <= classes.max() < 63
        )
        return bool(is_numbered and num_inputs < 64 and prod(self._shape) < 2**63)

    def sample(self, shots: Array, rng: Rng) -> Array:
        # Noise on a device can reach a level that the model lacks; it counts as the last one.
        weights = np.unravel_index(
            np.minimum(to_numbers(shots), prod(self._shape) - 1), self._shape
        )
        bits = np.zeros((len(shots), self.width), bool)
        for owner, ones in enumerate(weights):
            members = np.flatnonzero(self.classes == owner)
            bits[:, members] = rng.permuted(np.arange(len(members)) < ones[:, None], axis=1)
        return bits

    def matrix(self) -> Any:
        require_entries(2**self.width, "listing the outcomes")
        inputs = np.zeros(1, int)
        for owner in self.classes:
            inputs = np.concatenate([inputs, inputs + prod(self._shape[owner + 1 :])])
        entries = 1 / np.bincount(inputs)[inputs], (np.arange(len(inputs)), inputs)
        return sparse.csc_array(entries)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple((np.bincount(self.classes) + 1).tolist())
