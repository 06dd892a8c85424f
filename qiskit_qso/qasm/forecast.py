"""How many statements a loop or a subroutine unrolls to, estimated without unrolling it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from openqasm3 import ast

from qiskit_qso.errors import QSOError
from qiskit_qso.model.extent import num_iterations
from qiskit_qso.qasm.classical.expressions import Evaluator
from qiskit_qso.qasm.classical.indexing import Span
from qiskit_qso.qasm.classical.values import MustUnrollError, Value, Word, kind_of
from qiskit_qso.qasm.classical.variables import Role, Variable
from qiskit_qso.qasm.statements import nodes_of


def loop_values(loop: ast.ForInLoop, evaluator: Evaluator) -> range | tuple[Value, ...]:
    """What the index of a loop runs through."""
    values = evaluator.value(loop.set_declaration)
    if isinstance(values, Span):
        if values.start is None or values.end is None:
            raise QSOError("the range of a loop needs both its ends")
        return values.between(values.start, values.end)
    if isinstance(values, Word):
        return tuple(Word((bit,)) for bit in values.bits)
    if not isinstance(values, tuple):
        raise QSOError(f"a loop cannot run through {kind_of(values)}")
    return values


def may_end_early(body: Sequence[ast.Statement]) -> bool:
    """Whether a loop's body may leave the loop."""
    return any(isinstance(n, ast.BreakStatement | ast.ReturnStatement) for n in nodes_of(body))


def forecast_loop(
    loop: ast.ForInLoop,
    values: range | tuple[Value, ...],
    evaluator: Evaluator,
    subroutines: Mapping[str, int],
) -> int:
    """The middle turn stands for all, which is exact if inner ranges are linear in the index."""
    if not (turns := num_iterations(values)):
        return 1
    inner = evaluator.nested()
    inner.scope.declare(Variable(loop.identifier.name, Role.CONSTANT, values[(turns - 1) // 2]))
    turn = max(1, forecast(loop.block, inner, subroutines))
    return turn if may_end_early(loop.block) else turns * turn


def forecast(
    body: Sequence[ast.Statement], evaluator: Evaluator, subroutines: Mapping[str, int]
) -> int:
    """The statements that a block surely runs, given those of each subroutine."""
    pure, total = replace(evaluator, may_call=False), 0
    for statement in body:
        if isinstance(statement, ast.ForInLoop):
            total += _inner_loop(statement, pure, subroutines)
        elif isinstance(statement, ast.BranchingStatement | ast.WhileLoop | ast.SwitchStatement):
            total += 1
            if any(isinstance(node, _JUMPS) for node in nodes_of(statement)):
                break
        else:
            calls = (n.name.name for n in nodes_of(statement) if isinstance(n, _CALLS))
            total += max(1, sum(subroutines.get(name, 0) for name in calls))
    return total


_JUMPS = ast.BreakStatement | ast.ContinueStatement | ast.ReturnStatement
_CALLS = ast.FunctionCall | ast.QuantumGate


def _inner_loop(loop: ast.ForInLoop, evaluator: Evaluator, subroutines: Mapping[str, int]) -> int:
    try:
        values = loop_values(loop, evaluator)
    except (ArithmeticError, MustUnrollError, QSOError, ValueError):
        return 1
    return forecast_loop(loop, values if _is_unrolled(loop) else values[:1], evaluator, subroutines)


def _is_unrolled(loop: ast.ForInLoop) -> bool:
    """Whether the loop's index stands in an index or a range."""
    brackets: list[Any] = [
        node
        for node in nodes_of(loop.block)
        if isinstance(node, ast.IndexedIdentifier | ast.IndexExpression | ast.RangeDefinition)
    ]
    return loop.identifier in nodes_of(brackets)
