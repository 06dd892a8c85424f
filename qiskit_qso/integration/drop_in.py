"""A circuit with its decoding done by gates, so that it writes the original's bits itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.checks import qubits_for, require_entries
from qiskit_qso.circuit.classical_maps import ClassicalMap, Parities
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import ClassicalBits, Program
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.compiler.lowering import Lowered, measured, written
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.errors import UnsupportedError
from qiskit_qso.integration.placement import on_qubits_of, placement_on
from qiskit_qso.pauli.gates import as_operations
from qiskit_qso.pauli.strings import bits, dependencies, hermitian, mask_of
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.matrix_products import staircase
from qiskit_qso.tuning import DECODER_FIT_WORK, FITTED_DECODER_SHARE


class _Decoding(NamedTuple):
    """Gates on the input bits' qubits and on fresh ones, and the qubit of each output bit.

    None stands for a bit that is always zero.
    """

    gates: Sequence[Op]
    num_qubits: int
    outputs: Sequence[int | None]


def lower_as_drop_in(
    original: QuantumCircuit, candidate: Candidate, context: Context, *, keep_qubits: bool = False
) -> Lowered:
    """Write a candidate on the original's classical bits and, if asked, on its qubits.

    Raises:
        UnsupportedError: If it would need more of either.
        TooLargeError: If the decoding takes too many gates.
    """
    candidate = measured(candidate)
    program, clbits = candidate.program, ClassicalBits.of(original, original.num_clbits)
    if candidate.maps or program.clbits.bits != clbits.bits:
        program = _relabel_bits(candidate, clbits) or _decode_by_gates(candidate, clbits, context)
        candidate = replace(candidate, programs=(program,), maps=())
    circuit = written(candidate, context).circuit
    if circuit.num_clbits > original.num_clbits or circuit.num_qubits > original.num_qubits:
        raise UnsupportedError("the circuit needs more bits or qubits than the original has")
    if keep_qubits:
        places = placement_on(original, circuit, candidate.program.origins)
        circuit = on_qubits_of(original, circuit, places)
    return Lowered(circuit, candidate)


def _relabel_bits(candidate: Candidate, clbits: ClassicalBits) -> Program | None:
    """Put the program on the original's bits, if decoding only moves its own bits."""
    program, places = candidate.program, list(range(candidate.program.clbits.num_outputs))
    if len(program.clbits.bits) > len(places) or any(op.verbatim for op in program.operations):
        return None
    for classical in candidate.maps:
        if not isinstance(classical, Parities) or classical.flips.any():
            return None
        if (classical.taps.sum(axis=0) != 1).any() or (classical.taps.sum(axis=1) > 1).any():
            return None
        places = classical.taps.argmax(axis=0)[places].tolist()
    operations = [op.on(range(program.num_qubits), places) for op in program.operations]
    return replace(program, operations=operations, clbits=clbits)


def _decode_by_gates(candidate: Candidate, clbits: ClassicalBits, context: Context) -> Program:
    """Append the decoder. Fitting it takes seconds, so that needs budget, and a chance to win."""
    plain = _with_decoding(candidate, clbits, replace(context.synthesis, fit=False))
    has_table = not all(isinstance(classical, Parities) for classical in candidate.maps)
    if not has_table or context.budget.dense_work < DECODER_FIT_WORK:
        return plain
    least = candidate.gates + FITTED_DECODER_SHARE * (plain.cx_total - candidate.program.cx_total)
    if least >= min(context.gates_to_beat, context.written_gates):
        return plain
    return _with_decoding(candidate, clbits, context.synthesis)


def _with_decoding(
    candidate: Candidate, clbits: ClassicalBits, options: SynthesisOptions
) -> Program:
    """Append gates for the candidate's maps, and one measurement for each bit."""
    if (program := deferred(candidate.program)) is None:
        raise UnsupportedError("the circuit needs classical bits of its own")
    holders = [z.bit_length() - 1 if z else None for _, z, _ in program.strings]
    operations, width = list(program.operations), program.num_qubits
    for classical in candidate.maps:
        decoding, fresh = _gates_for(classical, len(holders), options), count(width)
        wires = [*holders, *[None] * (decoding.num_qubits - len(holders))]
        qubits = [next(fresh) if wire is None else wire for wire in wires]
        operations += [gate.on(qubits) for gate in decoding.gates]
        holders = [None if at is None else qubits[at] for at in decoding.outputs]
        width = next(fresh)
    measurements = [Op.measure(q, bit) for bit, q in enumerate(holders) if q is not None]
    # Backends return no counts for a circuit that measures nothing.
    operations = operations + measurements if measurements else [Op.measure(0, 0)]
    return Program(operations, width, clbits=clbits, origins=program.origins)


def _gates_for(classical: ClassicalMap, inputs: int, options: SynthesisOptions) -> _Decoding:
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
    circuit = staircase(amplitudes, inputs, options)
    return _Decoding(read_operations(circuit), circuit.num_qubits, range(width))


def _parity_gates(parities: Parities) -> _Decoding:
    """Independent parities are formed in place, and each other output on a fresh qubit."""
    strings = [
        hermitian(0, mask_of(np.flatnonzero(row).tolist()), int(flip))
        for row, flip in zip(parities.taps, parities.flips, strict=True)
    ]
    chosen, expansions = dependencies(strings)
    table, homes = Tableau([strings[index] for index in chosen]), list[int]()
    for row in range(len(chosen)):
        homes.append(table.make_z(row, ~mask_of(homes)))
    gates, width = list(table.gates), parities.taps.shape[1]
    outputs: list[int | None] = []
    independent = set(chosen)
    for index, (used, negative) in enumerate(expansions):
        if index in independent or not (used or negative):
            outputs.append(homes[used.bit_length() - 1] if used else None)
            continue
        gates += [("cx", (homes[bit], width)) for bit in bits(used)] + [("x", (width,))] * negative
        outputs.append(width)
        width += 1
    return _Decoding(as_operations(gates), width, outputs)
