"""One term of an observable, from its label and its coefficient as they are written."""

from __future__ import annotations

import re
from cmath import isfinite
from collections.abc import Sequence
from typing import NamedTuple

from qiskit_qso.files.literals import NUMBER, LineError

_FACTOR = r"(?:Pauli)?[IXYZxyz](?:_?[0-9]+|\([0-9]+\))"
_SPARSE = rf"{_FACTOR}(?:[\s*@]*{_FACTOR})*"
_PLACED = r"[IXYZ]+@[0-9]+(?:-[0-9]+)?(?:,[0-9]+(?:-[0-9]+)?)*"
LABEL = rf"(?:{_PLACED}|{_SPARSE}|\({_SPARSE}\)|\[\s*(?:{_SPARSE}\s*)?\]|[IXYZixyz]+)"
"""ZZ@0,1, or Z0 Z1 as OpenFermion and PennyLane write it, or a letter for each qubit."""

_LETTERS = frozenset("IXYZ01+-rl")


class ObservableTerm(NamedTuple):
    """One term of an observable, as `SparseObservable.from_sparse_list` takes it."""

    letters: str
    qubits: Sequence[int]
    coefficient: complex


def read_term(label: str, coefficient: complex, width: int, line: int) -> ObservableTerm:
    """The term of a label. A digit in it is always a qubit's number, and never a projector."""
    if not re.fullmatch(LABEL, label := label.strip() or "I"):
        raise LineError(line, f"'{label[:40]}' is no label, such as ZIX or Z2 X0")
    letters, at, places = label.partition("@")
    if at and letters.isalpha():
        ranges = [[_index(end, line) for end in part.split("-")] for part in places.split(",")]
        qubits = [q for ends in ranges for q in range(ends[0], min(ends[-1], width + ends[0]) + 1)]
    elif not label.isalpha():
        factors = re.findall(r"([IXYZ])[_(]?([0-9]+)", label.upper())
        letters, qubits = "".join(f[0] for f in factors), [_index(f[1], line) for f in factors]
    elif len(label) == width or label == "I":
        letters, qubits = label.upper()[::-1], list(range(len(label)))
    else:
        cause = f"'{label[:40]}' has {len(label)} letter(s), but the circuit has {width} qubit(s)"
        raise LineError(line, cause)
    return make_term(letters, qubits, coefficient, width, line)


def make_term(
    letters: str, qubits: Sequence[int], coefficient: complex, width: int, line: int
) -> ObservableTerm:
    """Make a term without its identities, or refuse one that does not fit the circuit."""
    if unknown := set(letters) - _LETTERS:
        raise LineError(line, f"'{min(unknown)}' is none of the letters I X Y Z 0 1 + - r l")
    if not len(letters) == len(qubits) == len(set(qubits)):
        raise LineError(line, "each letter of a term needs a qubit of its own")
    if outside := [qubit for qubit in qubits if not 0 <= qubit < width]:
        raise LineError(line, f"there is no qubit {outside[0]}; the circuit has 0 to {width - 1}")
    if not isfinite(coefficient):
        raise LineError(line, "the coefficient is too large")
    kept = [qubit for letter, qubit in zip(letters, qubits, strict=True) if letter != "I"]
    return ObservableTerm(letters.replace("I", ""), kept, coefficient)


def read_coefficient(text: str, line: int) -> complex:
    """A number as Python writes it, or with a decimal comma where that cannot group thousands."""
    plain = "".join(text.split()).strip("()")
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", plain):
        raise LineError(line, f"the comma in {plain} may group thousands; write a point, or none")
    if not re.fullmatch(NUMBER, plain := plain.replace(",", ".")):
        raise LineError(line, f"'{text[:40]}' is no number")
    return complex(plain)


def _index(digits: str, line: int) -> int:
    if len(digits) > 9:
        raise LineError(line, f"there is no qubit {digits[:20]}")
    return int(digits)
