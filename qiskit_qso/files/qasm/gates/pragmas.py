"""Braket's pragmas, which hold its matrices and its noise."""

from __future__ import annotations

import re
from ast import literal_eval
from collections.abc import Callable, Mapping
from inspect import signature
from itertools import product
from typing import Any

import numpy as np
from qiskit.circuit import Instruction
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Pauli

from qiskit_qso.errors import QSOError

_OPERATION = re.compile(r"braket\s+(?:noise\s+(\w+)|unitary)\s*\((.*)\)([^()]+)")


def read_pragma(command: str) -> tuple[Instruction, str] | None:
    """The instruction of a pragma and the text of its operands; None if it changes nothing."""
    words = command.split()
    if words == ["braket", "verbatim"]:
        return None
    if words[:2] == ["braket", "result"]:
        raise QSOError(
            f"'#pragma {' '.join(words[:3])}' is not supported; remove it, and either measure "
            "the qubits or name the observables with --observable"
        )
    match = _OPERATION.fullmatch(command)
    if not match or match[1] not in (None, "kraus", *_CHANNELS):
        raise QSOError(f"'#pragma {command[:40]}' is not supported")
    name, arguments = match[1] or "unitary", _numbers(match[2])
    operators = _matrices(arguments) if name in ("unitary", "kraus") else _noise(name, arguments)
    width = len(operators[0]).bit_length() - 1
    # Braket's first qubit is the most significant, and Qiskit's the least.
    order = np.arange(2**width).reshape([2] * width).T.ravel()
    operators = [np.ascontiguousarray(each[np.ix_(order, order)], complex) for each in operators]
    if name != "unitary":
        return Instruction("kraus", width, 0, operators), match[3]
    if len(operators) != 1:
        raise QSOError("the pragma 'unitary' takes one matrix")
    try:
        return UnitaryGate(operators[0]), match[3]
    except ValueError:
        raise QSOError("the pragma's matrix is not unitary") from None


def _numbers(text: str) -> Any:
    try:
        return np.array(literal_eval("[" + re.sub(r"\s*im\b", "j", text) + "]"), dtype=complex)
    except (MemoryError, SyntaxError, TypeError, ValueError):
        raise QSOError("a pragma's arguments must be numbers, or matrices of one size") from None


def _matrices(array: Any) -> list[Any]:
    side = array.shape[-1]
    if array.shape[1:] != (side, side) or side < 2 or side.bit_count() != 1:
        raise QSOError("a pragma's matrices must be square, with a power of two as their size")
    return list(array)


def _noise(name: str, rates: Any) -> list[Any]:
    count = len(signature(_CHANNELS[name]).parameters)
    if rates.shape != (count,) or not all(0 <= rate.real <= 1 and not rate.imag for rate in rates):
        raise QSOError(f"the noise '{name}' takes {count} number(s) from 0 to 1")
    return _CHANNELS[name](*rates.real)


def _pauli_channel(errors: Mapping[str, float]) -> list[Any]:
    rest = 1 - sum(errors.values())
    if rest < 0 and not np.isclose(rest, 0, rtol=0, atol=np.finfo(float).eps * len(errors)):
        raise QSOError("the probabilities of the errors add up to more than 1")
    weights = {"I" * len(next(iter(errors))): max(rest, 0), **errors}
    return [np.sqrt(weight) * Pauli(label).to_matrix() for label, weight in weights.items()]


def _uniform(letters: str, width: int, probability: float) -> list[Any]:
    """With some probability, any one string of the letters but the identity."""
    labels = ["".join(each) for each in product("I" + letters, repeat=width)][1:]
    return _pauli_channel(dict.fromkeys(labels, probability / len(labels)))


def _damping(rate: float, cold: float = 1) -> list[Any]:
    """Decay towards |0⟩ with the probability `cold`, and otherwise towards |1⟩."""
    down = [np.diag([1, np.sqrt(1 - rate)]), np.diag([np.sqrt(rate)], 1)]
    up = [np.flip(each) for each in down] if cold < 1 else []
    return [np.sqrt(cold) * each for each in down] + [np.sqrt(1 - cold) * each for each in up]


_CHANNELS: dict[str, Callable[..., list[Any]]] = {
    "bit_flip": lambda p: _uniform("X", 1, p),
    "phase_flip": lambda p: _uniform("Z", 1, p),
    "depolarizing": lambda p: _uniform("XYZ", 1, p),
    "two_qubit_depolarizing": lambda p: _uniform("XYZ", 2, p),
    "two_qubit_dephasing": lambda p: _uniform("Z", 2, p),
    "pauli_channel": lambda x, y, z: _pauli_channel({"X": x, "Y": y, "Z": z}),
    "amplitude_damping": lambda rate: _damping(rate),
    "generalized_amplitude_damping": _damping,
    "phase_damping": lambda rate: [np.diag([1, np.sqrt(1 - rate)]), np.diag([0, np.sqrt(rate)])],
}
