"""The limits on unrolling and inlining, applied early so that a huge program is refused quickly."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from openqasm3 import ast

from qiskit_qso.circuit.size import require_length
from qiskit_qso.errors import TooLargeError
from qiskit_qso.files.qasm.classical.work import METER
from qiskit_qso.files.qasm.statements import nodes_of
from qiskit_qso.files.qasm.tape import Tape
from qiskit_qso.limits import MAX_OPEN_ENDED_WORK, MAX_QASM_WORK
from qiskit_qso.tuning import LOOP_SAMPLE_WORK


@dataclass
class _Progress:
    """A loop that is being unrolled: its iterations, and how many of them have begun."""

    total: int
    begun: int = 0


class WorkMeter:
    """Counts the reader's work and the operations that it records."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._work = self._open_ended = self._open_ended_depth = 0
        self._loops: list[_Progress] = []
        self._start = 0, 0
        self._inlined: dict[str, int] = {}

    @contextmanager
    def metering(self) -> Iterator[None]:
        """Count all work that is charged meanwhile."""
        token = METER.set(self._spend)
        try:
            yield
        finally:
            METER.reset(token)

    def _spend(self, units: int) -> None:
        self._work += units
        if self._open_ended_depth:
            self._open_ended += units
            if self._open_ended > MAX_OPEN_ENDED_WORK:
                raise TooLargeError("recursion or a loop of unknown length takes too much work")
        if self._work > MAX_QASM_WORK:
            raise TooLargeError("evaluating the program takes too much work")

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
            self._start = self._work, self._tape.length
        self._loops.append(_Progress(iterations))
        try:
            yield
        finally:
            self._loops.pop()

    def count_iteration(self) -> None:
        """Refuse the outermost loop if, at its pace so far, it would exceed the limit."""
        work, length = self._work - self._start[0], self._tape.length - self._start[1]
        self._loops[-1].begun += 1
        if work > LOOP_SAMPLE_WORK:
            done = 1.0
            for loop in reversed(self._loops):
                done = (loop.begun - 1 + done) / loop.total
            require_length(int(length / done), "the loop")
            if work > done * MAX_QASM_WORK:
                raise TooLargeError("unrolling the loop takes too much work")

    def define(self, tree: ast.SubroutineDefinition) -> None:
        """Note how many calls a subroutine inlines to, with every branch counted."""
        calls = (node for node in nodes_of(tree.body) if isinstance(node, ast.FunctionCall))
        self._inlined[tree.name.name] = 1 + sum(self._inlined.get(c.name.name, 0) for c in calls)

    def require_call(self, name: str) -> None:
        """Refuse a subroutine whose calls alone are past the limit."""
        require_length(self._inlined[name], f"the subroutine '{name}'")
