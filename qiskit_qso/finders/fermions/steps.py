"""A model with Gaussian steps and quadratic outputs, on one level for each mode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.budget import Meter
from qiskit_qso.checks import qubits_for, require_bound, require_dense, require_entries
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.finders.fermions.covariance import covariance_after
from qiskit_qso.finders.fermions.head import gaussian_head
from qiskit_qso.finders.fermions.line_graph import root_graphs
from qiskit_qso.finders.fermions.mode_register import ModeRegister
from qiskit_qso.finders.fermions.modes import Modes, modes_on_zeros, signed_selection
from qiskit_qso.finders.fermions.rotations import PlainRotationForm, is_rotations
from qiskit_qso.finders.subspace import Restriction, Subspace
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.output_strings import in_paulis, strings_in
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import MixedState, PreparedState, State
from qiskit_qso.model.steps import circuits_of
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.strings import hermitian


@dataclass(frozen=True, eq=False)
class CovarianceSpace(Subspace):
    """The covariance matrix of some modes, as the state of a register with one level for each."""

    modes: Modes
    levels: ModeRegister
    zero: float

    def restrict_outputs(self, outputs: Outputs) -> Outputs | None:
        if not isinstance(sums := in_paulis(outputs), PauliOutputs):
            return None
        return PauliOutputs(list(map(self.levels.observable, sums.terms)), like=sums)

    def encode(self, state: State) -> State:
        require_bound(state.parameters, "the fermion stage")
        modes, size = self.modes, 2**self.levels.num_qubits
        covariance = _prepared_covariance(modes, state, self.zero)
        if covariance is None:
            covariance = _dense_covariance(modes, state.factor())
        # Modes of two components have no bilinear, so no output sees their entry.
        covariance *= np.equal.outer(modes.roots, modes.roots)
        return MixedState((np.eye(size) - 1j * np.pad(covariance, (0, size - len(modes)))) / size)


def find_covariance_space(
    model: QSOModel, max_qubits: int, propagator: Propagator
) -> Restriction | None:
    """Write a model on its covariance matrix, if that takes at most `max_qubits`.

    It holds for every initial state, since quadratic outputs see nothing else of a state.
    """
    steps, outputs = circuits_of(model.step), in_paulis(model.outputs)
    decomposer, gates = propagator.decomposer, [op for step in steps for op in step.operations]
    if not (steps and isinstance(outputs, PauliOutputs)):
        return None
    if not all(is_rotations(decomposer.of(operation)) for operation in gates):
        return None
    forms = [PlainRotationForm(propagator.frame(model.num_qubits), decomposer) for _ in steps]
    propagator.meter.spend(len(gates))
    for form, step in zip(forms, steps, strict=True):
        for operation in step.operations:
            form.append(operation)
    strings = [string for form in forms for string in form.strings]
    strings += [string for string in strings_in(outputs) if any(string[:2])]
    found = _find_invariant_modes(strings, [form.frame for form in forms], propagator.meter)
    if found is None or not 0 < qubits_for(len(found[0])) <= max_qubits:
        return None
    (modes, permutations), register = found, ModeRegister.of_all(found[0])
    require_dense(2**register.num_qubits, "the fermions' covariance")
    small = [
        CircuitChannel(register.gates(form.rotations, permutation), register.num_qubits)
        for form, permutation in zip(forms, permutations, strict=True)
    ]
    space = CovarianceSpace(modes, register, decomposer.zero)
    states = model.states and list(map(space.encode, model.states))
    return Restriction(space, small, states, decomposer.rounded)


def _find_invariant_modes(
    strings: Sequence[PauliString], cliffords: Sequence[CliffordFrame], meter: Meter
) -> tuple[Modes, list[Array]] | None:
    """Find modes in which some strings are quadratic and the matrix of each Clifford on them.

    No cycle may depend on the state. Tapering has turned those of a ring into the identity.
    """

    def graphs() -> list[Modes]:
        syndromes = [x | z << len(cliffords[0].qubits) for x, z, _ in closed]
        edges = root_graphs(list(closed), syndromes)
        return [Modes.of(dict(zip(closed, each, strict=True))) for each in edges]

    closed = dict.fromkeys(strings)
    latest, checked = list(closed), 0
    while latest:
        meter.spend(len(latest) * len(cliffords))
        if len(closed) > 2 * checked:
            if not graphs():
                return None
            checked = len(closed)
        images = (hermitian(*each.image(string)[:2]) for each in cliffords for string in latest)
        latest = [image for image in dict.fromkeys(images) if image not in closed]
        closed.update(dict.fromkeys(latest))
    for modes in sorted(graphs(), key=len):
        selections = (signed_selection(modes.mapped(each.image), modes) for each in cliffords)
        permutations = [each for each in selections if each is not None and each.any(axis=0).all()]
        if len(permutations) == len(cliffords):
            return modes, permutations
    return None


def _prepared_covariance(modes: Modes, state: State, zero: float) -> Array | None:
    """Find the covariance at any width, if the preparation is Cliffords and Gaussian gates."""
    if not isinstance(state, PreparedState):
        return None
    propagator = Propagator.unmetered(Decomposer(zero))
    circuit = state.preparation
    head = gaussian_head(circuit.operations, circuit.num_qubits, propagator)
    if head is None or head.tail:
        return None
    modes = modes.mapped(head.frame.image)
    if not head.rotations:
        return covariance_after([], modes.pairs(), len(modes))
    paths = (hermitian(x, z) for x, z, _ in modes.paths if x or z)
    for wider in modes_on_zeros(list(dict.fromkeys([*head.strings, *paths]))):
        if (selection := signed_selection(modes, wider)) is not None:
            return selection @ head.covariance(wider) @ selection.T
    return None


def _dense_covariance(modes: Modes, factor: Array) -> Array:
    """Find the covariance of F F†, from the overlaps of the vectors B(root, a) F."""
    require_entries(len(modes) * factor.size, "the initial state's covariance")
    levels, images = np.arange(len(factor)), []
    for x, z, turns in modes.paths:
        signs = 1.0 - 2 * (np.bitwise_count(levels & z) % 2)
        # B(a, b) = −i B(root, a) B(root, b) holds for the root too, if its own string is −i.
        phase = 1j**turns if x or z else -1j
        images.append((phase * signs[:, None] * factor)[levels ^ x].ravel())
    vectors = np.array(images)
    return (vectors.conj() @ vectors.T).imag
