"""Run a circuit on the few basis states that it can reach, such as those of one particle number."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import ParameterExpression

from qiskit_qso.algebra.matrices import Array, nearest_isometry
from qiskit_qso.budget import Meter
from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.classical_maps import StochasticMap
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Observable, PauliString, Program
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.small_space import most_levels, observed_in_space, sampled_in_space
from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.finders.sectors.angles import multiples_of
from qiskit_qso.finders.sectors.axes import form_in_natural_axes
from qiskit_qso.finders.sectors.levels import commuting_levels
from qiskit_qso.finders.sectors.unframing import unframed
from qiskit_qso.model.sparse_channel import SparseChannel
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.local_form import LocalGate
from qiskit_qso.pauli.observables import expanded_term
from qiskit_qso.pauli.pruning import without_idle_qubits
from qiskit_qso.pauli.strings import multiply, placed
from qiskit_qso.reduction.sparse_walk import iter_local_channels, propagate_support
from qiskit_qso.synthesis.unbound import Rotation

_SWELLING, _SPARE_STATES = 2, 16
"""Within a layer, the support may exceed the largest sector by this factor plus this number."""

_MOST_STRINGS = 4
"""The most Pauli strings in an unbound phase, which is expanded in all their products."""

_ALLOWED_LOSS = 1e-11
"""The weight that the amplitudes which were taken for zero may have cost in all."""

_LONG = 20_000
"""For a program of more operations, only the first of its layerings is tried."""

_LONGEST_UNBOUND = 60_000
"""Sorting gates into layers takes time and memory that grow with the square of their number."""

_METHOD = "basis sector"

_Hamiltonian = dict[PauliString, float]


class _Layer(NamedTuple):
    """Bound gates, and commuting rotations exp(−i parameter Hamiltonian) on other qubits."""

    gates: list[Op]
    hamiltonians: dict[Any, _Hamiltonian]


def restrict_to_basis_states(program: Program, context: Context) -> Iterator[Candidate]:
    """The program on the basis states that it reaches for any values of its parameters."""
    if (static := deferred(program)) is None:
        return
    program = without_idle_qubits(static)
    if not program.is_unitary or (most := most_levels(program, context)) < 2:
        return
    if program.is_parameterized and len(program.operations) > _LONGEST_UNBOUND:
        return
    for layers, strings in _layerings(program, context):
        if program.observables is not None or not any(x for x, _, _ in strings):
            # Most circuits have no small sector, so that is not reported as a reason.
            with suppress(TooLargeError):
                states, run = _propagated(layers, most, context)
                yield _in_sector(replace(program, strings=strings), states, run, context)
                return


def _layerings(
    program: Program, context: Context
) -> Iterator[tuple[list[_Layer], Sequence[PauliString]]]:
    """The program as layers in each Clifford frame to try, with its output strings there."""
    rotations = unframed(program, context.decomposer)
    for each in filter(None, [rotations, program if program.is_parameterized else None]):
        form = form_in_natural_axes(each.operations, each.num_qubits, context.propagator())
        yield _layers(form.gates), form.images(each.strings)
        if len(program.operations) > _LONG:
            return
    if not program.is_parameterized:
        yield [_Layer(list(program.operations), {})], program.strings


def _in_sector(
    program: Program, states: list[int], run: Sequence[Array | Rotation], context: Context
) -> Candidate:
    if program.observables is not None:
        require_entries(len(program.observables) * len(states) ** 2, "restricting the observables")
        matrices = [_observable(terms, program.strings, states) for terms in program.observables]
        return observed_in_space(run, np.array(matrices), _METHOD, context)
    values = [
        [((z & state).bit_count() + k // 2) % 2 for _, z, k in program.strings] for state in states
    ]
    table = StochasticMap.from_table(np.array(values, bool))
    return replace(sampled_in_space(run, len(states), _METHOD, context), maps=(table,))


def _layers(gates: Sequence[LocalGate]) -> list[_Layer]:
    """Bound gates, and the Hamiltonians of the unbound ones, in the order of `commuting_levels`."""
    if not any(map(_is_unbound, gates)):
        return [_Layer([op for gate in gates for op in gate.operations()], {})]
    layers: dict[int, _Layer] = defaultdict(
        lambda: _Layer([], defaultdict(lambda: defaultdict(float)))
    )
    for gate, index in zip(gates, commuting_levels(gates), strict=True):
        if not _is_unbound(gate):
            layers[index].gates.extend(gate.operations())
        else:
            for string, angle, share in _rotations(gate):
                for parameter, factor in multiples_of(angle):
                    if parameter is not None:
                        layers[index].hamiltonians[parameter][string] += share * factor
                    else:
                        offset = PauliPhase((string,), 2 * share * factor, None)
                        layers[index].gates.extend(phase_gates(offset))
    return [layers[index] for index in sorted(layers)]


def _is_unbound(gate: LocalGate) -> bool:
    return any(isinstance(phase.angle, ParameterExpression) for phase in gate.phases or ())


def _rotations(gate: LocalGate) -> Iterator[tuple[PauliString, Any, float]]:
    """Commuting strings, each with an angle and its share of that in the gate's Hamiltonian."""
    (phase,) = gate.phases or ()
    if len(phase.strings) > _MOST_STRINGS:
        raise UnboundError(f"a gate with {len(phase.strings) - 1} controls has an unbound angle")
    for size in range(1, len(phase.strings) + 1):
        for subset in combinations(phase.strings, size):
            string = placed(reduce(multiply, subset), gate.qubits)
            yield string, phase.angle, -((-1) ** size) / 2 ** len(phase.strings)


def _propagated(
    layers: Sequence[_Layer], most: int, context: Context
) -> tuple[list[int], list[Array | Rotation]]:
    """The basis states at the end, and the matrices that lead there from those of each time.

    Raises:
        TooLargeError: If they are ever more than `most`.
    """
    states, run, waiting = [0], list[Array | Rotation]([np.ones((1, 1))]), list[Op]()
    meter, zero = Meter("basis", context.budget), context.decomposer.zero
    rng, swollen = np.random.default_rng(context.synthesis.seed), _SWELLING * most + _SPARE_STATES
    for layer in layers:
        waiting += layer.gates
        if waiting and (layer.hamiltonians or layer is layers[-1]):
            channels = iter_local_channels(without_pauli_rotations(waiting), zero)
            found = propagate_support(channels, states, swollen, zero, meter, rng, record=True)
            if (
                len(found.support) > most
                or SparseChannel(found.layers).trace_error() > _ALLOWED_LOSS
            ):
                raise TooLargeError("the circuit leaves every small sector")
            states, waiting = list(found.support), []
            run.append(nearest_isometry(found.layers[0][0].toarray()))
        for parameter, terms in layer.hamiltonians.items():
            lead = max(terms.values(), key=abs) or 1.0
            meter.spend(len(states) * len(terms) / 4)
            scaled = [(string, coefficient / lead) for string, coefficient in terms.items()]
            generator = _matrix(scaled, states, most=most, zero=zero)
            run.append(Rotation(generator, lead * parameter))
    return states, run


def _matrix(
    terms: Iterable[tuple[PauliString, complex]], states: list[int], most: int = 0, zero: float = 0
) -> Array:
    """The matrix of a sum of strings on some basis states.

    With `most`, the list gains every state that the sum reaches by an amplitude above `zero`.
    """
    by_flip: dict[int, list[tuple[int, complex]]] = defaultdict(list)
    for (x, z, turns), coefficient in terms:
        by_flip[x].append((z, 1j**turns * coefficient))
    place, entries = {state: index for index, state in enumerate(states)}, []
    for column, state in enumerate(states):
        for flip, phases in by_flip.items():
            if not most and state ^ flip not in place:
                continue
            value = sum(-each if (z & state).bit_count() & 1 else each for z, each in phases)
            if abs(value) > zero:
                if place.setdefault(state ^ flip, len(states)) == len(states):
                    states.append(state ^ flip)
                entries.append((place[state ^ flip], column, value))
        if len(states) > most > 0:
            raise TooLargeError("the circuit leaves every small sector")
    matrix = np.zeros((len(states),) * 2, complex)
    for row, column, value in entries:
        matrix[row, column] = value
    return matrix


def _observable(terms: Observable, strings: Sequence[PauliString], states: list[int]) -> Array:
    """Projectors onto basis states are applied as they are, and only others are expanded."""
    total = _matrix([(strings[t.string], t.coefficient) for t in terms if not t.projectors], states)
    for term in (term for term in terms if term.projectors):
        diagonal = [strings[index] for index in term.projectors if not strings[index][0]]
        others = tuple(index for index in term.projectors if strings[index][0])
        require_entries(2 ** len(others) * len(states), "expanding the projectors")
        kept = [all((z & s).bit_count() % 2 == k // 2 for _, z, k in diagonal) for s in states]
        total += _matrix(expanded_term(term._replace(projectors=others), strings), states) * kept
    return total
