"""The limits on unrolling and inlining, applied early so that a huge program is refused quickly."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from openqasm3 import ast

from qiskit_qso.circuit.size import require_length, too_long
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_OPERATIONS
from qiskit_qso.qasm.statements import nodes_of
from qiskit_qso.qasm.tape import Tape

_MAX_STATEMENTS = 2 * MAX_OPERATIONS
"""Room for a classical statement beside each operation."""

_MAX_OPEN_ENDED = 100_000
"""Statements in recursion and in loops of unknown length. An endless one takes a few seconds."""

_SAMPLE = 20_000
"""The work after which the length of a loop is extrapolated: about a second."""


@dataclass
class _Progress:
    """A loop that is being unrolled: its iterations, and how many of them have begun."""

    total: int
    begun: int = 0


class Budget:
    """Counts the statements that are run and the operations that they record."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._statements = self._open_ended = self._open_ended_depth = 0
        self._loops: list[_Progress] = []
        self._start = 0, 0
        self._inlined: dict[str, int] = {}

    def count_statement(self) -> None:
        """Take note of one more statement, or of one more iteration."""
        self._statements += 1
        self._open_ended += self._open_ended_depth > 0
        if self._statements > _MAX_STATEMENTS:
            raise TooLargeError(f"the program runs over {_MAX_STATEMENTS:,} statements")
        if self._open_ended > _MAX_OPEN_ENDED:
            raise TooLargeError(
                f"recursion and loops of unknown length run over {_MAX_OPEN_ENDED:,} statements"
            )

    @contextmanager
    def open_ended(self) -> Iterator[None]:
        """Enter a recursive call, or a loop whose length is not known in advance."""
        self._open_ended_depth += 1
        try:
            yield
        finally:
            self._open_ended_depth -= 1

    @contextmanager
    def loop(self, iterations: int) -> Iterator[None]:
        """Enter a loop of known length."""
        require_length(iterations, "the loop")
        if not self._loops:
            self._start = self._statements, self._tape.length
        self._loops.append(_Progress(iterations))
        try:
            yield
        finally:
            self._loops.pop()

    def count_iteration(self) -> None:
        """Refuse the outermost loop if, at its pace so far, it would pass the limit."""
        work = max(self._statements - self._start[0], self._tape.length - self._start[1])
        self._loops[-1].begun += 1
        if work > _SAMPLE:
            done = 1.0
            for loop in reversed(self._loops):
                done = (loop.begun - 1 + done) / loop.total
            if work > done * MAX_OPERATIONS:
                raise TooLargeError(too_long("the loop"))

    def define(self, tree: ast.SubroutineDefinition) -> None:
        """Note how many calls a subroutine inlines to, with every branch counted."""
        calls = (node for node in nodes_of(tree.body) if isinstance(node, ast.FunctionCall))
        self._inlined[tree.name.name] = 1 + sum(self._inlined.get(c.name.name, 0) for c in calls)

    def require_call(self, name: str) -> None:
        """Refuse a subroutine whose calls alone are past the limit."""
        require_length(self._inlined[name], f"the subroutine '{name}'")
