"""Find a step that a circuit repeats, reduce it as a model, and synthesise the reduced run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qiskit_qso.checks import qubits_for, require_bound
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.operations import Op, nested
from qiskit_qso.circuit.program import Program
from qiskit_qso.circuit.repetition import Repetition, find_repetition
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.compiler.passes.final_cliffords import is_clifford, without_final_gates
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.limits import MAX_FOLDED_GATES, MAX_TWO_QUBIT_GATES
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.measurements import measurement_of
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import PreparedState
from qiskit_qso.model.tails import after_tail
from qiskit_qso.pauli.observables import expand_observables, projector_terms
from qiskit_qso.reduction.chain import METHODS, Chain
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.runs import evolutions_by_stage
from qiskit_qso.report import CLASSICALLY_EASY
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.plan import Plan
from qiskit_qso.synthesis.planning import Planner
from qiskit_qso.synthesis.shannon import isometry_cx_count
from qiskit_qso.tolerances import DEFAULT_TOL, VALIDATION_ACCURACY, accuracy_per_step
from qiskit_qso.tuning import QUICK_READOUT_WIDTH, SMALL_OBSERVABLE_WIDTH, WORK_PER_OUTPUT_TERM


def may_repeat_a_step(program: Program) -> bool:
    """Whether a program is a long loop, or is static with all its angles bound."""
    return program.has_long_loop or (program.is_static and not program.is_parameterized)


def reduce_repeated_step(program: Program, context: Context) -> Iterator[Candidate]:
    """The program with its repeated step reduced by every stage of `reduce_model`."""
    if (found := _repetition_in(program)) is None:
        return
    static, repetition = found
    model = _model_of(static, repetition, context)
    limit = MAX_FOLDED_GATES if program.has_long_loop else MAX_TWO_QUBIT_GATES
    if not context.wants_fewest_qubits:
        limit = int(min(limit, context.gates_to_beat))
    options = replace(context.synthesis, limit=min(program.cx_total, limit))
    allowed = accuracy_per_step(repetition.count, DEFAULT_TOL)
    # A residual is only a sample of the defect, so the usual tolerance is the last resort.
    for tol in dict.fromkeys([allowed, DEFAULT_TOL]):
        rng = np.random.default_rng(options.seed)
        chain = Chain(model, METHODS["iterative"], tol, context.budget, rng, progress=False)
        reduction = chain.run()
        is_exact = tol == allowed or reduction.residual <= allowed
        if is_exact and (plan := _best_plan(reduction, repetition.count, options, context)):
            yield _candidate_of(plan, reduction, repetition)
            return


def _repetition_in(program: Program) -> tuple[Program, Repetition] | None:
    """A static program with the same outputs, and its operations as a repetition."""
    if program.has_long_loop:
        return _long_loop_in(program)
    repetition = find_repetition(program.operations)
    return None if repetition is None else (program, repetition)


def _long_loop_in(program: Program) -> tuple[Program, Repetition]:
    operations = program.operations
    require_bound({p for op in nested(operations) for p in op.parameters}, "folding a loop")
    at, count = next(
        (at, op.verbatim.repeats)
        for at, op in enumerate(operations)
        if op.verbatim and op.verbatim.repeats > 1
    )
    parts = operations[:at], operations[at].blocks()[0], operations[at + 1 :]
    before, step, after = (deferred(replace(program, operations=part)) for part in parts)
    measures_early = program.clbits.num_outputs and any(op.clbits for p in parts[:2] for op in p)
    if before is None or step is None or after is None or measures_early:
        raise UnsupportedError(
            "a loop is not folded among conditions, delays or early measurements"
        )
    return after, Repetition(before.operations, step.operations, count, after.operations)


def _model_of(program: Program, repetition: Repetition, context: Context) -> QSOModel:
    def channel(operations: Sequence[Op]) -> CircuitChannel:
        return CircuitChannel(without_pauli_rotations(operations), program.num_qubits)

    tail = replace(program, operations=repetition.tail)
    tail = without_final_gates(is_clifford, tail, context.decomposer)
    outputs: Outputs
    if tail.observables is None:
        outputs = measurement_of(tail.strings, tail.num_qubits)
    else:
        if projector_terms(tail) > context.budget.pauli_work:
            raise TooLargeError("the projectors expand to too many strings to reduce the step")
        outputs = PauliOutputs(expand_observables(tail, tail.num_qubits))
    start = PreparedState(channel(repetition.preparation))
    return QSOModel(channel(repetition.step), start, after_tail(outputs, channel(tail.operations)))


def _best_plan(
    reduction: Reduction, steps: int, options: SynthesisOptions, context: Context
) -> Plan | None:
    evolutions = evolutions_by_stage(reduction, 0, steps)
    planner = Planner(replace(options, fit=options.fit and bool(reduction.stages)))
    for evolution in evolutions[:0:-1] if not options.allow_aer_instructions else ():
        planner.try_gates(evolution)
    if reduction.converged and _could_be_read_out(reduction.model, options.limit, context):
        planner.try_matrices(evolutions[-1], None, keep_basis=False)
    return planner.best


def _could_be_read_out(model: QSOModel, limit: int, context: Context) -> bool:
    """Whether the outputs are affordable in a generic basis, which matrices leave them in."""
    width = qubits_for(max(model.block_dims))
    if model.outputs.is_measured:
        return width <= QUICK_READOUT_WIDTH or isometry_cx_count(width, width) <= limit
    # One observable can be diagonalised, and each other has a term for every entry.
    work = WORK_PER_OUTPUT_TERM * (model.outputs.count - 1) * model.algebra_dim
    is_small = width <= SMALL_OBSERVABLE_WIDTH or context.wants_fewest_qubits
    return is_small or work <= context.budget.pauli_work


def _candidate_of(plan: Plan, reduction: Reduction, repetition: Repetition) -> Candidate:
    circuit, readout, facts = plan.circuit(), plan.readout, reduction.facts()
    program = read_program(circuit, readout.observables or None, num_outputs=len(readout.measured))
    easy = dict(facts).get(CLASSICALLY_EASY, "").removeprefix("yes: ")
    facts = [fact for fact in facts if fact[0] != CLASSICALLY_EASY]
    if not isinstance(reduction.model.step, CircuitChannel):
        easy = f"the step reduces to {reduction.model.dim:,} dimension(s)"
    drift = repetition.count * max(reduction.tol, reduction.residual)
    if drift > 2 * VALIDATION_ACCURACY:
        facts.append(("drift", f"rounding may add up to {drift:.0e} over the steps"))
    step = f"a step of {len(repetition.step)} operations, repeated {repetition.count:,} times"
    return Candidate.of(
        replace(program, origins=()),
        maps=readout.maps,
        facts=(("repetition", step), *facts),
        easy_because=easy,
    )
