"""A program's own gates, less those that cannot change its outputs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from qiskit_qso.circuit.operations import Op, is_same
from qiskit_qso.circuit.program import PauliString, Program, origins_of, z_on
from qiskit_qso.pauli.light_cone import propagate_backward
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.stabilizers import propagate_forward
from qiskit_qso.pauli.strings import bits, mask_of, place_string, support
from qiskit_qso.tuning import REPRUNED_OPERATIONS, REPRUNED_SHARE, STABILIZER_COUNT_INTERVAL


def prune_program(program: Program, propagator: Propagator) -> Program:
    """Drop gates outside the backward light cone, or that act trivially on the stabilizer state.

    Either can expose more of the other, so the two alternate. If nothing can go, the program
    itself comes back.
    """
    program = without_idle_qubits(program)
    width, operations, is_first = program.num_qubits, program.operations, True
    while True:
        observed = propagator.group(width, program.strings)
        outputs = range(program.clbits.num_outputs)
        felt = propagate_backward(operations, observed, propagator, bits=outputs)
        if not is_first and is_same(felt, operations):
            break
        operations = propagate_forward(felt, propagator.group(width, all_zeros(width)), propagator)
        if is_same(operations, felt) or len(operations) > max(
            REPRUNED_OPERATIONS, REPRUNED_SHARE * len(felt)
        ):
            break
        is_first = False
    if is_same(operations, program.operations):
        return program
    return without_idle_qubits(replace(program, operations=operations))


def keeps_stabilizers(program: Program, least: int, propagator: Propagator) -> bool:
    """Whether so many of the initial stabilizers last through a unitary program."""
    known = propagator.group(program.num_qubits, all_zeros(program.num_qubits))
    operations = program.operations
    for start in range(0, len(operations), STABILIZER_COUNT_INTERVAL):
        propagate_forward(operations[start : start + STABILIZER_COUNT_INTERVAL], known, propagator)
        if known.central.bit_count() < least:
            return False
    return True


def all_zeros(num_qubits: int) -> list[PauliString]:
    """The stabilizers of the state in which a circuit starts."""
    return [z_on(qubit) for qubit in range(num_qubits)]


def used_qubits(operations: Iterable[Op], strings: Iterable[PauliString]) -> list[int]:
    """The qubits that some string, or some operation other than a delay, acts on."""
    used = set(chain.from_iterable({op.qubits for op in operations if op.name != "delay"}))
    return sorted(used.union(bits(support(strings))))


def without_idle_qubits(program: Program) -> Program:
    """The program without the qubits that only wait, and without their delays.

    A qubit that is read stays, unless it has no delay either and only its Z is read, which is +1.
    """
    waiting = mask_of({op.qubits[0] for op in program.operations if op.name == "delay"})
    used = used_qubits(program.operations, [(x, z & waiting, 0) for x, z, _ in program.strings])
    if len(used) == program.num_qubits:
        return program
    kept = mask_of(used)
    strings = [(x, z & kept, phase) for x, z, phase in program.strings]
    return on_qubits(replace(program, strings=strings), used)


def on_qubits(program: Program, qubits: Sequence[int]) -> Program:
    """The program with these qubits numbered in this order. Any others must only wait."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    return replace(
        program,
        operations=[
            op.on(place) for op in program.operations if op.name != "delay" or op.qubits[0] in place
        ],
        num_qubits=len(place),
        strings=[place_string(string, place) for string in program.strings],
        origins=origins_of(program, qubits),
    )
