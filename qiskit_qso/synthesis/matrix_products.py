"""An isometry onto many qubits as a staircase of small ones, by its matrix-product form."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.matrices import Array, nearest_isometry
from qiskit_qso.checks import qubits_for
from qiskit_qso.errors import TooLargeError
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.pieces import synthesize_piece
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import SYNTHESIS_ACCURACY
from qiskit_qso.tuning import MAX_STAIRCASE_BOND


def staircase(isometry: Array, inputs: int, options: SynthesisOptions) -> QuantumCircuit:
    """A circuit whose first columns are the isometry, on at least `inputs` qubits.

    Its length is linear in the width for states, such as those of Grover's search, that are sums of
    a few products.
    """
    width, sites, rest = qubits_for(len(isometry)), [], isometry.reshape(1, -1)
    for _ in range(width):
        # The qubit that is split off first is the highest, and is made last.
        rest = rest.reshape(2 * len(rest), -1)
        left, strengths, _ = np.linalg.svd(
            np.transpose(np.linalg.qr(rest.T, mode="r")), full_matrices=False
        )
        left = left[:, strengths > SYNTHESIS_ACCURACY]
        if left.shape[1] > MAX_STAIRCASE_BOND:
            raise TooLargeError(f"the state's bonds are over {MAX_STAIRCASE_BOND}")
        sites.append(left)
        rest = left.conj().T @ rest
    sites[-1] = nearest_isometry(sites[-1] @ rest)
    circuit = QuantumCircuit(max(width, inputs))
    for qubit, site in enumerate(reversed(sites)):
        # Each isometry takes the bond to the new qubit, which is its lowest, and the next bond.
        piece = synthesize_piece(Specification(site[None].astype(complex), (len(site),)), options)
        circuit.compose(piece, range(qubit, qubit + piece.num_qubits), inplace=True)
    return circuit
