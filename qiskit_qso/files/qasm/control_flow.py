"""Branches, loops and subroutines: run at compile time if possible, and recorded otherwise."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace

from openqasm3 import ast
from qiskit.circuit import Parameter

from qiskit_qso.circuit.size import num_iterations
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.files.qasm.classical import logic, values
from qiskit_qso.files.qasm.classical.arithmetic import Type, with_type
from qiskit_qso.files.qasm.classical.casts import cast
from qiskit_qso.files.qasm.classical.expressions import Evaluator
from qiskit_qso.files.qasm.classical.indexing import Span
from qiskit_qso.files.qasm.classical.logic import Bit, Formula
from qiskit_qso.files.qasm.classical.operators import binary
from qiskit_qso.files.qasm.classical.values import (
    OutcomeTable,
    Qubits,
    Symbolic,
    Value,
    Word,
    kind_of,
    truth,
)
from qiskit_qso.files.qasm.classical.variables import Memory, Region, Role, Scope, Variable
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.files.qasm.statements import nodes_of
from qiskit_qso.files.qasm.tape import Entry, For, If, Jump, Measure, Store, Tape, While, walk
from qiskit_qso.files.qasm.work_meter import WorkMeter
from qiskit_qso.limits import MAX_LOOP_INDEX
from qiskit_qso.tuning import STATEMENT_WORK

RunBlock = Callable[[Sequence[ast.Statement], Evaluator, int | None], None]
"""Runs some statements. Their lines count from the given line, or from the same as before."""


class _BreakError(Exception):
    """Leaves a loop that is being unrolled."""


class _ContinueError(Exception):
    """Ends an iteration of a loop that is being unrolled."""


class _JumpedError(Exception):
    """Skips the rest of a block, after a `break` or a `continue` of a loop that is recorded."""


class _ReturnError(Exception):
    """Leaves a subroutine with its value."""


@dataclass(frozen=True)
class _Frame:
    """A loop or a call in progress: its subroutine, its depth in regions, and if it is recorded."""

    subroutine: str | None
    depth: int
    is_recorded: bool = False


class ControlFlow:
    """Runs the statements that hold blocks, and those that leave them."""

    def __init__(self, tape: Tape, memory: Memory, meter: WorkMeter, run_block: RunBlock) -> None:
        self._tape, self._memory, self._meter, self._run_block = tape, memory, meter, run_block
        self._frames: list[_Frame] = []
        self._unrolled: dict[int, ast.ForInLoop] = {}
        self._num_indices = 0

    def branch(self, statement: ast.BranchingStatement, evaluator: Evaluator) -> None:
        """Run an `if`."""
        condition = truth(evaluator.value(statement.condition))
        self._choose([(condition, statement.if_block), (True, statement.else_block)], evaluator)

    def switch(self, statement: ast.SwitchStatement, evaluator: Evaluator) -> None:
        """Run a `switch` as a chain of `if` and `else`, which more tools and devices take."""
        target, arms, seen = evaluator.value(statement.target), [], set[int]()
        if not isinstance(target, int | Word | OutcomeTable | Symbolic):
            raise QSOError(f"a switch takes an integer, not {kind_of(target)}")
        for labels, block in statement.cases:
            cases = [values.integer(evaluator.value(label), "a case") for label in labels]
            for value in cases:
                if value in seen:
                    raise QSOError(f"the case {value} stands twice")
                seen.add(value)
            matches = [truth(binary("==", target, value)) for value in cases]
            arms.append((logic.combine_all("|", matches), block.statements))
        default = statement.default.statements if statement.default else []
        self._choose([*arms, (True, default)], evaluator)

    def for_loop(self, loop: ast.ForInLoop, evaluator: Evaluator, shortest_kept: int) -> None:
        """Keep a loop of at least so many iterations, unless something needs its index's value."""
        steps, kind = _loop_values(loop, evaluator), evaluator.type(loop.type)
        may_keep = num_iterations(steps) >= shortest_kept and _are_integers(steps, kind)
        if may_keep and id(loop) not in self._unrolled:
            if self._record_for_loop(loop, steps, kind, evaluator):
                return
            # The tree is held, so that no other object can take its id.
            self._unrolled[id(loop)] = loop
        meter, is_open_ended = self._meter, _may_end_early(loop.block)
        limit = meter.open_ended() if is_open_ended else meter.loop(num_iterations(steps))
        with limit, self._frame(), suppress(_BreakError):
            for value in steps:
                if not is_open_ended:
                    meter.count_iteration()
                with suppress(_ContinueError):
                    self._iteration(loop, kind, cast(value, kind), evaluator)

    def while_loop(self, loop: ast.WhileLoop, evaluator: Evaluator) -> None:
        """Unroll a loop for as long as its condition is known, and record the rest."""
        tester = replace(evaluator, may_call=False)
        with self._meter.open_ended(), self._frame(), suppress(_BreakError):
            while (condition := truth(tester.value(loop.while_condition))) is True:
                charge(STATEMENT_WORK)
                with suppress(_ContinueError):
                    self._run_block(loop.block, evaluator.nested(), None)
        if isinstance(condition, Formula):
            with self._recorded_loop(Region("while")) as body:
                # Inside the region, a variable that a later iteration might not find is refused.
                tester.value(loop.while_condition)
                self._run_block(loop.block, evaluator.nested(), None)
            if self._memory.holds_at_first(condition) and not _may_end(condition, body):
                raise QSOError("the loop never ends: nothing in it changes its condition")
            self._tape.add(While(condition, body))

    def jump(self, *, leaves_loop: bool) -> None:
        """Run a `break` or a `continue`."""
        keyword = "break" if leaves_loop else "continue"
        if not self._frames or (loop := self._frames[-1]).subroutine:
            raise QSOError(f"'{keyword}' stands outside a loop")
        if loop.is_recorded:
            if leaves_loop or len(self._memory.regions) > loop.depth:
                self._tape.add(Jump(leaves_loop))
            raise _JumpedError
        for region in self._memory.regions[loop.depth :]:
            region.refuse(f"'{keyword}' from a loop that must be unrolled")
        raise _BreakError if leaves_loop else _ContinueError

    def subroutine(
        self, tree: ast.SubroutineDefinition, evaluator: Evaluator, line: int
    ) -> Callable[[list[Value]], Value]:
        """A function that inlines a subroutine for some arguments, and gives its value."""
        name = tree.name.name
        self._meter.define(tree)

        def call(arguments: list[Value]) -> Value:
            self._meter.require_call(name)
            recurs = any(frame.subroutine == name for frame in self._frames)
            inner = replace(evaluator, scope=self._bind_arguments(tree, arguments, evaluator))
            result = None
            try:
                with self._meter.open_ended() if recurs else nullcontext(), self._frame(name):
                    self._run_block(tree.body, inner, line)
            except _ReturnError as returned:
                (result,) = returned.args
            if tree.return_type is None:
                return None
            if result is None:
                raise QSOError(f"the subroutine '{name}' returns no value")
            return cast(result, inner.type(tree.return_type))

        return call

    def leave(self, value: Value) -> None:
        """Run a `return`."""
        call = next(frame for frame in reversed(self._frames) if frame.subroutine)
        for region in self._memory.regions[call.depth :]:
            region.refuse("'return'")
        raise _ReturnError(value)

    def _choose(self, arms: list[tuple[Bit, list[ast.Statement]]], evaluator: Evaluator) -> None:
        """Run the first block whose condition holds. The last condition is true."""
        arms = [(self._memory.fold_condition(condition), block) for condition, block in arms]
        arms = [arm for arm in arms if arm[0] is not False]
        arms = arms[: 1 + next(at for at, (condition, _) in enumerate(arms) if condition is True)]
        if len(arms) == 1:
            self._run_block(arms[0][1], evaluator.nested(), None)
            return
        start, bodies, regions, goes_on = self._memory.clock, [], [], False
        for condition, block in arms:
            with self._memory.inside(Region("if")) as region, self._tape.record_into([]) as body:
                charge(STATEMENT_WORK)
                with suppress(_JumpedError):
                    self._run_block(block, evaluator.nested(), None)
                    goes_on = True
            bodies.append((condition, body))
            regions.append((condition, region))
        self._memory.merge(regions, start)
        rest: list[Entry] = []
        for condition, body in reversed(bodies):
            if isinstance(condition, bool):
                rest = body
            elif body or rest:
                rest = [If(condition, body, rest)]
        for entry in rest:
            self._tape.add(entry)
        if not goes_on:
            raise _JumpedError

    def _record_for_loop(
        self, loop: ast.ForInLoop, steps: range | tuple[int, ...], kind: Type, outer: Evaluator
    ) -> bool:
        """Record a loop with a parameter as its index, and say whether that was possible."""
        charge(2 * STATEMENT_WORK)
        self._num_indices += 1
        index, length = Parameter(f"_index_{self._num_indices}"), self._tape.length
        bounds = tuple(with_type(end(_extremes(steps)), kind) for end in (min, max))
        try:
            with self._recorded_loop(Region("for", index)) as body:
                self._iteration(loop, kind, Symbolic(index, bounds, frozenset([index])), outer)
        except values.MustUnrollError as error:
            if index not in error.args[0]:
                raise
            self._tape.length = length
            return False
        if body:
            plain = steps if isinstance(steps, range) else tuple(map(int, steps))
            self._tape.add(For(plain, index, body))
        return True

    def _iteration(self, loop: ast.ForInLoop, kind: Type, value: Value, outer: Evaluator) -> None:
        charge(STATEMENT_WORK)
        inner = outer.nested()
        inner.scope.declare(self._memory.variable(loop.identifier.name, kind, value))
        self._run_block(loop.block, inner, None)

    def _bind_arguments(
        self, tree: ast.SubroutineDefinition, given: list[Value], evaluator: Evaluator
    ) -> Scope:
        """Make the scope of a call, with qubits passed by reference and all else by value."""
        scope, name = Scope(evaluator.scope, owner="def"), tree.name.name
        if len(given) != len(tree.arguments):
            raise QSOError(f"'{name}' takes {len(tree.arguments)} argument(s), not {len(given)}")
        inner = replace(evaluator, scope=scope)
        for argument, value in zip(tree.arguments, given, strict=True):
            own = argument.name.name
            if isinstance(argument, ast.QuantumArgument):
                size = inner.size(argument.size)
                if not isinstance(value, Qubits) or len(value.indices) != size:
                    raise QSOError(f"the argument '{own}' of '{name}' must be {size} qubit(s)")
                scope.declare(Variable(own, Role.FIXED, value))
            elif isinstance(argument.type, ast.ArrayReferenceType):
                scope.declare(_array_argument(argument, value))
            else:
                kind = inner.type(argument.type)
                scope.declare(self._memory.variable(own, kind, cast(value, kind)))
        return scope

    @contextmanager
    def _frame(self, subroutine: str | None = None, *, is_recorded: bool = False) -> Iterator[None]:
        self._frames.append(_Frame(subroutine, len(self._memory.regions), is_recorded))
        try:
            yield
        finally:
            self._frames.pop()

    @contextmanager
    def _recorded_loop(self, region: Region) -> Iterator[list[Entry]]:
        with (
            self._memory.inside(region),
            self._frame(is_recorded=True),
            self._tape.record_into([]) as body,
            suppress(_JumpedError),
        ):
            yield body


def _loop_values(loop: ast.ForInLoop, evaluator: Evaluator) -> range | tuple[Value, ...]:
    """What the index of a loop runs through."""
    steps = evaluator.value(loop.set_declaration)
    if isinstance(steps, Span):
        if steps.start is None or steps.end is None:
            raise QSOError("the range of a loop needs both its ends")
        if max(map(abs, (steps.start, steps.step, steps.end))) >= MAX_LOOP_INDEX:
            raise TooLargeError("the range of a loop must lie within ±2**62")
        return steps.between(steps.start, steps.end)
    if isinstance(steps, Word):
        return tuple(Word((bit,)) for bit in steps.bits)
    if not isinstance(steps, tuple):
        raise QSOError(f"a loop cannot run through {kind_of(steps)}")
    return steps


def _may_end_early(body: Sequence[ast.Statement]) -> bool:
    return any(isinstance(n, ast.BreakStatement | ast.ReturnStatement) for n in nodes_of(body))


def _may_end(condition: Formula, body: list[Entry]) -> bool:
    """Whether the recorded body of a `while` has a `break`, or writes a bit of its condition."""
    return any(
        entry.clbit in condition.clbits
        if isinstance(entry, Measure | Store)
        else entry == Jump(True)
        for entry, _ in walk(body)
    )


def _extremes(steps: range | tuple[Value, ...]) -> tuple[Value, ...]:
    return (steps[0], steps[-1]) if isinstance(steps, range) else steps


def _are_integers(steps: range | tuple[Value, ...], kind: Type) -> bool:
    """Whether a loop's values are integers that its index holds unchanged."""
    return kind.keyword in ("int", "uint") and all(
        isinstance(x, int) and values.number(cast(x, kind)) == x for x in _extremes(steps)
    )


def _array_argument(argument: ast.ClassicalArgument, value: Value) -> Variable:
    """Pass an array as a copy, which is as good as a reference as long as it is only read."""
    if not isinstance(value, tuple):
        raise QSOError(f"the argument '{argument.name.name}' must be an array")
    if argument.access is ast.AccessControl.mutable:
        raise QSOError("'mutable array' is not supported")
    return Variable(argument.name.name, Role.FIXED, value)
