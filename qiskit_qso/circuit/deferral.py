"""Deferred measurement, and read-out errors as operations or as decoding."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qso.circuit.classical_maps import ClassicalMap, ReadoutErrors
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import IDENTITY, ClassicalBits, Program, z_on

_MOST_RECORDS = 4096
"""Ancillas for mid-circuit outcomes. Work on Pauli strings grows as the width squared."""


def deferred(program: Program) -> Program | None:
    """The static program with the same outputs; None if it has conditions, or too many records.

    A terminal measurement becomes Z of its qubit. Any other output bit is recorded on an ancilla,
    and a measurement that is no output only dephases.
    """
    if program.is_static:
        return replace(program, clbits=ClassicalBits()) if program.clbits.bits else program
    if any(op.verbatim or (op.clbits and op.params) for op in program.operations):
        return None
    holders: dict[int, int] = {}
    used_later, operations, width = set[int](), list[Op](), program.num_qubits
    for operation in reversed(program.operations):
        if operation.clbits:
            (qubit,), (bit,) = operation.qubits, operation.clbits
            if bit >= program.clbits.num_outputs or bit in holders:
                operation = Op.measure(qubit)
            elif qubit in used_later:
                holders[bit], operation, width = width, Op("cx", (qubit, width)), width + 1
            else:
                holders[bit] = qubit
                continue
        operations.append(operation)
        used_later.update(operation.qubits)
    if width - program.num_qubits > _MOST_RECORDS:
        return None
    outputs = range(program.clbits.num_outputs)
    strings = [z_on(holders[bit]) if bit in holders else IDENTITY for bit in outputs]
    return Program(
        operations[::-1],
        width,
        strings or program.strings,
        program.observables,
        ClassicalBits(),
        program.origins,
    )


def with_final_measurements_read(program: Program) -> tuple[Program, tuple[ClassicalMap, ...]]:
    """Make a program static if all its measurements are final, and give the maps that decode it."""
    if program.is_static:
        return program, ()
    program, maps = without_final_misreadings(program)
    static, gates = deferred(program), sum(not op.clbits for op in program.operations)
    return static if static and len(static.operations) == gates else program, maps


def without_final_misreadings(program: Program) -> tuple[Program, tuple[ClassicalMap, ...]]:
    """Move the read-out errors of bits that no condition reads from a program into decoding."""
    if not any(op.clbits and op.params for op in program.operations):
        return program, ()
    confusions = np.tile(np.eye(2), (program.clbits.num_outputs, 1, 1))
    read_later, written_later, operations = set[int](), set[int](), list[Op]()
    for operation in reversed(program.operations):
        if operation.verbatim:
            read_later.update(operation.clbits)
        elif operation.clbits:
            (bit,) = operation.clbits
            if operation.params and bit not in read_later:
                if bit < len(confusions) and bit not in written_later:
                    zero, one = operation.params
                    confusions[bit] = [[1 - zero, one], [zero, 1 - one]]
                operation = operation._replace(params=())
            read_later.discard(bit)
            written_later.add(bit)
        operations.append(operation)
    maps = (ReadoutErrors(confusions),) if (confusions != np.eye(2)).any() else ()
    return replace(program, operations=operations[::-1]), maps


def misread_on_ancilla(measurement: Op, ancilla: int) -> list[Op]:
    """A measurement with a read-out error, written with gates.

    The true value selects an ancilla's rotation, and measuring that gives the misread bit.
    """
    (qubit,), (bit,), (zero, one) = measurement.qubits, measurement.clbits, measurement.params
    if_zero, if_one = (2 * float(np.arcsin(np.sqrt(p))) for p in np.clip([zero, 1 - one], 0, 1))
    return [
        Op.measure(qubit, bit),
        Op("ry", (ancilla,), ((if_zero + np.pi - if_one) / 2,)),
        Op("cx", (qubit, ancilla)),
        Op("ry", (ancilla,), ((if_zero - np.pi + if_one) / 2,)),
        Op.measure(ancilla, bit),
        Op.reset(ancilla),
    ]
