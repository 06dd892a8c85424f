"""`synthesize` and `synthesize_channel`: check the request, and pick the cheapest circuit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.checks import qubits_for, whole_number
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.cost.totals import Cost
from qiskit_qso.errors import QSOError, TooLargeError, UnboundError
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.dynamics import read_channel
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.runs import evolutions_by_stage, require_reduction
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.decoder import Decoder
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.folding import require_worth_dilating, step_specification
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.peephole import consolidate_blocks
from qiskit_qso.synthesis.pieces import synthesize_piece
from qiskit_qso.synthesis.planning import Planner
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import SYNTHESIS_ACCURACY


def synthesize(
    reduction: Reduction,
    steps: int | Iterable[Any] | None = None,
    *,
    time: Any = None,
    values: Mapping[Any, Any] | None = None,
    state: Any = 0,
    fold: bool | None = None,
    dynamic: bool = False,
    seed: int = 0,
) -> Compiled:
    """Turn a reduced model into a circuit that prepares a state, runs it and reads it out.

    The circuit has standard gates, resets and measurements. A step that is not unitary becomes a
    unitary with ancillas, by Stinespring dilation, and the ancillas are reset and reused. Simulate
    such a circuit as a density matrix, since Qiskit's `Statevector` gets resets wrong.

    Args:
        reduction: The result of `reduce_model`.
        steps: How many steps to run, or their sequence as in `QSOModel.simulate`. The default is
            one step. Here a parameter's value may be an unbound expression, and a parameter without
            a value stays unbound. Some may cease to matter, so bind with `strict=False`.
        time: For a `Lindbladian`, in place of `steps`: the t of exp(tL), which is synthesised with
            no Trotter error. For a pulse, the times at which its intervals end.
        values: For each control of a `Lindbladian`, a number, or one for each interval.
        state: An index into the model's initial states or, if the model allows any, a state.
        fold: False repeats the step's circuit. True merges the steps into one, as far as unbound
            angles allow. None takes the cheaper of the two.
        dynamic: Whether to allow mid-circuit measurement and `if_else`.
        seed: The same seed gives the same circuit.

    Returns:
        The circuit with the fewest two-qubit gates. Ties go to the fewest qubits, measurement
        settings and layers, in that order. The original's own gates compete too, and the report
        says so if they win. `error_bound` is zero unless the circuit is of an approximate model.

    Raises:
        QSOError: If an option is invalid, or the run passes the reduction's horizon.
        TooLargeError: If every circuit would exceed the limit on gates.

    Example:
        Grover's search on five qubits stays in a plane, so one qubit can run it.

        >>> from qiskit.circuit.library import DiagonalGate, grover_operator
        >>> from qiskit_qso import Probabilities, QSOModel, reduce_model, synthesize
        >>> step = grover_operator(DiagonalGate([1] * 31 + [-1]).definition)
        >>> reduction = reduce_model(QSOModel(step, "+++++", Probabilities()))
        >>> synthesize(reduction, steps=4).circuit.num_qubits
        1
    """
    require_reduction(reduction)
    if fold not in (None, False, True):
        raise QSOError(f"fold must be True, False or None, not {fold!r}")
    fold, exact = None if fold is None else bool(fold), reduction.exact_part or reduction
    steps = 1 if steps is None and time is None else steps
    evolutions = evolutions_by_stage(reduction, state, steps, time, values)
    smallest = evolutions[-1]
    if exact is not reduction:
        evolutions = evolutions_by_stage(exact, state, smallest.schedule)
    original, planner = evolutions[0], Planner(_options(dynamic, seed))
    as_written, polished = planner.try_gates(original, polish=False), planner.try_gates(original)
    for evolution in evolutions[:0:-1]:
        planner.try_gates(evolution)
    in_gates = planner.best
    if exact is not reduction:
        planner.try_matrices(smallest, fold, keep_basis=False)
    approximate = None if planner.best is in_gates else planner.best
    keep_basis = all(stage.keeps_basis for stage in exact.stages)
    planner.try_matrices(evolutions[-1], fold, keep_basis=keep_basis)
    plan = planner.choose()
    source = reduction if plan is approximate else exact

    circuit, readout, outputs = plan.circuit(), plan.readout, reduction.original.outputs
    registers = (("result", max(1, qubits_for(outputs.count))),)
    facts = source.facts()
    if plan is as_written or plan is polished:
        facts.append(("circuit", "the original's gates: no reduced circuit is cheaper"))
    return Compiled(
        circuit,
        [observable.apply_layout(None, circuit.num_qubits) for observable in readout.observables],
        Decoder(len(readout.measured), readout.maps, registers) if outputs.is_measured else None,
        original,
        reduction.tol,
        tuple(facts),
        as_written,
        error=source.error,
    )


def synthesize_channel(channel: Any, *, dynamic: bool = False, seed: int = 0) -> QuantumCircuit:
    """Turn a channel into a circuit of standard gates and resets, by Stinespring dilation.

    Args:
        channel: Anything that `QSOModel` takes as one step. If its dimension is no power of two,
            the circuit acts on the first basis states and leaves the others alone.
        dynamic: Whether to allow mid-circuit measurement and `if_else`.
        seed: The same seed gives the same circuit.

    Returns:
        A circuit whose qubit k is the channel's qubit k, followed by any ancillas. Those start at
        zero and end reset, so the circuit can be repeated.

    Raises:
        QSOError: If the map is not a channel.
        TooLargeError: If the circuit would exceed the limit on gates.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> from qiskit_aer.noise import amplitude_damping_error
        >>> from qiskit_qso import synthesize_channel
        >>> circuit = synthesize_channel(amplitude_damping_error(0.25))
        >>> DensityMatrix.from_label("01").evolve(circuit).probabilities([0]).round(4)
        array([0.25, 0.75])
    """
    step, options = read_channel(channel, None, "the channel"), _options(dynamic, seed)
    if step.flaw.size > SYNTHESIS_ACCURACY:
        raise QSOError(f"{step.flaw.cause} by {step.flaw.size:.2g}, so no circuit can match it")
    circuits = []
    if isinstance(step, CircuitChannel):
        circuits.append(
            standard_gates(consolidate_blocks(step.operations), step.num_qubits, options)
        )
        options = replace(options, limit=two_qubit_gates(circuits[0]))
    try:
        require_worth_dilating(step, options.limit)
        circuits.append(synthesize_piece(_on_whole_qubits(step_specification(step)), options))
    except (TooLargeError, UnboundError):
        if not circuits:
            raise
    return min(circuits, key=Cost.of)


def _options(dynamic: bool, seed: int) -> SynthesisOptions:
    return SynthesisOptions(dynamic=bool(dynamic), seed=whole_number(seed, "seed"))


def _on_whole_qubits(spec: Specification) -> Specification:
    levels = 2**spec.num_qubits
    if levels == spec.num_inputs:
        return spec
    kraus = np.pad(spec.kraus, [(0, 0), *[(0, levels - spec.num_inputs)] * 2])
    spare = np.arange(spec.num_inputs, levels)
    kraus[0, spare, spare] = 1
    return Specification(kraus, (levels,))
