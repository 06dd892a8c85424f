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
from qiskit_qso.checks import finite_array, qubits_for, require_dim, require_entries
from qiskit_qso.errors import QSOError
from qiskit_qso.model.marginals import Probabilities, ReducedState, read_selection
from qiskit_qso.model.outputs import Outputs, TabulatedOutputs
from qiskit_qso.model.pauli_outputs import PauliOutputs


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
    return TabulatedOutputs(np.array([Operator(observable).data for observable in observables]))


def read_observables(observables: Any, num_qubits: int) -> list[SparsePauliOp | SparseObservable]:
    """Checked observables on qubits, with their projectors left unexpanded."""
    listed, dims = _as_list(observables), (2,) * num_qubits
    if listed and not any(isinstance(item, Probabilities | ReducedState) for item in listed):
        found = [observable for observable, _ in _read_each(listed, 2**num_qubits)]
        if not any(isinstance(observable, np.ndarray) for observable in found):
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
    row: Any = outputs[0] if outputs else None
    is_row = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)
    return [outputs] if is_row and len(row) and isinstance(row[0], Number) else list(outputs)


def _read_observable(
    observable: Any, dim: int, name: str
) -> SparsePauliOp | SparseObservable | Array:
    if isinstance(observable, str):
        observable = _from_label(observable, qubits_for(dim), name)
    if not isinstance(observable, Pauli | SparsePauliOp | SparseObservable):
        data = observable.data if isinstance(observable, Operator) else observable
        matrix = finite_array(data.toarray() if sparse.issparse(data) else data, name)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise QSOError(f"{name} must be a square matrix, not of shape {matrix.shape}")
        require_dim(len(matrix), dim, name)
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


def _from_label(label: str, width: int, name: str) -> Pauli | SparseObservable:
    """Read a label. A leading + or - is a sign, unless the label has one letter for each qubit."""
    if len(label) != width and re.fullmatch(r"[+-]?i?[IXYZ]+", label):
        return Pauli(label)
    if re.fullmatch(r"[IXYZ01+\-rl]+", label):
        return SparseObservable.from_label(label)
    raise QSOError(f"{name} '{label}' is no label: use one of I X Y Z 0 1 + - r l for each qubit")
