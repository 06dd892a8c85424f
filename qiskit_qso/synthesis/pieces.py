"""The cheapest circuit for one specification."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.matrices import complete_to_unitary
from qiskit_qso.circuit.operations import MEASURE_KRAUS, Op
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.errors import TooLargeError
from qiskit_qso.synthesis.channels.dilation import dilation_constructions
from qiskit_qso.synthesis.channels.fitting import fit_constructions
from qiskit_qso.synthesis.channels.labels import label_constructions
from qiskit_qso.synthesis.channels.mixtures import mixture_constructions
from qiskit_qso.synthesis.channels.products import product_constructions, replacement_constructions
from qiskit_qso.synthesis.channels.trees import tree_constructions
from qiskit_qso.synthesis.choice import SynthesisOptions, build_cheapest
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tuning import MAX_AER_CHANNEL_WIDTH


def synthesize_piece(spec: Specification, options: SynthesisOptions) -> QuantumCircuit:
    """A checked circuit with the system on its first qubits, and ancillas that end reset."""
    if options.allow_aer_instructions:
        return _as_instruction(spec)
    methods = (
        replacement_constructions,
        product_constructions,
        mixture_constructions,
        label_constructions,
        tree_constructions,
    )
    structured = [offer for method in methods for offer in method(spec, options, synthesize_piece)]
    return build_cheapest(
        [*structured, *dilation_constructions(spec), *fit_constructions(spec, options)],
        spec,
        options.limit,
    )


def require_aer_channel(width: int) -> None:
    """Refuse a `kraus` instruction that is too wide."""
    if width > MAX_AER_CHANNEL_WIDTH:
        raise TooLargeError(f"a channel on {width} qubits is too wide for a simulator")


def _as_instruction(spec: Specification) -> QuantumCircuit:
    """One `unitary` or `kraus` instruction, completed at will on the unused basis states."""
    width, levels = spec.num_qubits, 2**spec.num_qubits
    if spec.num_ancillas:
        if spec.num_inputs == 1 and width > MAX_AER_CHANNEL_WIDTH:
            return _as_dephased_state(spec)
        require_aer_channel(width)
    isometry = (
        spec.isometry if spec.isometry.shape[1] == levels else complete_to_unitary(spec.isometry)
    )
    kraus = isometry[:, :levels].reshape(-1, levels, levels)
    circuit = QuantumCircuit(width)
    operation = Op.from_kraus(kraus[kraus.any(axis=(1, 2))], tuple(range(width)))
    circuit.append(operation.instruction, circuit.qubits)
    return circuit


def _as_dephased_state(spec: Specification) -> QuantumCircuit:
    """Prepare a mixed state's spectrum, dephase each qubit, and turn to its eigenvectors."""
    qubits, levels = tuple(range(spec.num_qubits)), 2**spec.num_qubits
    vectors, roots, _ = np.linalg.svd(spec.isometry.reshape(-1, levels).T)
    spectrum = complete_to_unitary(np.pad(roots, (0, levels - len(roots)))[:, None])
    dephasing = (Op.from_kraus(MEASURE_KRAUS, (qubit,)) for qubit in qubits)
    first, last = (Op.from_kraus(each[None], qubits) for each in (spectrum, vectors))
    return write_circuit([first, *dephasing, last], spec.num_qubits)
