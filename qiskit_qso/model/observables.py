"""Reading the outputs that a user gives."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from math import prod
from numbers import Number
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator, Pauli, PauliList, SparseObservable, SparsePauliOp
from scipy import sparse

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.algebra.sparse_blocks import Sparse
from qiskit_qso.checks import (
    finite_array,
    finite_sparse,
    is_qutip,
    qubits_for,
    require_dim,
    require_entries,
)
from qiskit_qso.errors import QSOError
from qiskit_qso.model.marginals import Probabilities, ReducedState, read_selection
from qiskit_qso.model.outputs import Outputs, SparseOutputs, TabulatedOutputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.tuning import MAX_TABULATED_OUTPUT_DIM

_FORMS = "a label, Pauli, SparsePauliOp, SparseObservable, Operator or matrix"
"""What an observable may be, for the message that refuses anything else."""


def read_outputs(outputs: Any, dims: tuple[int, ...]) -> Outputs:
    """Checked outputs from observables, `Probabilities`, `ReducedState` or None."""
    if isinstance(outputs, Outputs):
        return outputs
    listed = _as_list(ReducedState() if outputs is None else outputs)
    if not listed:
        raise QSOError("the list of outputs is empty; pass None for the whole state")
    if any(isinstance(item, Probabilities | ReducedState) for item in listed):
        if len(listed) > 1:
            raise QSOError("Probabilities or ReducedState must be the only output")
        return read_selection(listed[0], dims)
    observables = [_expand_projectors(*pair) for pair in _read_each(listed, prod(dims))]
    if all(isinstance(observable, SparsePauliOp) for observable in observables):
        return PauliOutputs(observables)
    if prod(dims) > MAX_TABULATED_OUTPUT_DIM and any(map(sparse.issparse, observables)):
        return SparseOutputs.of([as_sparse(observable) for observable in observables])
    return TabulatedOutputs(np.array([_as_dense(observable) for observable in observables]))


def read_observables(observables: Any, num_qubits: int) -> list[SparsePauliOp | SparseObservable]:
    """Checked observables on qubits, with their projectors left unexpanded."""
    listed, dims = _as_list(observables), (2,) * num_qubits
    if listed and not any(isinstance(item, Probabilities | ReducedState) for item in listed):
        found = [observable for observable, _ in _read_each(listed, 2**num_qubits)]
        if all(isinstance(each, SparsePauliOp | SparseObservable) for each in found):
            return found
    outputs = read_outputs(observables, dims)
    if outputs.is_measured:
        raise QSOError("to compress for probabilities, measure the qubits and pass no observables")
    return outputs.paulis()


def as_pauli_sums(observables: Sequence[SparsePauliOp | SparseObservable]) -> list[SparsePauliOp]:
    """Copies of checked observables, with their projectors expanded."""
    return [
        _expand_projectors(each, f"observable {at}").copy() for at, each in enumerate(observables)
    ]


def read_pauli_sum(operator: Any, name: str) -> SparsePauliOp | None:
    """A checked Pauli sum; None unless the operator is a label or one of Qiskit's Pauli types."""
    if isinstance(operator, str):
        operator = _from_label(operator, None, name)
    if not isinstance(operator, Pauli | SparsePauliOp | SparseObservable):
        return None
    return _expand_projectors(_read_observable(operator, 2**operator.num_qubits, name), name)


def as_sparse(operator: Any) -> Sparse:
    """The matrix of a checked operator."""
    if isinstance(operator, SparsePauliOp):
        require_entries(2**operator.num_qubits, "a Pauli sum among matrices")
        operator = operator.to_matrix(sparse=True)
    return sparse.csr_array(operator)


def _as_dense(operator: Any) -> Array:
    return operator.toarray() if sparse.issparse(operator) else Operator(operator).data


def is_matrix(listed: Sequence[Any]) -> bool:
    """Whether a list holds rows of numbers, and not operators."""
    row: Any = listed[0] if listed else None
    is_row = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)
    return bool(is_row and len(row) and isinstance(row[0], Number))


def _read_each(listed: list[Any], dim: int) -> Iterator[tuple[Any, str]]:
    for index, item in enumerate(listed):
        yield _read_observable(item, dim, name := f"observable {index}"), name


def _expand_projectors(observable: Any, name: str) -> SparsePauliOp | Array:
    if not isinstance(observable, SparseObservable):
        return observable
    terms = sum(2**count for count in _projector_counts(observable))
    require_entries(terms * observable.num_qubits, f"expanding the projectors of {name}")
    return SparsePauliOp.from_sparse_observable(observable).simplify(atol=0, rtol=0)


def _projector_counts(observable: SparseObservable) -> list[int]:
    return [sum(map(letters.count, "01+-rl")) for letters, _, _ in observable.to_sparse_list()]


def _as_list(outputs: Any) -> list[Any]:
    if isinstance(outputs, np.ndarray) and outputs.dtype.kind == "U":
        outputs = outputs.tolist()
    if isinstance(outputs, PauliList) or (isinstance(outputs, np.ndarray) and outputs.ndim == 3):
        return list(outputs)
    if not isinstance(outputs, list | tuple):
        return [outputs]
    return [outputs] if is_matrix(outputs) else list(outputs)


def _read_observable(
    observable: Any, dim: int, name: str
) -> SparsePauliOp | SparseObservable | Array:
    if isinstance(observable, str):
        observable = _from_label(observable, qubits_for(dim), name)
    if not isinstance(observable, Pauli | SparsePauliOp | SparseObservable):
        data = observable.data if isinstance(observable, Operator) else observable
        is_sparse = sparse.issparse(data) or is_qutip(data)
        matrix = finite_sparse(data, name) if is_sparse else finite_array(data, name, _FORMS)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise QSOError(f"{name} must be a square matrix, not of shape {matrix.shape}")
        require_dim(matrix.shape[0], dim, name)
        return matrix
    require_dim(2**observable.num_qubits, dim, name)
    if isinstance(observable, SparseObservable):
        finite_array(observable.coeffs, name)
        if any(_projector_counts(observable)):
            return observable.copy()
        observable = SparsePauliOp.from_sparse_observable(observable)
    observable = SparsePauliOp(observable)
    if observable.coeffs.dtype == object and observable.parameters:
        raise QSOError(f"{name} has unbound parameters; bind them with assign_parameters")
    coefficients = finite_array(observable.coeffs, name)
    return SparsePauliOp(observable.paulis, coefficients).simplify(atol=0, rtol=0)


def _from_label(label: str, width: int | None, name: str) -> Pauli | SparseObservable:
    """Read a label. A leading + or - is a sign, unless the label has one letter for each qubit."""
    if len(label) != width and re.fullmatch(r"[+-]?i?[IXYZ]+", label):
        return Pauli(label)
    if re.fullmatch(r"[IXYZ01+\-rl]+", label):
        return SparseObservable.from_label(label)
    raise QSOError(f"{name} '{label}' is no label: use one of I X Y Z 0 1 + - r l for each qubit")
