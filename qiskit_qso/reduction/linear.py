"""The reachable and non-observable subspaces, and the minimal linear realization."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import null_space

from qiskit_qso.algebra.block_form import block_mask
from qiskit_qso.algebra.krylov import invariant_span
from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.checks import require_bound, require_entries, whole_number
from qiskit_qso.limits import DEFAULT_TOL
from qiskit_qso.model.block_channel import transfer_matrix
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import State
from qiskit_qso.reduction.entry import reduce_model
from qiskit_qso.reduction.result import Reduction


@dataclass(frozen=True, eq=False)
class LinearRealization:
    """The smallest linear model x(t+1) = F x(t), y(t) = H x(t) with a QSO model's outputs.

    It need not be physical. Its dimension is a lower bound for any reduction's `algebra_dim`.

    Attributes:
        transition: The matrix F.
        readout: H, as an array (*output, dim).
    """

    transition: Array
    readout: Array
    _reduction: Reduction = field(repr=False)
    _projection: Array = field(repr=False)

    @property
    def dim(self) -> int:
        """The length of x."""
        return len(self.transition)

    def encode(self, state: Any) -> Array:
        """The vector x for a state of the original model."""
        return self._encode(self._reduction.read_state(state))

    def simulate(self, steps: int, initial_states: Any = None) -> Array:
        """The outputs at times 0 to `steps`, as `QSOModel.simulate` gives them."""
        model = self._reduction.original
        steps, states = whole_number(steps, "steps"), model.starting_states(initial_states)
        size = len(states) * (steps + 1) * max(self.dim, model.outputs.count)
        require_entries(size, "the simulation's result")
        vectors = [np.array([self._encode(state) for state in states])]
        for _ in range(steps):
            vectors.append(vectors[-1] @ self.transition.T)
        values = np.tensordot(np.stack(vectors, axis=1), self.readout, axes=(2, -1))
        return values.real if model.outputs.is_real else values

    def _encode(self, state: State) -> Array:
        reduced = self._reduction.encode_state(state).density()
        return self._projection @ reduced[block_mask(self._reduction.block_dims)]


def linear_realization(model: QSOModel, *, tol: float = DEFAULT_TOL) -> LinearRealization:
    """The minimal linear model with the same outputs: the reachable modulo the non-observable.

    The subspaces are taken in the reduced model, so it is that model's algebra which must have
    under about 5,800 dimensions.

    Args:
        model: The model.
        tol: What counts as zero, as in `reduce_model`.
    """
    reduction = reduce_model(model, tol=tol)
    reduced = reduction.model
    require_bound(reduced.parameters, "a linear realization")
    transfer, outputs = transfer_matrix(reduced.step), _output_matrix(reduced)
    reachable = _reachable(reduced, transfer, tol).T
    transfer, outputs = dagger(reachable) @ transfer @ reachable, outputs @ reachable
    effective = _krylov_rows(outputs / reduced.outputs.scales[:, None], transfer, tol)
    return LinearRealization(
        effective @ transfer @ dagger(effective),
        (outputs @ dagger(effective)).reshape(*model.outputs.shape, len(effective)),
        reduction,
        effective @ dagger(reachable),
    )


def reachable_subspace(model: QSOModel, tol: float = DEFAULT_TOL) -> Array:
    """An orthonormal basis of span{Aᵗ(ρ)}, as matrices."""
    return _as_matrices(_reachable(model, transfer_matrix(model.step), tol), model)


def non_observable_subspace(model: QSOModel, tol: float = DEFAULT_TOL) -> Array:
    """An orthonormal basis of {X : C Aᵗ(X) = 0 for all t}, as matrices."""
    outputs = _output_matrix(model) / model.outputs.scales[:, None]
    observable = _krylov_rows(outputs, transfer_matrix(model.step), tol)
    non_observable = null_space(observable).T if len(observable) else np.eye(model.algebra_dim)
    return _as_matrices(non_observable, model)


def _reachable(model: QSOModel, transfer: Array, tol: float) -> Array:
    """An orthonormal basis of the reachable subspace, as rows of block entries."""
    if model.states is None:
        return np.eye(len(transfer))
    mask = block_mask(model.block_dims)
    return _krylov_rows(
        np.array([state.density()[mask] for state in model.states]), transfer.T, tol
    )


def _krylov_rows(rows: Array, matrix: Array, tol: float) -> Array:
    """An orthonormal basis of the Krylov space span{row · matrixᵗ}."""
    adjoint = dagger(matrix)
    return invariant_span(rows, lambda v: v @ matrix, lambda v: v @ adjoint, tol)


def _output_matrix(model: QSOModel) -> Array:
    """The outputs as linear forms in the entries of the algebra's blocks."""
    require_entries(model.outputs.count * model.algebra_dim, "the output matrix")
    return model.outputs.matrices().swapaxes(1, 2)[:, block_mask(model.block_dims)]


def _as_matrices(rows: Array, model: QSOModel) -> Array:
    require_entries(len(rows) * model.dim**2, "a basis of the subspace")
    matrices = np.zeros((len(rows), model.dim, model.dim), complex)
    matrices[:, block_mask(model.block_dims)] = rows
    return matrices
