"""The symmetry stage: restrict a model to the Dicke states of qubits that it treats alike."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import cast

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.matrices import Array, nearest_isometry
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.classical_maps import HammingWeights
from qiskit_qso.circuit.operations import Op
from qiskit_qso.finders.sectors.classes import (
    SymmetricLayer,
    by_orbits,
    could_be_symmetric,
    symmetric_layers,
)
from qiskit_qso.finders.sectors.dicke import DickeSpace
from qiskit_qso.finders.sectors.generators import pulses_of
from qiskit_qso.finders.sectors.layers import Layer, elementary_form, layers_of
from qiskit_qso.finders.sectors.weights import weight_measurement
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.measurements import Partition, PauliMeasurement, Processed
from qiskit_qso.model.output_strings import in_paulis
from qiskit_qso.model.outputs import Outputs, TabulatedOutputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.sparse_channel import SparseChannel
from qiskit_qso.model.states import PreparedState, PureState, State
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.local_form import NO_AXIS, LocalGate
from qiskit_qso.pauli.one_qubit import GATES_OF
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.reduction.stage import Stage, subspace_state

_MOST_DIM = 1024
"""The step is formed as a matrix on the product of the Dicke spaces."""


def reduce_by_symmetry(
    model: QSOModel, step: CircuitChannel, most: int, propagator: Propagator
) -> Stage | None:
    """Find the classes by symbols, and write the step, the states and the outputs in their space.

    Returns:
        The stage, or None unless the step and the preparations are unitary circuits whose space has
        at most `most` dimensions.
    """
    most = min(most, _MOST_DIM)
    if not could_be_symmetric(step.operations, step.num_qubits, most):
        return None
    parts = [_layers(step, propagator)]
    parts += [_preparation_layers(state, propagator) for state in model.states or ()]
    if any(part is None for part in parts):
        return None
    zero, layers = propagator.decomposer.zero, [layer for part in parts for layer in part or ()]
    if (found := symmetric_layers(layers, step.num_qubits, zero, most)) is None:
        return None
    space, orbits = DickeSpace(found[0]), iter(found[1])
    if (outputs := _restricted(model.outputs, space)) is None:
        return None
    identity = np.eye(space.dim, dtype=complex)
    unitary, *vectors = (
        _evolved(
            identity if part is parts[0] else identity[:1], islice(orbits, len(part or ())), space
        )
        for part in parts
    )
    states = [PureState(rows[0]) for rows in vectors]
    channel = SparseChannel([[sparse.csr_array(nearest_isometry(unitary.T))]])
    encode = partial(_encode, space, propagator.decomposer)
    return Stage("symmetry", QSOModel(channel, states, outputs), encode, channel.trace_error())


def _layers(circuit: CircuitChannel, propagator: Propagator) -> list[Layer] | None:
    """A circuit's layers, with its last one-qubit Cliffords, since another step may follow."""
    if not circuit.is_unitary or circuit.parameters:
        return None
    form = elementary_form(circuit.operations, circuit.num_qubits, propagator)
    last = [
        Op(name, (qubit,)) for qubit, frame in enumerate(form.frames) for name in GATES_OF[frame]
    ]
    gates = [LocalGate(op.qubits, NO_AXIS, propagator.decomposer.of(op).phases) for op in last]
    layers, more = layers_of(form.gates), layers_of(gates) or []
    return None if layers is None or form.wires != sorted(form.wires) else layers + more


def _preparation_layers(state: State, propagator: Propagator) -> list[Layer] | None:
    is_whole = isinstance(state, PreparedState) and state.num_qubits == state.preparation.num_qubits
    return _layers(cast(PreparedState, state).preparation, propagator) if is_whole else None


def _evolved(rows: Array, layers: Iterable[SymmetricLayer], space: DickeSpace) -> Array:
    for pulse in pulses_of(layers, space):
        rows = space.evolve(rows, pulse.generator, pulse.factor)
    return rows


def _restricted(outputs: Outputs, space: DickeSpace) -> Outputs | None:
    if isinstance(outputs, Processed):
        inner = _restricted(outputs.inner, space)
        return inner and outputs.after(inner)
    if isinstance(outputs, PauliMeasurement):
        found = weight_measurement(outputs.strings, space.classes)
        if found is None or any(axis != "Z" for _, axis in found[0]):
            return None
        placed = Processed(Partition(np.arange(space.dim)), found[1][0], 2 ** len(space.classes))
        return Processed(placed, found[1][1], outputs.count)
    if not isinstance(sums := in_paulis(outputs), PauliOutputs):
        return None
    require_entries(outputs.count * space.dim**2, "restricting the outputs")
    identity = np.eye(space.dim, dtype=complex)
    matrices = [space.observable(each.to_sparse_list(), identity) for each in sums.observables]
    return TabulatedOutputs(np.array(matrices), like=outputs)


def _encode(space: DickeSpace, decomposer: Decomposer, state: State) -> State:
    """The stage's map R. A state that is not prepared symmetrically is projected as a vector."""
    propagator = Propagator(decomposer, Meter("pauli", Budget(pauli_work=float("inf"))))
    if (layers := _preparation_layers(state, propagator)) is not None:
        found = [by_orbits(layer, space.classes, decomposer.zero) for layer in layers]
        if not any(broken for _, broken in found):
            start = np.eye(1, space.dim, dtype=complex)
            return PureState(_evolved(start, (orbits for orbits, _ in found), space)[0])
    factor = state.factor()
    return subspace_state(
        HammingWeights(np.array(space.classes)).matrix().sqrt().T @ factor, factor
    )
