"""Files of observables: read from plain text, JSON or what Python prints, and written as JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qso.errors import QSOError
from qiskit_qso.files.literals import NUMBER, LineError, Literal, parse_literals
from qiskit_qso.files.term_lines import terms_in_lines
from qiskit_qso.files.terms import ObservableTerm, make_term, read_coefficient, read_term
from qiskit_qso.files.text import decode_text

_TYPOGRAPHY = str.maketrans("\u2212\u2013\u201c\u201d\u2018\u2019", "--\"\"''")
"""What a word processor makes of minus signs and quotes."""

_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
"""What is left of Markdown around pasted text."""

_LABEL_KEYS, _COEFFICIENT_KEYS = {"label", "pauli", "term"}, {"coeff", "coefficient", "weight"}


def parse_observables(data: bytes, name: str, num_qubits: int) -> list[SparseObservable]:
    """The observables in a file. Only a list of lists, or of dictionaries, holds several."""
    text = _FENCE.sub("", decode_text(data).translate(_TYPOGRAPHY))
    try:
        if _is_bracketed(text):
            sums = _sums(parse_literals(text), num_qubits)
        else:
            sums = [list(terms_in_lines(text, num_qubits))]
    except LineError as error:
        raise QSOError(f"{name}: {error}") from None
    if not all(sums):
        raise QSOError(f"{name} holds {'an observable with ' * (len(sums) > 1)}no terms")
    return [SparseObservable.from_sparse_list(terms, num_qubits) for terms in sums]


def observables_json(observables: Iterable[SparsePauliOp]) -> bytes:
    """A list of observables, each a list of labels with their coefficients."""
    sums = ([[label, json_number(c)] for label, c in each.to_list()] for each in observables)
    return ("[\n" + ",\n".join(f"  {json.dumps(terms)}" for terms in sums) + "\n]\n").encode()


def json_number(value: complex) -> float | str:
    """A number for JSON: a float, or else the string that Python's `complex` reads."""
    return str(complex(value)).strip("()") if value.imag else float(value.real)


def _is_bracketed(text: str) -> bool:
    """Whether a text is JSON or Python. Plain text may open with a bracket, but has no quotes."""
    code = re.sub(r"(#|//).*", "", text).lstrip()
    return code.startswith(("[", "{", "(")) and ('"' in code or "'" in code)


def _sums(found: list[Literal], width: int) -> list[list[ObservableTerm]]:
    whole = found[0] if len(found) == 1 else Literal(found, 1)
    if _is_term(whole):
        return [[_term(whole, width)]]
    if isinstance(whole.value, list) and whole.value and not any(map(_is_term, whole.value)):
        return [_terms(each, width) for each in whole.value]
    return [_terms(whole, width)]


def _is_term(item: Literal) -> bool:
    if isinstance(item.value, dict):
        return not _LABEL_KEYS.isdisjoint(item.value)
    return isinstance(item.value, list) and any(isinstance(e.value, str) for e in item.value)


def _terms(item: Literal, width: int) -> list[ObservableTerm]:
    if isinstance(item.value, dict):
        pairs = item.value.items()
        return [read_term(label, _coefficient(c), width, c.line) for label, c in pairs]
    if not isinstance(item.value, list):
        raise LineError(item.line, 'expected terms, such as [["ZIX", 0.5]] or {"Z2 X0": 0.5}')
    return [_term(each, width) for each in item.value]


def _term(item: Literal, width: int) -> ObservableTerm:
    parts = item.value
    if isinstance(parts, dict) and len(parts) == 2:
        parts = [
            parts[key] for keys in (_LABEL_KEYS, _COEFFICIENT_KEYS) for key in keys & set(parts)
        ]
    match parts:
        case [Literal(str(letters)), Literal(list(qubits)), coefficient]:
            return make_term(letters, _qubits(qubits), _coefficient(coefficient), width, item.line)
        case [Literal(str(label)), coefficient] if not re.fullmatch(NUMBER, label):
            return read_term(label, _coefficient(coefficient), width, item.line)
        case [coefficient, Literal(str(label))]:
            return read_term(label, _coefficient(coefficient), width, item.line)
    raise LineError(item.line, 'expected a term, such as ["ZIX", 0.5] or ["XZ", [0, 2], 0.5]')


def _qubits(items: Sequence[Literal]) -> list[int]:
    for value, line in items:
        if not isinstance(value, complex) or value.imag or not value.real.is_integer():
            raise LineError(line, "a qubit must be a whole number")
    return [int(item.value.real) for item in items]


def _coefficient(item: Literal) -> complex:
    value: Any = item.value
    if isinstance(value, dict) and {"real"} <= set(value) <= {"real", "imag"}:
        value = [value["real"], value.get("imag", Literal(0j, item.line))]
    match value:
        case complex():
            return value
        case str():
            return read_coefficient(value, item.line)
        case [Literal(complex() as real), Literal(complex() as imaginary)]:
            return real + 1j * imaginary
    raise LineError(item.line, "a coefficient must be a number, or its real and imaginary parts")
