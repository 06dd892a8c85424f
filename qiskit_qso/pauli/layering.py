"""Gates sorted into layers that commute within themselves, however the gates were listed.

A gate is given by Pauli strings such that whatever commutes with them commutes with it. It may go
into any layer after the last one that holds a string which anticommutes with one of its own. The
terms of a layer that share a parameter θ then make one generator H, of exp(−iθH).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import atan2, cos, sin
from typing import Any

from qiskit.circuit import ParameterExpression

from qiskit_qso.circuit.angles import linear_form
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.tolerances import MAX_UNWRAPPED_ANGLE

Multiple = tuple[ParameterExpression | None, float]
"""A parameter, or a whole expression, and its factor. None stands for the number one."""


class Layering:
    """The layers of the gates that have been placed so far."""

    def __init__(self, table: Tableau, bits: dict[tuple[int, int], int]) -> None:
        self._table, self._bits = table, bits
        self._blockers: dict[PauliString, int] = {}
        self._layers: list[int] = []

    @classmethod
    def for_gates(cls, gates: Iterable[Iterable[PauliString]]) -> Layering:
        """Return an empty layering in which these gates can be placed."""
        distinct = {string[:2]: string for gate in gates for string in gate}
        return cls(Tableau(list(distinct.values())), {key: at for at, key in enumerate(distinct)})

    def earliest(self, gate: Iterable[PauliString], start: int = 0) -> int:
        """Return the first layer, from `start` on, that a further gate can be commuted back to."""
        blockers, layers = 0, self._layers
        for string in gate:
            if string not in self._blockers:
                self._blockers[string] = self._table.anticommuting(string)
            blockers |= self._blockers[string]
        index = len(layers) if blockers else start
        while index > start and not layers[index - 1] & blockers:
            index -= 1
        return index

    def place(self, gate: Iterable[PauliString], index: int) -> None:
        """Put a gate in a layer, which may be a new last one."""
        if index == len(self._layers):
            self._layers.append(0)
        for string in gate:
            self._layers[index] |= 1 << self._bits[string[:2]]


def assign_layers(gates: Sequence[Sequence[PauliString]]) -> list[int]:
    """Put each gate in the earliest layer that it can reach, and return the layers' numbers."""
    layering, indices = Layering.for_gates(gates), []
    for gate in gates:
        indices.append(index := layering.earliest(gate))
        layering.place(gate, index)
    return indices


def split_angle(angle: Any) -> Sequence[Multiple]:
    """Split an angle into a constant and multiples of its parameters, up to whole turns.

    An angle that is not linear in its parameters stays one term.
    """
    if isinstance(angle, ParameterExpression):
        return _split_expression(angle)
    return [(None, _drop_whole_turns(angle))]


def _drop_whole_turns(angle: float) -> float:
    return angle if abs(angle) <= MAX_UNWRAPPED_ANGLE else atan2(sin(angle), cos(angle))


@lru_cache(4096)
def _split_expression(angle: ParameterExpression) -> Sequence[Multiple]:
    constant, terms = linear_form(angle)
    return [(None, _drop_whole_turns(constant))] * bool(constant) + [*terms]
