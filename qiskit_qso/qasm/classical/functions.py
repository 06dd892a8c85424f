"""The built-in constants and functions, with the names that Qiskit and SymPy write for them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from inspect import signature

import numpy as np

from qiskit_qso.errors import QSOError
from qiskit_qso.qasm.classical.operators import binary
from qiskit_qso.qasm.classical.values import (
    Symbolic,
    Value,
    Word,
    integer,
    kind_of,
    number,
    tabulated,
)

CONSTANTS = {
    "pi": math.pi,
    "π": math.pi,
    "tau": math.tau,
    "τ": math.tau,
    "euler": math.e,
    "ℇ": math.e,
}


def called(name: str, arguments: list[Value]) -> Value:
    """The value of a built-in function."""
    if name not in _FUNCTIONS:
        raise QSOError(f"the function '{name}' is not defined")
    if len(arguments) != (count := len(signature(_FUNCTIONS[name]).parameters)):
        raise QSOError(f"'{name}' takes {count} argument(s), not {len(arguments)}")
    return _FUNCTIONS[name](*arguments)


def _elementary(name: str, value: Value) -> Value:
    """A function that NumPy and Qiskit's parameters know by the same name."""
    if isinstance(value, Symbolic) and not (value.is_integer and name in ("abs", "sign")):
        return replace(value, expression=getattr(value.expression, name)(), is_integer=False)
    with np.errstate(all="raise", under="ignore"):
        return tabulated(lambda x: getattr(np, name)(x).item(), value)


def _rotated(direction: int, value: Value, distance: Value) -> Word:
    if not isinstance(value, Word) or value.is_integer:
        raise QSOError(f"only bits and a uint of stated width rotate, not {kind_of(value)}")
    cut = -direction * integer(distance, "a rotation's distance") % len(value.bits)
    return Word(value.bits[cut:] + value.bits[:cut])


def _popcount(value: Value) -> Value:
    return tabulated(lambda x: integer(x, "the argument of popcount").bit_count(), value)


_ELEMENTARY = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "abs", "sign")
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_elementary, name) for name in _ELEMENTARY},
    **{f"a{name}": partial(_elementary, f"arc{name}") for name in ("sin", "cos", "tan")},
    "ln": partial(_elementary, "log"),
    "conj": partial(_elementary, "conjugate"),
    "sqrt": lambda x: binary("**", x, 0.5),
    "floor": lambda x: tabulated(lambda y: float(math.floor(y)), x),
    "ceiling": lambda x: tabulated(lambda y: float(math.ceil(y)), x),
    "real": lambda x: float(number(x).real),
    "imag": lambda x: float(number(x).imag),
    "mod": partial(binary, "%"),
    "_pow": partial(binary, "**"),
    "popcount": _popcount,
    "rotl": partial(_rotated, 1),
    "rotr": partial(_rotated, -1),
}
