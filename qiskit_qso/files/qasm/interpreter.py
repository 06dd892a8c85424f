"""A partial evaluator for OpenQASM 3, and for what tools have added to version 2.

Whatever does not depend on a measurement is done at compile time. The rest goes on a tape.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from openqasm3 import ast
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from qiskit_qso.circuit.size import require_nesting
from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.assembly import assemble
from qiskit_qso.files.qasm.assignments import Assignments
from qiskit_qso.files.qasm.classical.expressions import Evaluator
from qiskit_qso.files.qasm.classical.functions import CONSTANTS
from qiskit_qso.files.qasm.classical.values import Value
from qiskit_qso.files.qasm.classical.variables import Memory, Role, Scope, Variable
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.files.qasm.control_flow import ControlFlow
from qiskit_qso.files.qasm.dialects import Dialect
from qiskit_qso.files.qasm.operations import QuantumStatements, require_duration
from qiskit_qso.files.qasm.spelling import respell_for_parser
from qiskit_qso.files.qasm.statements import ParseError, parse_program, unsupported
from qiskit_qso.files.qasm.tape import Box, Tape
from qiskit_qso.files.qasm.work_meter import WorkMeter
from qiskit_qso.tuning import MIN_KEPT_LOOP_IN_GATE, STATEMENT_WORK

_MISTAKES = (QSOError, QiskitError, ArithmeticError, TypeError, ValueError)
"""Qiskit refuses some gates and angles with Python's own classes of error."""


def interpret(version: int, dialect: Dialect, text: str) -> QuantumCircuit:
    """Evaluate a program's text into a circuit.

    Raises:
        ParseError: With the line and the cause, if it is wrong or not supported.
    """
    interpreter = _Interpreter(version, dialect)
    for line, statement in parse_program(respell_for_parser(text, version)):
        interpreter.run_outermost(statement, line)
    try:
        return assemble(interpreter.tape)
    except _MISTAKES as error:
        raise ParseError(None, _cause(error)) from None


class _Interpreter:
    def __init__(self, version: int, dialect: Dialect) -> None:
        self.tape, memory = Tape(), Memory()
        constants = {name: Variable(name, Role.CONSTANT, v) for name, v in CONSTANTS.items()}
        scope = Scope(Scope(variables=constants))
        self._subroutines: dict[str, Callable[[list[Value]], Value]] = {}
        self._global = Evaluator(
            scope, memory, dialect, self.tape.physical_qubit, self._subroutines
        )
        self._assignments = Assignments(self.tape, memory, scope, version)
        self._operations = QuantumStatements(self.tape, self._run_block)
        self._meter = WorkMeter(self.tape)
        self._flow = ControlFlow(self.tape, memory, self._meter, self._run_block)
        self._handlers: dict[type, Callable[..., None]] = {
            ast.QuantumGate: self._operations.gate,
            ast.QuantumPhase: self._operations.gate,
            ast.QuantumReset: self._operations.reset,
            ast.QuantumBarrier: self._operations.barrier,
            ast.DelayInstruction: self._operations.delay,
            ast.Pragma: self._operations.pragma,
            ast.QubitDeclaration: self._assignments.declare_qubits,
            ast.ClassicalDeclaration: self._assignments.declare,
            ast.ConstantDeclaration: self._assignments.declare_constant,
            ast.IODeclaration: self._assignments.declare_io,
            ast.AliasStatement: self._assignments.declare_alias,
            ast.BranchingStatement: self._flow.branch,
            ast.SwitchStatement: self._flow.switch,
            ast.WhileLoop: self._flow.while_loop,
            ast.Box: self._box,
        }
        self._first_line = 1
        self._depth = 0

    def run_outermost(self, statement: ast.Statement, line: int) -> None:
        self._first_line = line
        try:
            with self._meter.metering():
                self._run_located(statement, self._global)
        except RecursionError:
            raise ParseError(line, "an expression or a block is nested too deeply") from None

    def _run_block(
        self, block: Sequence[ast.Statement], evaluator: Evaluator, first_line: int | None = None
    ) -> None:
        require_nesting(self._depth + 1)
        outer_line, self._first_line = self._first_line, first_line or self._first_line
        self._depth += 1
        try:
            for statement in block:
                self._run_located(statement, evaluator)
        finally:
            self._depth -= 1
            self._first_line = outer_line

    def _run_located(self, statement: ast.Statement, evaluator: Evaluator) -> None:
        try:
            charge(STATEMENT_WORK)
            self._run(statement, evaluator)
        except _MISTAKES as error:
            below = statement.span.start_line - 1 if statement.span else 0
            raise ParseError(self._first_line + below, _cause(error)) from None

    def _run(self, statement: ast.Statement, evaluator: Evaluator) -> None:
        operations, assignments, flow = self._operations, self._assignments, self._flow
        match statement:
            case _ if handler := self._handlers.get(type(statement)):
                handler(statement, evaluator)
            case ast.QuantumMeasurementStatement(target=None):
                assignments.value(statement.measure, evaluator)
            case ast.QuantumMeasurementStatement():
                assignments.assign(statement.target, statement.measure, evaluator)
            case ast.QuantumGateDefinition():
                operations.define(statement, evaluator, self._first_line)
            case ast.ClassicalAssignment():
                symbol = statement.op.name.removesuffix("=")
                assignments.assign(statement.lvalue, statement.rvalue, evaluator, symbol)
            case ast.ExpressionStatement(expression=ast.FunctionCall()):
                evaluator.value(statement.expression)
            case ast.ForInLoop():
                shortest = MIN_KEPT_LOOP_IN_GATE if operations.in_gate else 1
                flow.for_loop(statement, evaluator, shortest)
            case ast.BreakStatement() | ast.ContinueStatement():
                flow.jump(leaves_loop=isinstance(statement, ast.BreakStatement))
            case ast.SubroutineDefinition():
                self._define(statement)
            case ast.ReturnStatement():
                flow.leave(
                    statement.expression and assignments.value(statement.expression, evaluator)
                )
            case ast.CompoundStatement():
                self._run_block(statement.statements, evaluator.nested())
            case _:
                raise unsupported(statement)

    def _define(self, tree: ast.SubroutineDefinition) -> None:
        if (name := tree.name.name) in self._subroutines:
            raise QSOError(f"the subroutine '{name}' is already defined")
        self._subroutines[name] = self._flow.subroutine(tree, self._global, self._first_line)

    def _box(self, box: ast.Box, evaluator: Evaluator) -> None:
        if box.annotations:
            raise QSOError(f"the annotation '@{box.annotations[0].keyword}' is not supported")
        time = None if box.duration is None else require_duration(evaluator.value(box.duration))
        self.tape.add(entry := Box(time, []))
        with self.tape.record_into(entry.body):
            self._run_block(box.body, evaluator.nested())


def _cause(error: Exception) -> str:
    if isinstance(error, QSOError | QiskitError):
        return str(getattr(error, "message", error))
    return "a number or a gate here is beyond what a circuit can hold"
