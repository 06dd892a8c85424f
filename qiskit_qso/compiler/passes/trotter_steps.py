"""Merge small Trotter steps into fewer and larger ones, within the error budget."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, inf, sqrt

from qiskit_qso.approximation.estimates import StepEstimator
from qiskit_qso.approximation.formula import Formula, as_formula
from qiskit_qso.approximation.measurement import can_measure, gauge_of, largest_norm
from qiskit_qso.approximation.patches import weights_by_support
from qiskit_qso.approximation.steps import Merged, find_stretches, merge_steps
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.cost.estimate import estimate_error
from qiskit_qso.error_bound import ErrorBound
from qiskit_qso.errors import UnsupportedError
from qiskit_qso.tuning import BUDGET_AIM, FIRST_STEP_RATIO, MAX_MERGED_ANGLE, STEP_RATIOS_TRIED


def merge_trotter_steps(program: Program, context: Context) -> Iterator[Candidate]:
    """Search for the largest step within the budget. The error grows as its square."""
    if context.wants_fewest_qubits or not largest_norm(program):
        return
    formula, framed = as_formula(program, context.propagator())
    if not (stretches := find_stretches(formula)):
        return
    error_of = _judge(formula, framed, context)
    steps = max(stretch.num_steps for stretch in stretches)
    largest = max(abs(formula.angles[s.layers.start : s.layers.stop]).max() for s in stretches)
    # Merging into `failing` steps is known or taken to fail, and into `passing` to pass.
    failing, passing, best = ceil(steps * largest / MAX_MERGED_ANGLE) - 1, steps, None
    count = ceil(steps / FIRST_STEP_RATIO)
    for _ in range(STEP_RATIOS_TRIED):
        if not failing < (count := min(max(count, failing + 1), passing - 1)):
            break
        error = error_of(merged := merge_steps(formula, stretches, count))
        if error.size <= context.max_error:
            passing, best = count, (merged, error)
            if error.size >= BUDGET_AIM**2 * context.max_error:
                break
        else:
            failing = count
        growth = ((steps / count) ** 2 - 1) * BUDGET_AIM * context.max_error / (error.size or inf)
        count = ceil(steps / sqrt(1 + growth))
    if best is None:
        raise UnsupportedError("fewer Trotter steps would exceed max_error")
    operations, rates = best[0].formula.operations(), context.device.rates
    if estimate_error(operations, rates).gates < estimate_error(framed.operations, rates).gates:
        facts = (("Trotter steps", f"{steps:,} -> {passing:,}, each that much larger"),)
        yield Candidate.of(replace(framed, operations=operations), facts=facts, error=best[1])


def _judge(formula: Formula, program: Program, context: Context) -> Callable[[Merged], ErrorBound]:
    """Measure errors if the program is small enough, and else estimate them if that is allowed."""
    if can_measure(program, context.effort):
        gauge = gauge_of(program, context.propagator())
        return lambda merged: gauge.error_of(merged.formula.operations())
    if context.require_proof or program.observables is None:
        raise UnsupportedError("the circuit is too large to measure the error of larger steps")
    estimator = StepEstimator(formula, weights_by_support(program))
    return lambda merged: ErrorBound(estimator.error_of(merged), is_proven=False)
