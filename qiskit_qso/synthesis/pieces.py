"""The cheapest circuit for one target."""

from __future__ import annotations

from qiskit import QuantumCircuit

from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.operations import Operation
from qiskit_qso.synthesis.choice import Options, cheapest
from qiskit_qso.synthesis.dilation import dilations
from qiskit_qso.synthesis.fitting import fits
from qiskit_qso.synthesis.labels import labelled
from qiskit_qso.synthesis.mixtures import mixtures
from qiskit_qso.synthesis.products import products, replacements
from qiskit_qso.synthesis.shannon import completed
from qiskit_qso.synthesis.target import Target
from qiskit_qso.synthesis.trees import trees

_WIDEST_INSTRUCTION = 6
"""Aer turns a Kraus set into a superoperator, which on this many qubits takes 256 MiB."""


def piece_for(target: Target, options: Options) -> QuantumCircuit:
    """A checked circuit with the system on its first qubits, and ancillas that end reset."""
    if options.native:
        return _as_instruction(target)
    methods = (replacements, products, mixtures, labelled, trees)
    structured = [offer for method in methods for offer in method(target, options, piece_for)]
    return cheapest(
        [*structured, *dilations(target), *fits(target, options)], target, options.limit
    )


def _as_instruction(target: Target) -> QuantumCircuit:
    """One `unitary` or `kraus` instruction, which does anything physical on the other inputs."""
    width, levels = target.num_qubits, 2**target.num_qubits
    if width > _WIDEST_INSTRUCTION and target.num_ancillas:
        raise TooLargeError(f"a channel on {width} qubits is too wide for a simulator")
    isometry = target.isometry if target.isometry.shape[1] == levels else completed(target.isometry)
    kraus = isometry[:, :levels].reshape(-1, levels, levels)
    circuit = QuantumCircuit(width)
    operation = Operation.from_kraus(kraus[kraus.any(axis=(1, 2))], tuple(range(width)))
    circuit.append(operation.instruction, circuit.qubits)
    return circuit
