"""End the outputs' light cone where its influence has faded (Lieb and Robinson)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain

from qiskit_qso.approximation.estimates import Window, faded_window, is_echo
from qiskit_qso.approximation.formula import Formula
from qiskit_qso.approximation.measurement import Gauge, can_measure
from qiskit_qso.approximation.patches import Lattice, Support, Weights, weights_by_support
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.error_bound import ErrorBound
from qiskit_qso.pauli.local_form import LocalForm, local_form, operations_of
from qiskit_qso.tuning import FADING_SHARE, MAX_TROTTER_ANGLE


def fade_light_cone(program: Program, context: Context) -> Iterator[Candidate]:
    """Keep only the gates within a window around each term."""
    is_measured = can_measure(program, context.effort)
    if program.observables is None or (context.require_proof and not is_measured):
        return
    form = local_form(program.operations, program.num_qubits, context.propagator())
    framed = replace(program, strings=form.images(program.strings))
    weights = weights_by_support(framed)
    if 2 * len(set(chain(*chain(*weights)))) > program.num_qubits:
        return
    windows = faded_windows(form, weights, context)
    if windows.keys() != set(chain(*weights)):
        return
    kept = {qubit for window in windows.values() for qubit in window.qubits}
    if len(kept) == program.num_qubits:
        return
    gates = operations_of(gate for gate in form.gates if kept.issuperset(gate.qubits))
    error = error_of_windows(windows, weights)
    if is_measured:
        error = Gauge(replace(framed, operations=operations_of(form.gates))).error_of(gates)
    yield Candidate.of(replace(framed, operations=gates), error=error)


def faded_windows(form: LocalForm, weights: Weights, context: Context) -> dict[Support, Window]:
    """Find a window for each term's qubits that has one, such that no observable passes the budget.

    Where gates count too, a share of the budget is left for the passes that save those.
    """
    if is_echo(formula := Formula.of(form.gates, MAX_TROTTER_ANGLE)):
        return {}
    norms = defaultdict[Support, float](float)
    for each in weights:
        total = sum(each.values())
        norms.update({centre: max(norms[centre], total) for centre in each})
    lattice = Lattice(formula)
    allowed = context.max_error * (1 if context.wants_fewest_qubits else FADING_SHARE)
    found = ((c, faded_window(formula, lattice, c, allowed / norm)) for c, norm in norms.items())
    return {centre: window for centre, window in found if window}


def error_of_windows(windows: Mapping[Support, Window], weights: Weights) -> ErrorBound:
    """Estimate the largest error of an observable whose terms are cut down to their windows."""
    errors = {centre: window.error for centre, window in windows.items()}
    sums = (sum(size * errors.get(centre, 0) for centre, size in each.items()) for each in weights)
    size = max(sums, default=0.0)
    return ErrorBound(size, is_proven=not size)
