"""Gates that prepare a Gaussian state on lines of qubits, with two CX for each matchgate."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.finders.fermions.givens import disentangler
from qiskit_qso.finders.fermions.jordan_wigner import LineEmbedding


def prepare_gaussian_state(
    covariance: Array, embedding: LineEmbedding, most: int
) -> list[Op] | None:
    """Write the gates before the embedding's Clifford; None if over `most` are CX gates."""
    padded, operations = np.pad(covariance, (0, 1)), list[Op]()
    for line, qubits in zip(embedding.lines, embedding.qubits, strict=True):
        if not qubits:
            continue
        order = [len(covariance) if mode is None else mode for mode in line.modes]
        if (found := disentangler(padded[np.ix_(order, order)], most // 2)) is None:
            return None
        most -= 2 * found.num_matchgates
        operations += found.write_inverse(qubits)
    return operations
