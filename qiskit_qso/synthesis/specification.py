"""The channel that a synthesised circuit must implement, and a circuit's distance from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.kraus import minimal_kraus
from qiskit_qso.algebra.matrices import Array, complete_to_unitary, dagger, nearest_isometry
from qiskit_qso.checks import qubits_for, require_entries
from qiskit_qso.synthesis.branching import kraus_of


@dataclass(frozen=True, eq=False)
class Specification:
    """A channel from the first levels of some qubits to their first levels.

    A step has as many inputs as outputs, and a preparation has one input. Only the diagonal blocks
    of the result are prescribed, since nothing that follows can see the others.

    Attributes:
        kraus: The fewest operators that give those blocks, as (operator, output, input).
        block_dims: The sizes of the blocks.
        given: The operators as the user gave them, which may show a structure that these hide.
    """

    kraus: Array
    block_dims: tuple[int, ...]
    given: Array | None = None

    @classmethod
    def of(cls, kraus: Array, block_dims: Sequence[int] | None = None) -> Specification:
        """The specification of a Kraus set, made minimal and exactly trace-preserving."""
        _, outputs, inputs = kraus.shape
        block_dims = tuple(block_dims or [outputs])
        parts = [
            minimal_kraus(part) for part in np.split(kraus, np.cumsum(block_dims)[:-1], axis=1)
        ]
        rank = max(map(len, parts))
        packed = np.concatenate([_pad(part, (rank, *part.shape[1:])) for part in parts], axis=1)
        return cls(
            nearest_isometry(packed.reshape(-1, inputs)).reshape(packed.shape), block_dims, kraus
        )

    @property
    def num_inputs(self) -> int:
        """The levels on which the channel is prescribed."""
        return self.kraus.shape[2]

    @property
    def num_qubits(self) -> int:
        """The qubits of the system; a circuit has at least one."""
        return max(1, qubits_for(max(self.kraus.shape[1:])))

    @property
    def num_ancillas(self) -> int:
        """The qubits of the smallest environment."""
        return qubits_for(len(self.kraus))

    @cached_property
    def isometry(self) -> Array:
        """The Stinespring dilation on whole qubits, with the environment on the high ones."""
        levels, columns = 2**self.num_qubits, 2 ** qubits_for(self.num_inputs)
        require_entries(2**self.num_ancillas * levels * columns, "the dilation")
        stacked = _pad(self.kraus, (2**self.num_ancillas, levels, columns)).reshape(-1, columns)
        if self.kraus.shape[1] > self.num_inputs < columns:
            return complete_to_unitary(stacked[:, : self.num_inputs])[:, :columns]
        spare = np.arange(self.num_inputs, columns)
        stacked[spare, spare] = 1
        return stacked

    def with_resets(self, dilation: QuantumCircuit) -> QuantumCircuit:
        """A circuit for the isometry, followed by a reset of its environment."""
        circuit = dilation.copy()
        for ancilla in range(self.num_qubits, circuit.num_qubits):
            circuit.reset(ancilla)
        return circuit

    def error(self, circuit: QuantumCircuit) -> float:
        """The distance of a circuit's Choi matrix from this one's, block by block.

        Weight on a spare level, or on an ancilla that is not reset, counts in full.
        """
        edges = np.cumsum(self.block_dims)
        *found, stray = np.split(kraus_of(circuit, self.num_inputs), edges, axis=1)
        wanted = np.split(self.kraus, edges[:-1], axis=1)
        errors = [_choi_distance(*pair) for pair in zip(found, wanted, strict=True)]
        # The first keeps a fault on one level in sight; past 64 levels, rounding outgrows it.
        scale = max(np.sqrt(self.num_inputs), self.num_inputs / 8)
        return max(*errors, np.vdot(stray, stray).real) / scale


def _pad(array: Array, shape: tuple[int, ...]) -> Array:
    margins = [(0, new - old) for old, new in zip(array.shape, shape, strict=True)]
    return np.pad(array.astype(complex), margins)


def _choi_distance(first: Array, second: Array) -> float:
    """The Frobenius distance of two Choi matrices, found within the span of their operators."""
    vectors = np.concatenate([first, second]).reshape(len(first) + len(second), -1)
    left, right = np.split(np.linalg.qr(vectors.T, mode="r"), [len(first)], axis=1)
    return float(np.linalg.norm(left @ dagger(left) - right @ dagger(right)))
