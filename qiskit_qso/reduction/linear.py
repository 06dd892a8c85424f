"""The reachable and non-observable subspaces, and the minimal linear realization."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import expm, null_space

from qiskit_qso.algebra.block_form import block_mask
from qiskit_qso.algebra.krylov import invariant_span
from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.algebra.orbit import Step
from qiskit_qso.budget import Budget
from qiskit_qso.checks import require_bound, require_entries
from qiskit_qso.model.block_channel import transfer_matrix
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.times import Interval
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.schedule import Choice
from qiskit_qso.model.states import State
from qiskit_qso.model.steps import StepSet, members, steps_held
from qiskit_qso.reduction.entry import reduce_model
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.tolerances import DEFAULT_TOL

_PAULI_STAGE_ONLY = Budget(basis_work=0, subspace_work=0, dense_work=0)


@dataclass(frozen=True, eq=False)
class LinearRealization:
    """The result of `linear_realization`: the model x(t+1) = F x(t), y(t) = H x(t).

    For a `Lindbladian` it is dx/dt = F x. The vector x is no quantum state, and F is no channel.

    Attributes:
        transition: The matrix F; for a set of steps, one for each name.
        readout: The matrix H, with the axes (output, entry of x). A `ReducedState` has two axes for
            its outputs.

    Example:
        >>> from qiskit_aer.noise import amplitude_damping_error
        >>> from qiskit_qso import QSOModel, linear_realization
        >>> linear = linear_realization(QSOModel(amplitude_damping_error(0.2), "1", "Z"))
        >>> (linear.readout @ linear.transition @ linear.encode("1")).real
        array([-0.6])
        >>> linear.simulate(2)[0, :, 0]
        array([-1.  , -0.6 , -0.28])
    """

    transition: Array | dict[str, Array]
    readout: Array
    _reduction: Reduction = field(repr=False)
    _projection: Array = field(repr=False)

    @property
    def dim(self) -> int:
        """The length of x."""
        return len(self._projection)

    def encode(self, state: Any) -> Array:
        """Map a state of the original model to the vector x."""
        return self._encode(self._reduction.read_state(state))

    def simulate(
        self,
        steps: int | Iterable[Any] | None = None,
        initial_states: Any = None,
        *,
        times: Any = None,
    ) -> Array:
        """Compute the outputs, with the arguments and the result of `QSOModel.simulate`."""
        model, given = self._reduction.original, self.transition
        # Only the reduced generator is known to have no controls.
        timed = self._reduction.model if model.is_continuous else model
        schedule, states = timed.read_steps(steps, times), model.starting_states(initial_states)
        size = len(states) * (schedule.length + 1) * max(self.dim, model.outputs.count)
        require_entries(size, "the simulation's result")
        transitions = list(given.values()) if isinstance(given, dict) else [given]

        @lru_cache(steps_held(max(self.dim, 1)))
        def matrix_for(choice: Choice) -> Array:
            matrix = transitions[choice.index]
            return expm(choice.duration * matrix) if isinstance(choice, Interval) else matrix

        vectors = [np.array([self._encode(state) for state in states])]
        for choice in schedule:
            vectors.append(vectors[-1] @ matrix_for(choice).T)
        path = np.stack(vectors, axis=1)[:, schedule.reported]
        values = np.tensordot(path, self.readout, axes=(2, -1))
        return values.real if model.outputs.is_real else values

    def _encode(self, state: State) -> Array:
        reduced = self._reduction.encode_state(state).density()
        return self._projection @ reduced[block_mask(self._reduction.block_dims)]


def linear_realization(model: QSOModel, *, tol: float = DEFAULT_TOL) -> LinearRealization:
    """Find the smallest linear model with the same outputs, whether or not it is physical.

    It is the reachable subspace modulo the non-observable one. Its `dim` is a lower bound for the
    `algebra_dim` of every exact reduction, and so shows how much more there could be to gain.

    Args:
        model: It may have several steps, but no unbound angles or controls. It is reduced first,
            and the result's `algebra_dim` must be under about 5,800.
        tol: What counts as zero, as in `reduce_model`.

    Example:
        A rotation about X keeps the Bloch vector of this qubit in a plane.

        >>> from qiskit.circuit.library import RXGate
        >>> from qiskit_qso import QSOModel, linear_realization
        >>> linear_realization(QSOModel(RXGate(0.4).to_matrix(), "0", "Z")).dim
        2
    """
    if isinstance(model, QSOModel) and model.parameters:
        # Only the Pauli stage drops parameters, and it is quick.
        in_gates = reduce_model(model, tol=tol, budget=_PAULI_STAGE_ONLY).model
        require_bound(in_gates.parameters, "a linear realization")
    reduction = reduce_model(model, tol=tol)
    reduced = reduction.model
    transfers, outputs = _transfer_matrices(reduced), _output_matrix(reduced)
    reachable = _reachable(reduced, transfers, tol).T
    transfers = [dagger(reachable) @ each @ reachable for each in transfers]
    outputs = outputs @ reachable
    effective = _krylov_rows(outputs / reduced.outputs.scales[:, None], transfers, tol)
    transitions = [effective @ each @ dagger(effective) for each in transfers]
    names = model.step.named if isinstance(model.step, StepSet) else None
    if isinstance(reduced.step, Flow):
        (summand,), names = reduced.step.in_matrices, None
        transitions = [summand.rate * (transitions[0] - np.eye(len(effective)))]
    return LinearRealization(
        dict(zip(names, transitions, strict=True)) if names else transitions[0],
        (outputs @ dagger(effective)).reshape(*model.outputs.shape, len(effective)),
        reduction,
        effective @ dagger(reachable),
    )


def reachable_subspace(model: QSOModel, tol: float = DEFAULT_TOL) -> Array:
    """An orthonormal basis of span{Aᵗ(ρ)}, as matrices."""
    return _as_matrices(_reachable(model, _transfer_matrices(model), tol), model)


def non_observable_subspace(model: QSOModel, tol: float = DEFAULT_TOL) -> Array:
    """An orthonormal basis of {X : C Aᵗ(X) = 0 for all t}, as matrices."""
    outputs = _output_matrix(model) / model.outputs.scales[:, None]
    observable = _krylov_rows(outputs, _transfer_matrices(model), tol)
    non_observable = null_space(observable).T if len(observable) else np.eye(model.algebra_dim)
    return _as_matrices(non_observable, model)


def _transfer_matrices(model: QSOModel) -> list[Array]:
    steps = members(model.step)
    require_entries(len(steps) * model.algebra_dim**2, "tabulating the step")
    return [transfer_matrix(step) for step in steps]


def _reachable(model: QSOModel, transfers: Sequence[Array], tol: float) -> Array:
    """An orthonormal basis of the reachable subspace, as rows of block entries."""
    if model.states is None:
        return np.eye(model.algebra_dim)
    mask = block_mask(model.block_dims)
    states = np.array([state.density()[mask] for state in model.states])
    return _krylov_rows(states, [transfer.T for transfer in transfers], tol)


def _krylov_rows(rows: Array, matrices: Sequence[Array], tol: float) -> Array:
    """An orthonormal basis of the span of the rows times every product of the matrices."""
    return invariant_span(rows, [Step(m.__rmatmul__, dagger(m).__rmatmul__) for m in matrices], tol)


def _output_matrix(model: QSOModel) -> Array:
    """The outputs as linear forms in the entries of the algebra's blocks."""
    require_entries(model.outputs.count * model.algebra_dim, "the output matrix")
    return model.outputs.matrices().swapaxes(1, 2)[:, block_mask(model.block_dims)]


def _as_matrices(rows: Array, model: QSOModel) -> Array:
    require_entries(len(rows) * model.dim**2, "a basis of the subspace")
    matrices = np.zeros((len(rows), model.dim, model.dim), complex)
    matrices[:, block_mask(model.block_dims)] = rows
    return matrices
