"""The values of a split's parts: as JSON, as Python prints them, or one part to a line."""

from __future__ import annotations

from itertools import groupby
from typing import Any

from qiskit_qso.errors import QSOError
from qiskit_qso.files.literals import LineError, Literal, parse_literals
from qiskit_qso.files.terms import read_coefficient
from qiskit_qso.files.text import decode_text


def parse_expectations(data: bytes, name: str, num_parts: int) -> list[Any]:
    """Read a list of values for each part. One with a single observable may have just a number."""
    try:
        found = parse_literals(decode_text(data).replace("\u2212", "-"))
        if all(isinstance(item.value, complex) for item in found):
            lines = groupby(found, key=lambda item: item.line)
            return [[item.value for item in items] for _, items in lines]
        parts = list(map(_plain, found))
    except LineError as error:
        raise QSOError(f"{name}: {error}") from None
    if len(parts) == 1 and isinstance(whole := parts[0], list):
        # One part's own list of several numbers, as on a line of its own, is no list of parts.
        is_one_part = num_parts == 1 and whole and not any(isinstance(e, list) for e in whole)
        parts = parts if is_one_part else whole
    return [part if isinstance(part, list) else [part] for part in parts]


def _plain(item: Literal) -> Any:
    if isinstance(item.value, dict):
        raise LineError(item.line, "expected a list of values for each part, not a dictionary")
    if isinstance(item.value, list):
        return list(map(_plain, item.value))
    return read_coefficient(item.value, item.line) if isinstance(item.value, str) else item.value
