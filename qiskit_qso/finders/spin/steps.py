"""A model's steps, states and outputs on the Dicke states of qubits that it treats alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from qiskit.circuit import Parameter, ParameterVector
from scipy import sparse

from qiskit_qso.algebra.matrices import Array, dagger, nearest_isometry
from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.angles import value_of
from qiskit_qso.circuit.classical_maps import HammingWeights
from qiskit_qso.circuit.simulation.vectors import Branch
from qiskit_qso.finders.spin.classes import could_be_symmetric, group_by_orbits
from qiskit_qso.finders.spin.dicke import DickeSpace, SpinRotation, find_dicke_space
from qiskit_qso.finders.spin.layers import MonomialLayer, circuit_layers
from qiskit_qso.finders.subspace import Restriction, Subspace, project_state
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.generators import Segment
from qiskit_qso.model.measurements import Partition, PauliMeasurement, Processed
from qiskit_qso.model.output_strings import in_paulis
from qiskit_qso.model.outputs import Outputs, SparseOutputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.sparse_channel import SparseChannel
from qiskit_qso.model.states import PreparedState, PureState, State
from qiskit_qso.model.steps import circuits_of
from qiskit_qso.model.unbound_step import UnboundStep
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.tuning import MAX_DICKE_DIM, MAX_SPIN_MATRIX_DIM, SPIN_ROTATION_WORK


class SpinStep(Channel):
    """Bound rotations on a product of Dicke spaces. Their matrix is formed only on demand."""

    def __init__(self, space: DickeSpace, rotations: Sequence[SpinRotation]) -> None:
        self._space, self._rotations, self.dims = space, rotations, (space.dim,)

    @property
    def work(self) -> float:
        return 2 * self.dim**3

    def apply(self, state: Array) -> Array:
        return self._unitary @ state @ dagger(self._unitary)

    def adjoint(self, observable: Array) -> Array:
        return dagger(self._unitary) @ observable @ self._unitary

    def kraus_at_hand(self) -> Array:
        return self._unitary[None]

    def on_vectors(self) -> SpinVectors:
        """Return the step for the search of a span."""
        return SpinVectors(self._space, self._rotations)

    @cached_property
    def _unitary(self) -> Array:
        return self._space.run(np.eye(self.dim, dtype=complex), self._rotations).T


class SpinVectors:
    """Bound rotations applied to vectors, with the interface of `VectorCircuit`."""

    channels: Sequence[Array] = ()

    def __init__(self, space: DickeSpace, rotations: Sequence[SpinRotation]) -> None:
        self._space, self._rotations = space, rotations
        self.work = (len(rotations) + 1) * (SPIN_ROTATION_WORK + space.dim * sum(space.shape))

    def run(self, start: Array, branches: Sequence[Branch]) -> list[Array]:
        """Apply the step once for each branch, and return the vector after each."""
        return [start := self._space.run(start[None], self._rotations)[0] for _ in branches]


@dataclass(frozen=True, eq=False)
class SymmetricSubspace(Subspace):
    """A product of Dicke spaces, and the decomposer by which preparations are read."""

    space: DickeSpace
    decomposer: Decomposer

    def restrict_outputs(self, outputs: Outputs) -> Outputs | None:
        space = self.space
        if isinstance(outputs, Processed):
            inner = self.restrict_outputs(outputs.inner)
            return inner and outputs.after(inner)
        if isinstance(outputs, PauliMeasurement):
            found = space.measurement(outputs.strings)
            if found is None or any(axis != "Z" for _, axis in found[0]):
                return None
            weights = Partition(space.weights)
            placed = Processed(weights, found[1][0], 2 ** len(space.classes))
            return Processed(placed, found[1][1], outputs.count)
        if not isinstance(sums := in_paulis(outputs), PauliOutputs):
            return None
        require_entries(outputs.count * space.dim, "restricting the outputs")
        matrices = [space.observable(each.to_sparse_list()) for each in sums.observables]
        return SparseOutputs.of(matrices, like=outputs)

    def encode(self, state: State) -> State:
        """Apply the map R. A state that is not prepared symmetrically is projected as a vector."""
        space, zero = self.space, self.decomposer.zero
        propagator = Propagator.unmetered(self.decomposer)
        if (layers := _preparation_layers(state, propagator)) is not None:
            found = [group_by_orbits(layer, space.classes, zero) for layer in layers]
            if not any(broken for _, broken in found):
                return _prepare(space, space.rotations(orbits for orbits, _ in found))
        factor, weights = state.factor(), HammingWeights(np.array(space.classes))
        return project_state(weights.matrix().sqrt().T @ factor, factor)


def find_symmetric_subspace(
    model: QSOModel, max_dim: int, propagator: Propagator
) -> Restriction | None:
    """Find the classes of qubits by symbols, and write the steps and the states in their space.

    Returns:
        None unless the steps and the preparations are unitary circuits whose space has at most
        `max_dim` dimensions, at all angles.
    """
    steps, max_dim = circuits_of(model.step), min(max_dim, MAX_DICKE_DIM)
    gates = (operation for step in steps for operation in step.operations)
    is_unitary = steps and all(step.is_unitary for step in steps)
    if not (is_unitary and could_be_symmetric(gates, model.num_qubits, max_dim)):
        return None
    opened = list(map(_with_own_parameters, steps))
    parts = [
        circuit_layers(circuit.operations, model.num_qubits, propagator) for circuit, _ in opened
    ]
    parts += [_preparation_layers(state, propagator) for state in model.states or ()]
    circuits, zero = [part for part in parts if part is not None], propagator.decomposer.zero
    if len(circuits) < len(parts):
        return None
    if (found := find_dicke_space(circuits, model.num_qubits, zero, max_dim)) is None:
        return None
    space, rotations = found
    small: list[Channel] = []
    for step, (_, parameters), own in zip(steps, opened, rotations, strict=False):
        if step.parameters:
            small.append(UnboundStep(step, partial(_bind, space, own, parameters), (space.dim,)))
        elif space.dim > MAX_SPIN_MATRIX_DIM:
            small.append(SpinStep(space, own))
        else:
            unitary = nearest_isometry(SpinStep(space, own).kraus_at_hand()[0])
            small.append(SparseChannel([[sparse.csr_array(unitary)]]))
    states = [_prepare(space, own) for own in rotations[len(steps) :]]
    defects = [step.trace_error() for step in small if isinstance(step, SparseChannel)]
    defect = max(defects, default=propagator.decomposer.rounded)
    return Restriction(SymmetricSubspace(space, propagator.decomposer), small, states, defect)


def _with_own_parameters(step: CircuitChannel) -> tuple[CircuitChannel, list[Parameter]]:
    """Give each generator of a step a parameter of its own, since each is bound by itself."""
    if not step.parameters:
        return step, []
    parameters = list(ParameterVector("t", len(step.factorization.generators)))
    return step.at(step.factorization.segments, np.fromiter(parameters, object)), parameters


def _bind(
    space: DickeSpace,
    rotations: Sequence[SpinRotation],
    parameters: Sequence[Parameter],
    _: Sequence[Segment],
    angles: Array,
) -> Channel:
    """Put in an angle for each generator. A unitary step has only one segment to choose from."""
    values = dict(zip(parameters, angles.tolist(), strict=True))
    bound = [SpinRotation(r.generator, value_of(r.angle, values)) for r in rotations]
    return SpinStep(space, bound)


def _preparation_layers(state: State, propagator: Propagator) -> list[MonomialLayer] | None:
    if not isinstance(state, PreparedState) or state.parameters:
        return None
    is_whole = state.num_qubits == state.preparation.num_qubits and state.preparation.is_unitary
    return (
        circuit_layers(state.preparation.operations, state.num_qubits, propagator)
        if is_whole
        else None
    )


def _prepare(space: DickeSpace, rotations: Iterable[SpinRotation]) -> State:
    return PureState(space.run(np.eye(1, space.dim, dtype=complex), rotations)[0])
