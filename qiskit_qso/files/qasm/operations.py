"""The quantum statements of a program: gates, with their definitions, and the other operations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from openqasm3 import ast
from qiskit.circuit import Barrier, Delay, Gate, Reset
from qiskit.circuit.library import GlobalPhaseGate

from qiskit_qso.circuit.size import require_length
from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.assembly import assemble_definition
from qiskit_qso.files.qasm.classical import values
from qiskit_qso.files.qasm.classical.expressions import Evaluator
from qiskit_qso.files.qasm.classical.values import Duration, Qubits, Symbolic, Value
from qiskit_qso.files.qasm.classical.variables import Role, Scope, Variable
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.files.qasm.control_flow import RunBlock
from qiskit_qso.files.qasm.gates.libraries import composite_gate
from qiskit_qso.files.qasm.gates.modifiers import (
    add_controls,
    gate_power,
    needs_repeats,
    with_phase,
)
from qiskit_qso.files.qasm.gates.pragmas import read_pragma
from qiskit_qso.files.qasm.statements import ParseError, StatementParser
from qiskit_qso.files.qasm.tape import Apply, OnAllQubits, Tape
from qiskit_qso.tuning import BITS_PER_OPERATION, MODIFIER_WORK


class _GateInstance(NamedTuple):
    """A gate with its angles, the operations that it unrolls to, and the phase that it lacks."""

    gate: Gate
    length: int = 1
    phase: Any = None


@dataclass(frozen=True)
class _Definition:
    tree: ast.QuantumGateDefinition
    evaluator: Evaluator
    line: int


class QuantumStatements:
    """Records quantum statements on a tape.

    Attributes:
        in_gate: Whether they belong to a gate's body, where a global phase may yet be controlled.
    """

    def __init__(self, tape: Tape, run_body: RunBlock) -> None:
        self.in_gate = False
        self._tape, self._run_body = tape, run_body
        self._definitions: dict[str, _Definition] = {}
        self._instances: dict[tuple[str, tuple[float, ...]], _GateInstance] = {}
        self._parser = StatementParser()

    def define(self, tree: ast.QuantumGateDefinition, evaluator: Evaluator, line: int) -> None:
        """Take note of a definition. Its body is evaluated for each set of angles that it gets."""
        if tree.name.name in self._definitions or tree.name.name == "U":
            raise QSOError(f"the gate '{tree.name.name}' is already defined")
        self._definitions[tree.name.name] = _Definition(tree, evaluator, line)

    def gate(self, call: ast.QuantumGate | ast.QuantumPhase, evaluator: Evaluator) -> None:
        """Apply a gate with its modifiers, to each qubit of any register among its operands."""
        operands = [evaluator.qubits(each).indices for each in call.qubits]
        if isinstance(call, ast.QuantumPhase):
            name, angles = "gphase", [_angle(evaluator.value(call.argument))]
            instance = _GateInstance(GlobalPhaseGate(*_for_qiskit(angles)))
        else:
            if call.duration is not None:
                raise QSOError("a gate with a duration is not supported")
            name, angles = call.name.name, [_angle(evaluator.value(a)) for a in call.arguments]
            instance = self._instance(name, angles, evaluator)
        if call.modifiers:
            instance = _apply_modifiers(instance, call, angles, evaluator)
        gate, length, phase = instance
        if isinstance(call, ast.QuantumPhase):
            # Beyond its controls, the qubits that a global phase names make no difference.
            operands = operands[: gate.num_qubits]
        for qubits in _broadcast(name, gate.num_qubits, operands):
            self._tape.add(Apply(gate, qubits), length)
            if phase is not None and self.in_gate:
                self._tape.add(Apply(GlobalPhaseGate(phase), ()), 0)

    def reset(self, statement: ast.QuantumReset, evaluator: Evaluator) -> None:
        """Reset some qubits."""
        if self.in_gate:
            raise QSOError("a gate cannot hold a reset")
        for qubit in evaluator.qubits(statement.qubits).indices:
            self._tape.add(Apply(Reset(), (qubit,)))

    def barrier(self, statement: ast.QuantumBarrier, evaluator: Evaluator) -> None:
        """Put a barrier across some qubits, or across all."""
        if not statement.qubits:
            self._tape.add(OnAllQubits(None), 1 + self._tape.num_qubits // BITS_PER_OPERATION)
        elif qubits := _distinct_qubits(statement.qubits, evaluator):
            length = 1 + len(qubits) // BITS_PER_OPERATION
            self._tape.add(Apply(Barrier(len(qubits)), qubits), length)

    def delay(self, statement: ast.DelayInstruction, evaluator: Evaluator) -> None:
        """Delay some qubits, or all."""
        time = require_duration(evaluator.value(statement.duration))
        if not statement.qubits:
            self._tape.add(OnAllQubits(time), self._tape.num_qubits)
        for qubit in _distinct_qubits(statement.qubits, evaluator):
            self._tape.add(Apply(Delay(time.amount, time.unit), (qubit,)))

    def pragma(self, pragma: ast.Pragma, evaluator: Evaluator) -> None:
        """Apply the matrix or the noise of a pragma."""
        if (found := read_pragma(pragma.command)) is None:
            return
        operation, text = found
        try:
            (listing,) = self._parser.parse(f"barrier {text};")
        except ParseError:
            raise QSOError(f"expected the pragma's qubits, not '{text.strip()[:40]}'") from None
        operands = [evaluator.qubits(each).indices for each in listing.qubits]
        if operation.num_qubits > 1:
            operands = [(qubit,) for operand in operands for qubit in operand]
        for qubits in _broadcast(operation.name, operation.num_qubits, operands):
            self._tape.add(Apply(operation, qubits))

    def _instance(self, name: str, angles: list[Value], evaluator: Evaluator) -> _GateInstance:
        if definition := self._definitions.get(name):
            _require_count(name, "angle", len(definition.tree.arguments), len(angles))
            if any(isinstance(angle, Symbolic) for angle in angles):
                return self._instantiate(definition, angles)
            if (key := (name, tuple(angles))) not in self._instances:
                self._instances[key] = self._instantiate(definition, angles)
            return self._instances[key]
        if (known := evaluator.dialect.gates.get(name)) is None:
            if name in evaluator.subroutines:
                raise QSOError(f"'{name}' is a subroutine; call it as {name}(…)")
            raise QSOError(f"gate '{name}' is not defined")
        _require_count(name, "angle", known.num_angles, len(angles))
        plain = _for_qiskit(angles)
        charge(10 * len(plain))
        return _GateInstance(known.build(*plain), 1, known.phase(*plain) if known.phase else None)

    def _instantiate(self, definition: _Definition, angles: list[Value]) -> _GateInstance:
        tree, scope = definition.tree, Scope(definition.evaluator.scope, owner="gate")
        bound = [*angles, *(Qubits((index,)) for index in range(len(tree.qubits)))]
        for argument, value in zip([*tree.arguments, *tree.qubits], bound, strict=True):
            scope.declare(Variable(argument.name, Role.FIXED, value))
        evaluator = replace(definition.evaluator, scope=scope, physical=None)
        start, temporaries = self._tape.length, self._tape.num_temporaries
        was_in_gate, self.in_gate = self.in_gate, True
        try:
            with self._tape.record_into([]) as body:
                self._run_body(tree.body, evaluator, definition.line)
        finally:
            self.in_gate = was_in_gate
        if self._tape.num_temporaries > temporaries:
            raise QSOError(f"the gate '{tree.name.name}' calls a subroutine that measures")
        length, self._tape.length = self._tape.length - start, start
        charge(100 + 20 * len(body))
        circuit = assemble_definition(len(tree.qubits), body)
        return _GateInstance(
            composite_gate(tree.name.name, circuit, _for_qiskit(angles)), max(1, length)
        )


def require_duration(value: Value) -> Duration:
    """Return a value that is a valid length of time, and refuse any other."""
    if not isinstance(value, Duration):
        raise QSOError(f"expected a duration such as 10ns, not {values.kind_of(value)}")
    if not 0 <= value.amount < float("inf") or (value.unit == "dt" and value.amount % 1):
        raise QSOError(f"a duration cannot be {value.amount}{value.unit}")
    return replace(value, amount=int(value.amount)) if value.unit == "dt" else value


def _apply_modifiers(
    instance: _GateInstance,
    call: ast.QuantumGate | ast.QuantumPhase,
    angles: list[Value],
    evaluator: Evaluator,
) -> _GateInstance:
    """Apply a call's modifiers. Controls commute with inverses and powers, so they come last."""
    gate, length, phase = instance
    states: list[bool] = []
    if phase is not None:
        gate = with_phase(gate, phase)
    for modifier in reversed(call.modifiers):
        charge(MODIFIER_WORK * length)
        keyword = modifier.modifier.name
        argument = 1 if modifier.argument is None else evaluator.value(modifier.argument)
        if keyword == "inv":
            gate = gate.inverse()
        elif keyword == "pow":
            if (exponent := values.real(argument, "the exponent of pow")) % 1:
                _require_known_phase(call, evaluator)
                for angle in angles:
                    values.number(angle, "the angle of a gate under a fractional pow")
            elif needs_repeats(gate):
                require_length(length := length * int(abs(exponent)))
                charge(20 * length)
            gate = gate_power(gate, exponent, length)
        else:
            _require_known_phase(call, evaluator)
            if (count := values.integer(argument, "the number of controls")) < 1:
                raise QSOError(f"the number of controls cannot be {count}")
            if len(states) + count > len(call.qubits):
                raise QSOError("the gate has more controls than qubits")
            states[:0] = [keyword == "ctrl"] * count
    return _GateInstance(add_controls(gate, states) if states else gate, length)


def _require_known_phase(call: ast.QuantumGate | ast.QuantumPhase, evaluator: Evaluator) -> None:
    is_u = isinstance(call, ast.QuantumGate) and call.name.name == "U"
    if is_u and not evaluator.dialect.knows_phase_of_u:
        raise QSOError(
            "the phase of U counts here, and Braket and the specification differ on it; "
            "include \"stdgates.inc\" for the specification's, or write u for Braket's"
        )


def _angle(value: Value) -> float | Symbolic:
    if isinstance(value, Symbolic):
        charge(value.size // 4)
        return value.as_real()
    return values.real(value, "an angle")


def _for_qiskit(angles: Sequence[float | Symbolic]) -> list[Any]:
    return [angle.expression if isinstance(angle, Symbolic) else angle for angle in angles]


def _require_count(name: str, what: str, expected: int, found: int) -> None:
    if found != expected:
        raise QSOError(f"'{name}' takes {expected} {what}(s), not {found}")


def _broadcast(name: str, width: int, operands: list[Sequence[int]]) -> Iterator[list[int]]:
    _require_count(name, "qubit", width, len(operands))
    sizes = {len(operand) for operand in operands} - {1}
    if len(sizes) > 1:
        raise QSOError(f"the registers of '{name}' differ in size")
    for place in range(sizes.pop() if sizes else 1):
        qubits = [operand[place % len(operand)] for operand in operands]
        if len(set(qubits)) < width:
            raise QSOError(f"duplicate qubits in the operands of '{name}'")
        yield qubits


def _distinct_qubits(operands: list[ast.Expression], evaluator: Evaluator) -> list[int]:
    return list(dict.fromkeys(q for each in operands for q in evaluator.qubits(each).indices))
