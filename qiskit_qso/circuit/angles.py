"""Unbound angles: given values, and taken apart into a constant and multiples of variables."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from math import isclose, isfinite
from typing import Any, NamedTuple

from qiskit.circuit import Parameter, ParameterExpression

from qiskit_qso.circuit.operations import Op
from qiskit_qso.errors import QSOError
from qiskit_qso.tolerances import RELATIVE_ROUNDING

Values = Mapping[Parameter, Any]
"""For some parameters, a number or an unbound expression."""

_NOT_RATIONAL = re.compile(r"\w\(|\*\*")
"""A function or a power, which may look linear wherever it is tried, as `abs` does."""

_FAR = 2.0**100
"""At this value a constant is lost in rounding, and any higher term outweighs a linear one."""


class LinearForm(NamedTuple):
    """An angle as constant + Σ coefficient × variable.

    A variable is a parameter or, for an angle that is not linear in them, that whole angle.
    """

    constant: float
    terms: tuple[tuple[ParameterExpression, float], ...]


def is_unbound(angle: Any) -> bool:
    """Whether an angle is an expression in some parameters."""
    return bool(getattr(angle, "parameters", None))


def angles_of(operation: Op) -> Sequence[Any]:
    """A gate's angles."""
    return operation.params if operation.controlled is None else operation.controlled.params


def with_angles(operation: Op, angles: Sequence[Any]) -> Op:
    """Copy a gate with other angles."""
    if (gate := operation.controlled) is None:
        return operation._replace(params=tuple(angles))
    base = gate.base_gate.base_class(*angles)
    controlled = base.control(gate.num_ctrl_qubits, ctrl_state=gate.ctrl_state, annotated=False)
    return operation._replace(controlled=controlled)


def assign_parameters(operations: Sequence[Op], values: Values) -> Sequence[Op]:
    """Put values in for some of the parameters of the operations."""
    if not values:
        return operations
    return [
        with_angles(op, [value_of(angle, values) for angle in angles_of(op)])
        if any(parameter in values for parameter in op.parameters)
        else op
        for op in operations
    ]


def value_of(angle: Any, values: Values) -> Any:
    """An angle with all the values put in at once: a float, unless parameters remain.

    Raises:
        QSOError: If it is then no finite real number.
    """
    if not is_unbound(angle):
        return angle
    given = {parameter: values[parameter] for parameter in angle.parameters if parameter in values}
    try:
        found = _substitute(angle, given)
        if is_unbound(found) or isfinite(found := float(found)):
            return found
    except (ArithmeticError, RuntimeError, TypeError):
        pass
    at = ", ".join(sorted(f"{parameter.name} = {value}" for parameter, value in given.items()))
    raise QSOError(f"the angle {angle} is no finite real number at {at}")


def _substitute(angle: ParameterExpression, given: Values) -> Any:
    symbolic = {parameter: value for parameter, value in given.items() if is_unbound(value)}
    if numbers := {p: value for p, value in given.items() if p not in symbolic}:
        angle = angle.bind(numbers)
    # A value may hold a parameter that is itself replaced, so each is first renamed.
    renamed = {parameter: Parameter(f"_{parameter.uuid.hex}") for parameter in symbolic}
    angle = angle.subs(renamed) if renamed else angle
    for parameter, value in symbolic.items():
        angle = angle.assign(renamed[parameter], value)
    return angle


def linear_form(angle: Any) -> LinearForm:
    """Take an angle apart, by evaluating it: Qiskit's `gradient` drops small coefficients."""
    if not is_unbound(angle):
        return LinearForm(float(angle), ())
    whole = LinearForm(0.0, ((angle, 1.0),))
    if isinstance(angle, Parameter) or _NOT_RATIONAL.search(str(angle)):
        return whole
    parameters = sorted(angle.parameters, key=str)
    origin = dict.fromkeys(parameters, 0.0)
    try:
        constant = value_of(angle, origin)
        slopes = {p: (value_of(angle, origin | {p: _FAR}) - constant) / _FAR for p in parameters}
        for scale in (1.0, -_FAR):
            point = {p: scale * (index + 2) ** -0.37 for index, p in enumerate(parameters)}
            terms = [constant, *(slopes[p] * point[p] for p in parameters)]
            allowed = RELATIVE_ROUNDING * sum(map(abs, terms))
            if not isclose(value_of(angle, point), sum(terms), rel_tol=0, abs_tol=allowed):
                return whole
    except QSOError:
        return whole
    return LinearForm(constant, tuple((p, slope) for p, slope in slopes.items() if slope))
