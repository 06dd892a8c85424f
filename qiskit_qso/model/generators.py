"""The generators of a circuit with unbound angles: its commuting rotations with one variable.

A run of gates is then U(t) = C exp(−i tₘ Hₘ) ⋯ exp(−i t₁ H₁), with C the run at t = 0, and each H
conjugated by the fixed gates before it. Reductions treat the t as independent, even where they
share a parameter. A space that U(t) nearly keeps at a random t is then nearly kept by C and by
every H, and so at every t. Without that, a leak might show only at rare angles.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from qiskit.circuit import ParameterExpression

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.circuit.angles import angles_of, is_unbound, linear_form, with_angles
from qiskit_qso.circuit.operations import Op
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.layering import Layering
from qiskit_qso.pauli.rotation_form import commute_cliffords, strings_of
from qiskit_qso.tolerances import (
    GENERIC_ANGLE_RANGE,
    MAX_GENERATORS_UNDER_NOISE,
    QUARTER_TURN_ROUNDING,
)

_SLOTS_IN_TIME = {"u": (2, 0, 1), "u3": (2, 0, 1), "u2": (1, 0), "cu": (2, 0, 1, 3)}
_SLOTS_IN_TIME["cu3"] = _SLOTS_IN_TIME["u3"]
"""The order in which the angles of a gate act, where that is not their own."""

_TURNED_AXES = {"r": (0, -1), "xx_plus_yy": (0, 1), "xx_minus_yy": (1, -1)}
"""Gates whose second angle turns their axis: the qubit, and the sign of the RZ before them."""


class AngleSlot(NamedTuple):
    """A multiple of a variable, in one angle (slot) of one operation (position)."""

    position: int
    slot: int
    coefficient: float


class Generator(NamedTuple):
    """Commuting rotations exp(−i t H), in which t stands for a variable of `LinearForm`."""

    variable: ParameterExpression
    slots: list[AngleSlot]

    @property
    def rate(self) -> float:
        """The angle by which its fastest gate turns for each unit of t."""
        return max(abs(slot.coefficient) for slot in self.slots)

    @property
    def spread(self) -> float:
        """A bound on the difference between any two eigenvalues of H."""
        return sum(abs(slot.coefficient) for slot in self.slots)


@dataclass(frozen=True)
class Segment:
    """A run of gates with its generators, or a run of fixed gates and channels.

    Attributes:
        operations: The run at t = 0.
        generators: In the order of time.
        first: The index of the first of them, among those of the whole circuit.
    """

    operations: Sequence[Op]
    generators: Sequence[Generator]
    first: int

    def at(self, angles: Array) -> list[Op]:
        """Return the run, given an angle t for each generator of the whole circuit."""
        changed: dict[int, list[float]] = {}
        for generator, angle in zip(self.generators, angles[self.first :].tolist(), strict=False):
            for position, slot, coefficient in generator.slots if angle else ():
                slots = changed.setdefault(position, list(angles_of(self.operations[position])))
                slots[slot] += coefficient * angle
        return [
            with_angles(operation, changed[position]) if position in changed else operation
            for position, operation in enumerate(self.operations)
        ]


@dataclass(frozen=True)
class Factorization:
    """A circuit as segments, one after another. A unitary circuit is a single one."""

    segments: Sequence[Segment]

    @property
    def generators(self) -> list[Generator]:
        """The generators of all its segments."""
        return [generator for segment in self.segments for generator in segment.generators]

    @property
    def parts(self) -> list[Sequence[Segment]]:
        """Parts of the circuit: a space that each keeps at a generic t, the whole always keeps."""
        if len(self.generators) <= MAX_GENERATORS_UNDER_NOISE:
            return [self.segments]
        return [[segment] for segment in self.segments]

    def generic_angles(self, rng: Rng) -> Array:
        """Draw a random t for each generator, in units that turn its fastest gate by one radian."""
        rates = np.array([generator.rate for generator in self.generators])
        return (
            rng.choice([-1, 1], len(rates)) * rng.uniform(*GENERIC_ANGLE_RANGE, len(rates)) / rates
        )


def factorize(operations: Sequence[Op], num_qubits: int) -> Factorization:
    """Split a circuit at its channels, and find the generators of each run of gates."""
    runs = alternating_runs(list(_with_fixed_axes(operations)), num_qubits)
    segments, count = list[Segment](), 0
    for unbound, group in groupby(runs, lambda run: any(op.parameters for op in run)):
        run = [operation for part in group for operation in part]
        segments.append(
            _find_generators(run, num_qubits, count) if unbound else Segment(run, (), count)
        )
        count += len(segments[-1].generators)
    return Factorization(segments)


def _with_fixed_axes(operations: Sequence[Op]) -> Iterator[Op]:
    """Write a gate whose axis is unbound as a rotation between two RZ gates."""
    for operation in operations:
        if operation.name in _TURNED_AXES and is_unbound(turn := operation.params[1]):
            at, sign = _TURNED_AXES[operation.name]
            yield Op("rz", (operation.qubits[at],), (sign * turn,))
            yield with_angles(operation, (operation.params[0], 0.0))
            yield Op("rz", (operation.qubits[at],), (-sign * turn,))
        else:
            yield operation


def alternating_runs(operations: Sequence[Op], num_qubits: int) -> list[list[Op]]:
    """Sort operations into runs of gates and of channels in turn, each as early as it can be."""
    runs, latest = dict[int, list[Op]](), [0] * num_qubits
    for operation in operations:
        index = max(latest[qubit] for qubit in operation.qubits)
        index += index % 2 == operation.is_unitary
        runs.setdefault(index, []).append(operation)
        for qubit in operation.qubits:
            latest[qubit] = index
    return [runs[index] for index in sorted(runs)]


def _find_generators(gates: Sequence[Op], num_qubits: int, first: int) -> Segment:
    """Put each rotation in the earliest generator with its variable that it can be moved to."""
    generators, keys, at_zero = list[Generator](), list[Hashable](), list(gates)
    frame, decomposer = CliffordFrame(num_qubits), Decomposer(QUARTER_TURN_ROUNDING)
    turned = [strings_of(commute_cliffords(gate, frame, decomposer)) for gate in gates]
    layering = Layering.for_gates(turned)
    for position, (gate, strings) in enumerate(zip(gates, turned, strict=True)):
        if not gate.parameters:
            # A fixed gate needs no layer, but what it blocks must follow what blocks it.
            if earliest := layering.earliest(strings):
                layering.place(strings, earliest - 1)
            continue
        forms = [linear_form(angle) for angle in angles_of(gate)]
        at_zero[position] = with_angles(gate, [form.constant for form in forms])
        name = gate.name if gate.controlled is None else gate.controlled.base_gate.name
        for slot in _SLOTS_IN_TIME.get(name, range(len(forms))):
            for variable, coefficient in forms[slot].terms:
                key = str(variable), frozenset(variable.parameters)
                earliest = layering.earliest(strings)
                if key not in keys[earliest:]:
                    generators.append(Generator(variable, []))
                    keys.append(key)
                index = keys.index(key, earliest)
                generators[index].slots.append(AngleSlot(position, slot, coefficient))
                layering.place(strings, index)
    return Segment(at_zero, generators, first)
