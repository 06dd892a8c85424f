"""The stages of a reduction, each run where it applies. `Chain.run` gives their order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress, cycle
from math import inf
from typing import Any

from qiskit_qso.algebra.matrices import Rng
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.checks import qubits_for, require_bound
from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.finders.basis.sector import find_invariant_sector
from qiskit_qso.finders.fermions.mode_register import FREE_FERMIONS
from qiskit_qso.finders.fermions.steps import find_covariance_space
from qiskit_qso.finders.span.trajectories import find_invariant_span
from qiskit_qso.finders.spin.open_models import find_model_spin_blocks
from qiskit_qso.finders.spin.steps import find_symmetric_subspace
from qiskit_qso.limits import MAX_VECTOR_QUBITS
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.flow import pauli_summands
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.steps import circuits_of
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.reduction import dense
from qiskit_qso.reduction import pauli_stage as pauli
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.stage import Stage, stage_in_subspace
from qiskit_qso.tolerances import rounding_level
from qiskit_qso.tuning import (
    BLOCK_SEARCH_PRODUCTS,
    DENSE_ONLY_DIM,
    MAX_SEARCHABLE_DIM,
    MIN_AER_WIDTH,
    QUICK_BLOCKED_DIM,
    QUICK_DENSE_DIM,
    QUICK_SPAN_WIDTH,
    QUICK_VECTOR_WIDTH,
    SUBSPACE_STAGE_WIDTH,
    WORK_PER_BASIS_STATE,
)

PauliReduction = Callable[[QSOModel, Any, Propagator], Stage | None]
"""A reduction of a model, given its steps as circuits, or its summands as Pauli sums."""


@dataclass(frozen=True)
class Method:
    """A `method` of `reduce_model`: its dense algorithm, and the inputs that any stage may use."""

    algorithm: dense.Algorithm
    uses_states: bool = True
    uses_outputs: bool = True


METHODS = {
    "reachable": Method(dense.reduce_reachable, uses_outputs=False),
    "observable": Method(dense.reduce_observable, uses_states=False),
    "iterative": Method(dense.reduce_iteratively),
    "iterative-observable-first": Method(
        partial(dense.reduce_iteratively, order=(dense.reduce_observable, dense.reduce_reachable))
    ),
}


def require_bound_states(model: QSOModel) -> None:
    """Only the Pauli stage can follow a preparation whose angles are unbound."""
    parameters = {p for state in model.states or () for p in state.parameters}
    require_bound(parameters, "the initial state, in each stage after the Pauli stage,")


def _symbols_of(dynamics: Channel) -> Sequence[Channel]:
    """Return the steps as circuits, or the summands as Pauli sums; none if they are not that."""
    return circuits_of(dynamics) or pauli_summands(dynamics)


def _vector_step_work(step: Channel) -> float:
    """Estimate the amplitudes that one step updates. Only a circuit's are limited."""
    gates = sum(len(circuit.operations) for circuit in circuits_of(step))
    return gates * max(step.dim, 2**MIN_AER_WIDTH) or inf


@dataclass
class Chain:
    """The state of one reduction: the stages found so far, and why any stopped early.

    A Pauli reduction can hide what a later stage looks for. So such a stage is also tried on
    earlier models of the chain, and where it succeeds it replaces the stages after that model.

    Attributes:
        max_search_steps: If given, the subspace and dense stages get only so many steps' work.
        is_cut_short: Whether one of them has stopped under that limit.
    """

    original: QSOModel
    method: Method
    tol: float
    budget: Budget
    rng: Rng
    progress: bool
    max_search_steps: int | None = None
    is_cut_short: bool = field(default=False, init=False)
    _stages: list[Stage] = field(default_factory=list, init=False)
    _set_aside: tuple[QSOModel, ...] | None = field(default=None, init=False)
    _stop_reasons: list[str] = field(default_factory=list, init=False)
    _pauli_meters: dict[PauliReduction, Meter] = field(default_factory=dict, init=False)

    def run(self) -> Reduction:
        """Run every stage that applies, in order."""
        in_own_frame = self.pauli_stage()
        as_circuit = list(self._stages)
        if self.method.uses_states and self.model.states is not None:
            if self.model.num_qubits > QUICK_VECTOR_WIDTH:
                self.symmetry_stage(in_own_frame)
            if self.model.dim > DENSE_ONLY_DIM and circuits_of(self.model.step):
                self.basis_stage(in_own_frame)
            elif self.model.dim > QUICK_DENSE_DIM and self._stages:
                # A symmetry that leaves so much may lose to a sector of the circuits before it.
                before = len(self._stages) - 1
                self.basis_stage(before, min(before, in_own_frame))
            # A span may be smaller than the spin blocks, but wide vectors take minutes to show it.
            if self.model.num_qubits > QUICK_SPAN_WIDTH:
                self.spin_stage(in_own_frame)
            if self.model.dim > DENSE_ONLY_DIM:
                self.subspace_stage()
        if self.model.dim > DENSE_ONLY_DIM:
            self.spin_stage(in_own_frame)
        # On a large model the dense stage takes minutes, so there the fermions are tried first.
        is_fermionic = self.model.dim > QUICK_DENSE_DIM and self.fermion_stage(as_circuit)
        converged = self.dense_stage()
        if not is_fermionic and self.fermion_stage(as_circuit):
            converged = self.dense_stage()
        return self.result(converged=converged)

    @property
    def model(self) -> QSOModel:
        """The model after the last stage found so far."""
        return self._model_after(self._stages)

    def result(self, *, converged: bool) -> Reduction:
        """Return the reduction so far."""
        set_aside = self.original.in_gates if self._set_aside is None else self._set_aside
        reason = None if converged else "; ".join(dict.fromkeys(self._stop_reasons))
        if self._stages and self.model.parameters and not circuits_of(self.model.step):
            models = [*set_aside, self.original, *(stage.model for stage in self._stages)]
            self.model.in_gates = tuple(each for each in models if circuits_of(each.step))
        return Reduction(self.original, tuple(self._stages), self.tol, reason, set_aside)

    def pauli_stage(self) -> int:
        """Drop gates, then qubits. Return how many stages precede any Clifford change of basis."""
        uses = self.method.uses_outputs, self.method.uses_states
        gates = list(compress([pauli.keep_light_cone, pauli.drop_trivial_gates], uses))
        frames = list(compress([pauli.trace_out_unobserved_qubits, pauli.taper_symmetries], uses))
        if self.method.uses_outputs:
            self._repeat([partial(pauli.keep_light_cone, shrink=False)])
        cautious = list(self._stages)
        self._repeat(gates)
        in_own_frame = len(self._stages)
        self._repeat(frames + gates, settled=len(gates))
        if in_own_frame > len(cautious) and self.model.dim > 2:
            # Dropping a gate that acts trivially can hide a symmetry, so try the other order too.
            eager, width, self._stages = self._stages, self.model.num_qubits, list(cautious)
            self._repeat(frames)
            if len(self._stages) > len(cautious):
                self._repeat(gates + frames, settled=len(frames))
            if self.model.num_qubits < width:
                return len(cautious)
            self._stages = eager
        return in_own_frame

    def symmetry_stage(self, in_own_frame: int) -> None:
        """Restrict the model to the Dicke states of qubits that it treats alike."""

        def find(model: QSOModel, meter: Meter) -> Stage | None:
            propagator = Propagator(self._decomposer, meter)
            found = find_symmetric_subspace(model, self.model.dim // 4, propagator)
            return stage_in_subspace("symmetry", model, found)

        self._try_after([len(self._stages), in_own_frame, 0], "pauli", find)

    def basis_stage(self, *counts: int) -> None:
        """Restrict the model, or else that after some number of stages, to its basis states."""

        def find(model: QSOModel, meter: Meter) -> Stage | None:
            require_bound_states(model)
            affordable = meter.left / WORK_PER_BASIS_STATE[model.num_qubits > SUBSPACE_STAGE_WIDTH]
            most = int(min(affordable, self.model.dim - 1, 2**40))
            found = find_invariant_sector(model, most, self._decomposer.zero, meter, self.rng)
            return stage_in_subspace("basis", model, found, keeps_basis=True)

        self._try_after([len(self._stages), *counts], "basis", find)

    def subspace_stage(self) -> None:
        """Restrict the model to the span of its state vectors."""
        with self._search("subspace", _vector_step_work) as meter:
            require_bound_states(self.model)
            found = find_invariant_span(self.model, self.tol, meter, self.rng)
            if stage := stage_in_subspace("subspace", self.model, found):
                self._stages.append(stage)

    def spin_stage(self, in_own_frame: int) -> None:
        """Restrict the model to the blocks of total spin of qubits that it treats alike."""
        uses = self.method.uses_states, self.method.uses_outputs
        most = self.model.algebra_dim // 2

        def find(model: QSOModel, meter: Meter) -> Stage | None:
            require_bound_states(model)
            found = find_model_spin_blocks(model, most, uses, Propagator(self._decomposer, meter))
            return stage_in_subspace("spin", model, found)

        self._try_after([len(self._stages), in_own_frame, 0], "pauli", find)

    def dense_stage(self) -> bool:
        """Run the dense stage, and return whether it finished within its budget."""
        with self._search("dense", dense.step_work) as meter:
            require_bound_states(self.model)
            dense.require_affordable(self.model.step, meter)
            if self._has_large_blocks():
                meter.require(BLOCK_SEARCH_PRODUCTS * self.model.dim**3)
            for stage in self.method.algorithm(self.model, self.tol, meter, self.rng):
                self._stages.append(stage)
            return True
        return False

    def fermion_stage(self, as_circuit: list[Stage]) -> bool:
        """Start again from the Pauli stage's model, if its free fermions beat all found since."""
        if not (self.method.uses_outputs and self.model.dim > DENSE_ONLY_DIM):
            return False
        with self._attempt(Meter("pauli", self.budget)) as meter:
            model = self._model_after(as_circuit)
            # A register must be no wider than the model so far, and have a smaller algebra.
            widest = min(self.model.num_qubits, (qubits_for(self.model.algebra_dim) - 1) // 2)
            found = find_covariance_space(model, widest, Propagator(self._decomposer, meter))
            if stage := stage_in_subspace("fermion", model, found, facts=(FREE_FERMIONS,)):
                self._stages, self._set_aside, self._stop_reasons = [*as_circuit, stage], (), []
                return True
        return False

    @cached_property
    def _decomposer(self) -> Decomposer:
        return Decomposer(rounding_level(self.tol))

    def _has_large_blocks(self) -> bool:
        """Whether a finder gave blocks that are quicker to simulate than to search, by far.

        A step that the dense stage could have searched without them is still searched.
        """
        is_large = self.model.dim > QUICK_BLOCKED_DIM and len(self.model.block_dims) > 1
        was_searchable = self._model_after(self._stages[:-1]).dim <= MAX_SEARCHABLE_DIM
        return bool(is_large and self._stages and (self.model.is_continuous or not was_searchable))

    def _model_after(self, stages: Sequence[Stage]) -> QSOModel:
        return stages[-1].model if stages else self.original

    def _try_after(
        self, counts: Sequence[int], account: str, find: Callable[[QSOModel, Meter], Stage | None]
    ) -> None:
        """Try a stage on the symbols after each of some numbers of stages, until it succeeds."""
        for count in dict.fromkeys(counts):
            if not _symbols_of((model := self._model_after(self._stages[:count])).step):
                continue
            with self._attempt(Meter(account, self.budget)) as meter:
                if stage := find(model, meter):
                    dropped = [*(self._set_aside or ()), *(s.model for s in self._stages[count:])]
                    self._set_aside = tuple(each for each in dropped if circuits_of(each.step))
                    self._stages[count:] = [stage]
                    return

    def _repeat(self, reductions: Sequence[PauliReduction], settled: int = 0) -> None:
        """Apply Pauli reductions in turn up to a fixed point, each with its own budget.

        The last `settled` of them are known to find nothing in the model so far.
        """
        idle = settled
        for reduction in cycle(reductions):
            if idle == len(reductions) or not (steps := _symbols_of(self.model.step)):
                return
            idle += 1
            meter = self._pauli_meters.setdefault(reduction, Meter("pauli", self.budget))
            with self._attempt(meter):
                if stage := reduction(self.model, steps, Propagator(self._decomposer, meter)):
                    self._stages.append(stage)
                    idle = 1

    @contextmanager
    def _search(self, stage: str, step_work: Callable[[Channel], float]) -> Iterator[Meter]:
        """Attempt a stage that follows trajectories, with the work of `max_search_steps`."""
        meter, known_reasons = Meter(stage, self.budget), len(self._stop_reasons)
        work = inf
        if self.max_search_steps and DENSE_ONLY_DIM < self.model.dim <= 2**MAX_VECTOR_QUBITS:
            work = self.max_search_steps * step_work(self.model.step)
        if is_limited := work < meter.left:
            meter = Meter(stage, replace(self.budget, **{f"{stage}_work": work}))
        with self._attempt(meter):
            yield meter
        if is_limited and len(self._stop_reasons) > known_reasons:
            self.is_cut_short = True
            self._stop_reasons[-1] = "the exact search gave way to the approximate one"

    @contextmanager
    def _attempt(self, meter: Meter) -> Iterator[Meter]:
        """Show a stage's meter. If the stage cannot finish, record the reason and carry on."""
        try:
            with meter.shown(self.progress):
                yield meter
        except (TooLargeError, UnboundError) as error:
            self._stop_reasons.append(str(error))
