"""Qubit tapering: a Clifford moves each Z2 symmetry onto a qubit of its own, which is dropped.

The method is that of Bravyi, Gambetta, Mezzacapo and Temme (arXiv:1701.08213).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qso.circuit.cancellation import without_inverse_pairs
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString, Program, origins_of, z_on
from qiskit_qso.pauli import gates as emission
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.rotation_form import (
    Element,
    Opaque,
    commuting_subgroup,
    in_light_cone,
    rotation_form_of,
    strings_of,
    used_strings,
)
from qiskit_qso.pauli.stabilizers import independent_conditions
from qiskit_qso.pauli.strings import (
    bits,
    hermitian,
    is_negative,
    lighten_generators,
    pairs_on,
    substitute,
    support,
)
from qiskit_qso.pauli.tableau import CliffordGate, Tableau, inverse


def taper_program(program: Program, propagator: Propagator) -> Program:
    """Drop a static program's Cliffords, and keep the qubits that gates or outputs flip."""
    width, (whole, images) = program.num_qubits, rotation_form_of(program, propagator)
    # Z of a qubit that nothing flips is +1, and striking it out needs no change of frame.
    flipped = support((x, 0, 0) for x, _, _ in [*strings_of(whole), *images])
    elements, outputs = list(whole), [(x, z & flipped, phase) for x, z, phase in images]
    if flipped.bit_count() < width:
        elements = [struck for element in elements if (struck := _with_z_only_on(flipped, element))]
    elements = in_light_cone(elements, propagator.group(width, outputs), propagator)
    used = [string for element in elements for string in used_strings(element)]
    symmetries = commuting_subgroup([z_on(qubit) for qubit in bits(flipped)], used + outputs)
    strings = strings_of(elements) + outputs
    frame = TaperingFrame.of(symmetries, strings, list(bits(flipped)), propagator, known=True)
    return replace(
        program,
        operations=frame.gates_for(elements),
        num_qubits=len(frame.kept),
        strings=list(map(frame.reduced, outputs)),
        origins=origins_of(program, frame.kept),
    )


def _with_z_only_on(qubits: int, element: Element) -> Element | None:
    if isinstance(element, Opaque):
        return element._replace(strings=tuple((x, z & qubits, k) for x, z, k in element.strings))
    return _with_strings(element, [(x, z & qubits, k) for x, z, k in element.strings])


def _with_strings(phase: PauliPhase, strings: Sequence[PauliString]) -> PauliPhase | None:
    """Put a phase on other strings; None if it has become a global one, or never acts."""
    live = independent_conditions(strings)
    return phase._replace(strings=tuple(strings[index] for index in live)) if live else None


@dataclass(frozen=True)
class TaperingFrame:
    """A Clifford that gathers symmetries onto qubits of their own, which are then dropped.

    Attributes:
        gates: The Clifford.
        kept: The qubits that remain, in their new order.
        dropped: The others.
        classical: Those that remain with their Z alone observed.
        known: Whether the dropped qubits are in the state zero. Otherwise nothing observes them.
        strings: What has become of some strings, with the dropped qubits numbered last.
    """

    gates: list[CliffordGate]
    kept: list[int]
    dropped: list[int]
    classical: list[int]
    known: bool
    strings: dict[PauliString, PauliString]

    @classmethod
    def of(
        cls,
        symmetries: Sequence[PauliString],
        strings: Sequence[PauliString],
        qubits: Sequence[int],
        propagator: Propagator,
        *,
        known: bool,
    ) -> TaperingFrame:
        """Find a frame that keeps `strings` light, for stabilizers or for unobserved strings."""
        strings, count = list(dict.fromkeys(strings)), len(symmetries)
        propagator.meter.spend(len(qubits) * (count + len(strings) / 10) / 10)
        table = Tableau([*lighten_generators(symmetries), *strings])
        dropped, singles = table.gather(range(count), gently=True)
        if known:
            dropped, singles, free = singles, [], sum(1 << qubit for qubit in singles)
            for index in range(count):
                free ^= 1 << table.make_z(index, free)
        kept = sorted(set(qubits) - set(dropped))
        images = dict(zip(strings, table.rows([*kept, *dropped])[count:], strict=True))
        return cls(table.gates, kept, dropped, singles, known, images)

    def reduced(self, string: PauliString) -> PauliString:
        """Write one of the strings on the qubits that remain."""
        return self._split(self.strings[string])[0]

    def surviving(self, string: PauliString) -> PauliString | None:
        """Reduce a string; None if it has no expectation because it flips a known qubit."""
        return None if self.strings[string][0] >> len(self.kept) else self.reduced(string)

    def gates_for(self, elements: Sequence[Element]) -> list[Op]:
        """Write the elements as gates on the qubits that remain."""
        gates: list[Op] = []
        for element in elements:
            if isinstance(element, Opaque):
                gates += self._opaque_gates(element)
            elif phase := _with_strings(element, list(map(self.reduced, element.strings))):
                gates += emission.phase_gates(phase)
        return without_inverse_pairs(gates)

    def gates_for_clifford(self, clifford: CliffordFrame) -> list[Op]:
        """Write a Clifford that respects the symmetries on the qubits that remain."""
        quantum = sorted(set(self.kept) - set(self.classical))
        standard = [*pairs_on(quantum), *((0, 1 << qubit, 0) for qubit in self.classical)]
        before = _conjugate_strings(standard, inverse(self.gates)).rows()
        after = _conjugate_strings([clifford.image(string) for string in before], self.gates)
        images = [self._split(string)[0] for string in after.rows([*self.kept, *self.dropped])]
        places = np.searchsorted(self.kept, [*quantum, *self.classical]).tolist()
        return emission.clifford_gates(
            images[: 2 * len(quantum)], images[2 * len(quantum) :], places
        )

    def _opaque_gates(self, opaque: Opaque) -> list[Op]:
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

    def _split(self, string: PauliString) -> tuple[PauliString, tuple[int, int]]:
        """Split a string into its signed letters on the qubits that remain, and the others."""
        (high_x, x), (high_z, z) = (divmod(side, 1 << len(self.kept)) for side in string[:2])
        return hermitian(x, z, is_negative(string)), (high_x, high_z)


def _conjugate_strings(strings: Sequence[PauliString], gates: Sequence[CliffordGate]) -> Tableau:
    table = Tableau(strings)
    for name, qubits in gates:
        table.apply(name, *qubits)
    return table
