"""A circuit as layers of commuting terms, however its gates were listed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import product
from math import prod
from typing import Any

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.finders.sectors.angles import multiples_of
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.lifting import with_rotations_lifted
from qiskit_qso.pauli.local_form import NO_AXIS, LocalForm, LocalGate, local_form
from qiskit_qso.pauli.observables import AXIS_OF
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.strings import bits, is_negative, letters, support, weight

Monomial = tuple[tuple[int, str], ...]
"""A product of one-qubit operators: each qubit, and its letter as in a `SparseObservable`."""

Layer = dict[tuple[Any, Monomial], float]
"""exp(i Σ coefficient × parameter × monomial), where the parameter None is one.

All its terms have the same axis on any one qubit.
"""

_PROJECTORS = {"X": "-+", "Y": "lr", "Z": "10"}
"""Onto the eigenvalues −1 and +1."""


def elementary_form(operations: Sequence[Op], num_qubits: int, propagator: Propagator) -> LocalForm:
    """The local form, once each gate with several entangling phases has been taken apart."""
    gates: list[Op] = []
    for operation in operations:
        phases = propagator.decomposer.of(operation).phases if len(operation.qubits) > 1 else None
        if phases and len(phases) > 1 and operation.name != "swap":
            gates += [gate.on(operation.qubits) for phase in phases for gate in phase_gates(phase)]
        else:
            gates.append(operation)
    lifted = with_rotations_lifted(gates, propagator, at_any_cost=True)
    return local_form(lifted, num_qubits, propagator)


def earliest_layers(gates: Iterable[tuple[Sequence[int], str]]) -> Iterator[int]:
    """For gates with some qubits and axes, the first layer that each could stand in."""
    runs: dict[int, tuple[str, int, int]] = {}
    for qubits, axes in gates:
        floors = []
        for qubit, axis in zip(qubits, axes, strict=True):
            last, floor, top = runs.get(qubit, (NO_AXIS, 0, -1))
            floors.append(floor if axis == last != NO_AXIS else top + 1)
        layer = max(floors)
        for qubit, axis, floor in zip(qubits, axes, floors, strict=True):
            runs[qubit] = axis, floor, max(layer, runs[qubit][2]) if qubit in runs else layer
        yield layer


def layers_of(gates: Iterable[LocalGate]) -> list[Layer] | None:
    """The layers of some gates, up to a global phase; None if one is no product of phases."""
    terms: list[tuple[Monomial, Any, float]] = []
    for gate in gates:
        if gate.phases is None:
            return None
        for phase in gate.phases:
            if (expansion := _expansion(phase.strings)) is None:
                return None
            for local, share in expansion:
                monomial = tuple(sorted([(gate.qubits[at], letter) for at, letter in local]))
                terms.append((monomial, phase.angle, share))
    axes = (([q for q, _ in m], "".join([AXIS_OF[letter] for _, letter in m])) for m, _, _ in terms)
    layers: list[Layer] = []
    for (monomial, angle, share), index in zip(terms, earliest_layers(axes), strict=True):
        if index == len(layers):
            layers.append({})
        for parameter, factor in multiples_of(angle):
            key = parameter, monomial
            layers[index][key] = layers[index].get(key, 0.0) + share * factor
    return layers


@lru_cache(4096)
def _expansion(strings: tuple[PauliString, ...]) -> list[tuple[Monomial, float]] | None:
    """The product of the projectors (1 − P) / 2, less its constant; None if the strings overlap."""
    if sum(map(weight, strings)) > support(strings).bit_count():
        return None
    factors: list[list[tuple[Monomial, float]]] = []
    for string in strings:
        own = tuple(zip(bits(support([string])), letters(string), strict=True))
        if len(own) == 1 < len(strings):
            factors.append([(((own[0][0], _PROJECTORS[own[0][1]][is_negative(string)]),), 1.0)])
        else:
            factors.append([((), 0.5), (own, 0.5 if is_negative(string) else -0.5)])
    products = (
        (sum((monomial for monomial, _ in chosen), ()), prod(value for _, value in chosen))
        for chosen in product(*factors)
    )
    return [(monomial, value) for monomial, value in products if monomial]
