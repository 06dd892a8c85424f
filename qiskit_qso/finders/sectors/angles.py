"""Unbound angles as multiples of the parameters that they share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import atan2, cos, sin
from typing import Any

from qiskit.circuit import ParameterExpression

from qiskit_qso.circuit.angles import linear_form

Multiple = tuple[ParameterExpression | None, float]
"""A parameter, or a whole expression, and its factor. None stands for the number one."""

_MANY_TURNS = 100.0
"""A larger angle loses its whole turns, since sums and multiples of it would lose digits."""


def multiples_of(angle: Any) -> Sequence[Multiple]:
    """The terms of an angle that is linear in its parameters, up to whole turns.

    Any other angle is one term.
    """
    if isinstance(angle, ParameterExpression):
        return _multiples(angle)
    return [(None, _without_whole_turns(angle))]


def _without_whole_turns(angle: float) -> float:
    return angle if abs(angle) <= _MANY_TURNS else atan2(sin(angle), cos(angle))


@lru_cache(4096)
def _multiples(angle: ParameterExpression) -> Sequence[Multiple]:
    constant, terms = linear_form(angle)
    return [(None, _without_whole_turns(constant))] * bool(constant) + [*terms]
