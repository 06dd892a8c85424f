"""Blocks of total spin: the algebra of all operators that treat the qubits of each class alike.

Noise on single qubits, and unpolarised qubits, leave the Dicke states of the largest spin. But if
the dynamics commutes with the exchanges, it keeps the operators ⊕ⱼ ρⱼ ⊗ 1/dⱼ (Shammah et al.,
2018). That is enough if either the states or the outputs are among them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.basis.blocks import BasisBlocks
from qiskit_qso.finders.spin.classes import find_classes, group_by_orbits
from qiskit_qso.finders.spin.dicke import DickeSpace
from qiskit_qso.finders.spin.layers import Symmetry, term_layers
from qiskit_qso.finders.spin.noise import NoisyLayers, channel_of
from qiskit_qso.finders.spin.states import clusters_of, couple, symmetry_of
from qiskit_qso.finders.spin.steps import SymmetricSubspace
from qiskit_qso.model.measurements import PauliMeasurement
from qiskit_qso.model.output_strings import in_paulis
from qiskit_qso.model.outputs import Outputs, SparseOutputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.states import MixedState, PreparedState, State
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.tuning import MAX_CLUSTER_WIDTH, MAX_DICKE_DIM, MAX_LISTED_EFFECTS


@dataclass(frozen=True, eq=False)
class SpinBlocks(SymmetricSubspace):
    """A Dicke space with lower spins, sorted into a block for each total spin of each class."""

    @cached_property
    def blocks(self) -> BasisBlocks:
        """The order of the levels, and the blocks' sizes."""
        return BasisBlocks.of(self.space.spins)

    def restrict_outputs(self, outputs: Outputs) -> Outputs | None:
        if isinstance(outputs, PauliMeasurement) and _has_few_effects(outputs):
            width = len(outputs.measured)
            labels = (f"{outcome:0{width}b}"[::-1] for outcome in range(outputs.count))
            effects = [self.space.observable([(each, outputs.measured, 1)]) for each in labels]
            return self.blocks.restrict_outputs(SparseOutputs.of(effects, like=outputs))
        found = SymmetricSubspace(self.space, self.decomposer).restrict_outputs(outputs)
        return found and self.blocks.restrict_outputs(found)

    def encode(self, state: State) -> State:
        space, zero = self.space, self.decomposer.zero
        if clusters := clusters_of(state, len(space.classes), zero):
            return self.blocks.encode(MixedState(couple(clusters, space)))
        circuit = _preparation(state, Propagator.unmetered(self.decomposer))
        if circuit is None or not self._holds(circuit):
            raise TooLargeError(
                f"the state entangles over {MAX_CLUSTER_WIDTH} qubits in many basis states, and "
                "is not prepared by gates that treat each class of them alike"
            )
        return self.run(circuit)

    def run(self, circuit: NoisyLayers) -> State:
        """Return what a bound circuit that treats each class alike makes of all zeros."""
        space, blocks = self.space, self.blocks
        factors, zeros = circuit.factors(space, blocks, self.decomposer.zero), blocks.order == 0
        return MixedState(channel_of(factors, {}, space, blocks).apply(np.diag(zeros + 0j)))

    def _holds(self, circuit: NoisyLayers) -> bool:
        classes, zero = self.space.classes, self.decomposer.zero
        layers, noisy = circuit.symmetry
        is_even = not any(group_by_orbits(layer, classes, zero)[1] for layer in layers)
        return is_even and _mixed_classes(classes, noisy) <= self.space.mixed


def find_spin_blocks(
    dynamics: Symmetry,
    width: int,
    states: Sequence[State] | None,
    outputs: Outputs | None,
    propagator: Propagator,
) -> SpinBlocks | None:
    """Find the smallest blocks for some dynamics, by its states or else by its outputs.

    Args:
        dynamics: Its symmetry.
        width: Its qubits.
        states: The initial states; None if they may not be used.
        outputs: The outputs, likewise.
        propagator: Reads the states' circuits.
    """
    found, zero = [], propagator.decomposer.zero
    if find_classes(dynamics.layers, width, zero, MAX_DICKE_DIM) is None:
        return None
    for end in _ends(width, states, outputs, propagator):
        layers, mixed = Symmetry.of_all([dynamics, end])
        if grouping := find_classes(layers, width, zero, MAX_DICKE_DIM):
            found.append(DickeSpace(grouping[0], _mixed_classes(grouping[0], mixed)))
    found = [space for space in found if space.dim <= MAX_DICKE_DIM]
    smallest = min(found, key=lambda space: space.algebra_dim, default=None)
    return SpinBlocks(smallest, propagator.decomposer) if smallest else None


def _ends(
    width: int, states: Sequence[State] | None, outputs: Outputs | None, propagator: Propagator
) -> Iterator[Symmetry]:
    """Yield the symmetry of all states together, and that of all outputs, where each is known."""
    if states is not None:
        known = [each for state in states if (each := _state_symmetry(state, width, propagator))]
        if len(known) == len(states):
            yield Symmetry.of_all(known)
    if outputs and isinstance(sums := in_paulis(outputs), PauliOutputs):
        layers = [layer for terms in sums.terms for layer in term_layers(terms)]
        yield Symmetry(layers, set(range(width)))


def _state_symmetry(state: State, width: int, propagator: Propagator) -> Symmetry | None:
    if clusters := clusters_of(state, width, propagator.decomposer.zero):
        return symmetry_of(clusters, propagator.decomposer.zero)
    circuit = _preparation(state, propagator)
    return circuit.symmetry if circuit else None


def _preparation(state: State, propagator: Propagator) -> NoisyLayers | None:
    if not (isinstance(state, PreparedState) and state.num_qubits == state.preparation.num_qubits):
        return None
    return NoisyLayers.of(state.preparation.operations, state.num_qubits, propagator)


def _mixed_classes(classes: Sequence[int], qubits: Iterable[int]) -> frozenset[int]:
    """Return the classes of some qubits, but for single qubits, which have only one spin."""
    sizes = np.bincount(classes)
    return frozenset(classes[qubit] for qubit in qubits if sizes[classes[qubit]] > 1)


def _has_few_effects(measurement: PauliMeasurement) -> bool:
    is_plain = measurement.is_plain and not measurement.turn.operations
    return is_plain and measurement.count <= MAX_LISTED_EFFECTS
