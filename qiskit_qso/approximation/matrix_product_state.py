"""The state of a line of qubits as a matrix product state, evolved by TEBD."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.circuit.blocks import block_unitaries, two_qubit_blocks
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.pauli.channels import string_matrix
from qiskit_qso.pauli.strings import bits
from qiskit_qso.tolerances import MPS_DISCARDED_WEIGHT


class LineGate(NamedTuple):
    """A unitary on one site, or on that and the next. The first site is the more significant."""

    site: int
    matrix: Array


def line_gates(operations: Sequence[Op], sites: Mapping[int, int]) -> list[LineGate]:
    """Multiply out each run of bound gates on two neighbours."""
    operations = without_pauli_rotations(operation.on(sites) for operation in operations)
    blocks = two_qubit_blocks(operations)
    for block in blocks:
        block.qubits = tuple(sorted(block.qubits, reverse=True))
    unitaries = block_unitaries([block.gates(operations) for block in blocks])
    gates = {
        b.positions[0]: LineGate(b.qubits[1], u) for b, u in zip(blocks, unitaries, strict=True)
    }
    inside = {position for block in blocks for position in block.positions}
    for position, gate in enumerate(operations):
        if position not in inside:
            matrix = gate.controlled_form()[0][0]
            if gate.qubits[0] < gate.qubits[-1]:
                matrix = matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
            gates[position] = LineGate(min(gate.qubits), matrix)
    return [gates[position] for position in sorted(gates)]


@dataclass(frozen=True)
class MatrixProductState:
    """A state in right-canonical form (Hastings, arXiv:0903.3253).

    Attributes:
        tensors: For each site, an array (left bond, qubit, right bond).
        weights: For each site, the squared Schmidt coefficients on its left, in descending order.
        discarded: The sum of all weights that have been cut off.
    """

    tensors: Sequence[Array]
    weights: Sequence[Array]
    discarded: float = 0.0

    @classmethod
    def zeros(cls, num_sites: int) -> MatrixProductState:
        """Return the state of all zeros."""
        return cls([np.eye(1, 2, dtype=complex)[..., None]] * num_sites, [np.ones(1)] * num_sites)

    def bond(self, loss: float = 0.0) -> int:
        """Return the largest bond dimension, if each bond may lose some weight."""
        return max(int((np.cumsum(each[::-1]) > loss).sum()) for each in self.weights)

    def after(self, gates: Iterable[LineGate], max_bond: int) -> MatrixProductState | None:
        """Apply some gates; None if a bond would then pass a limit."""
        tensors, weights, discarded = list(self.tensors), list(self.weights), self.discarded
        for site, matrix in gates:
            if len(matrix) == 2:
                tensors[site] = matrix @ tensors[site]
                continue
            left, right = len(tensors[site]), tensors[site + 1].shape[2]
            pair = matrix @ np.tensordot(tensors[site], tensors[site + 1], 1).reshape(
                left, 4, right
            )
            weighted = (np.sqrt(weights[site])[:, None, None] * pair).reshape(2 * left, 2 * right)
            values, vectors = np.linalg.eigh(dagger(weighted) @ weighted)
            is_kept = np.cumsum(values.clip(0)) > MPS_DISCARDED_WEIGHT
            if is_kept.sum() > max_bond:
                return None
            kept, basis = values[is_kept][::-1], vectors[:, is_kept][:, ::-1]
            discarded += values[~is_kept].clip(0).sum()
            tensors[site] = pair.reshape(left, 2, 2 * right) @ basis / np.sqrt(kept.sum())
            tensors[site + 1], weights[site + 1] = (
                dagger(basis).reshape(-1, 2, right),
                kept / kept.sum(),
            )
        return MatrixProductState(tensors, weights, discarded)

    def expectation(self, string: PauliString) -> complex:
        """Return the mean of a Pauli string on the sites."""
        x, z, turns = string
        if not (sites := list(bits(x | z))):
            return complex(1j**turns)
        environment = np.diag(self.weights[sites[0]])
        for site in range(sites[0], sites[-1] + 1):
            letter, tensor = string_matrix((x >> site & 1, z >> site & 1, 0), 1), self.tensors[site]
            image = np.tensordot(environment, letter @ tensor, 1)
            environment = np.tensordot(tensor.conj(), image, ([0, 1], [0, 1]))
        return complex(1j**turns * np.trace(environment))
