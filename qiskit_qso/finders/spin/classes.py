"""The classes of qubits that every layer of a circuit treats alike."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import comb, prod
from typing import Any

from qiskit_qso.circuit.operations import Op
from qiskit_qso.finders.spin.layers import MonomialLayer
from qiskit_qso.pauli.strings import mask_of
from qiskit_qso.tolerances import CLASS_ANGLE_DIGITS

MonomialOrbit = tuple[tuple[int, str], ...]
"""The sum of a monomial over all exchanges within classes: the class and letter of each factor."""

SymmetricLayer = dict[tuple[Any, MonomialOrbit], float]
"""A `MonomialLayer` with one term for each orbit."""


def could_be_symmetric(operations: Iterable[Op], num_qubits: int, max_dim: int) -> bool:
    """Test quickly whether enough qubits have the same partners, as those of a class must."""
    partners = [0] * num_qubits
    for qubits in {operation.qubits for operation in operations}:
        for qubit in qubits:
            partners[qubit] |= mask_of(qubits) ^ 1 << qubit
    apart = Counter(partners)
    joined = Counter(each | 1 << qubit for qubit, each in enumerate(partners) if apart[each] == 1)
    sizes = [*(size for size in apart.values() if size > 1), *joined.values()]
    return prod(size + 1 for size in sizes) <= max_dim


def find_classes(
    layers: Sequence[MonomialLayer], num_qubits: int, zero: float, max_dim: int
) -> tuple[list[int], list[SymmetricLayer]] | None:
    """Find each qubit's class, and the layers by orbits; None if the space is too large.

    Args:
        layers: The circuit.
        num_qubits: Its width.
        zero: Angles that differ by no more count as equal. An unbound parameter may be in any
            unit, so its coefficients are compared with the largest of them.
        max_dim: The largest product of Dicke spaces that is of use.
    """
    colours: list[Any] = [0] * num_qubits
    units = _units(layers)
    for number, layer in enumerate(layers):
        for (parameter, monomial), coefficient in layer.items():
            size = coefficient / units[parameter]
            kind = hash((number, parameter, round(size, CLASS_ANGLE_DIGITS), len(monomial)))
            for qubit, letter in monomial if abs(size) > zero else ():
                colours[qubit] += hash((kind, letter))
    while True:
        numbers: dict[Any, int] = {}
        classes = [numbers.setdefault(colour, len(numbers)) for colour in colours]
        if prod(size + 1 for size in Counter(classes).values()) > max_dim:
            return None
        found = [group_by_orbits(layer, classes, zero, units) for layer in layers]
        if not (broken := set().union(*(each for _, each in found))):
            return classes, [orbits for orbits, _ in found]
        colours = [(qubit,) if own in broken else own for qubit, own in enumerate(classes)]


def _units(layers: Iterable[MonomialLayer]) -> dict[Any, float]:
    """Return the largest coefficient of each unbound parameter, and one for bound angles."""
    largest: dict[Any, float] = defaultdict(float)
    for layer in layers:
        for (parameter, _), coefficient in layer.items():
            largest[parameter] = max(largest[parameter], abs(coefficient))
    return {parameter: size or 1.0 for parameter, size in largest.items()} | {None: 1.0}


def _orbit_size(orbit: MonomialOrbit, sizes: Mapping[int, int]) -> int:
    """Count the monomials of an orbit, for classes of some sizes."""
    left, count = dict(sizes), 1
    for (owner, _), factors in Counter(orbit).items():
        count *= comb(left[owner], factors)
        left[owner] -= factors
    return count


def group_by_orbits(
    layer: MonomialLayer,
    classes: Sequence[int],
    zero: float,
    units: Mapping[Any, float] | None = None,
) -> tuple[SymmetricLayer, set[int]]:
    """Group a layer by orbits, and find the classes of those that are incomplete or uneven."""
    units = units or _units([layer])
    members: dict[tuple[Any, MonomialOrbit], list[float]] = defaultdict(list)
    for (parameter, monomial), coefficient in layer.items():
        if abs(coefficient) > zero * units[parameter]:
            orbit = tuple(sorted([(classes[qubit], letter) for qubit, letter in monomial]))
            members[parameter, orbit].append(coefficient)
    sizes, broken = Counter(classes), set[int]()
    for (parameter, orbit), values in members.items():
        is_even = max(values) - min(values) <= zero * max(units[parameter], abs(values[0]))
        if not is_even or len(values) != _orbit_size(orbit, sizes):
            broken.update(owner for owner, _ in orbit)
    return {key: values[0] for key, values in members.items()}, broken
