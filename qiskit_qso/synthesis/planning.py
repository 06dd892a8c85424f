"""The plans that a reduction allows, and the cheapest of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from qiskit import QuantumCircuit

from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.operations import RESET_KRAUS, Operation
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import PreparedState, State
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.folding import step_target
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.pieces import piece_for
from qiskit_qso.synthesis.plan import Plan
from qiskit_qso.synthesis.readout import readout_for
from qiskit_qso.synthesis.target import Target


@dataclass(frozen=True)
class Run:
    """A model, where it starts, and for how long it runs."""

    model: QSOModel
    state: State
    steps: int


def gate_plan(run: Run, options: Options) -> Plan:
    """The plan that keeps the gates of a model that is a circuit."""
    step = run.model.step
    assert isinstance(step, CircuitChannel)
    gates = standard_gates(step.operations if run.steps else (), step.num_qubits, options)
    return _plan(run, gates, run.steps, options)


def reduced_plans(runs: Sequence[Run], fold: bool | None) -> Iterator[Callable[[Options], Plan]]:
    """Ways to plan a run: by the gates that a stage kept, or from the last stage's matrices."""
    for run in runs[:0:-1]:
        if isinstance(run.model.step, CircuitChannel):
            yield partial(gate_plan, run)
    run = runs[-1]
    if fold is not False and run.steps > 1:
        yield partial(_dilated_plan, run, run.steps, 1)
    if fold is not True or run.steps <= 1:
        yield partial(_dilated_plan, run, 1, run.steps)


def cheapest_plan(
    planners: list[Callable[[Options], Plan]], rival: Plan | None, options: Options
) -> Plan:
    """The best of some plans and a rival, which wins a tie. Each need only beat those before it."""
    best, refusals = rival, []
    for planner in planners:
        limit = options.limit if best is None else min(options.limit, best.size[0])
        try:
            plan = planner(replace(options, limit=limit))
        except (TooLargeError, UnboundError) as refusal:
            refusals.append(refusal)
            continue
        if best is None or plan.size < best.size:
            best = plan
    if best is None:
        raise TooLargeError(f"{refusals[-1]}; the reduced model can still be simulated")
    return best


def _dilated_plan(run: Run, merged: int, repeats: int, options: Options) -> Plan:
    step = QuantumCircuit()
    if repeats:
        step = piece_for(step_target(run.model.step, merged), options)
    return _plan(run, step, repeats, options)


def _plan(run: Run, step: QuantumCircuit, repeats: int, options: Options) -> Plan:
    return Plan(_preparation(run, options), step, repeats, readout_for(run.model.outputs, options))


def _preparation(run: Run, options: Options) -> QuantumCircuit:
    if isinstance(run.state, PreparedState):
        circuit = run.state.preparation
        spare = range(run.state.num_qubits, circuit.num_qubits)
        resets = [Operation("reset", (qubit,), kraus=RESET_KRAUS) for qubit in spare]
        return standard_gates([*circuit.operations, *resets], circuit.num_qubits, options)
    return piece_for(Target.of(run.state.factor().T[:, :, None], run.model.block_dims), options)
