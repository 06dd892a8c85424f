"""An observable as plain text: a table of coefficients and labels, or a sum of terms."""

from __future__ import annotations

import re
from collections.abc import Iterator

from qiskit_qso.files.literals import NUMBER, LineError
from qiskit_qso.files.terms import LABEL, ObservableTerm, read_coefficient, read_term

_COEFFICIENT = rf"(?:\(\s*{NUMBER}\s*\)|{NUMBER})"
# A sign goes to the number if it can, since -1+2j is not -(1+2j).
_SUMMAND = re.compile(
    rf"\s*(?P<sign>[+-]??)\s*(?:(?P<number>{_COEFFICIENT})(?:\s*\*\s*|\s+|(?=[IXYZ\[])))?"
    rf"(?P<label>{LABEL})\s*(?=[+-]|$)"
)
_CELL = rf"(?:[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?|{_COEFFICIENT})"
_ROWS = [
    re.compile(gap.join([f"(?P<number>{number})", f"(?P<label>{LABEL})"][::order]))
    # A number has a decimal comma only where no comma parts the columns.
    for number, gap in ((_COEFFICIENT, r"\s*,\s*"), (_CELL, r"(?:\s*[;:|]\s*|\s+)"))
    for order in (1, -1)
]
_HEADER = re.compile(r"(?i)coef|pauli|label|term|weight|operator|^sep=")
_EDGES = " \t,;|"


def terms_in_lines(text: str, width: int) -> Iterator[ObservableTerm]:
    """The terms of all lines. Comments are skipped, and so are headers above the first term."""
    has_begun = False
    for number, line in enumerate(text.split("\n"), 1):
        line = re.sub(r"(#|//).*|[\"']", "", line)
        if not (bare := line.strip().strip(_EDGES)):
            continue
        if not has_begun and _HEADER.search(bare) and not re.search(r"\d|\b[IXYZ]+\b", bare):
            continue
        has_begun = True
        # Only a row of a table has empty cells, and there no coefficient may be missing.
        is_row = bare != line.strip(" ")
        found = (summands := _sum(bare, is_row)) or _row(bare)
        if not found:
            cause = "expected a coefficient and a label, such as 0.5 ZIX or 0.5 Z2 X0, not"
            raise LineError(number, f"{cause} '{line.strip()[:60]}'")
        if not summands and re.fullmatch(r"\(\s*[0-9.]+\s*\)", found[0][1]):
            raise LineError(number, f"in a table {found[0][1]} may be negative; write its sign")
        for sign, coefficient, label in found:
            yield read_term(label, sign * read_coefficient(coefficient, number), width, number)


def _sum(line: str, is_row: bool) -> list[tuple[int, str, str]]:
    """The sign, coefficient and label of each summand; none unless they make up the line."""
    line, found, start = line.removesuffix("+"), [], 0
    while start < len(line):
        match = _SUMMAND.match(line, start)
        if not match or (not match["number"] and (is_row or not match["label"].strip("[ ]"))):
            return []
        found.append((-1 if match["sign"] == "-" else 1, match["number"] or "1", match["label"]))
        start = match.end()
    return found


def _row(line: str) -> list[tuple[int, str, str]]:
    matches = (pattern.fullmatch(line) for pattern in _ROWS)
    return [(1, match["number"], match["label"]) for match in matches if match][:1]
