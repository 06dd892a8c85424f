"""The built-in constants and functions, with the names that Qiskit and SymPy write for them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical import values
from qiskit_qso.files.qasm.classical.arithmetic import UINT, with_type
from qiskit_qso.files.qasm.classical.operators import binary
from qiskit_qso.files.qasm.classical.values import Symbolic, Value, Word, tabulate
from qiskit_qso.files.qasm.classical.work import charge

CONSTANTS = {"pi": math.pi, "tau": math.tau, "euler": math.e}
CONSTANTS |= {"π": math.pi, "τ": math.tau, "ℇ": math.e}


def call_builtin(name: str, arguments: list[Value]) -> Value:
    """Give the value of a built-in function."""
    if name not in _UNARY and name not in _BINARY:
        raise QSOError(f"the function '{name}' is not defined")
    if len(arguments) != (count := 1 if name in _UNARY else 2):
        raise QSOError(f"'{name}' takes {count} argument(s), not {len(arguments)}")
    return _UNARY[name](*arguments) if name in _UNARY else _BINARY[name](*arguments)


def _elementary(name: str, value: Value) -> Value:
    """Apply a function that NumPy and Qiskit's parameters know by the same name."""
    is_exact = name in ("floor", "ceil", "real", "imag")
    if not isinstance(value, Symbolic) or is_exact or (value.is_integer and name in _WHOLE):
        return tabulate(partial(_at_number, name), value)
    charge(20 + value.size // 4)
    with values.unrolling_on_refusal(value.indices):
        ends = [_at_number(name, bound) for bound in value.bounds]
        if not ends and value.follows_indices and name in ("log", "arcsin", "arccos"):
            raise QSOError(f"'{name}' may not be defined")
    # The other functions are monotonic.
    unit = (-1.0, 1.0) if ends else ()
    bounds = {"sin": unit, "cos": unit, "tan": ()}.get(name, tuple(sorted(ends)))
    if name == "abs" and ends and value.may_be_zero:
        bounds = 0.0, max(ends)
    return Symbolic(getattr(value.expression, name)(), bounds, value.indices, value.size + 1)


def _at_number(name: str, value: Any) -> Any:
    if isinstance(value, int) and name in _WHOLE:
        return abs(value) if name == "abs" else (value > 0) - (value < 0)
    if not isinstance(value, complex) or name in ("floor", "ceil"):
        value = values.real(value, f"the argument of '{name}'")
    charge(10)
    with np.errstate(all="ignore"):
        if not np.isfinite(result := getattr(np, name)(np.asarray(value))):
            raise QSOError(f"'{name}' has no finite value at {value}")
    return result.item()


def _apply_promoted(symbol: str, *operands: Value) -> Value:
    """Apply an operator as a function, whose arguments are `int` or `float` of no stated width."""
    plain = (x if isinstance(x, Symbolic) else tabulate(lambda y: +y, x) for x in operands)
    return binary(symbol, *plain)


def _rotate_bits(direction: int, value: Value, distance: Value) -> Word:
    if (pattern := values.bit_pattern(value)) is None or not pattern.is_fixed:
        raise QSOError(f"only bits and a uint of stated width rotate, not {values.kind_of(value)}")
    cut = -direction * values.integer(distance, "a rotation's distance") % max(len(pattern.bits), 1)
    return replace(pattern, bits=pattern.bits[cut:] + pattern.bits[:cut])


def _popcount(value: Any) -> int:
    if not isinstance(value, int) or value < 0:
        raise QSOError("'popcount' takes bits or an integer that is not negative")
    return with_type(value.bit_count(), UINT)


_WHOLE = ("abs", "sign")
_ELEMENTARY = "sin cos tan arcsin arccos arctan exp log floor real imag abs sign"
_RENAMED = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "ln": "log", "ceiling": "ceil"}
_UNARY: dict[str, Callable[..., Value]] = {
    **{name: partial(_elementary, name) for name in _ELEMENTARY.split()},
    **{name: partial(_elementary, known) for name, known in _RENAMED.items()},
    "conj": partial(_elementary, "conjugate"),
    "sqrt": lambda x: binary("**", x, 0.5),
    "popcount": partial(tabulate, _popcount),
}
_BINARY: dict[str, Callable[..., Value]] = {
    "mod": partial(_apply_promoted, "%"),
    "_pow": partial(_apply_promoted, "**"),
    "rotl": partial(_rotate_bits, 1),
    "rotr": partial(_rotate_bits, -1),
}
