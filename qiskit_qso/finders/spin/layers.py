"""A circuit as layers of monomials, each layer diagonal in a product basis."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import product
from math import prod
from typing import Any

from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.layering import assign_layers, split_angle
from qiskit_qso.pauli.local_form import LocalGate
from qiskit_qso.pauli.observables import AXIS_OF, PROJECTOR_LETTERS
from qiskit_qso.pauli.strings import bits, from_letters, is_negative, letters, support, weight

Monomial = tuple[tuple[int, str], ...]
"""A product of one-qubit operators: each qubit, and its letter as in a `SparseObservable`."""

MonomialLayer = dict[tuple[Any, Monomial], float]
"""exp(i Σ coefficient × parameter × monomial), where the parameter None is one.

All its terms have the same axis on any one qubit.
"""


def sort_into_layers(gates: Iterable[LocalGate]) -> list[MonomialLayer] | None:
    """Sort gates into layers, up to a global phase; None if one is no product of phases."""
    terms: list[tuple[Monomial, Any, float]] = []
    for gate in gates:
        if gate.phases is None:
            return None
        for phase in gate.phases:
            if (expansion := _expand_in_monomials(phase.strings)) is None:
                return None
            for local, share in expansion:
                monomial = tuple(sorted([(gate.qubits[at], letter) for at, letter in local]))
                terms.append((monomial, phase.angle, share))
    # A term's strings are its axes, one by one: terms of a layer must agree on each qubit.
    axes = cache(lambda monomial: [from_letters(AXIS_OF[letter], [q]) for q, letter in monomial])
    indices = assign_layers([axes(monomial) for monomial, _, _ in terms])
    layers: list[MonomialLayer] = []
    for (monomial, angle, share), index in zip(terms, indices, strict=True):
        if index == len(layers):
            layers.append({})
        for parameter, factor in split_angle(angle):
            key = parameter, monomial
            layers[index][key] = layers[index].get(key, 0.0) + share * factor
    return layers


@lru_cache(4096)
def _expand_in_monomials(strings: tuple[PauliString, ...]) -> list[tuple[Monomial, float]] | None:
    """Write ∏ (1 − P) / 2 in monomials, less its constant; None if the strings overlap.

    Unlike `expand_phase` it keeps the projector of each control, of which there may be hundreds.
    """
    if sum(map(weight, strings)) > support(strings).bit_count():
        return None
    factors: list[list[tuple[Monomial, float]]] = []
    for string in strings:
        own = tuple(zip(bits(support([string])), letters(string), strict=True))
        if len(own) == 1 < len(strings):
            projector = PROJECTOR_LETTERS[own[0][1], not is_negative(string)]
            factors.append([(((own[0][0], projector),), 1.0)])
        else:
            factors.append([((), 0.5), (own, 0.5 if is_negative(string) else -0.5)])
    products = (
        (sum((monomial for monomial, _ in chosen), ()), prod(value for _, value in chosen))
        for chosen in product(*factors)
    )
    return [(monomial, value) for monomial, value in products if monomial]
