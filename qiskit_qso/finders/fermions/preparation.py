"""Gates that prepare a Gaussian state on lines of qubits, with two CX for each matchgate."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from operator import xor

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.finders.fermions.givens import Disentangler, Matchgate, disentangler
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
        operations += _write_inverse(found, qubits)
    return operations


def _write_inverse(found: Disentangler, qubits: Sequence[int]) -> list[Op]:
    """Write a disentangler's inverse. With Z turned to Y, XX and YY become CX, RX and RZ, CX."""
    operations = [Op("x", (q,)) for q, is_one in zip(qubits, found.occupied, strict=True) if is_one]
    busy = {gate.qubit + 1 for gate in found.gates if isinstance(gate, Matchgate)}
    turned = [(qubits[at],) for at in sorted(busy.union(gate.qubit for gate in found.gates))]
    is_odd_before = [False, *accumulate(found.occupied, xor)]

    def rotate(name: str, at: int, angle: float) -> None:
        if angle:
            operations.append(Op(name, (qubits[at],), (float(angle),)))

    operations += (Op("sxdg", qubit) for qubit in turned)
    for gate in reversed(found.gates):
        at = gate.qubit
        if isinstance(gate, Matchgate):
            cx = Op("cx", (qubits[at], qubits[at + 1]))
            operations.append(cx)
            rotate("rx", at, -gate.xx)
            rotate("rz", at + 1, gate.minus_yy)
            operations.append(cx)
            rotate("ry", at, -gate.first)
            rotate("ry", at + 1, -gate.second)
        else:
            # The qubits before it are still in their basis states.
            rotate("rx", at, gate.x if is_odd_before[at] else -gate.x)
            rotate("ry", at, -gate.z)
    return operations + [Op("sx", qubit) for qubit in turned]
