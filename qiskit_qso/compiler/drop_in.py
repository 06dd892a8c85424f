"""A version with its decoding done by gates, so that it writes the original's bits itself."""

from __future__ import annotations

from dataclasses import replace
from itertools import count

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.pauli_table import PauliTable
from qiskit_qso.algebra.paulis import bits, dependencies, hermitian, mask_of
from qiskit_qso.compiler.versions import Version
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.checks import qubits_for, require_entries
from qiskit_qso.model.classical import ClassicalMap, Parities
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.matrix_products import staircase
from qiskit_qso.synthesis.writer import on_new_qubits

Piece = tuple[QuantumCircuit, list[int | None]]
"""Gates on the input bits' qubits and on fresh ones, and each output bit's; None is always zero."""


def as_drop_in(version: Version, original: QuantumCircuit, options: Options) -> Version:
    """The version on the original's classical bits, with each qubit measured at most once."""
    if version.num_bits is None:
        return version
    if version.circuit.num_clbits > version.num_bits:
        raise TooLargeError("the circuit needs classical bits of its own")
    steps, width = version.circuit.data, version.circuit.num_qubits
    holders: list[int | None] = [
        version.circuit.find_bit(s.qubits[0]).index for s in steps[-version.num_bits :]
    ]
    pieces = []
    for classical in version.maps:
        gates, outputs = _gates_for(classical, len(holders), options)
        wires = [*holders, *[None] * (gates.num_qubits - len(holders))]
        fresh = count(width)
        qubits = [next(fresh) if wire is None else wire for wire in wires]
        pieces.append((gates, qubits))
        holders, width = [None if at is None else qubits[at] for at in outputs], next(fresh)
    circuit = on_new_qubits(original, width)
    for step in steps[: -version.num_bits]:
        circuit.append(step.operation, [version.circuit.find_bit(q).index for q in step.qubits])
    for gates, qubits in pieces:
        circuit.compose(gates, qubits, inplace=True)
    if not any(holder is not None for holder in holders):
        # Backends return no counts for a circuit that measures nothing.
        circuit.clear()
        holders[0] = 0
    for clbit, holder in enumerate(holders):
        if holder is not None:
            circuit.measure(holder, clbit)
    return replace(version, circuit=circuit, num_bits=None, maps=())


def _gates_for(classical: ClassicalMap, inputs: int, options: Options) -> Piece:
    if isinstance(classical, Parities):
        return _parity_gates(classical)
    table = classical.matrix()
    require_entries(table.shape[0] * 2**inputs, "decoding by gates")
    amplitudes = np.sqrt(table.toarray())
    width = qubits_for(len(amplitudes))
    if np.count_nonzero(amplitudes, axis=1).max() > 1:
        # Inputs that share an output must stay on record, or they would interfere.
        require_entries(amplitudes.size * 2**inputs, "decoding by gates")
        record = np.eye(2**inputs, amplitudes.shape[1])
        amplitudes = (record[:, None, :] * amplitudes).reshape(-1, amplitudes.shape[1])
    return staircase(amplitudes, inputs, options), list(range(width))


def _parity_gates(parities: Parities) -> Piece:
    """Independent parities are formed in place, and each other output on a fresh qubit."""
    strings = [
        hermitian(0, mask_of(np.flatnonzero(row).tolist()), int(flip))
        for row, flip in zip(parities.taps, parities.flips, strict=True)
    ]
    chosen, expansions = dependencies(strings)
    table, homes = PauliTable([strings[index] for index in chosen]), list[int]()
    for row in range(len(chosen)):
        homes.append(table.make_z(row, ~mask_of(homes)))
    gates, width = list(table.gates), parities.taps.shape[1]
    outputs: list[int | None] = []
    for index, (used, negative) in enumerate(expansions):
        if index in chosen or not (used or negative):
            outputs.append(homes[chosen.index(index)] if used else None)
            continue
        gates += [("cx", (homes[bit], width)) for bit in bits(used)] + [("x", (width,))] * negative
        outputs.append(width)
        width += 1
    circuit = QuantumCircuit(width)
    for name, qubits in gates:
        getattr(circuit, name)(*qubits)
    return circuit, outputs
