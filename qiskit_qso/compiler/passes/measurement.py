"""Sampled Pauli strings as measurements into classical bits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.classical_maps import ClassicalMap
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import ClassicalBits, PauliString, Program, z_on
from qiskit_qso.compiler.passes.interface import Candidate
from qiskit_qso.model.measurements import PauliMeasurement, Processed, measurement_of


def with_measurements(program: Program) -> Candidate:
    """The program with its sampled strings diagonalised, and measured into a register "result"."""
    program = replace(program, num_qubits=max(program.num_qubits, 1))
    if program.observables is not None or not program.strings:
        return Candidate.of(program)
    gates, qubits, maps = _readout(program.strings, program.num_qubits)
    operations = [*program.operations, *gates, *map(Op.measure, qubits, range(len(qubits)))]
    clbits = ClassicalBits().with_register("result", len(qubits), is_output=True)
    return Candidate.of(
        replace(program, operations=operations, strings=(), clbits=clbits), maps=maps
    )


def _readout(
    strings: Sequence[PauliString], num_qubits: int
) -> tuple[Sequence[Op], Sequence[int], tuple[ClassicalMap, ...]]:
    """Last gates, the qubits to measure, and the maps from their values to the strings'."""
    qubits = [z.bit_length() - 1 for _, z, _ in strings]
    is_plain = all(q >= 0 and string == z_on(q) for q, string in zip(qubits, strings, strict=True))
    if is_plain and len(set(qubits)) == len(qubits):
        return (), qubits, ()
    require_entries(len(strings) * num_qubits // 16, "decoding")
    outputs, maps = measurement_of(strings, num_qubits), tuple[ClassicalMap, ...]()
    if isinstance(outputs, Processed):
        maps = (outputs.classical,)
        outputs = outputs.inner
    assert isinstance(outputs, PauliMeasurement)
    maps = maps if outputs.is_plain else (outputs.parities, *maps)
    return outputs.turn.operations, outputs.measured, maps
