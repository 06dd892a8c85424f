"""Dynamics with a choice at each time: a set of named steps, and steps with unbound angles."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.checks import require_bound
from qiskit_qso.circuit.angles import Values, assign_parameters, value_of
from qiskit_qso.errors import QSOError
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.tuning import BOUND_STEPS_HELD


class StepSet(Channel):
    """Named steps on one algebra, any of which may come at each time."""

    def __init__(self, named: Mapping[str, Channel]) -> None:
        self.named = dict(named)
        self.dims = max((step.dims for step in named.values()), key=len)
        self.block_dims = next(iter(named.values())).block_dims
        self.parameters = frozenset().union(*(step.parameters for step in named.values()))
        self.flaw = max(step.flaw for step in named.values())

    def with_steps(self, steps: Iterable[Channel]) -> StepSet:
        """Replace each step by another, which takes its name."""
        return StepSet(dict(zip(self.named, steps, strict=True)))

    @property
    def work(self) -> float:
        return sum(step.work for step in members(self))

    def apply(self, state: Array) -> Array:
        raise QSOError("the model has several steps, so one must be chosen")

    def adjoint(self, observable: Array) -> Array:
        return self.apply(observable)


def members(dynamics: Channel) -> list[Channel]:
    """The steps of a set, or the only step."""
    return list(dynamics.named.values()) if isinstance(dynamics, StepSet) else [dynamics]


def with_members(dynamics: Channel, steps: Iterable[Channel]) -> Channel:
    """Replace each step of some dynamics by another, which takes its name."""
    if isinstance(dynamics, StepSet):
        return dynamics.with_steps(steps)
    (step,) = steps
    return step


def circuits_of(dynamics: Channel) -> list[CircuitChannel]:
    """The steps if they are all circuits, and otherwise none."""
    circuits = [step for step in members(dynamics) if isinstance(step, CircuitChannel)]
    return circuits if len(circuits) == len(members(dynamics)) else []


def is_fixed(dynamics: Channel) -> bool:
    """Whether the same map acts at every time, as in the paper."""
    return len(members(dynamics)) == 1 and not dynamics.parameters


def steps_held(dim: int) -> int:
    """How many bound steps to keep, each of which may come to hold a matrix of this size."""
    return max(1, min(BOUND_STEPS_HELD, MAX_ENTRIES // dim**2))


def bind_step(step: Channel, values: Values, purpose: str) -> Channel:
    """A step with numbers for all its parameters."""
    if not step.parameters:
        return step
    if isinstance(step, CircuitChannel):
        step = CircuitChannel(assign_parameters(step.operations, values), step.num_qubits)
        require_bound(step.parameters, purpose)
        return step
    angles = [value_of(each.variable, values) for each in step.factorization.generators]
    require_bound({p for angle in angles for p in getattr(angle, "parameters", ())}, purpose)
    return step.at(step.factorization.segments, np.array(angles))


def generic_steps(dynamics: Channel, rng: Rng) -> list[Channel]:
    """Fixed channels, new at each call: what they keep, every step keeps at every angle."""
    found = []
    for step in members(dynamics):
        if step.parameters:
            angles = step.factorization.generic_angles(rng)
            found += [step.at(part, angles) for part in step.factorization.parts]
        else:
            found.append(step)
    return found
