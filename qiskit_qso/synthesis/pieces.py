"""The cheapest circuit for one target."""

from __future__ import annotations

from qiskit import QuantumCircuit

from qiskit_qso.synthesis.choice import Options, cheapest
from qiskit_qso.synthesis.dilation import dilations
from qiskit_qso.synthesis.target import Target


def piece_for(target: Target, options: Options) -> QuantumCircuit:
    """A checked circuit with the system on its first qubits, and ancillas that end reset."""
    return cheapest(dilations(target), target, options.limit)
