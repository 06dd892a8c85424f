"""Symmetries gathered onto qubits of their own, and a network without those qubits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qso.algebra.pauli_group import Frame
from qiskit_qso.algebra.pauli_table import Gate, PauliTable, inverse
from qiskit_qso.algebra.paulis import (
    Pauli,
    hermitian,
    is_negative,
    lightened,
    pairs_on,
    substitute,
)
from qiskit_qso.model.cancellation import without_inverse_pairs
from qiskit_qso.model.operations import Operation
from qiskit_qso.reduction.pauli import emission
from qiskit_qso.reduction.pauli.forms import Phase
from qiskit_qso.reduction.pauli.network import Element, Opaque
from qiskit_qso.reduction.pauli.walks import (
    Walker,
    independent_conditions,
)


@dataclass(frozen=True)
class Reframing:
    """A Clifford that gathers symmetries onto qubits of their own, which are then dropped.

    Attributes:
        gates: The Clifford.
        kept: The qubits that remain, in their new order.
        dropped: The others.
        classical: Those that remain with their Z alone observed.
        known: Whether the dropped qubits are in the state zero. Otherwise nothing observes them.
        strings: What has become of some strings, with the dropped qubits numbered last.
    """

    gates: list[Gate]
    kept: list[int]
    dropped: list[int]
    classical: list[int]
    known: bool
    strings: dict[Pauli, Pauli]

    @classmethod
    def of(
        cls,
        symmetries: Sequence[Pauli],
        strings: Sequence[Pauli],
        num_qubits: int,
        walker: Walker,
        *,
        known: bool,
    ) -> Reframing:
        """The frame that keeps `strings` light, for stabilizers or else for unobserved strings."""
        strings, count = list(dict.fromkeys(strings)), len(symmetries)
        walker.meter.spend(num_qubits * (count + len(strings) / 10) / 10)
        table = PauliTable([*lightened(symmetries), *strings])
        dropped, singles = table.gather(range(count), gently=True)
        if known:
            dropped, singles, free = singles, [], sum(1 << qubit for qubit in singles)
            for index in range(count):
                free ^= 1 << table.make_z(index, free)
        kept = sorted(set(range(num_qubits)) - set(dropped))
        images = dict(zip(strings, table.rows([*kept, *dropped])[count:], strict=True))
        return cls(table.gates, kept, dropped, singles, known, images)

    def reduced(self, string: Pauli) -> Pauli:
        """One of the strings on the qubits that remain."""
        return self._split(self.strings[string])[0]

    def surviving(self, string: Pauli) -> Pauli | None:
        """The same, or None if it has no expectation because it flips a known qubit."""
        return None if self.strings[string][0] >> len(self.kept) else self.reduced(string)

    def phase(self, phase: Phase) -> Phase | None:
        """A phase on the qubits that remain, unless it has become a global one or none."""
        strings = [self.reduced(string) for string in phase.strings]
        live = independent_conditions(strings)
        return phase._replace(strings=tuple(strings[index] for index in live)) if live else None

    def gates_for(self, elements: Sequence[Element]) -> list[Operation]:
        """The elements on the qubits that remain."""
        gates: list[Operation] = []
        for element in elements:
            if isinstance(element, Opaque):
                gates += self._opaque_gates(element)
            elif phase := self.phase(element):
                gates += emission.phase_gates(phase)
        return without_inverse_pairs(gates)

    def gates_for_clifford(self, clifford: Frame) -> list[Operation]:
        """A Clifford that respects the symmetries, on the qubits that remain."""
        quantum = sorted(set(self.kept) - set(self.classical))
        standard = [*pairs_on(quantum), *((0, 1 << qubit, 0) for qubit in self.classical)]
        before = _conjugated(standard, inverse(self.gates)).rows()
        after = _conjugated([clifford.image(string) for string in before], self.gates)
        images = [self._split(string)[0] for string in after.rows([*self.kept, *self.dropped])]
        places = np.searchsorted(self.kept, [*quantum, *self.classical]).tolist()
        return emission.clifford_gates(
            images[: 2 * len(quantum)], images[2 * len(quantum) :], places
        )

    def _opaque_gates(self, opaque: Opaque) -> list[Operation]:
        pairs = [self.strings[string] for string in opaque.strings]
        parts = [self._split(string) for string in pairs]
        is_whole = not any(x or (z and not self.known) for _, (x, z) in parts)
        if is_whole or opaque.channel is None:
            return emission.relocated_gates(opaque.operation, [string for string, _ in parts])
        # Tracing out unobserved qubits parts the terms that differ on them into separate operators.
        terms = [self._split(substitute(string, pairs)) for string in opaque.channel.strings]
        kinds: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index, (_, dropped) in enumerate(terms):
            kinds[(0, 0) if self.known else dropped].append(index)
        masks = [np.isin(range(len(terms)), members) for members in kinds.values()]
        coefficients = np.vstack([opaque.channel.coefficients * mask for mask in masks])
        return emission.channel_gates([s for s, _ in terms], coefficients, opaque.channel.width)

    def _split(self, string: Pauli) -> tuple[Pauli, tuple[int, int]]:
        """The signed letters on the qubits that remain, and the letters on the others."""
        (high_x, x), (high_z, z) = (divmod(side, 1 << len(self.kept)) for side in string[:2])
        return hermitian(x, z, is_negative(string)), (high_x, high_z)


def _conjugated(strings: Sequence[Pauli], gates: Sequence[Gate]) -> PauliTable:
    table = PauliTable(strings)
    for name, qubits in gates:
        table.apply(name, *qubits)
    return table
