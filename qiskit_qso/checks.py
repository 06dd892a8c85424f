"""Checks that several kinds of input share."""

from __future__ import annotations

import operator
import sys
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qiskit_qso.errors import QSOError, TooLargeError, UnboundError
from qiskit_qso.limits import MAX_DENSE_DIM, MAX_ENTRIES
from qiskit_qso.tolerances import MAX_INPUT_DEFECT, MAX_INPUT_ENTRY


@dataclass(frozen=True, order=True)
class Unphysicality:
    """How far an input is from being physical, and in what way."""

    size: float = 0.0
    cause: str = ""

    def tolerated(self) -> Unphysicality:
        """This flaw, unless it is too large for any tolerance to excuse."""
        if self.size > MAX_INPUT_DEFECT:
            raise QSOError(f"{self.cause} by {self.size:.2g}")
        return self

    def require_within(self, tol: float) -> None:
        """Refuse a flaw over `tol`, and say which tolerance would admit it."""
        if self.size > tol:
            enough = 10.0 ** np.ceil(np.log10(self.size) + 2)
            raise QSOError(
                f"{self.cause} by {self.size:.2g}, which is over tol={tol:g}; "
                f"correct it or, if that is rounding, pass tol={enough:g} (or --tol)"
            )


def finite_array(
    data: Any, name: str, expected: str = "an array of numbers"
) -> NDArray[np.complex128]:
    """A complex copy of some numbers, none of them NaN or infinite."""
    if sparse.issparse(data := _unwrapped(data, name)):
        require_dense(min(data.shape), name)
        data = data.toarray()
    try:
        array = np.asarray(data)
        array = array.astype(complex, casting="unsafe" if array.dtype == object else "same_kind")
    except (TypeError, ValueError) as error:
        raise QSOError(f"{name} is not {expected}: got {type(data).__name__}") from error
    if bad := array.size - np.count_nonzero(np.isfinite(array)):
        raise QSOError(f"{name} holds NaN or infinity in {bad} of its {array.size} entries")
    if (largest := abs(array).max(initial=0)) > MAX_INPUT_ENTRY:
        raise QSOError(f"{name} holds {largest:.2g}; rescale it to below {MAX_INPUT_ENTRY:g}")
    return array


def finite_sparse(data: Any, name: str) -> Any:
    """A complex, sparse copy of a square matrix, which may be dense, sparse or QuTiP's."""
    data = _unwrapped(data, name)
    matrix = data if sparse.issparse(data) else finite_array(data, name)
    if len(shape := matrix.shape) != 2 or not 0 < shape[0] == shape[1]:
        raise QSOError(f"{name} must be a square matrix, not of shape {shape}")
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.data = finite_array(matrix.data, name)
    matrix.sum_duplicates()
    return matrix


def is_qutip(data: Any) -> bool:
    """Whether something is QuTiP's `Qobj`. QuTiP is optional, so it is not imported."""
    return isinstance(data, getattr(sys.modules.get("qutip"), "Qobj", ()))


def _unwrapped(data: Any, name: str) -> Any:
    if not is_qutip(data):
        return data
    if not (data.isoper or data.isket or data.isbra or data.shape == (1, 1)):
        raise QSOError(f"{name} must be an operator or a ket, not QuTiP's '{data.type}'")
    return data.to("csr").data_as("csr_matrix")


def subsystem_dims(operator: Any, dim: int) -> tuple[int, ...]:
    """The sizes of an operator's subsystems, least significant first; by default, qubits."""
    dims = operator.input_dims() if hasattr(operator, "input_dims") else (dim,)
    dims = operator.dims[0][::-1] if is_qutip(operator) else dims
    if len(dims) == 1 and dim > 1 and dim == 2 ** qubits_for(dim):
        dims = (2,) * qubits_for(dim)
    return tuple(map(int, dims)) or (1,)


def are_named(dims: tuple[int, ...]) -> bool:
    """Whether some subsystems can only have come from the user, and are no default."""
    return len(dims) > 1 and set(dims) != {2}


def require_subsystems(found: tuple[int, ...], expected: tuple[int, ...], name: str) -> None:
    """Refuse other subsystems than the model's, such as factors in the wrong order."""
    if found != expected and are_named(found) and are_named(expected):
        raise QSOError(
            f"{name} is a product of the sizes {list(found[::-1])}, "
            f"but the model of {list(expected[::-1])}"
        )


def whole_number(value: Any, name: str, least: int = 0) -> int:
    """An integer that is at least `least`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise QSOError(f"{name} must be a whole number, not {value!r}") from None
    if number < least:
        raise QSOError(f"{name} must be at least {least}, not {number}")
    return number


def describe_dim(dim: int) -> str:
    """A size in words: qubits where it is a power of two."""
    qubits = dim.bit_length() - 1
    if dim != 2**qubits or not qubits:
        return f"dimension {dim}"
    return f"{qubits} qubit{'s' * (qubits != 1)}"


def qubits_for(dim: int) -> int:
    """The fewest qubits that hold `dim` levels."""
    return (dim - 1).bit_length()


def require_dim(found: int, expected: int, name: str) -> None:
    """Refuse an input whose size is not the model's."""
    if found != expected:
        raise QSOError(
            f"{name} has {describe_dim(found)}, but the system has {describe_dim(expected)}"
        )


def require_bound(parameters: Collection[Any], purpose: str) -> None:
    """Refuse numerical work on unbound parameters."""
    if parameters:
        names = ", ".join(sorted(parameter.name for parameter in parameters)[:3])
        raise UnboundError(
            f"{purpose} needs values for {len(parameters)} unbound parameter(s), such as {names}"
        )


def require_dense(dim: int, purpose: str) -> None:
    """Refuse to form matrices of this size."""
    if dim > MAX_DENSE_DIM:
        raise TooLargeError(
            f"{purpose} needs matrices on {describe_dim(dim)}; "
            f"the limit is {describe_dim(MAX_DENSE_DIM)}"
        )


def require_entries(count: int, purpose: str) -> None:
    """Refuse to form an array of this many numbers."""
    if count > MAX_ENTRIES:
        raise TooLargeError(
            f"{purpose} needs about 2^{qubits_for(count)} numbers; "
            f"the limit is 2^{qubits_for(MAX_ENTRIES)}"
        )


def require_type(value: Any, kind: Any, demand: str) -> None:
    """Refuse a value of another type."""
    if not isinstance(value, kind):
        raise QSOError(f"{demand}, not {type(value).__name__}")
