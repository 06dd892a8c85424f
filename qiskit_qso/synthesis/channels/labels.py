"""Steps on equal blocks, whose choice of block is a classical label on the high qubits."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.kraus import minimal_kraus
from qiskit_qso.algebra.matrices import Array, nearest_isometry
from qiskit_qso.checks import qubits_for
from qiskit_qso.limits import MAX_ENTRIES, MAX_TWO_QUBIT_GATES
from qiskit_qso.pauli.strings import bits, mask_of
from qiskit_qso.synthesis.channels.fitting import fit_construction
from qiskit_qso.synthesis.channels.goal import FitGoal
from qiskit_qso.synthesis.channels.trees import tree_circuit
from qiskit_qso.synthesis.choice import Construction, SynthesisOptions, Synthesizer
from qiskit_qso.synthesis.gate_writer import GateWriter
from qiskit_qso.synthesis.shannon import isometry_cx_count, write_isometries
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tuning import MAX_FIT_WIDTH


def label_constructions(
    spec: Specification, options: SynthesisOptions, synthesize: Synthesizer
) -> Iterator[Construction]:
    """Offer circuits in which the label only selects what is done, and ancillas flip its bits."""
    count, size = len(spec.block_dims), spec.block_dims[0]
    is_tiled = spec.block_dims == (size,) * count and count * size == 2**spec.num_qubits
    if count == 1 or not is_tiled or spec.num_inputs != count * size:
        return
    pieces = minimal_kraus(
        spec.kraus.reshape(-1, count, size, count, size).transpose(3, 1, 0, 2, 4)
    )
    sources, ends = np.nonzero(pieces.any(axis=(2, 3, 4)))
    flipped = list(bits(int(np.bitwise_or.reduce(sources ^ ends))))
    inner, labels = qubits_for(size), qubits_for(count)
    levels = len(flipped) + qubits_for(pieces.shape[2])
    total = isometry_cx_count(inner, inner + levels, labels)
    if total > MAX_TWO_QUBIT_GATES or count * 2**levels * size**2 > MAX_ENTRIES:
        return
    isometries = _isometries(pieces, flipped)
    finish = partial(_with_flips, [inner + bit for bit in flipped], spec)
    yield Construction(total // 2, lambda _: finish(_exact_circuit(isometries)))
    if options.fit and levels and inner + labels + levels <= MAX_FIT_WIDTH:
        yield fit_construction(_goal(isometries, len(flipped)), options, finish)
    if options.dynamic:
        yield Construction(0, lambda _: _dynamic_circuit(isometries, flipped, options, synthesize))


def _isometries(pieces: Array, flipped: list[int]) -> Array:
    """For each label, a map from a block to (flips, operator, block)."""
    count, _, rank, size, _ = pieces.shape
    flips = [mask_of(flipped[bit] for bit in bits(value)) for value in range(2 ** len(flipped))]
    sources = np.arange(count)[:, None]
    stacked = np.zeros((count, len(flips), 2 ** qubits_for(rank), size, size), complex)
    stacked[:, :, :rank] = pieces[sources, sources ^ flips]
    return nearest_isometry(stacked.reshape(count, -1, size))


def _exact_circuit(isometries: Array) -> QuantumCircuit:
    labels, outputs, inner = map(qubits_for, isometries.shape)
    system, writer = inner + labels, GateWriter(outputs + labels)
    ancillas = range(system, outputs + labels)
    # With nothing inside the blocks, the phases that remain are seen by nothing.
    write_isometries(
        writer, isometries, range(inner), ancillas, range(inner, system), phases=inner > 0
    )
    return writer.finish()


def _goal(isometries: Array, flips: int) -> FitGoal:
    """The goal of a fit, in which each label and each set of flips has its own environment."""
    count, outputs, size = isometries.shape
    whole = np.einsum("lejk,lm->eljmk", isometries.reshape(count, -1, size, size), np.eye(count))
    entries = np.arange(whole.size).reshape(2**flips, -1, count, size, count, size)
    groups = [part[:, at, :, at].reshape(len(part), -1) for part in entries for at in range(count)]
    system = qubits_for(count * size)
    return FitGoal(
        whole.reshape(count * outputs, -1), groups, system, range(qubits_for(size), system)
    )


def _with_flips(
    flipped: list[int], spec: Specification, dilation: QuantumCircuit
) -> QuantumCircuit:
    circuit = dilation.copy()
    for ancilla, qubit in enumerate(flipped, circuit.num_qubits - len(flipped)):
        circuit.cx(ancilla, qubit)
    return spec.with_resets(circuit)


def _dynamic_circuit(
    isometries: Array, flipped: list[int], options: SynthesisOptions, synthesize: Synthesizer
) -> QuantumCircuit:
    labels, _, inner = map(qubits_for, isometries.shape)
    circuit = tree_circuit(isometries, inner, options, synthesize)
    for record, bit in enumerate(reversed(flipped), labels):
        with circuit.if_test((circuit.clbits[record], 1)):
            circuit.x(inner + bit)
    return circuit
