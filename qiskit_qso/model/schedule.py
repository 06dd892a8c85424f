"""The steps to run, read from a number or from a sequence of names and values."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from itertools import groupby, repeat
from numbers import Real
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, ParameterExpression, ParameterVector

from qiskit_qso.checks import whole_number
from qiskit_qso.circuit.angles import Values, is_unbound
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import MAX_OPERATIONS
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.steps import StepSet, members


@dataclass(frozen=True, eq=False)
class Choice:
    """What acts at one time: a step by its place in the set, and values for its parameters."""

    index: int = 0
    values: Values = field(default_factory=dict)

    def step_of(self, dynamics: Channel) -> Channel:
        """The chosen step, with its parameters still unbound."""
        return members(dynamics)[self.index]

    def unbound_in(self, step: Channel) -> set[Parameter]:
        """The parameters that a step has once the values are put in."""
        angles = (self.values.get(parameter, parameter) for parameter in step.parameters)
        return {p for angle in angles if is_unbound(angle) for p in angle.parameters}


@dataclass(frozen=True)
class Schedule:
    """Choices in the order of time, each with its repeats. Equal choices are one object.

    It fits every reduction of the model that it was read for.
    """

    runs: tuple[tuple[Choice, int], ...]

    @property
    def length(self) -> int:
        """The number of steps."""
        return sum(repeats for _, repeats in self.runs)

    @property
    def end(self) -> float:
        """The last step or time, which a horizon limits."""
        return self.length

    @property
    def reported(self) -> slice:
        """Which outputs are wanted, of those at the start and after each choice."""
        return slice(None)

    @property
    def choices(self) -> Counter[Choice]:
        """The distinct choices, and how often each comes."""
        uses = Counter[Choice]()
        for choice, repeats in self.runs:
            uses[choice] += repeats
        return uses

    def __iter__(self) -> Iterator[Choice]:
        return (each for choice, repeats in self.runs for each in repeat(choice, repeats))


def read_schedule(steps: Any, dynamics: Channel) -> Schedule:
    """Check a number of steps, or a sequence of names, mappings of values, and pairs of both."""
    if isinstance(steps, Schedule):
        return steps
    names = list(dynamics.named) if isinstance(dynamics, StepSet) else []
    if isinstance(steps, str | Mapping | Set):
        raise QSOError(
            f"steps must be a whole number or a sequence with one item for each step, not {steps!r}"
        )
    if not isinstance(steps, Iterable) or (isinstance(steps, np.ndarray) and not steps.ndim):
        count = whole_number(steps, "steps")
        if count and len(names) > 1:
            raise QSOError(
                f"the model has {len(names)} steps, so steps must be a sequence of their names, "
                f"such as {names[:2]}, and not a number"
            )
        return Schedule(((Choice(), count),) if count else ())
    by_name = [{p.name: p for p in step.parameters} for step in members(dynamics)]
    known: dict[Hashable, Choice] = {}
    choices = []
    for time, item in enumerate(steps):
        if time == MAX_OPERATIONS:
            raise TooLargeError(f"the sequence has over {MAX_OPERATIONS:,} steps")
        index, given = _split(item, names, f"steps[{time}]")
        values = read_values(given, by_name[index], f"steps[{time}]")
        # Qiskit compares expressions only up to rounding. A choice holds those in its key.
        key = index, *((p, v if type(v) is float else id(v)) for p, v in values.items())
        choices.append(known.setdefault(key, Choice(index, values)))
    if any(choice.values for choice in known.values()):
        unbound = (p for each in known.values() for p in each.unbound_in(each.step_of(dynamics)))
        require_distinct_names(unbound, "the steps")
    return Schedule(tuple((choice, len(list(run))) for choice, run in groupby(choices)))


def require_distinct_names(parameters: Iterable[Parameter], where: str) -> None:
    """Refuse two parameters of one name, which no circuit can hold."""
    seen: dict[str, Parameter] = {}
    for parameter in parameters:
        if seen.setdefault(parameter.name, parameter) != parameter:
            raise QSOError(
                f"{where} hold two different parameters named '{parameter.name}'; "
                "use one object for both, or rename one"
            )


def _split(item: Any, names: list[str], where: str) -> tuple[int, Mapping[Any, Any]]:
    """The place of an item's step in the set, and its values."""
    name, values = None, item
    if isinstance(item, str):
        name, values = item, {}
    elif isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[0], str):
        name, values = item
    if not isinstance(values, Mapping):
        raise QSOError(
            f"{where} must be a step's name, a mapping of parameters to values, or a pair of both, "
            f"not {item!r}"
        )
    if name is None and len(names) > 1:
        raise QSOError(f"{where} must name one of the model's steps, as in ({names[0]!r}, values)")
    if name is not None and name not in names:
        known = f"its steps are {', '.join(map(repr, names))}" if names else "its step has no name"
        raise QSOError(f"{where} is {name!r}, but the model has no such step: {known}")
    return 0 if name is None else names.index(name), values


def read_values(given: Mapping[Any, Any], own: dict[str, Parameter], where: str) -> Values:
    """Values for a step's own parameters. Others may be given, since a reduction drops some."""
    values, others = {}, []
    for key, value in by_parameter(given, where):
        name = key if isinstance(key, str) else key.name
        number = _read_value(value, f"the value of '{name}' in {where}")
        if name in own and (isinstance(key, str) or key == own[name]):
            values[own[name]] = number
        else:
            others.append(name)
    if others and (missing := sorted(name for name, p in own.items() if p not in values)):
        twin = " (another object of that name)" if others[0] in own else ""
        raise QSOError(
            f"{where} has a value for '{others[0]}'{twin}, which is no parameter of its step, "
            f"and none for '{missing[0]}', which is"
        )
    return values


def by_parameter(given: Mapping[Any, Any], where: str) -> Iterator[tuple[Parameter | str, Any]]:
    """Yield each parameter or name with its value. A vector's are taken one by one."""
    for key, value in given.items():
        if isinstance(key, ParameterVector):
            entries = list(value) if np.iterable(value) else []
            if len(entries) != len(key):
                raise QSOError(f"{where} must have {len(key)} values for the vector '{key.name}'")
            yield from zip(key, entries, strict=True)
        elif isinstance(key, Parameter | str):
            yield key, value
        else:
            raise QSOError(f"{where} must map parameters, or their names, to values, not {key!r}")


def _read_value(value: Any, name: str) -> Any:
    if isinstance(value, ParameterExpression):
        if value.parameters:
            return value
        value = value.numeric()
    is_real = isinstance(value, Real)
    if not (is_real and abs(value) <= sys.float_info.max):
        raise QSOError(f"{name} must be a finite real number or an expression, not {value!r}")
    return float(value)
