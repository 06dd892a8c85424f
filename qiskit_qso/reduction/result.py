"""The result of `reduce_model`."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

from qiskit.quantum_info import DensityMatrix, Kraus

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for, require_bound, require_dense
from qiskit_qso.error_bound import EXACT, ErrorBound, HasErrorBound
from qiskit_qso.errors import QSOError
from qiskit_qso.limits import MAX_DENSE_DIM
from qiskit_qso.model.block_channel import as_block_channel
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.lindbladian import Lindbladian
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import State
from qiskit_qso.model.steps import StepSet, circuits_of
from qiskit_qso.reduction.stage import Stage
from qiskit_qso.report import html_table, table


@dataclass(frozen=True, repr=False)
class Reduction(HasErrorBound):
    """The result of `reduce_model`: a smaller model with the same outputs at every time.

    With an error budget, the outputs may instead differ by up to `error_bound` until the `horizon`.
    `print(reduction)` gives the report. The reduced model has a basis of its own, so its qubits
    are not the original's.

    Attributes:
        original: The `QSOModel` that was reduced.
        stages: Each `Stage` that made it smaller, in order.
        reason: Why the search for a smaller model stopped early; None if it ran to its end.

    Example:
        A qubit that decays is a classical chain of two states, if only Z is read.

        >>> from qiskit_aer.noise import amplitude_damping_error
        >>> from qiskit_qso import QSOModel, reduce_model
        >>> reduction = reduce_model(QSOModel(amplitude_damping_error(0.2), "1", "Z"))
        >>> reduction.kind, reduction.block_dims, reduction.channel.is_cptp()
        ('classical', (1, 1), True)
        >>> reduction.model.simulate(2)[0, :, 0]
        array([-1.  , -0.6 , -0.28])
    """

    original: QSOModel
    stages: tuple[Stage, ...]
    tol: float
    """What counted as zero."""
    reason: str | None = None
    set_aside: tuple[QSOModel, ...] = ()
    """Exact circuit models from a path that was abandoned. Synthesis may use them."""
    error: ErrorBound = EXACT
    exact_part: Reduction | None = None
    """The reduction before its approximate stages, if it has any."""
    why_exact: str | None = None
    """Why an error budget was not used, if there was one."""

    @property
    def model(self) -> QSOModel:
        """The reduced model, to simulate or reduce again; the original if nothing could go."""
        return self.stages[-1].model if self.stages else self.original

    @property
    def block_dims(self) -> tuple[int, ...]:
        """The sizes of the reduced density matrix's diagonal blocks, largest first."""
        return self.model.block_dims

    @property
    def algebra_dim(self) -> int:
        """The dimension of the reduced algebra, which is the number of entries in its blocks."""
        return self.model.algebra_dim

    @property
    def num_qubits(self) -> int:
        """The fewest qubits that hold the reduced state."""
        return self.model.num_qubits

    @property
    def kind(self) -> str:
        """One of "classical" (all blocks of size one), "quantum" (one block) and "hybrid"."""
        if max(self.block_dims) == 1:
            return "classical"
        return "quantum" if len(self.block_dims) == 1 else "hybrid"

    @property
    def converged(self) -> bool:
        """Whether the search ran to its end. If not, a smaller model may exist; this one holds."""
        return self.reason is None

    @property
    def horizon(self) -> float | None:
        """The last step or time for which the reduced model holds; None if it holds for all."""
        return self.model.horizon

    @property
    def residual(self) -> float:
        """The largest defect measured while checking the reduction."""
        return max((stage.residual for stage in self.stages), default=0.0)

    @cached_property
    def channel(self) -> Kraus | dict[str, Kraus]:
        """The reduced step, on dimension `sum(block_dims)`; for a set of steps, each by its name.

        It needs bound angles. A master equation has a `generator` instead.
        """
        if self.model.is_continuous:
            raise QSOError("a Lindbladian has no channel; its reduction has a generator")
        require_bound((step := self.model.step).parameters, "listing the Kraus operators")
        require_dense(step.dim, "listing the Kraus operators")
        if isinstance(step, StepSet):
            return {name: _as_kraus(each) for name, each in step.named.items()}
        return _as_kraus(step)

    @cached_property
    def generator(self) -> Lindbladian:
        """The reduced master equation, as sparse matrices on dimension `sum(block_dims)`.

        Above 8,192 levels it stays in Pauli sums. A model with steps has a `channel` instead.
        """
        if not isinstance(flow := self.model.step, Flow):
            raise QSOError("a model with steps has no generator; its reduction has a channel")
        return Lindbladian.from_flow(flow if flow.dim > MAX_DENSE_DIM else Flow(flow.in_matrices))

    @property
    def observables(self) -> Array:
        """The reduced outputs, as an array (output, row, column) of matrices for another solver."""
        return self.model.outputs.matrices().copy()

    def encode(self, state: Any) -> DensityMatrix:
        """Map a state of the original model to the state from which the reduced model starts.

        The outputs then agree, within `error_bound`, for any mixture of the model's initial states.
        If the model names none, they agree for every state. This is the paper's map R.

        Args:
            state: One state, in any form that `QSOModel` takes.

        Example:
            >>> from qiskit_aer.noise import amplitude_damping_error
            >>> from qiskit_qso import QSOModel, reduce_model
            >>> reduction = reduce_model(QSOModel(amplitude_damping_error(0.2), outputs="Z"))
            >>> reduction.encode("+").data.real  # Z does not need the coherences
            array([[0.5, 0. ],
                   [0. , 0.5]])
        """
        encoded = self.encode_state(self.read_state(state))
        require_bound(encoded.parameters, "encoding a state")
        return DensityMatrix(encoded.density().copy())

    def read_state(self, state: Any) -> State:
        """Validate one state against the original model and the tolerance."""
        states = self.original.read_states(state)
        if len(states) > 1:
            raise QSOError(f"one state is needed here, not a list of {len(states)}")
        states[0].flaw.require_within(self.tol)
        return states[0]

    def encode_state(self, state: State) -> State:
        """Apply the map R to a state that `read_state` has validated."""
        for stage in self.stages:
            state = stage.encode(state)
        return state

    def with_horizon(self, horizon: float | None) -> Reduction:
        """Return the same reduction, with a reduced model that refuses any later time."""
        if not self.stages or horizon is None:
            return self
        model = copy(self.model)
        model.horizon = horizon
        return replace(self, stages=(*self.stages[:-1], replace(self.stages[-1], model=model)))

    def facts(self) -> list[tuple[str, str]]:
        """The rows of the printed report that describe the reduced algebra."""
        rows = [("blocks", f"{_describe_blocks(self.block_dims)} ({self.kind})")]
        if scope := _describe_scope(self.original.step):
            rows.append(("holds for", scope))
        models = [self.original, *(stage.model for stage in self.stages)]
        for name, group in groupby(zip(self.stages, models, strict=False), lambda p: p[0].name):
            pairs = list(group)
            rows.append((f"{name} stage", _describe_change(pairs[0][1], pairs[-1][0].model)))
        rows += (fact for stage in self.stages for fact in stage.facts)
        rows.append(("residual", f"{self.residual:.1e}"))
        if self.reason:
            rows.append(("not converged", f"valid, but a smaller model may exist: {self.reason}"))
        if self.why_exact:
            rows.append(("stays exact", self.why_exact))
        if self.horizon is not None:
            rows.append(("horizon", self.model.describe_time(self.horizon)))
        return rows

    def _rows(self) -> list[tuple[str, str]]:
        before, after = self.original, self.model
        sizes = [
            ("qubits", _change(before.num_qubits, after.num_qubits)),
            ("algebra dimension", _change(before.algebra_dim, after.algebra_dim)),
        ]
        return sizes + self.facts() + self.error.report_rows()

    def __str__(self) -> str:
        return table(self._rows())

    def _repr_html_(self) -> str:
        return html_table("Reduction", self._rows())

    def __repr__(self) -> str:
        return f"<Reduction to blocks {_describe_blocks(self.block_dims)} ({self.kind})>"


def _as_kraus(step: Channel) -> Kraus:
    return Kraus(list(as_block_channel(step).trace_preserving().kraus_operators()))


def _describe_scope(dynamics: Channel) -> str:
    """What may change from one time to the next."""
    steps = len(dynamics.named) if isinstance(dynamics, StepSet) else 1
    parts = [f"any order of {steps} steps"] if steps > 1 else []
    if isinstance(dynamics, Flow):
        parts = []
    if count := len(dynamics.parameters):
        parts.append(f"any values of {count} parameter{'s' * (count > 1)}")
    return ", and ".join(parts)


def _describe_change(before: QSOModel, after: QSOModel) -> str:
    if all(circuits := [circuits_of(model.step) for model in (before, after)]):
        old, new = (sum(len(step.operations) for step in steps) for steps in circuits)
        lengths = f"{old} -> {new} operations"
        return f"{before.num_qubits} -> {after.num_qubits} qubits, {lengths}"
    if len(after.block_dims) == 1 == len(before.block_dims):
        return f"dimension {_change(before.dim, after.dim)}"
    return f"algebra dimension {_change(before.algebra_dim, after.algebra_dim)}"


def _change(before: int, after: int) -> str:
    return f"{describe_number(before)} -> {describe_number(after)}"


def describe_number(value: int) -> str:
    """Format an integer, writing a large power of two as 2^k."""
    exponent = qubits_for(value)
    return f"2^{exponent}" if exponent > 20 and value == 2**exponent else str(value)


def _describe_blocks(block_dims: tuple[int, ...]) -> str:
    parts = []
    for dim, group in groupby(block_dims):
        count = len(list(group))
        size = describe_number(dim)
        parts += [size] * count if count <= 4 else [f"{count} of size {size}"]
    return ", ".join(parts)
