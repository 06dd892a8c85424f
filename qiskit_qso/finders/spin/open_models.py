"""A master equation, or noisy steps, on blocks of total spin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import isqrt
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Parameter, ParameterVector

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.algebra.sparse_blocks import Sparse, without_rounding
from qiskit_qso.finders.spin.blocks import SpinBlocks, find_spin_blocks
from qiskit_qso.finders.spin.classes import could_be_symmetric
from qiskit_qso.finders.spin.layers import Symmetry, entry_layer, monomial_terms, term_layers
from qiskit_qso.finders.spin.noise import NoisyLayers, channel_of
from qiskit_qso.finders.subspace import Restriction
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.continuous.flow import pauli_summands
from qiskit_qso.model.continuous.summands import MatrixSummand, PauliSummand
from qiskit_qso.model.generators import Segment
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.steps import circuits_of
from qiskit_qso.model.unbound_step import UnboundStep
from qiskit_qso.pauli.channels import string_matrix
from qiskit_qso.pauli.observables import Terms
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.strings import support
from qiskit_qso.tuning import MAX_DICKE_DIM


class _Reading(NamedTuple):
    """A step's or a summand's symmetry, and how to write it on blocks that respect that."""

    symmetry: Symmetry
    restrict: Callable[[SpinBlocks], Channel]


def find_model_spin_blocks(
    model: QSOModel, max_algebra_dim: int, uses: tuple[bool, bool], propagator: Propagator
) -> Restriction | None:
    """Find the classes of qubits by symbols, and write the model on their blocks.

    Args:
        model: Its dynamics must be Pauli sums, or circuits whose channels act on single qubits.
        max_algebra_dim: The largest algebra that is of use.
        uses: Whether the states, and whether the outputs, may be used.
        propagator: Reads the circuits.
    """
    width, steps = model.num_qubits, circuits_of(model.step)
    operations = (operation for step in steps for operation in step.operations)
    max_dim = min(MAX_DICKE_DIM, isqrt(max_algebra_dim))
    if steps and not could_be_symmetric(operations, width, max_dim):
        return None
    tried = [*map(_read_summand, pauli_summands(model.step))]
    tried += filter(None, (_read_step(step, propagator) for step in steps))
    if not tried or len(tried) < len(steps):
        return None
    symmetry = Symmetry.of_all([reading.symmetry for reading in tried])
    ends = model.states if uses[0] else None, model.outputs if uses[1] else None
    found = find_spin_blocks(symmetry, width, *ends, propagator)
    if not found or found.space.algebra_dim > max_algebra_dim:
        return None
    if steps and not (symmetry.mixed or found.space.mixed):
        return None  # Pure states under gates are left to the finders that follow vectors.
    small = [reading.restrict(found) for reading in tried]
    states = model.states and list(map(found.encode, model.states))
    return Restriction(found, small, states, propagator.decomposer.rounded)


def _read_summand(summand: PauliSummand) -> _Reading:
    """A jump on several qubits must be symmetric itself. The others must add up alike on each."""
    collective, local = list[Terms](), defaultdict[int, list[Array]](list)
    for jump in summand.jumps:
        if (qubits := support(string for string, _ in jump)).bit_count() > 1:
            collective.append(jump)
        elif qubits:
            at = qubits.bit_length() - 1
            matrices = (c * string_matrix((x >> at, z >> at, k), 1) for (x, z, k), c in jump)
            local[at].append(np.sum(list(matrices), axis=0))
    layers = [each for terms in (summand.hamiltonian, *collective) for each in term_layers(terms)]
    layers.append(entry_layer({qubit: _dissipator(jumps) for qubit, jumps in local.items()}))

    def restrict(found: SpinBlocks) -> Channel:
        space = found.space

        def matrix(terms: Terms) -> Sparse:
            return without_rounding(space.observable(monomial_terms(terms)), found.decomposer.zero)

        by_class = {space.classes[qubit]: jumps for qubit, jumps in local.items()}
        jumps = [*map(matrix, collective)]
        for owner, own in by_class.items():
            jumps += (piece for jump in own for piece in space.on_each_qubit(owner, jump))
        traceless = matrix([(string, c) for string, c in summand.hamiltonian if any(string)])
        whole = MatrixSummand(traceless, jumps, (space.dim,), summand.weight)
        return found.blocks.restrict_summand(whole)

    return _Reading(Symmetry(layers, set(local)), restrict)


def _dissipator(jumps: Sequence[Array]) -> Array:
    """Return the superoperator of some jumps on one qubit."""
    decay, one = sum(dagger(jump) @ jump for jump in jumps) / 2, np.eye(2)
    gain = sum(np.kron(jump, jump.conj()) for jump in jumps)
    return gain - np.kron(decay, one) - np.kron(one, np.conj(decay))


def _read_step(step: CircuitChannel, propagator: Propagator) -> _Reading | None:
    """Read each segment by itself, with a parameter of its own for each generator."""
    parameters, parts = list[Parameter](), {id(step): step}
    if step.parameters:
        parameters = list(ParameterVector("t", len(step.factorization.generators)))
        angles = np.fromiter(parameters, object)
        parts = {id(each): step.at([each], angles) for each in step.factorization.segments}
    circuits = {}
    for key, part in parts.items():
        if (circuit := NoisyLayers.of(part.operations, step.num_qubits, propagator)) is None:
            return None
        circuits[key] = circuit

    def restrict(found: SpinBlocks) -> Channel:
        space, blocks, zero = found.space, found.blocks, found.decomposer.zero
        factors = {key: each.factors(space, blocks, zero) for key, each in circuits.items()}

        def bind(segments: Sequence[Segment | Channel], angles: Array) -> Channel:
            chosen = (factor for segment in segments for factor in factors[id(segment)])
            values = dict(zip(parameters, angles.tolist(), strict=True))
            return channel_of(chosen, values, space, blocks)

        if parameters:
            return UnboundStep(step, bind, blocks.block_dims)
        return bind([step], np.zeros(0))

    return _Reading(Symmetry.of_all([each.symmetry for each in circuits.values()]), restrict)
