"""Replace the Trotter steps that a matrix product state can follow by a few fitted layers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil, log2, sqrt

import numpy as np

from qiskit_qso.approximation.formula import Formula, as_formula
from qiskit_qso.approximation.matrix_product_state import LineGate, MatrixProductState, line_gates
from qiskit_qso.approximation.measurement import can_measure, gauge_of, largest_norm
from qiskit_qso.approximation.refitting import Sweep, fit_gates, with_one_qubit_gates_absorbed
from qiskit_qso.approximation.steps import find_stretches, merge_steps
from qiskit_qso.circuit.couplings import busiest_lines, loads_of
from qiskit_qso.circuit.operations import Op, cx_total
from qiskit_qso.circuit.program import Program
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.error_bound import ErrorBound
from qiskit_qso.pauli.local_form import local_form, operations_of
from qiskit_qso.pauli.observables import projector_terms
from qiskit_qso.pauli.scheduling import schedule_gates
from qiskit_qso.pauli.strings import place_string
from qiskit_qso.synthesis.shannon import isometry_circuit
from qiskit_qso.tolerances import TRUNCATION_MARGIN
from qiskit_qso.tuning import (
    FIT_ITERATIONS,
    FITS_TRIED,
    HEAD_CUTS,
    HEAD_LOSS_PER_ERROR,
    HEAD_SHARE,
    MAX_FITTED_LAYERS,
    MAX_HEAD_BOND,
    MIN_HEAD_GAIN,
    QUICKLY_FITTED_LAYERS,
)


def refit_head(program: Program, context: Context) -> Iterator[Candidate]:
    """Choose a cut and a number of layers by the entanglement, and add layers until they fit.

    Only the state at the cut is fitted. The outputs serve to judge the result.
    """
    if context.wants_fewest_qubits or not largest_norm(program):
        return
    formula, framed = as_formula(program, context.propagator())
    is_measured = can_measure(framed, context.effort)
    is_estimated = framed.observables and not (context.require_proof or projector_terms(framed))
    if not ((is_measured or is_estimated) and find_stretches(formula) and (line := _line(framed))):
        return
    sites = {qubit: site for site, qubit in enumerate(line)}
    loss = HEAD_LOSS_PER_ERROR * min(1, context.max_error / largest_norm(framed)) ** 2
    cut, state = _follow(formula, sites, loss)
    if not (is_whole := cut == len(formula)) and not is_measured:
        return
    head, tail = formula.part(0, cut), formula.part(cut, len(formula)).operations()
    allowed = context.max_error * (1 if is_whole else HEAD_SHARE)
    first, most = _layers_for(state, loss), cx_total(head.operations()) / MIN_HEAD_GAIN
    for layers in range(first, min(first + 2 * FITS_TRIED, MAX_FITTED_LAYERS + 1), 2):
        start = _first_guess(head, sites, layers, context)
        if not 0 < 3 * len(start) < min(most, context.gates_to_beat):
            return
        if Sweep([gate.site for gate in start], len(line)).width > MAX_FITTED_LAYERS + 2:
            return
        gates = fit_gates(start, state, FIT_ITERATIONS)
        operations = [*_write(gates, line), *tail]
        if is_measured:
            error: ErrorBound | None = gauge_of(framed, context.propagator()).error_of(operations)
        else:
            error = _estimate(gates, state, framed, sites)
        if error and error.size <= allowed:
            easy = f"a matrix product state of bond {state.bond()} follows it" if is_whole else ""
            facts = (("refitted head", f"{cut / len(formula):.0%} of the layers -> {layers}"),)
            fitted = replace(framed, operations=operations)
            yield Candidate.of(fitted, facts=facts, easy_because=easy, error=error)
            return


def _line(program: Program) -> list[int] | None:
    """Order the qubits along their line, if all gates are between neighbours on one."""
    if any(len(op.qubits) > 2 or op.controlled for op in program.operations):
        return None
    loads, width = loads_of(program.operations), program.num_qubits
    lines = busiest_lines(loads, width)
    return lines[0] if len(loads) == width - 1 and [*map(len, lines)] == [width] else None


def _follow(
    formula: Formula, sites: Mapping[int, int], loss: float
) -> tuple[int, MatrixProductState]:
    """Evolve while a few layers could prepare the state, and return a cut with its state.

    A head that a tail follows saves less, so it is only worth a quick fit.
    """
    cuts = np.unique(np.linspace(0, len(formula), HEAD_CUTS + 1).astype(int)).tolist()
    state = MatrixProductState.zeros(len(sites))
    partial = 0, state
    for start, stop in pairwise(cuts):
        later = state.after(
            line_gates(formula.part(start, stop).operations(), sites), MAX_HEAD_BOND
        )
        if later is None or (layers := _layers_for(later, loss)) > MAX_FITTED_LAYERS - 2:
            return partial
        state, partial = later, (stop, later) if layers <= QUICKLY_FITTED_LAYERS else partial
    return len(formula), state


def _layers_for(state: MatrixProductState, loss: float) -> int:
    """Guess the layers that a state takes. Only every other one crosses a bond."""
    return max(2, ceil(2 * log2(state.bond(loss) or 1)) - 1)


def _first_guess(
    head: Formula, sites: Mapping[int, int], layers: int, context: Context
) -> list[LineGate]:
    """Merge the head's steps into the most that take about so many layers."""
    stretches, guess = find_stretches(head), list[LineGate]()
    steps = max((stretch.num_steps for stretch in stretches), default=0)
    for count in range(1, min(layers, steps) + 1):
        merged = merge_steps(head, stretches, count).formula.operations()
        ordered = schedule_gates(local_form(merged, len(sites), context.propagator()).gates)
        gates = line_gates(operations_of(ordered), sites)
        if 2 * len(gates := with_one_qubit_gates_absorbed(gates)) > layers * len(sites):
            break
        guess = gates
    return guess


def _write(gates: Sequence[LineGate], line: Sequence[int]) -> list[Op]:
    """Write the gates. One on two fresh qubits only prepares a state, in fewer CX gates."""
    operations, used = list[Op](), set[int]()
    for site, matrix in gates:
        columns = matrix[:, :1] if used.isdisjoint([site, site + 1]) else matrix
        pair = line[site + 1], line[site]
        operations += (op.on(pair) for op in read_operations(isometry_circuit(columns)))
        used.update([site, site + 1])
    return operations


def _estimate(
    gates: Sequence[LineGate], true: MatrixProductState, program: Program, sites: Mapping[int, int]
) -> ErrorBound | None:
    """Compare the observables on two matrix product states, and allow for their truncation."""
    if (fitted := MatrixProductState.zeros(len(sites)).after(gates, 2 * MAX_HEAD_BOND)) is None:
        return None
    strings = (place_string(string, sites) for string in program.strings)
    changes = [fitted.expectation(string) - true.expectation(string) for string in strings]
    sums = program.observables or ()
    largest = max(abs(sum(t.coefficient * changes[t.string] for t in terms)) for terms in sums)
    truncation = TRUNCATION_MARGIN * sqrt(true.discarded + fitted.discarded) * largest_norm(program)
    return ErrorBound(largest + truncation, is_proven=False)
