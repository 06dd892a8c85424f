"""Reduce a register that other qubits control, one at a time, as in amplitude estimation.

Controlled powers of one operator keep the register in the span of its state's eigenvectors. That
span is followed numerically, so it does not matter which gates the powers are written in.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program, origins_of
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.small_space import checking_rng
from qiskit_qso.finders.span.register import find_register_span, split_into_stretches
from qiskit_qso.pauli.strings import bits, place_string, support
from qiskit_qso.tuning import (
    MAX_CONTROLLED_DIM,
    MAX_CONTROLLED_QUBITS,
    MAX_STRETCHES_PER_CONTROL,
    MIN_GATES_PER_STRETCH,
)


def reduce_controlled_register(program: Program, context: Context) -> Iterator[Candidate]:
    """Replace the qubits that nothing reads by the few that span their states."""
    outer = list(bits(support(program.strings)))
    register = sorted(set(range(program.num_qubits)).difference(outer))
    if not (len(outer) > 1 and 1 < len(register) <= MAX_CONTROLLED_QUBITS):
        return
    stretches = split_into_stretches(program.operations, set(register))
    controls = len({stretch.control for stretch in stretches or ()}) - 1
    if stretches is None or controls < 2 or len(stretches) > MAX_STRETCHES_PER_CONTROL * controls:
        return
    inside = Program([gate for each in stretches for gate in each.gates], program.num_qubits)
    if inside.is_parameterized or inside.cx_total < MIN_GATES_PER_STRETCH * len(stretches):
        return
    # Unless the span stops growing, this would only be a simulation of the whole circuit.
    most = min(MAX_CONTROLLED_DIM, 2 ** (len(register) - 1), 2 ** (controls - 1))
    span = find_register_span(stretches, register, most, context.budget, checking_rng(context))
    if span is None:
        return
    width, place = max(1, qubits_for(span.dim)), {qubit: index for index, qubit in enumerate(outer)}
    reduced = range(len(outer), len(outer) + width)
    operations = [gate.on(place) for gate in stretches[0].outside]
    for stretch, unitary in zip(stretches[1:], span.unitaries, strict=True):
        assert stretch.control is not None
        operations.append(Op.from_kraus(unitary[None], (*reduced, place[stretch.control])))
        operations += [gate.on(place) for gate in stretch.outside]
    strings = [place_string(string, place) for string in program.strings]
    narrow = replace(program, operations=operations, num_qubits=reduced.stop, strings=strings)
    easy = f"{len(register)} of its qubits stay in {span.dim} dimension(s)"
    yield Candidate.of(replace(narrow, origins=origins_of(program, outer)), easy_because=easy)
