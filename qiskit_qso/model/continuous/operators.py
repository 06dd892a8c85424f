"""Reading the operators of a master equation, each as a sum of fixed ones with coefficients."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress
from math import prod, sqrt
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import Operator, Pauli, PauliLindbladMap, PauliList, SparsePauliOp
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import (
    are_named,
    describe_dim,
    finite_array,
    finite_sparse,
    is_qutip,
    require_subsystems,
    subsystem_dims,
)
from qiskit_qso.circuit.angles import is_unbound, linear_form
from qiskit_qso.errors import QSOError
from qiskit_qso.model.continuous.summands import Weight
from qiskit_qso.model.observables import is_matrix, read_pauli_sum
from qiskit_qso.tolerances import HERMITIAN_ROUNDING, RELATIVE_ROUNDING, TRIAL_CONTROLS


class Weighted(NamedTuple):
    """A fixed operator, and the weight of the summand that it belongs to.

    Attributes:
        operator: A `SparsePauliOp` or a sparse array.
        dims: The sizes of its subsystems, least significant first.
        weight: For a Hamiltonian its coefficient, and for a jump operator the square of that.
        name: What an error calls it.
    """

    operator: Any
    dims: tuple[int, ...]
    weight: Weight
    name: str


def read_hamiltonian(hamiltonian: Any) -> Iterator[Weighted]:
    """Read one operator, or a list of operators and of pairs (operator, coefficient)."""
    for item in _as_list(hamiltonian):
        operator, dims, coefficient = _read_item(item, name := "the Hamiltonian")
        for fixed, variable in _by_variable(operator):
            if not is_unbound(product := variable * coefficient):
                yield Weighted(complex(product) * fixed, dims, 1.0, name)
                continue
            constant, terms = linear_form(_require_real(product))
            for weight, factor in [(1.0, constant), *terms]:
                yield Weighted(factor * fixed, dims, weight, name)


def read_jumps(jumps: Any) -> Iterator[Weighted]:
    """Read one jump operator or a list, in which any may be a pair or a `PauliLindbladMap`."""
    for index, item in enumerate(_as_list(jumps)):
        name = f"jump operator {index}"
        if isinstance(item, PauliLindbladMap):
            yield from _learned_jumps(item)
            continue
        operator, dims, coefficient = _read_item(item, name)
        if _has_expressions(operator):
            ratios, factor = _common_factor(operator.coeffs, name)
            operator, coefficient = SparsePauliOp(operator.paulis, ratios), factor * coefficient
        if is_unbound(coefficient):
            yield Weighted(operator, dims, _rate_of(coefficient), name)
        else:
            yield Weighted(operator * complex(coefficient), dims, 1.0, name)


def _as_list(given: Any) -> Sequence[Any]:
    """List some operators. Rows of numbers are one matrix, and a pair is one operator."""
    if given is None:
        return []
    if isinstance(given, Iterator | PauliList) or (
        isinstance(given, np.ndarray) and given.ndim == 3
    ):
        return list(given)
    if isinstance(given, list | tuple) and not (_is_pair(given) or is_matrix(given)):
        return given
    return [given]


def _is_pair(item: Any) -> bool:
    is_two = isinstance(item, list | tuple) and len(item) == 2
    return is_two and isinstance(item[1], Number | ParameterExpression)


def _read_item(item: Any, name: str) -> tuple[Any, tuple[int, ...], Any]:
    """Read an operator, the sizes of its subsystems, and the coefficient that it is paired with."""
    operator, coefficient = item if _is_pair(item) else (item, 1.0)
    if _depends_on_time(item):
        raise QSOError(
            f"{name} depends on time; pair the operator with a Parameter, and pass values to "
            "simulate"
        )
    if not is_unbound(coefficient):
        coefficient = finite_array(complex(coefficient), f"a coefficient of {name}").item()
    if isinstance(operator, QuantumChannel | PauliList):
        raise QSOError(f"{name} must be one operator, not a {type(operator).__name__}")
    if _has_expressions(operator) and not operator.parameters:
        operator = SparsePauliOp(operator.paulis, [complex(c) for c in operator.coeffs])
    if _has_expressions(operator):
        return operator, (2,) * operator.num_qubits, coefficient
    if (paulis := read_pauli_sum(operator, name)) is not None:
        return paulis, (2,) * paulis.num_qubits, coefficient
    is_symbolic = isinstance(operator, np.ndarray) and operator.dtype == object
    if is_symbolic and any(map(is_unbound, operator.flat)):
        raise QSOError(f"{name} holds parameters; give it as pairs [matrix, coefficient]")
    is_qiskit = isinstance(operator, BaseOperator | Pauli) or hasattr(operator, "to_matrix")
    operator = Operator(operator) if is_qiskit else operator
    matrix = finite_sparse(operator.data if is_qiskit else operator, name)
    return matrix, subsystem_dims(operator, matrix.shape[0]), coefficient


def _depends_on_time(item: Any) -> bool:
    """Tell a function, and QuTiP's pair of an operator and a function, formula or table."""
    if isinstance(item, list | tuple) and len(item) == 2 and not _is_pair(item):
        return is_qutip(item[0]) or _depends_on_time(item[1])
    return callable(item) and not (isinstance(item, BaseOperator) or is_qutip(item))


def _has_expressions(operator: Any) -> bool:
    return isinstance(operator, SparsePauliOp) and operator.coeffs.dtype == object


def _by_variable(operator: Any) -> Iterator[tuple[Any, Any]]:
    """Split a Hamiltonian into fixed operators, each with a variable of `linear_form` or one."""
    if not _has_expressions(operator):
        yield operator, 1.0
        return
    # Terms that are not Hermitian may cancel, so those of one string are added up first.
    totals = defaultdict[bytes, Any](float)
    keys = [row.tobytes() for row in np.hstack([operator.paulis.x, operator.paulis.z])]
    for key, coefficient in zip(keys, operator.coeffs, strict=True):
        totals[key] += coefficient
    places = {key: at for at, key in enumerate(keys)}
    groups = defaultdict[Any, dict[int, float]](dict)
    variables: dict[Any, Any] = {None: 1.0}
    for key, total in totals.items():
        constant, terms = linear_form(_require_real(total))
        groups[None][places[key]] = constant
        for variable, factor in terms:
            variables.setdefault(weight_key(variable), variable)
            groups[weight_key(variable)][places[key]] = factor
    for name, factors in groups.items():
        coefficients = finite_array(list(factors.values()), "the Hamiltonian")
        yield SparsePauliOp(operator.paulis[list(factors)], coefficients), variables[name]


def weight_key(weight: Weight) -> Any:
    """Identify a weight. Qiskit's own comparison of expressions allows for rounding."""
    return str(weight), frozenset(getattr(weight, "parameters", ()))


def _require_real(coefficient: Any) -> Any:
    """Refuse a coefficient that is never real. One that is real at times is checked when bound."""
    values = _samples([coefficient])[:, 0]
    if np.all(abs(values.imag) > HERMITIAN_ROUNDING * abs(values)):
        raise QSOError(
            f"the Hamiltonian is not Hermitian term by term: it has the coefficient {coefficient}; "
            "give each control a real coefficient and a Hermitian operator"
        )
    return coefficient if is_unbound(coefficient) else values[0].real


def _learned_jumps(noise: PauliLindbladMap) -> Iterator[Weighted]:
    width, name = noise.num_qubits, "the PauliLindbladMap"
    if (rates := finite_array(noise.rates, name).real).min(initial=0) < 0:
        raise QSOError(f"{name} has the negative rate {rates.min():g}, so it is no channel")
    for label, qubits, rate in noise.to_sparse_list() or [("", [], 0.0)]:
        jump = SparsePauliOp.from_sparse_list([(label, qubits, sqrt(rate))], width)
        yield Weighted(jump, (2,) * width, 1.0, name)


def _common_factor(coefficients: Sequence[Any], name: str) -> tuple[Array, Any]:
    """Write some coefficients as multiples of one of them. Return the multiples, and that one.

    Only samples can tell that two expressions are in a fixed ratio, so each must show in them.
    """
    samples = _samples(coefficients)
    is_live = np.array(
        [linear_form(c) != (0, ()) if is_unbound(c) else c != 0 for c in coefficients]
    )
    samples = samples[np.isfinite(samples).all(axis=1) & samples.any(axis=1)]
    if not is_live.any():
        return np.zeros(len(coefficients)), 1.0
    lead = int(is_live.argmax())
    if samples[:, is_live].all() and len(samples) > 1:
        ratios = samples / samples[:, [lead]]
        kinds = {is_unbound(coefficient) for coefficient in compress(coefficients, is_live)}
        if len(kinds) == 1 and np.allclose(ratios, ratios[0], RELATIVE_ROUNDING, 0):
            return ratios[0], coefficients[lead]
    raise QSOError(
        f"{name} is not plainly a fixed operator times one unbound coefficient; give it as a pair "
        "[operator, coefficient]"
    )


def _rate_of(amplitude: Any) -> Weight:
    """Square a jump's coefficient. Unlike `abs`, that shows the root of a negative rate."""
    (value,) = _samples([amplitude])[0]
    if value.real and not value.imag:
        return amplitude**2
    return abs(amplitude) ** 2


def _samples(coefficients: Sequence[Any]) -> Array:
    """Evaluate some expressions at a generic point of each size. NaN stands for no value."""
    parameters = sorted({p for c in coefficients for p in getattr(c, "parameters", ())}, key=str)
    samples = np.full((len(TRIAL_CONTROLS), len(coefficients)), np.nan, complex)
    for row, size in zip(samples, TRIAL_CONTROLS, strict=True):
        point = {parameter: size * (at + 2) ** -0.37 for at, parameter in enumerate(parameters)}
        with suppress(ArithmeticError, RuntimeError, TypeError):
            row[:] = [complex(c.bind(point, True) if is_unbound(c) else c) for c in coefficients]
    return samples


def common_dims(operators: Sequence[Weighted]) -> tuple[int, ...]:
    """Return the subsystems that all operators act on. Any that were named beat mere qubits."""
    finest = max(operators, key=lambda each: (are_named(each.dims), len(each.dims)))
    for each in operators:
        if prod(each.dims) != prod(finest.dims):
            sizes = [describe_dim(prod(one.dims)) for one in (each, finest)]
            raise QSOError(f"{each.name} has {sizes[0]}, but {finest.name} has {sizes[1]}")
        require_subsystems(each.dims, finest.dims, each.name)
    return finest.dims
