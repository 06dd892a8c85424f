"""What a program declares, and whether it is within the limits, from its text alone.

Qiskit's loader allocates every register and may write out every definition, so this comes first.
What depends on constants, loops or subroutines is left to the interpreter.
"""

from __future__ import annotations

import re
from itertools import accumulate
from typing import NamedTuple

from qiskit_qso.circuit.size import require_length, require_nesting, require_width
from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.source_text import SourceText
from qiskit_qso.limits import MAX_DEFINITIONS, MAX_NESTING
from qiskit_qso.tuning import BITS_PER_OPERATION

_STATEMENT = re.compile(r"([^\s;{}][^;{}]*|)([;{}])")
_DEFINITION = re.compile(r"(?:gate|opaque)\s+(\w+)")
_SUBROUTINE = re.compile(r"def\s+(\w+)")
_REGISTER = re.compile(r"([qc])reg\s+(\w+)\s*(?:\[([^\]]*)\])?")
_ARRAY = re.compile(r"(qu|)bit\b\s*(?:\[([^\]]*)\])?\s*(\w+)")
_BARE_NAME = re.compile(r"\b[^\W\d]\w*\b(?!\s*\[)")
_PHYSICAL = re.compile(r"\$(\d+)")
_LONG_INDEX = re.compile(r"\[\s*\d{20}")
"""Past 64 bits, which makes Qiskit's parser panic."""


class _GateSize(NamedTuple):
    length: int = 1
    nesting: int = 0


class Outline:
    """What a program declares, checked against the limits in one pass. A loop counts once.

    Attributes:
        gates: The gates that it defines.
        subroutines: The names of its subroutines.
        registers: For each of its registers, whether it is quantum, and its size.
    """

    def __init__(self, program: SourceText) -> None:
        self.gates: dict[str, _GateSize] = {}
        self.subroutines: set[str] = set()
        self.registers: dict[str, tuple[bool, int]] = {}
        self._widths = {True: 0, False: 0}
        self._depth = self._length = 0
        self._defining: str | None = None
        self._body = _GateSize(0)
        offset = 0
        try:
            for match in _STATEMENT.finditer(program.text + ";"):
                offset = match.start()
                self._add(match[1], match[2])
        except QSOError as error:
            raise program.refusal(program.line_at(offset), error) from None

    def _add(self, statement: str, end: str) -> None:
        if _LONG_INDEX.search(statement):
            raise QSOError("a size or an index has over 19 digits")
        if statement.count("(") > MAX_NESTING:
            levels = accumulate(1 if sign == "(" else -1 for sign in re.findall("[()]", statement))
            require_nesting(max(levels), "an expression")
        if end == "{" and (definition := _DEFINITION.match(statement)):
            self._defining, self._body = definition[1], _GateSize(0)
        elif end == "{" and (subroutine := _SUBROUTINE.match(statement)):
            self.subroutines.add(subroutine[1])
        elif register := _REGISTER.match(statement):
            self._declare(register[2], register[1] == "q", register[3])
        elif not self._depth and (array := _ARRAY.match(statement)):
            self._declare(array[3], bool(array[1]), array[2])
        elif statement:
            self._add_call(statement)
        if end == "{":
            self._depth += 1
            require_nesting(self._depth)
        elif end == "}":
            self._depth -= 1
            self._end_definition()

    def _declare(self, name: str, is_quantum: bool, size: str | None) -> None:
        count = _literal(size or "1")
        self.registers[name] = is_quantum, count
        self._widths[is_quantum] += count
        require_width(self._widths[True], self._widths[False])

    def _add_call(self, statement: str) -> None:
        names = _BARE_NAME.findall(statement)
        gate = max((self.gates[name] for name in names if name in self.gates), default=_GateSize())
        if self._defining:
            length, nesting = self._body
            self._body = _GateSize(length + gate.length, max(nesting, gate.nesting))
            require_length(self._body.length, f"the gate '{self._defining}'")
            return
        for number in _PHYSICAL.findall(statement):
            require_width(_literal(number) + 1, 0)
        whole = [self.registers[name] for name in names if name in self.registers]
        targets = [size for is_quantum, size in whole if is_quantum and "barrier" not in names]
        listed = sum(size for _, size in whole) - sum(targets)
        self._length += gate.length * max(targets, default=1) + listed // BITS_PER_OPERATION
        require_length(self._length)

    def _end_definition(self) -> None:
        if name := self._defining:
            self.gates[name] = _GateSize(max(1, self._body.length), self._body.nesting + 1)
            self._defining = None
            require_nesting(self.gates[name].nesting, f"the gate '{name}'")
            if len(self.gates) > MAX_DEFINITIONS:
                raise QSOError(f"the program defines over {MAX_DEFINITIONS:,} gates")


def _literal(size: str) -> int:
    """Give a size that is written as a number. Any other counts as zero, and is checked later."""
    if len(size := size.strip()) > 200:
        raise QSOError("a size is written with over 200 characters")
    return int(size) if size.isdecimal() else 0
