"""The cheapest circuit for one target."""

from __future__ import annotations

from qiskit import QuantumCircuit

from qiskit_qso.synthesis.choice import Options, cheapest
from qiskit_qso.synthesis.dilation import dilations
from qiskit_qso.synthesis.fitting import fits
from qiskit_qso.synthesis.labels import labelled
from qiskit_qso.synthesis.mixtures import mixtures
from qiskit_qso.synthesis.products import products, replacements
from qiskit_qso.synthesis.target import Target
from qiskit_qso.synthesis.trees import trees


def piece_for(target: Target, options: Options) -> QuantumCircuit:
    """A checked circuit with the system on its first qubits, and ancillas that end reset."""
    methods = (replacements, products, mixtures, labelled, trees)
    structured = [offer for method in methods for offer in method(target, options, piece_for)]
    return cheapest(
        [*structured, *dilations(target), *fits(target, options)], target, options.limit
    )
