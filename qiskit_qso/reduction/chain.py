"""The stages of a reduction, each run where it applies. `Chain.run` gives their order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import compress, cycle

from qiskit_qso.algebra.matrices import Rng
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.checks import require_bound
from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.steps import circuits_of
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.reduction import dense, subspace
from qiskit_qso.reduction import pauli_stage as pauli
from qiskit_qso.reduction.basis import reduce_to_basis_states
from qiskit_qso.reduction.fermion_stage import reduce_to_modes
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.stage import Stage
from qiskit_qso.reduction.symmetry import reduce_by_symmetry

PauliReduction = Callable[[QSOModel, Sequence[CircuitChannel], Propagator], Stage | None]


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

_DENSE_ONLY_DIM = 16
"""Up to this size the dense stage is quick, and finds all that the two before it would."""

_QUICK_DENSE_DIM = 256
"""Up to this size the dense stage takes seconds."""

_VECTOR_QUBITS = 12
"""Up to this width state vectors are quick, and show all that the symmetry stage would."""

_WORK_PER_LEVEL = (4000, 500)
"""Budget that the basis stage needs for each basis state: up to 24 qubits, and beyond. It gives up
sooner on the former, because the subspace stage can still simulate them."""


def rounding_level(tol: float) -> float:
    """The error allowed in one gate: far below the tolerance, since a step has many gates."""
    return max(tol / 100, 4e-15)


def _require_bound_states(model: QSOModel) -> None:
    """Only the Pauli stage can follow a preparation whose angles are unbound."""
    parameters = {p for state in model.states or () for p in state.parameters}
    require_bound(parameters, "the initial state, in each stage after the Pauli stage,")


class Chain:
    """The state of one reduction: the stages found so far, and why any stopped early."""

    def __init__(
        self, model: QSOModel, method: Method, tol: float, budget: Budget, rng: Rng, progress: bool
    ) -> None:
        self._original, self._method, self._tol = model, method, tol
        self._budget, self._rng, self._progress = budget, rng, progress
        self._stages: list[Stage] = []
        self._set_aside = model.in_gates
        self._stop_reasons: list[str] = []
        self._decomposer = Decomposer(rounding_level(tol))
        self._pauli_meters = defaultdict[PauliReduction, Meter](partial(Meter, "pauli", budget))

    def run(self) -> Reduction:
        """Run every stage that applies, in order."""
        in_own_frame = self.pauli_stage()
        as_circuit = list(self._stages)
        if self._method.uses_states and self.model.states is not None:
            if self.model.num_qubits > _VECTOR_QUBITS:
                self.symmetry_stage(in_own_frame)
            if self.model.dim > _DENSE_ONLY_DIM:
                self.basis_stage(min(in_own_frame, len(self._stages)))
            if self.model.dim > _DENSE_ONLY_DIM:
                self.subspace_stage()
        # On a large model the dense stage takes minutes, so there the fermions are tried first.
        is_fermionic = self.model.dim > _QUICK_DENSE_DIM and self.fermion_stage(as_circuit)
        converged = self.dense_stage()
        if not is_fermionic and self.fermion_stage(as_circuit):
            converged = self.dense_stage()
        return self.result(converged=converged)

    @property
    def model(self) -> QSOModel:
        """The model after the last stage found so far."""
        return self._stages[-1].model if self._stages else self._original

    def result(self, *, converged: bool) -> Reduction:
        """The reduction so far."""
        reason = None if converged else "; ".join(dict.fromkeys(self._stop_reasons))
        if self._stages and self.model.parameters and not circuits_of(self.model.step):
            models = [*self._set_aside, self._original, *(stage.model for stage in self._stages)]
            self.model.in_gates = tuple(each for each in models if circuits_of(each.step))
        return Reduction(self._original, tuple(self._stages), self._tol, reason, self._set_aside)

    def pauli_stage(self) -> int:
        """Drop gates, then qubits. Return how many stages precede any Clifford change of basis."""
        uses = self._method.uses_outputs, self._method.uses_states
        gates = list(compress([pauli.keep_light_cone, pauli.drop_trivial_gates], uses))
        frames = list(compress([pauli.trace_out_unobserved_qubits, pauli.taper_symmetries], uses))
        if self._method.uses_outputs:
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
        """Run the symmetry stage, also from before any Pauli reduction that may have hidden it."""
        most = self.model.dim // 4
        for count in dict.fromkeys([len(self._stages), in_own_frame, 0]):
            model = self._stages[count - 1].model if count else self._original
            if not isinstance(step := model.step, CircuitChannel):
                return
            with self._attempt("pauli") as meter:
                if stage := reduce_by_symmetry(
                    model, step, most, Propagator(self._decomposer, meter)
                ):
                    self._set_aside = tuple(each.model for each in self._stages[count:])
                    self._stages[count:] = [stage]
                    return

    def basis_stage(self, in_own_frame: int) -> None:
        """Run the basis stage; on failure, retry before the Clifford that may hide a sector."""
        for count in dict.fromkeys([len(self._stages), in_own_frame]):
            model = self._stages[count - 1].model if count else self._original
            if not circuits_of(model.step):
                return
            with self._attempt("basis") as meter:
                _require_bound_states(model)
                affordable = meter.left / _WORK_PER_LEVEL[model.num_qubits > 24]
                most = int(min(affordable, self.model.dim - 1, 2**40))
                zero = self._decomposer.zero
                if stage := reduce_to_basis_states(model, most, zero, meter, self._rng):
                    self._set_aside = tuple(each.model for each in self._stages[count:])
                    self._stages[count:] = [stage]
                    return

    def subspace_stage(self) -> None:
        """Run the subspace stage, if the step is a circuit or sparse and has few Kraus branches."""
        with self._attempt("subspace") as meter:
            _require_bound_states(self.model)
            if stage := subspace.reduce_to_subspace(self.model, self._tol, meter, self._rng):
                self._stages.append(stage)

    def dense_stage(self) -> bool:
        """Run the dense stage, and return whether it finished within its budget."""
        with self._attempt("dense") as meter:
            _require_bound_states(self.model)
            dense.require_affordable(self.model.step, meter)
            for stage in self._method.algorithm(self.model, self._tol, meter, self._rng):
                self._stages.append(stage)
            return True
        return False

    def fermion_stage(self, as_circuit: list[Stage]) -> bool:
        """Start again from the Pauli stage's model, if its free fermions beat all found since."""
        if self._method.uses_outputs and self.model.dim > _DENSE_ONLY_DIM:
            with self._attempt("pauli") as meter:
                model = as_circuit[-1].model if as_circuit else self._original
                stage = reduce_to_modes(model, self.model, Propagator(self._decomposer, meter))
                if stage:
                    self._stages, self._set_aside, self._stop_reasons = [*as_circuit, stage], (), []
                    return True
        return False

    def _repeat(self, reductions: Sequence[PauliReduction], settled: int = 0) -> None:
        """Apply Pauli reductions in turn up to a fixed point, each with its own budget.

        The last `settled` of them are known to find nothing in the model so far.
        """
        idle = settled
        for reduction in cycle(reductions):
            if idle == len(reductions) or not (steps := circuits_of(self.model.step)):
                return
            idle += 1
            with self._attempt(self._pauli_meters[reduction]) as meter:
                if stage := reduction(self.model, steps, Propagator(self._decomposer, meter)):
                    self._stages.append(stage)
                    idle = 1

    @contextmanager
    def _attempt(self, account: str | Meter) -> Iterator[Meter]:
        """Give a stage its meter. If the stage cannot finish, record the reason and carry on."""
        meter = Meter(account, self._budget) if isinstance(account, str) else account
        try:
            with meter.shown(self._progress):
                yield meter
        except (TooLargeError, UnboundError) as error:
            self._stop_reasons.append(str(error))
