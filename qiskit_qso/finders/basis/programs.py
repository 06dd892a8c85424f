"""The basis states that a whole circuit passes through, for any values of its parameters.

Unlike a model's sector, these need not be invariant: each layer may lead to other states.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import ParameterExpression

from qiskit_qso.algebra.matrices import Array, Rng, nearest_isometry
from qiskit_qso.budget import Meter
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.finders.basis.axes import form_in_natural_axes
from qiskit_qso.finders.basis.sector import BasisSector
from qiskit_qso.finders.basis.sparse_walk import local_channels, propagate_support
from qiskit_qso.finders.forms import as_local_rotations
from qiskit_qso.finders.subspace import Rotation
from qiskit_qso.model.pauli_outputs import group_by_flip, matrix_on_levels
from qiskit_qso.model.sparse_channel import SparseChannel
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.layering import Layering, assign_layers, split_angle
from qiskit_qso.pauli.local_form import LocalGate
from qiskit_qso.pauli.observables import Terms
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.rotation_form import expand_phase
from qiskit_qso.pauli.strings import pairs_on, place_string
from qiskit_qso.tolerances import MAX_RUN_TRACE_LOSS
from qiskit_qso.tuning import (
    LAYER_SUPPORT_EXTRA,
    LAYER_SUPPORT_FACTOR,
    MAX_LAYERED_OPERATIONS,
    MAX_RETRIED_OPERATIONS,
    MAX_UNBOUND_STRINGS,
)

_NO_SECTOR = "the circuit leaves every small sector"


class SectorRun(NamedTuple):
    """A program on the basis states that it reaches.

    Attributes:
        sector: The basis states at the end.
        factors: What leads there, in the order of time. The first is a column.
        strings: The program's output strings, in the Clifford frame of the sector.
    """

    sector: BasisSector
    factors: list[Array | Rotation]
    strings: Sequence[PauliString]


@dataclass
class _MixedLayer:
    """Bound gates, and rotations exp(−i parameter Hamiltonian) that commute with them."""

    gates: list[Op] = field(default_factory=list)
    hamiltonians: dict[Any, dict[PauliString, float]] = field(default_factory=dict)


def find_sector_run(
    program: Program, max_states: int, propagator: Propagator, meter: Meter, rng: Rng
) -> SectorRun | None:
    """Follow a unitary program's basis states, in each Clifford frame that may keep them few.

    Returns:
        None if they exceed `max_states` in every frame, or if the budget runs out.
    """
    if program.is_parameterized and len(program.operations) > MAX_LAYERED_OPERATIONS:
        return None
    with suppress(TooLargeError):
        for layers, strings in _in_each_frame(program, propagator):
            if program.observables is not None or not any(x for x, _, _ in strings):
                with suppress(TooLargeError):
                    cutoff = propagator.decomposer.zero
                    return SectorRun(*_follow(layers, max_states, cutoff, meter, rng), strings)
    return None


def _in_each_frame(
    program: Program, propagator: Propagator
) -> Iterator[tuple[Iterable[_MixedLayer], Sequence[PauliString]]]:
    """Yield the program's layers in each Clifford frame to try, with its output strings there."""
    rotations = as_local_rotations(program, propagator)
    for each in filter(None, [rotations, program if program.is_parameterized else None]):
        form = form_in_natural_axes(each, propagator)
        yield _sort_into_layers(form.gates), form.images(each.strings)
        if len(program.operations) > MAX_RETRIED_OPERATIONS:
            return
    if not program.is_parameterized:
        yield [_MixedLayer(list(program.operations))], program.strings


def _sort_into_layers(gates: Sequence[LocalGate]) -> Iterator[_MixedLayer]:
    """Yield the layers one by one, since most circuits are given up within their first few."""
    members: dict[int, list[LocalGate]] = defaultdict(list)
    indices = _assign_conserving_layers(gates) if any(map(_is_unbound, gates)) else [0] * len(gates)
    for gate, index in zip(gates, indices, strict=True):
        members[index].append(gate)
    for index in sorted(members):
        layer = _MixedLayer()
        for gate in members[index]:
            if _is_unbound(gate):
                _add_unbound_gate(layer, gate)
            else:
                layer.gates += gate.operations()
        yield layer


def _assign_conserving_layers(gates: Sequence[LocalGate]) -> list[int]:
    """Give each gate its layer, such that each layer can conserve a number.

    Rotations that flip the same qubits, such as RXX and RYY, move as one cluster where they can,
    since each alone leaves the sector that their sum keeps.
    """
    used = [
        pairs_on(gate.qubits)
        if gate.phases is None
        else [
            place_string(string, gate.qubits) for phase in gate.phases for string in phase.strings
        ]
        for gate in gates
    ]
    order, latest = Layering.for_gates(used), dict[int, int]()
    clusters, owners = list[list[PauliString]](), list[int]()
    for own in used:
        flips = own[0][0] if len(own) == 1 else 0
        index = latest.get(flips) if flips else None
        if index is None or order.earliest(own, index) > index:
            index = latest[flips] = len(clusters)
            clusters.append([])
        order.place(own, index)
        clusters[index] += own
        owners.append(index)
    layers = assign_layers(clusters)
    return [layers[index] for index in owners]


def _is_unbound(gate: LocalGate) -> bool:
    return any(isinstance(phase.angle, ParameterExpression) for phase in gate.phases or ())


def _add_unbound_gate(layer: _MixedLayer, gate: LocalGate) -> None:
    (phase,) = gate.phases or ()
    if len(phase.strings) > MAX_UNBOUND_STRINGS:
        raise UnboundError(f"a gate with {len(phase.strings) - 1} controls has an unbound angle")
    for string, share in expand_phase([place_string(each, gate.qubits) for each in phase.strings]):
        for parameter, factor in split_angle(phase.angle):
            if parameter is None:
                layer.gates += phase_gates(PauliPhase((string,), share * factor, None))
            else:
                terms = layer.hamiltonians.setdefault(parameter, {})
                terms[string] = terms.get(string, 0.0) + share * factor / 2


def _follow(
    layers: Iterable[_MixedLayer], max_states: int, cutoff: float, meter: Meter, rng: Rng
) -> tuple[BasisSector, list[Array | Rotation]]:
    """Return the basis states at the end, and the matrices that lead there.

    Raises:
        TooLargeError: If they are ever more than `max_states`.
    """
    states, factors, waiting = [0], list[Array | Rotation]([np.ones((1, 1))]), list[Op]()
    max_support = LAYER_SUPPORT_FACTOR * max_states + LAYER_SUPPORT_EXTRA

    def apply_waiting_gates() -> list[int]:
        if not waiting:
            return states
        meter.spend(len(waiting))
        channels = local_channels(without_pauli_rotations(waiting), cutoff)
        walk = propagate_support(channels, states, max_support, cutoff, meter, rng, record=True)
        is_small = len(walk.support) <= max_states
        if not is_small or SparseChannel(walk.layers).trace_error() > MAX_RUN_TRACE_LOSS:
            raise TooLargeError(_NO_SECTOR)
        factors.append(nearest_isometry(walk.layers[0][0].toarray()))
        waiting.clear()
        return walk.support

    for layer in layers:
        waiting += layer.gates
        for parameter, terms in layer.hamiltonians.items():
            states, lead = apply_waiting_gates(), max(terms.values(), key=abs) or 1.0
            meter.spend(len(states) * len(terms) / 4)
            scaled: Terms = [(string, value / lead) for string, value in terms.items()]
            states = _close_under(scaled, states, max_states, cutoff)
            generator = matrix_on_levels(scaled, states).toarray()
            factors.append(Rotation(generator * (abs(generator) > cutoff), lead * parameter))
    return BasisSector(apply_waiting_gates(), cutoff), factors


def _close_under(terms: Terms, start: Sequence[int], max_states: int, cutoff: float) -> list[int]:
    """Extend some basis states by all that a sum of strings reaches with an amplitude."""
    states, known, groups = list(start), set(start), group_by_flip(terms)
    for state in states:
        for flip, (masks, values) in groups.items():
            if state ^ flip not in known:
                signs = (-1 if (mask & state).bit_count() & 1 else 1 for mask in masks)
                if abs(sum(map(mul, signs, values))) > cutoff:
                    known.add(state ^ flip)
                    states.append(state ^ flip)
        if len(states) > max_states:
            raise TooLargeError(_NO_SECTOR)
    return states
