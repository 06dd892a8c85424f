"""The few generators behind a circuit's layers, and the smallest space that they all keep."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.budget import Meter
from qiskit_qso.finders.sectors.classes import Orbit, SymmetricLayer
from qiskit_qso.finders.sectors.dicke import DickeSpace, Generator

_RATIO_DIGITS = 14
"""Two layers share a generator if the ratios of their angles agree to this many decimals."""

_FIRST_SNAPSHOTS = 16

_ROUNDING = 3e-13
"""The weight, for each snapshot, of a direction that only rounding has reached."""


class Pulse(NamedTuple):
    """exp(−i factor × parameter × generator), where the parameter None is one."""

    generator: Generator
    factor: float
    parameter: Any = None

    @property
    def angle(self) -> Any:
        """A number, or an unbound expression."""
        return self.factor if self.parameter is None else self.factor * self.parameter


def pulses_of(layers: Iterable[SymmetricLayer], space: DickeSpace) -> list[Pulse]:
    """In each layer, the terms that share a parameter and a number of qubits make one pulse."""
    generators: dict[Hashable, Generator] = {}
    pulses = []
    for layer in layers:
        groups: dict[tuple[Any, int], list[tuple[Orbit, float]]] = defaultdict(list)
        for (parameter, orbit), coefficient in layer.items():
            groups[parameter, len(orbit)].append((orbit, coefficient))
        for key, terms in groups.items():
            lead = max(sorted(terms), key=lambda term: abs(term[1]))[1]
            ratios = [(orbit, coefficient / lead) for orbit, coefficient in sorted(terms)]
            name = tuple((orbit, round(ratio, _RATIO_DIGITS)) for orbit, ratio in ratios)
            if name not in generators:
                generators[name] = space.generator(ratios)
            pulses.append(Pulse(generators[name], -lead, key[0]))
    return pulses


def invariant_subspace(
    space: DickeSpace, generators: Sequence[Generator], most: int, meter: Meter, rng: Rng
) -> Array | None:
    """Orthonormal rows for the span of all that the generators make of all zeros, at any angles.

    The span is that of a trajectory with random angles. Unlike Arnoldi's iteration, that does not
    magnify rounding. It gives None if there are over `most` dimensions.
    """
    snapshots = [np.eye(1, space.dim, dtype=complex)]
    count, rank = _FIRST_SNAPSHOTS, None
    while True:
        meter.spend(count * space.dim * (count + len(generators) * sum(space.shape)))
        while len(snapshots) < count:
            state = snapshots[-1]
            for generator in generators:
                state = space.evolve(state, generator, rng.uniform(0, 2 * np.pi))
            snapshots.append(state)
        _, weights, rows = np.linalg.svd(np.vstack(snapshots), full_matrices=False)
        earlier, rank = rank, int(np.sum(weights > _ROUNDING * np.sqrt(count)))
        if rank > most:
            return None
        if rank == earlier:
            return rows[:rank]
        count *= 2
