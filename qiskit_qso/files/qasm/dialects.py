"""Which tool's conventions a program follows, where the tools differ."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from qiskit_qso.files.qasm.gates.libraries import (
    BRAKET,
    BRAKET_IONQ,
    HQSLIB1,
    QELIB1,
    QISKIT,
    STDGATES,
    LibraryGate,
)
from qiskit_qso.files.qasm.source_text import SourceText

_CALLED = re.compile(r"(?:^|[;{}@\n])[ \t]*(\w+)\b(?=\s*\(|\s+[\w$])")
_BRAKET_PRAGMA = re.compile(r"\bpragma\s+braket\b")
_BRAKET_OPENING = re.compile(
    r"\s*(?:input float \w+;\s*)*bit\[\d+\] b;\s*(?:qubit\[\d+\] q;|[^;]*\$)"
)
"""The declarations of every program that Braket's SDK writes, unless it has a pragma."""

_BRAKET_SYMPY = re.compile(r"\s*input float(?!.*\bu?int\b)", re.DOTALL)
"""The SDK prints angles with free parameters by SymPy, whose `1/2` is a half."""

_PYTKET_WORD_SIZE = 64


@dataclass(frozen=True)
class Dialect:
    """The gates and the rules of arithmetic of the tool that wrote a program.

    Attributes:
        gates: The gates that a program may use without a definition.
        divides_as_reals: Whether `1/2` is a half.
        word_size: A register in an expression has at least so many bits.
        knows_phase_of_u: False if the program might be Braket's, whose `U` has another phase.
        may_be_version_2: Whether only the failure of version 2 speaks for version 3.
    """

    gates: Mapping[str, LibraryGate]
    divides_as_reals: bool = False
    word_size: int = 0
    knows_phase_of_u: bool = True
    may_be_version_2: bool = False


def detect_dialect(program: SourceText, own: Collection[str]) -> Dialect:
    """Tell a program's dialect. `own` names the gates and subroutines that it defines."""

    def without_own(gates: Mapping[str, LibraryGate]) -> dict[str, LibraryGate]:
        return {name: gate for name, gate in gates.items() if name not in own}

    if program.version == 2:
        gates = HQSLIB1 if "hqslib1" in program.libraries else QELIB1
        return Dialect(without_own(gates), divides_as_reals=True, word_size=_PYTKET_WORD_SIZE)
    standard = without_own(STDGATES | BRAKET)
    if "qelib1" in program.libraries:
        return Dialect(without_own(QELIB1) | standard)
    if program.libraries:
        return Dialect(standard)
    # Braket includes nothing, whereas the specification then knows no gate but U.
    called = set(_CALLED.findall(program.text)).difference(own)
    calls_library = not called.isdisjoint(QISKIT)
    opens_as_braket = not own and _BRAKET_OPENING.match(program.text) is not None
    if (
        not called.isdisjoint(BRAKET | BRAKET_IONQ)
        or _BRAKET_PRAGMA.search(program.text)
        or (opens_as_braket and calls_library)
    ):
        gates = standard | without_own(BRAKET_IONQ) | {"U": QISKIT["u"]}
        return Dialect(gates, divides_as_reals=_BRAKET_SYMPY.match(program.text) is not None)
    return Dialect(standard, knows_phase_of_u=not opens_as_braket)
