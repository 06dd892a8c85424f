"""Nearly reducible models: propose smaller CPTP models, and keep one whose error is in budget.

A proposal needs no guarantee of its own. Each is measured against the exactly reduced model, at
every time up to the horizon, so the errors of several approximate stages never have to be added.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import cycle, permutations

import numpy as np

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.checks import require_entries
from qiskit_qso.error_bound import ErrorBound
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.span import dominant
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.steps import members
from qiskit_qso.reduction import dense, output_error
from qiskit_qso.reduction.chain import Method
from qiskit_qso.reduction.clocks import Clock, TimeGrid
from qiskit_qso.reduction.restriction import encode, restrict, restriction_work
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.stage import Stage, stage_in_subspace
from qiskit_qso.tolerances import DEFAULT_TOL, ROUNDING_WEIGHT, TOL_RANGE
from qiskit_qso.tuning import (
    LOOSE_TOLERANCES,
    LOSS_SLACK,
    MAX_KEPT_SHARE,
    QUICK_DENSE_DIM,
    TIGHTEST_TOL_SHARE,
)

_NAME = "approximate"

Stages = tuple[Stage, ...]


def approximate(
    exact: Reduction,
    max_error: float,
    horizon: float,
    method: Method,
    budget: Budget,
    rng: Rng,
    progress: bool,
) -> Reduction:
    """Add approximate stages to an exact reduction, or else say why it stays as it is."""
    if obstacle := _obstacle(exact.model):
        return replace(exact, why_exact=obstacle)
    meters = Meter("dense", budget), Meter("subspace", budget)
    search = _Search(exact, max_error, horizon, method, *meters, rng)
    with search.dense.shown(progress):
        search.run()
    if not search.accepted:
        until = exact.model.describe_time(horizon)
        none_found = f"found no smaller model within max_error={max_error:g} for {until}"
        return replace(exact, why_exact="; ".join(dict.fromkeys(search.refusals)) or none_found)
    stages, error = min(search.accepted, key=lambda pair: (_size(pair[0][-1].model), pair[1]))
    result = replace(exact, stages=exact.stages + stages, error=ErrorBound(error), exact_part=exact)
    return result.with_horizon(horizon)


def _obstacle(model: QSOModel) -> str | None:
    """Say why a model is not worth a search, if it is not."""
    if model.dim == 1:
        return "no model is smaller"
    if len(members(model.step)) > 1 and not model.is_continuous:
        return "the error cannot be measured for every order of the steps"
    if model.parameters:
        return "the error cannot be measured for every value of the unbound parameters"
    return None


def _size(model: QSOModel) -> tuple[int, int]:
    return model.dim, model.algebra_dim


@dataclass
class _Search:
    """The proposals that were within the budget, each with its error, and what stopped others."""

    exact: Reduction
    max_error: float
    horizon: float
    method: Method
    dense: Meter
    vectors: Meter
    rng: Rng
    accepted: list[tuple[Stages, float]] = field(default_factory=list, init=False)
    refusals: list[str] = field(default_factory=list, init=False)

    def run(self) -> None:
        """Try each kind of proposal, and then the other kind on its result."""
        kinds = [self._at_loose_tolerances]
        if not self._is_for_any_state:
            kinds.insert(0, self._in_dominant_subspaces)
        for order in permutations(kinds):
            stages: Stages = ()
            for propose in order:
                if not (stages := self._extend(stages, propose)):
                    break
            # On a large model the algebras take minutes, so they are only a last resort.
            if self.accepted and self.exact.model.dim > QUICK_DENSE_DIM:
                return

    def _extend(self, stages: Stages, propose: Callable[[QSOModel], Iterator[Stages]]) -> Stages:
        """Append the first proposal that is small and accurate enough; empty if there is none."""
        model = stages[-1].model if stages else self.exact.model
        largest = min(self._largest_algebra_dim, model.algebra_dim - 1)
        try:
            require_entries((self._clock.steps + 1) * model.outputs.count, "measuring the error")
            for proposal in propose(model):
                if proposal[-1].model.algebra_dim > largest:
                    continue
                if (error := self._error_of(stages + proposal)) <= self.max_error:
                    self.accepted.append((stages + proposal, error))
                    return stages + proposal
        except TooLargeError as refusal:
            self.refusals.append(str(refusal))
        return ()

    def _in_dominant_subspaces(self, model: QSOModel) -> Iterator[Stages]:
        """Keep more and more of the directions that the states visit most."""
        steps, max_loss = self._clock.steps, LOSS_SLACK * self._relative_budget
        if dominant.is_unitary(*members(model.step)):
            spans = dominant.dominant_spans(model, steps, max_loss, self.dense, self.vectors)
            yield from ((s,) for found in spans if (s := stage_in_subspace(_NAME, model, found)))
            return
        stepped = self._clock.stepped(model)
        for algebra in dominant.dominant_algebras(stepped, steps, max_loss, self.dense):
            if algebra.dim > self._largest_algebra_dim:
                return
            yield (self._stage_on(algebra, model),)

    def _at_loose_tolerances(self, model: QSOModel) -> Iterator[Stages]:
        """Alternate the paper's Algorithms 2 and 1, with ever less counted as zero."""
        dense.require_affordable(model.step, self.dense)
        loosest = min(self._relative_budget, TOL_RANGE[1])
        if loosest <= self.exact.tol:
            return
        steps = self._clock.coarse().steps
        tightest = max(TIGHTEST_TOL_SHARE * loosest / (steps + 1), self.exact.tol)
        for tol in np.geomspace(loosest, tightest, LOOSE_TOLERANCES):
            if not (stages := tuple(self._alternate(model, float(tol)))):
                return
            yield from (stages[:count] for count in range(len(stages), 0, -1))

    def _alternate(self, model: QSOModel, tol: float) -> Iterator[Stage]:
        """Project onto the algebras of the outputs and of the states, until neither shrinks."""
        turns = [False] * self.method.uses_outputs + [True] * (not self._is_for_any_state)
        clock, idle = self._clock.coarse(), 0
        for of_states in cycle(turns):
            if idle == len(turns):
                return
            idle += 1
            algebra = dense.algebra_until(
                clock.stepped(model), clock.steps, tol, self.dense, self.rng, of_states=of_states
            )
            if 0 < algebra.dim <= MAX_KEPT_SHARE * model.algebra_dim:
                yield (stage := self._stage_on(algebra, model))
                model, idle = stage.model, 1

    def _stage_on(self, algebra: BlockAlgebra, model: QSOModel) -> Stage:
        """Make the model (R A J, C J, R ρ), which is CPTP whether or not the algebra fits."""
        (step,) = members(model.step)
        self.dense.spend(restriction_work(step, algebra))
        smaller = restrict(model, algebra, ROUNDING_WEIGHT, self.exact.tol)
        return Stage(_NAME, smaller, partial(encode, algebra=algebra), 0.0, algebra=algebra)

    def _error_of(self, stages: Stages) -> float:
        """Measure the error after some stages, and add the drift that counts as exact."""
        clock, exact, smaller = self._clock, self.exact.model, stages[-1].model
        per_step = max(DEFAULT_TOL, self.exact.tol if self.exact.stages else 0.0)
        unmeasured = clock.drift_steps(exact) * per_step * self._scale
        unmeasured += self._unseen_error + clock.unseen_error(smaller)
        stepped = clock.stepped(smaller)
        if not self._is_for_any_state:
            return unmeasured + output_error.error_on_states(self._expected, stepped, self.dense)
        algebras = [stage.algebra for stage in stages if stage.algebra]
        assert len(algebras) == len(stages)
        return unmeasured + output_error.error_on_observables(
            clock.stepped(exact), stepped, algebras, clock.steps, self.max_error, self.dense
        )

    @cached_property
    def _clock(self) -> Clock:
        if self.exact.model.is_continuous:
            return TimeGrid.fitting(self.exact.model, self.horizon, self.max_error, self.dense)
        return Clock(int(self.horizon))

    @cached_property
    def _unseen_error(self) -> float:
        return self._clock.unseen_error(self.exact.model)

    @property
    def _is_for_any_state(self) -> bool:
        return self.exact.model.states is None or not self.method.uses_states

    @property
    def _largest_algebra_dim(self) -> int:
        return int(MAX_KEPT_SHARE * self.exact.algebra_dim)

    @property
    def _scale(self) -> float:
        return float(self.exact.model.outputs.scales.max())

    @property
    def _relative_budget(self) -> float:
        return self.max_error / self._scale

    @cached_property
    def _expected(self) -> Array:
        stepped = self._clock.stepped(self.exact.model)
        return output_error.simulate_within_budget(stepped, self._clock.steps, self.dense)
