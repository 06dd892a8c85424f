"""The Pauli stage for steps that repeat in any order: four exact reductions, gates to gates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from qiskit_qso.circuit.cancellation import without_inverse_pairs
from qiskit_qso.circuit.operations import Op, is_same, localized
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.circuit.simulation import tensors
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.marginals import Marginal
from qiskit_qso.model.output_strings import in_paulis, strings_in, with_strings
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import FactoredState, PreparedState, State
from qiskit_qso.model.steps import with_members
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.gates import as_operations, clifford_gates
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.light_cone import propagate_backward
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.pruning import all_zeros, prune_program, used_qubits
from qiskit_qso.pauli.rotation_form import (
    commute_cliffords_to_end,
    commuting_subgroup,
    in_light_cone,
    strings_of,
    used_strings,
)
from qiskit_qso.pauli.stabilizers import propagate_forward
from qiskit_qso.pauli.strings import pairs_on, place_string
from qiskit_qso.pauli.tapering import TaperingFrame, taper_program
from qiskit_qso.reduction.stage import Stage

Steps = Sequence[CircuitChannel]


def keep_light_cone(
    model: QSOModel, steps: Steps, propagator: Propagator, *, shrink: bool = True
) -> Stage | None:
    """Keep the gates and qubits in the outputs' backward light cone, over any number of steps."""
    outputs = model.outputs if isinstance(model.outputs, Marginal) else in_paulis(model.outputs)
    if outputs is None:
        return None
    strings, width = strings_in(outputs), model.num_qubits
    span, grew = PauliGroup(width, strings), True
    while grew:
        felt, grew = [], False
        for step in steps:
            earlier = span.copy()
            felt.append(propagate_backward(step.operations, earlier, propagator, shrink=shrink))
            grew |= sum(span.add(span.image(string)) for string in earlier.generators()) > 0
            propagator.charge(0, span)
    kept = used_qubits([op for gates in felt for op in gates], strings)
    if _is_unchanged(felt, steps) and max(len(kept), 1) == width:
        return None
    place = {qubit: index for index, qubit in enumerate(kept)}
    outputs = with_strings(outputs, partial(place_string, qubits=place), max(len(kept), 1))
    moved = [[op.on(place) for op in gates] for gates in felt]
    return _stage(model, moved, outputs, [], kept, propagator)


def drop_trivial_gates(model: QSOModel, steps: Steps, propagator: Propagator) -> Stage | None:
    """Simplify gates by the stabilizers that the state has at the start of every step."""
    stabilizers, width = initial_stabilizers(model, propagator), model.num_qubits
    while stabilizers is not None:
        acting, lasting = [], stabilizers
        for step in steps:
            known = PauliGroup(width, stabilizers)
            acting.append(propagate_forward(step.operations, known, propagator))
            lasting = known.stabilizers_among(lasting)
            propagator.charge(0, known)
        if len(lasting) < len(stabilizers):
            stabilizers = lasting
        elif _is_unchanged(acting, steps):
            break
        else:
            return _stage(model, acting, model.outputs, [], range(width), propagator)
    return None


def trace_out_unobserved_qubits(
    model: QSOModel, steps: Steps, propagator: Propagator
) -> Stage | None:
    """Change the frame so that the outputs' closed span leaves some qubits alone, and drop them."""
    if (outputs := in_paulis(model.outputs)) is None:
        return None
    strings, width = strings_in(outputs), model.num_qubits
    forms = [commute_cliffords_to_end(step.operations, width, propagator) for step in steps]
    span, size = PauliGroup(width, strings), None
    while size != (size := (span.inside, span.central)):
        felt = []
        for elements, clifford in forms:
            for string in span.generators():
                span.add(span.image(clifford.image(string)))
            propagator.charge(0, clifford)
            propagator.charge(0, span)
            felt.append(in_light_cone(elements, span, propagator))
    if max((span.inside | span.central).bit_count(), 1) == width:
        return None
    turned = [string for elements in felt for string in strings_of(elements)]
    frame = TaperingFrame.of(
        span.commutant(), turned + strings, range(width), propagator, known=False
    )
    gates = [
        frame.gates_for(elements) + frame.gates_for_clifford(clifford)
        for elements, (_, clifford) in zip(felt, forms, strict=True)
    ]
    outputs = with_strings(outputs, frame.reduced, max(len(frame.kept), 1))
    return _stage(model, gates, outputs, as_operations(frame.gates), frame.kept, propagator)


def taper_symmetries(model: QSOModel, steps: Steps, propagator: Propagator) -> Stage | None:
    """Drop a qubit for each initial stabilizer that every gate respects."""
    stabilizers, width = initial_stabilizers(model, propagator), model.num_qubits
    if not stabilizers or width == 1 or (outputs := in_paulis(model.outputs)) is None:
        return None
    forms = [commute_cliffords_to_end(step.operations, width, propagator) for step in steps]
    elements = [element for own, _ in forms for element in own]
    strings = strings_in(outputs)
    # An observable's term that flips a stabilizer is zero, but such a measured bit is random.
    used = [string for element in elements for string in used_strings(element)]
    stabilizers = commuting_subgroup(stabilizers, used + strings if outputs.is_measured else used)
    count = None
    while count != (count := len(stabilizers)):
        for _, clifford in forms:
            earlier = PauliGroup(width, [clifford.image(string) for string in stabilizers])
            stabilizers = earlier.stabilizers_among(stabilizers)
            propagator.charge(count, earlier)
            propagator.charge(0, clifford)
    if not stabilizers:
        return None
    turned = strings_of(elements)
    frame = TaperingFrame.of(stabilizers, turned + strings, range(width), propagator, known=True)
    gates = [frame.gates_for(own) + frame.gates_for_clifford(last) for own, last in forms]
    outputs = with_strings(outputs, frame.surviving, max(len(frame.kept), 1))
    return _stage(model, gates, outputs, as_operations(frame.gates), frame.kept, propagator)


def _is_unchanged(gates: Sequence[Sequence[Op]], steps: Steps) -> bool:
    return all(is_same(new, step.operations) for new, step in zip(gates, steps, strict=True))


def initial_stabilizers(model: QSOModel, propagator: Propagator) -> list[PauliString] | None:
    """Find the stabilizers that all initial states share; None if any state is allowed."""
    if model.states is None:
        return None
    shared: list[PauliString] | None = None
    for state in model.states:
        if not isinstance(state, PreparedState):
            return []
        width = state.preparation.num_qubits
        known = PauliGroup(width, all_zeros(width))
        propagate_forward(state.preparation.operations, known, propagator)
        for string in pairs_on(range(state.num_qubits, width)):
            known.restrict(known.image(string))
        shared = known.stabilizers() if shared is None else known.stabilizers_among(shared)
    return shared


def _stage(
    model: QSOModel,
    gates: Sequence[Sequence[Op]],
    outputs: Outputs,
    frame: Sequence[Op],
    kept: Sequence[int],
    propagator: Propagator,
) -> Stage:
    cleaned = (without_inverse_pairs(without_pauli_rotations(each)) for each in gates)
    step = with_members(model.step, (CircuitChannel(ops, max(len(kept), 1)) for ops in cleaned))
    return stage_in_frame(model, step, outputs, frame, kept, propagator)


def stage_in_frame(
    model: QSOModel,
    dynamics: Channel,
    outputs: Outputs,
    frame: Sequence[Op],
    kept: Sequence[int],
    propagator: Propagator,
) -> Stage:
    """Build the stage whose map R applies the gates of `frame`, and then keeps some qubits."""
    encode = partial(_encode, frame, kept, model.num_qubits, propagator.decomposer.zero)
    states = model.states and [encode(state) for state in model.states]
    smaller, residual = QSOModel(dynamics, states, outputs), propagator.decomposer.rounded
    return Stage("pauli", smaller, encode, residual, keeps_basis=True, encodes_unbound=True)


def _preparation(program: Program, propagator: Propagator) -> tuple[list[Op], int]:
    """Write operations that put the qubits with these X and Z first, and give their width."""
    count, program = len(program.strings) // 2, prune_program(program, propagator)
    if program.num_qubits > count:
        narrow = taper_program(program, propagator)
        if narrow.num_qubits < program.num_qubits:
            gates = clifford_gates(narrow.strings, [], range(count))
            return [*narrow.operations, *gates], narrow.num_qubits
    first = [x.bit_length() - 1 for x, _, _ in program.strings[::2]]
    order = [*first, *sorted(set(range(program.num_qubits)) - set(first))]
    return localized(program.operations, order), program.num_qubits


def _encode(
    frame: Sequence[Op], kept: Sequence[int], width: int, zero: float, state: State
) -> State:
    if not kept:
        return PreparedState(CircuitChannel([], 1))
    if len(kept) == width and not frame:
        return state
    if isinstance(state, PreparedState):
        propagator = Propagator.unmetered(Decomposer(zero))
        circuit = state.preparation
        whole = Program([*circuit.operations, *frame], circuit.num_qubits, pairs_on(kept))
        operations, width = _preparation(whole, propagator)
        return PreparedState(CircuitChannel(without_pauli_rotations(operations), width), len(kept))
    factors = tensors.vector_factors(frame)
    rows = np.array([tensors.apply_factors(factors, column) for column in state.factor().T])
    return FactoredState(Marginal(kept, (2,) * width).arranged(rows).reshape(2 ** len(kept), -1))
