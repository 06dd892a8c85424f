"""A circuit as layers of monomials, each layer diagonal in a product basis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.finders.forms import elementary_form
from qiskit_qso.pauli.layering import assign_layers, split_angle
from qiskit_qso.pauli.local_form import NO_AXIS, LocalGate
from qiskit_qso.pauli.observables import AXIS_OF, PROJECTOR_LETTERS, SparseTerm, Terms
from qiskit_qso.pauli.one_qubit import GATES_OF
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.strings import bits, from_letters, is_negative, letters, support, weight

Monomial = tuple[tuple[int, str], ...]
"""A product of one-qubit operators: each qubit, and its letter as in a `SparseObservable`."""

MonomialLayer = dict[tuple[Any, Monomial], float]
"""exp(i Σ coefficient × parameter × monomial), where the parameter None is one.

All its terms have the same axis on any one qubit.
"""


class Symmetry(NamedTuple):
    """What decides the classes of qubits, and their total spins.

    Attributes:
        layers: An exchange within a class must keep each.
        mixed: The qubits whose class needs its lower spins.
    """

    layers: list[MonomialLayer]
    mixed: set[int]

    @classmethod
    def of_all(cls, parts: Sequence[Symmetry]) -> Symmetry:
        """Return what several things have in common."""
        layers = [layer for part in parts for layer in part.layers]
        return cls(layers, {qubit for part in parts for qubit in part.mixed})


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


def circuit_layers(
    operations: Sequence[Op], num_qubits: int, propagator: Propagator
) -> list[MonomialLayer] | None:
    """Find a circuit's layers, with its last one-qubit Cliffords, since a step may follow."""
    form = elementary_form(operations, num_qubits, propagator)
    last = [
        Op(name, (qubit,)) for qubit, frame in enumerate(form.frames) for name in GATES_OF[frame]
    ]
    gates = [LocalGate(op.qubits, NO_AXIS, propagator.decomposer.of(op).phases) for op in last]
    layers, more = sort_into_layers(form.gates), sort_into_layers(gates) or []
    return None if layers is None or form.wires != sorted(form.wires) else layers + more


def monomial_terms(terms: Terms) -> list[SparseTerm]:
    """Spell the terms of a Pauli sum."""
    return [(letters(string), tuple(bits(support([string]))), value) for string, value in terms]


def term_layers(terms: Terms) -> list[MonomialLayer]:
    """Return layers with the symmetry of a Pauli sum: its real and imaginary parts, to scale."""
    spelled = {tuple(zip(q, label, strict=True)): c for label, q, c in monomial_terms(terms) if q}
    largest = max(map(abs, spelled.values()), default=0) or 1.0
    return [
        {(None, monomial): (unit * value).real / largest for monomial, value in spelled.items()}
        for unit in (1, -1j)
    ]


def entry_layer(matrices: Mapping[int, Array]) -> MonomialLayer:
    """Return a layer with the symmetry of some qubits' matrices: a letter for each entry."""
    largest = max((abs(matrix).max() for matrix in matrices.values()), default=0) or 1.0
    return {
        (None, ((qubit, str(at)),)): value
        for qubit, matrix in matrices.items()
        for at, value in enumerate((np.ravel([matrix.real, matrix.imag]) / largest).tolist())
    }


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
