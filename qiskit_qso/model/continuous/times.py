"""The intervals to integrate over, read from times and from the values of controls."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import finite_array, require_bound
from qiskit_qso.circuit.angles import is_unbound
from qiskit_qso.errors import QSOError
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.schedule import Choice, Schedule, by_parameter, read_values


@dataclass(frozen=True, eq=False)
class Interval(Choice):
    """Some time for which all controls keep their values."""

    duration: float = 0.0

    def step_of(self, dynamics: Channel) -> Channel:
        assert isinstance(dynamics, Flow)
        return dynamics.over(self.duration, self.values)


@dataclass(frozen=True)
class Timetable(Schedule):
    """Intervals from time zero, each of which ends at one of the `times`."""

    times: tuple[float, ...]

    @property
    def end(self) -> float:
        return self.times[-1]

    @property
    def reported(self) -> slice:
        return slice(1, None)


def read_timetable(times: Any, values: Any, flow: Flow) -> Timetable:
    """Check some times, and for each control a number or one for each interval."""
    ends = read_times(times, "times")
    if not isinstance(values := {} if values is None else values, Mapping):
        raise QSOError(f"values must map parameters to numbers, not be a {type(values).__name__}")
    pulses = {key: _pulse(key, value, len(ends)) for key, value in by_parameter(values, "values")}
    own, known, intervals = {p.name: p for p in flow.parameters}, dict[Hashable, Interval](), []
    for at, duration in enumerate(np.diff(ends, prepend=0).tolist()):
        found = read_values({key: pulse[at] for key, pulse in pulses.items()}, own, "values")
        unbound = {p for value in found.values() if is_unbound(value) for p in value.parameters}
        require_bound(unbound, "the master equation")
        if (key := (duration, *found.values())) not in known:
            flow.weights(found)
            known[key] = Interval(0, found, duration)
        intervals.append(known[key])
    runs = tuple((interval, len(list(run))) for interval, run in groupby(intervals))
    return Timetable(runs, tuple(ends.tolist()))


def read_times(times: Any, name: str) -> Array:
    """Check one time or several, which must not be negative and must not fall."""
    listed = np.atleast_1d(finite_array(times, name))
    if listed.ndim > 1 or not listed.size or listed.imag.any():
        raise QSOError(f"{name} must be a real number or a flat list of them, not {times!r}")
    if (lowest := listed.real.min()) < 0:
        raise QSOError(f"{name} must not be negative, as {lowest:g} is: the states are those at 0")
    if len(falls := np.flatnonzero(np.diff(listed.real) < 0)):
        earlier, later = listed.real[falls[0] : falls[0] + 2]
        raise QSOError(f"{name} must be in order, but {later:g} follows {earlier:g}")
    return listed.real


def _pulse(key: Any, value: Any, count: int) -> list[Any]:
    if isinstance(value, str) or not np.iterable(value):
        return [value[()] if isinstance(value, np.ndarray) else value] * count
    if len(listed := list(value)) != count:
        raise QSOError(
            f"'{key}' has {len(listed)} values, but needs one number, or one for each of the "
            f"{count} intervals that end at the times"
        )
    return listed
