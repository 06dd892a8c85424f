"""The circuits that could stand for a user's, and how each is made."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso.algebra.paulis import Pauli
from qiskit_qso.compiler.repetition import Repetition
from qiskit_qso.compiler.static import is_clifford_form, without_last
from qiskit_qso.limits import DEFAULT_TOL, VALIDATION_ACCURACY, accuracy_per_step
from qiskit_qso.model.checks import qubits_for
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.classical import ClassicalMap
from qiskit_qso.model.measurements import measurement_of
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import PreparedState
from qiskit_qso.model.tails import after_tail
from qiskit_qso.reduction.budget import Budget
from qiskit_qso.reduction.chain import METHODS, Chain, rounding_level
from qiskit_qso.reduction.pauli.circuits import Observed
from qiskit_qso.reduction.pauli.forms import Forms
from qiskit_qso.reduction.pauli.outputs import strings_in, with_strings
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.runs import runs_by_stage
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.peephole import consolidated
from qiskit_qso.synthesis.plan import Plan
from qiskit_qso.synthesis.planning import Planner
from qiskit_qso.synthesis.readout import readout_for
from qiskit_qso.synthesis.shannon import isometry_cx_count

_ALWAYS_READ_OUT = 7
"""Up to this many qubits in a block, trying to measure it in another basis is quick."""


@dataclass(frozen=True, eq=False)
class Version:
    """A circuit with the same outputs as the user's.

    Attributes:
        circuit: Runs from all zeros.
        facts: Rows of the report that say how it was made.
        observables: On its full width.
        num_bits: How many of its bits hold the result; None if it has the original's bits.
        maps: From those bits to the original's.
        qubits: Which of the original's its qubits are, where they still are any.
    """

    circuit: QuantumCircuit
    facts: tuple[tuple[str, str], ...]
    observables: Sequence[SparsePauliOp] = ()
    num_bits: int | None = None
    maps: tuple[ClassicalMap, ...] = ()
    qubits: Sequence[int] = ()

    @classmethod
    def of(cls, plan: Plan, *facts: tuple[str, str]) -> Version:
        """The version that a plan gives."""
        circuit, readout = plan.circuit(), plan.readout
        observables = [o.apply_layout(None, circuit.num_qubits) for o in readout.observables]
        return cls(circuit, facts, observables, len(readout.measured), readout.maps)


def outputs_in(strings: Sequence[Pauli], observables: PauliOutputs | None, width: int) -> Outputs:
    """The observables with their strings replaced by these or, if None, their measurement."""
    if observables is None:
        return measurement_of(strings, width)
    images = dict(zip(strings_in(observables), strings, strict=True))
    return with_strings(observables, images.get, width)


def plan_of(circuit: Observed, observables: PauliOutputs | None, options: Options) -> Plan:
    """The plan that runs some operations once."""
    width = max(circuit.num_qubits, 1)
    gates = standard_gates(consolidated(circuit.operations), width, options)
    readout = readout_for(outputs_in(circuit.strings, observables, width), options)
    return Plan(gates, QuantumCircuit(), 0, readout)


def repeated_versions(
    circuit: Observed,
    found: Repetition,
    observables: PauliOutputs | None,
    budget: Budget,
    options: Options,
) -> Iterator[Version]:
    """Reduce a repeated step by all stages, within a budget."""
    width, forms = circuit.num_qubits, Forms(rounding_level(DEFAULT_TOL))
    tail = without_last(is_clifford_form, Observed(found.tail, width, circuit.strings), forms)
    outputs = after_tail(
        outputs_in(tail.strings, observables, width), CircuitChannel(tail.operations, width)
    )
    start = PreparedState(CircuitChannel(found.preparation, width))
    model = QSOModel(CircuitChannel(found.step, width), start, outputs)
    allowed = accuracy_per_step(found.count, DEFAULT_TOL)
    # A residual is only a sample of the defect, so the usual tolerance is the last resort.
    for tol in dict.fromkeys([allowed, DEFAULT_TOL]):
        rng = np.random.default_rng(options.seed)
        reduction = Chain(model, METHODS["iterative"], tol, budget, rng, progress=False).run()
        is_exact = tol == allowed or reduction.residual <= allowed
        if is_exact and (plan := _best_plan(reduction, found.count, options)):
            method = f"a step of {len(found.step)} operations, repeated {found.count:,} times"
            facts = [("circuit", method), *reduction.facts()]
            if (drift := found.count * max(tol, reduction.residual)) > 2 * VALIDATION_ACCURACY:
                facts.append(("drift", f"rounding may add up to {drift:.0e} over the steps"))
            yield Version.of(plan, *facts)
            return


def _best_plan(reduction: Reduction, steps: int, options: Options) -> Plan | None:
    runs = runs_by_stage(reduction, 0, steps)
    planner = Planner(replace(options, fit=options.fit and bool(reduction.stages)))
    for run in runs[:0:-1] if not options.native else ():
        planner.try_gates(run)
    if reduction.converged and _could_be_read_out(reduction.model, options.limit):
        planner.try_matrices(runs[-1], None, keep_basis=False)
    return planner.best


def _could_be_read_out(model: QSOModel, limit: int) -> bool:
    """From matrices, measuring a block takes a generic unitary on it, as a rule."""
    width = qubits_for(max(model.block_dims))
    is_quick = width <= _ALWAYS_READ_OUT or not model.outputs.is_measured
    return is_quick or isometry_cx_count(width, width) <= limit
