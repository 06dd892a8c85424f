"""The Pauli stage for a repeated step: four exact reductions, each from gates to gates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from qiskit_qso.algebra.pauli_group import PauliGroup
from qiskit_qso.algebra.paulis import Pauli, pairs_on
from qiskit_qso.model import tensors
from qiskit_qso.model.cancellation import without_inverse_pairs
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.marginals import Marginal
from qiskit_qso.model.operations import Operation
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import FactoredState, PreparedState, State
from qiskit_qso.reduction.budget import Budget, Meter
from qiskit_qso.reduction.pauli import network
from qiskit_qso.reduction.pauli.circuits import all_zeros, preparation_of, used_qubits
from qiskit_qso.reduction.pauli.emission import as_operations
from qiskit_qso.reduction.pauli.forms import Forms, placed
from qiskit_qso.reduction.pauli.outputs import in_paulis, strings_in, with_strings
from qiskit_qso.reduction.pauli.reframing import Reframing
from qiskit_qso.reduction.pauli.walks import Walker
from qiskit_qso.reduction.stage import Stage


def drop_unfelt_gates(
    model: QSOModel, step: CircuitChannel, walker: Walker, *, shrink: bool = True
) -> Stage | None:
    """Keep the gates that the outputs' span feels, once it has closed, and the qubits they use."""
    outputs = model.outputs if isinstance(model.outputs, Marginal) else in_paulis(model.outputs)
    if outputs is None:
        return None
    strings = strings_in(outputs)
    span, grew = PauliGroup(step.num_qubits, strings), True
    while grew:
        earlier = span.copy()
        felt = walker.backward(step.operations, earlier, shrink=shrink)
        grew = sum(span.add(span.image(string)) for string in earlier.generators()) > 0
        walker.charge(0, span)
    kept = used_qubits(felt, strings)
    if (
        list(map(id, felt)) == list(map(id, step.operations))
        and max(len(kept), 1) == step.num_qubits
    ):
        return None
    place = {qubit: index for index, qubit in enumerate(kept)}
    outputs = with_strings(outputs, partial(placed, qubits=place), max(len(kept), 1))
    return _stage(model, [op.on(place) for op in felt], outputs, [], kept, walker)


def simplify_known_gates(model: QSOModel, step: CircuitChannel, walker: Walker) -> Stage | None:
    """Simplify gates by the stabilizers that the state has at the start of every step."""
    stabilizers = _initial_stabilizers(model, walker)
    while stabilizers is not None:
        known = PauliGroup(step.num_qubits, stabilizers)
        acting = walker.forward(step.operations, known)
        lasting = known.stabilizers_among(stabilizers)
        walker.charge(0, known)
        if len(lasting) < len(stabilizers):
            stabilizers = lasting
        elif list(map(id, acting)) == list(map(id, step.operations)):
            break
        else:
            return _stage(model, acting, model.outputs, [], range(step.num_qubits), walker)
    return None


def forget_unobserved_qubits(model: QSOModel, step: CircuitChannel, walker: Walker) -> Stage | None:
    """Change the frame so that the outputs' closed span leaves some qubits alone, and drop them."""
    if (outputs := in_paulis(model.outputs)) is None:
        return None
    strings, width = strings_in(outputs), step.num_qubits
    elements, clifford = network.to_network(step.operations, width, walker)
    span, size = PauliGroup(width, strings), None
    while size != (size := (span.inside, span.central)):
        for string in span.generators():
            span.add(span.image(clifford.image(string)))
        walker.charge(0, clifford)
        walker.charge(0, span)
        felt = network.felt_elements(elements, span, walker)
    if max((span.inside | span.central).bit_count(), 1) == width:
        return None
    frame = Reframing.of(
        span.commutant(), network.strings_of(felt) + strings, width, walker, known=False
    )
    gates = frame.gates_for(felt) + frame.gates_for_clifford(clifford)
    outputs = with_strings(outputs, frame.reduced, max(len(frame.kept), 1))
    return _stage(model, gates, outputs, as_operations(frame.gates), frame.kept, walker)


def taper_known_qubits(model: QSOModel, step: CircuitChannel, walker: Walker) -> Stage | None:
    """Drop a qubit for each initial stabilizer that every gate respects."""
    stabilizers, width = _initial_stabilizers(model, walker), step.num_qubits
    if not stabilizers or width == 1 or (outputs := in_paulis(model.outputs)) is None:
        return None
    elements, clifford = network.to_network(step.operations, width, walker)
    strings = strings_in(outputs)
    # An observable's term that flips a stabilizer is zero, but such a measured bit is random.
    used = [string for element in elements for string in network.used_strings(element)]
    stabilizers = network.respected(stabilizers, used + strings if outputs.is_measured else used)
    count = None
    while count != (count := len(stabilizers)):
        earlier = PauliGroup(width, [clifford.image(string) for string in stabilizers])
        stabilizers = earlier.stabilizers_among(stabilizers)
        walker.charge(count, earlier)
        walker.charge(0, clifford)
    if not stabilizers:
        return None
    frame = Reframing.of(
        stabilizers, network.strings_of(elements) + strings, width, walker, known=True
    )
    gates = frame.gates_for(elements) + frame.gates_for_clifford(clifford)
    outputs = with_strings(outputs, frame.surviving, max(len(frame.kept), 1))
    return _stage(model, gates, outputs, as_operations(frame.gates), frame.kept, walker)


def _initial_stabilizers(model: QSOModel, walker: Walker) -> list[Pauli] | None:
    """The stabilizers that all initial states share; None if the model allows any state."""
    if model.states is None:
        return None
    shared: list[Pauli] | None = None
    for state in model.states:
        if not isinstance(state, PreparedState):
            return []
        width = state.preparation.num_qubits
        known = PauliGroup(width, all_zeros(width))
        walker.forward(state.preparation.operations, known)
        for string in pairs_on(range(state.num_qubits, width)):
            known.restrict(known.image(string))
        shared = known.stabilizers() if shared is None else known.stabilizers_among(shared)
    return shared


def _stage(
    model: QSOModel,
    operations: Sequence[Operation],
    outputs: Outputs,
    frame: Sequence[Operation],
    kept: Sequence[int],
    walker: Walker,
) -> Stage:
    """The stage whose map R applies the gates of `frame`, and then keeps some qubits."""
    encode = partial(_encode, frame, kept, model.num_qubits, walker.forms.zero)
    step = CircuitChannel(without_inverse_pairs(operations), max(len(kept), 1))
    states = model.states and [encode(state) for state in model.states]
    return Stage("pauli", QSOModel(step, states, outputs), encode, walker.forms.rounded)


def _encode(
    frame: Sequence[Operation], kept: Sequence[int], width: int, zero: float, state: State
) -> State:
    if not kept:
        return PreparedState(CircuitChannel([], 1))
    if len(kept) == width and not frame:
        return state
    if isinstance(state, PreparedState):
        walker = Walker(Forms(zero), Meter("pauli", Budget(pauli_work=float("inf"))))
        circuit = state.preparation
        shrunk = preparation_of([*circuit.operations, *frame], circuit.num_qubits, kept, walker)
        return PreparedState(CircuitChannel(*shrunk), len(kept))
    factors = tensors.vector_factors(frame)
    rows = np.array([tensors.apply_factors(factors, column) for column in state.factor().T])
    return FactoredState(Marginal(kept, (2,) * width).arranged(rows).reshape(2 ** len(kept), -1))
