"""Measure a qubit once it only controls, and let its bit control the rest.

That turns a Fourier transform before measurements into the semiclassical one of Griffiths and Niu
(arXiv:quant-ph/9511007).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

from qiskit.circuit import IfElseOp

from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.operations import Op, Verbatim
from qiskit_qso.circuit.program import ClassicalBits, PauliString, Program
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.measurement import with_measurements
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.gates import as_operations, phase_gates
from qiskit_qso.pauli.local_form import LocalGate, local_form
from qiskit_qso.pauli.pruning import prune_program
from qiskit_qso.pauli.stabilizers import independent_conditions
from qiskit_qso.pauli.strings import hermitian, is_negative, letters, support
from qiskit_qso.pauli.tableau import Tableau, inverse
from qiskit_qso.synthesis.gates import standard_gates


class _Readout(NamedTuple):
    """A qubit's classical bit, and the signed letter that is measured into it."""

    bit: int
    string: PauliString


def measure_controls_early(program: Program, context: Context) -> Iterator[Candidate]:
    """The program with conditions in place of the controls that commute with their measurement."""
    is_wanted = context.wants_conditions or program.num_qubits > context.max_qubits
    if not (context.synthesis.dynamic and is_wanted and program.observables is None):
        return
    measured = with_measurements(program)
    clbits, static = measured.program.clbits, deferred(measured.program)
    assert static
    form = local_form(static.operations, static.num_qubits, context.propagator())
    readouts = {
        support([string]).bit_length() - 1: _Readout(bit, string)
        for bit, string in enumerate(form.images(static.strings))
    }
    # Each qubit is measured after its last gate that has another axis than its measurement.
    ready = dict.fromkeys(readouts, 0)
    for index, gate in enumerate(form.gates, 1):
        for qubit, axis in zip(gate.qubits, gate.axes, strict=True):
            if qubit in readouts and axis != letters(readouts[qubit].string):
                ready[qubit] = index
    operations, done, saves = list[Op](), set[int](), False
    for index, gate in enumerate(form.gates):
        controls = [qubit for qubit in gate.qubits if ready.get(qubit, inf) <= index]
        if len(controls) != 1 or len(gate.qubits) == 1:
            # Its other controls would need nested conditions.
            operations += gate.operations() if len(controls) < len(gate.qubits) else ()
            continue
        (control,), saves = controls, True
        if control not in done:
            done.add(control)
            turn = _turn(readouts[control])
            measurement = Op.measure(control, readouts[control].bit)
            operations += [*turn, measurement, *as_operations(inverse([op[:2] for op in turn]))]
        operations += _conditioned(gate, control, readouts[control], clbits, context)
    for qubit in readouts.keys() - done:
        operations += [*_turn(readouts[qubit]), Op.measure(qubit, readouts[qubit].bit)]
    if saves:
        dynamic = prune_program(
            replace(measured.program, operations=operations), context.propagator()
        )
        yield measured.then(Candidate.of(dynamic))


def _turn(readout: _Readout) -> list[Op]:
    tableau = Tableau([readout.string])
    tableau.make_z(0, -1)
    return as_operations(tableau.gates)


def _conditioned(
    gate: LocalGate, control: int, readout: _Readout, clbits: ClassicalBits, context: Context
) -> list[Op]:
    """What a gate does to its other qubits for each value of a control's bit."""
    at = gate.qubits.index(control)
    targets = [qubit for qubit in gate.qubits if qubit != control]
    local = [place - (place > at) for place in range(len(gate.qubits))]
    if_one, if_zero = (
        [op.on(local) for op in _given(gate.phases or (), at, value ^ is_negative(readout.string))]
        for value in (1, 0)
    )
    blocks = [if_one, if_zero] if if_one and if_zero else [if_one or if_zero]
    bit, options = clbits.bits[readout.bit], replace(context.synthesis, dynamic=False)
    bodies = [
        standard_gates(block, len(targets), options, ClassicalBits((bit,))) for block in blocks
    ]
    instruction = IfElseOp((bit, int(bool(if_one))), *bodies)
    verbatim = Verbatim(instruction, (bit,), tuple(map(read_operations, bodies)), can_inline=True)
    return [Op("verbatim", tuple(targets), clbits=(readout.bit,), verbatim=verbatim)]


def _given(phases: Iterable[PauliPhase], at: int, is_minus: int) -> list[Op]:
    """The gates of some phases, where their one letter on a qubit has the value +1 or −1."""
    gates, others = list[Op](), ~(1 << at)
    for phase in phases:
        strings = [
            hermitian(x & others, z & others, is_negative((x, z, k)) ^ (is_minus & (x | z) >> at))
            for x, z, k in phase.strings
        ]
        if live := independent_conditions(strings):
            gates += phase_gates(phase._replace(strings=tuple(strings[index] for index in live)))
    return gates
