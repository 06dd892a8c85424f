"""Tensor products of channels, and replacement channels, which discard their input."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse.csgraph import connected_components

from qiskit_qso.algebra.kraus import marginal
from qiskit_qso.algebra.matrices import Array
from qiskit_qso.synthesis.choice import Construction, SynthesisOptions, Synthesizer
from qiskit_qso.synthesis.composition import join_pieces
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import NEGLIGIBLE_CORRELATION, SYNTHESIS_ACCURACY


def product_constructions(
    spec: Specification, options: SynthesisOptions, synthesize: Synthesizer
) -> Iterator[Construction]:
    """Offer a circuit for each group of correlated qubits by itself, on shared ancillas."""
    width, (_, outputs, inputs) = spec.num_qubits, spec.kraus.shape
    if width == 1 or outputs != 2**width or inputs not in (1, outputs):
        return
    singles = [_choi(marginal(spec.kraus, [qubit])) for qubit in range(width)]
    links = np.zeros((width, width), bool)
    for low, high in combinations(range(width), 2):
        joint = _choi(marginal(spec.kraus, [low, high]))
        links[low, high] = (
            abs(joint - np.kron(singles[high], singles[low])).max() > NEGLIGIBLE_CORRELATION
        )
    count, parts = connected_components(links, directed=False)
    groups = [np.flatnonzero(parts == part).tolist() for part in range(count)]

    def build(_: int) -> QuantumCircuit:
        return join_pieces(
            [(synthesize(Specification.of(marginal(spec.kraus, g)), options), g) for g in groups],
            width,
        )

    if count > 1:
        yield Construction(0, build)


def replacement_constructions(
    spec: Specification, options: SynthesisOptions, synthesize: Synthesizer
) -> Iterator[Construction]:
    """Offer a reset and a preparation, if the first and a generic input give one output."""
    width, kraus = spec.num_qubits, spec.kraus
    if not 1 < spec.num_inputs <= len(kraus):
        return
    generic = np.exp(1j * np.arange(spec.num_inputs) ** 2) / np.sqrt(spec.num_inputs)
    first, other = kraus[:, :, :1], kraus @ generic[:, None]

    def build(_: int) -> QuantumCircuit:
        resets = QuantumCircuit(width)
        resets.reset(resets.qubits)
        preparation = synthesize(Specification.of(first, spec.block_dims), options)
        return join_pieces([(resets, range(width)), (preparation, range(width))], width)

    if abs(_choi(first) - _choi(other)).max() <= SYNTHESIS_ACCURACY:
        yield Construction(0, build)


def _choi(kraus: Array) -> Array:
    """The Choi matrix as (output, input, output, input), so that `np.kron` gives a product's."""
    vectors = kraus.reshape(len(kraus), -1)
    return (vectors.T @ vectors.conj()).reshape(kraus.shape[1:] * 2)
