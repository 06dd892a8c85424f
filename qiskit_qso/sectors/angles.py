"""Unbound angles as multiples of the parameters that they share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import atan2, cos, isclose, sin
from typing import Any

from qiskit.circuit import ParameterExpression

Multiple = tuple[ParameterExpression | None, float]
"""A parameter, or a whole expression, and its factor. None stands for the number one."""

_PROBE = 0.7390851332
"""A value at which an expression that only looks linear, such as a sign, shows that it is not."""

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
    parameters = sorted(angle.parameters, key=str)
    try:
        slopes = [float(angle.gradient(parameter)) for parameter in parameters]
        offset, probed = (
            float(angle.bind(dict.fromkeys(parameters, value))) for value in (0.0, _PROBE)
        )
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return [(angle, 1.0)]
    if not isclose(probed, offset + _PROBE * sum(slopes), rel_tol=1e-14, abs_tol=1e-15):
        return [(angle, 1.0)]
    terms: list[Multiple] = [
        (None, _without_whole_turns(offset)),
        *zip(parameters, slopes, strict=True),
    ]
    return [term for term in terms if term[1]]
