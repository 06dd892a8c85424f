"""Declarations, assignments and measurements: the statements that give names their values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from openqasm3 import ast
from qiskit.circuit import Parameter

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical import logic
from qiskit_qso.files.qasm.classical.arithmetic import Type
from qiskit_qso.files.qasm.classical.casts import cast, initial_value
from qiskit_qso.files.qasm.classical.expressions import Evaluator
from qiskit_qso.files.qasm.classical.indexing import require_distinct, with_item
from qiskit_qso.files.qasm.classical.logic import Bit
from qiskit_qso.files.qasm.classical.operators import binary
from qiskit_qso.files.qasm.classical.values import Qubits, Symbolic, Value, Word, clbits_of, word
from qiskit_qso.files.qasm.classical.variables import Memory, Role, Scope, Variable
from qiskit_qso.files.qasm.spelling import original_name
from qiskit_qso.files.qasm.tape import Declaration, Measure, Store, Tape

_Target: TypeAlias = ast.Identifier | ast.IndexedIdentifier
_Source: TypeAlias = ast.Expression | ast.QuantumMeasurement


@dataclass(frozen=True)
class Assignments:
    """Runs declarations and assignments. Bits declared in `globals` are the circuit's own."""

    tape: Tape
    memory: Memory
    globals: Scope
    version: int

    def declare_qubits(self, statement: ast.QubitDeclaration, evaluator: Evaluator) -> None:
        """Declare a qubit or a register."""
        name = statement.qubit.name
        register = None if statement.size is None else original_name(name, self.version)
        qubits = self.tape.declare_qubits(register, evaluator.size(statement.size))
        evaluator.scope.declare(Variable(name, Role.FIXED, qubits))

    def declare(self, statement: ast.ClassicalDeclaration, evaluator: Evaluator) -> None:
        """Declare classical bits or a variable."""
        name, source = statement.identifier.name, statement.init_expression
        if isinstance(statement.type, ast.BitType) and evaluator.scope is self.globals:
            self._declare_clbits(name, statement.type, evaluator)
            if source is not None:
                self.assign(statement.identifier, source, evaluator)
            return
        kind = evaluator.type(statement.type)
        value = initial_value(kind) if source is None else cast(self.value(source, evaluator), kind)
        evaluator.scope.declare(self.memory.variable(name, kind, value))

    def declare_constant(self, statement: ast.ConstantDeclaration, evaluator: Evaluator) -> None:
        """Declare a `const`."""
        name = statement.identifier.name
        value = cast(evaluator.value(statement.init_expression), evaluator.type(statement.type))
        if clbits_of(value):
            raise QSOError(f"the const '{name}' depends on a measurement")
        role = Role.FIXED if isinstance(value, Symbolic) else Role.CONSTANT
        evaluator.scope.declare(Variable(name, role, value))

    def declare_io(self, statement: ast.IODeclaration, evaluator: Evaluator) -> None:
        """Declare an input, which becomes a parameter, or bits that are an output."""
        name, keyword = statement.identifier.name, statement.io_identifier.name
        kind = evaluator.type(statement.type)
        construct = f"{keyword} {'array' if kind.shape else kind.keyword}"
        if construct == "output bit":
            self._declare_clbits(name, statement.type, evaluator)
        elif construct in ("input float", "input angle"):
            self.tape.inputs.append(Parameter(name))
            value = Symbolic(self.tape.inputs[-1], declared=kind)
            evaluator.scope.declare(Variable(name, Role.FIXED, value))
        else:
            raise QSOError(f"'{construct}' is not supported; inputs are angles, and outputs bits")

    def declare_alias(self, statement: ast.AliasStatement, evaluator: Evaluator) -> None:
        """Give qubits or classical bits another name."""
        name, value = statement.target.name, evaluator.value(statement.value)
        if isinstance(value, Qubits):
            evaluator.scope.declare(
                Variable(name, Role.FIXED, Qubits(require_distinct(value.indices)))
            )
            return
        if not isinstance(value, Word) or not _names_clbits(statement.value, evaluator.scope):
            raise QSOError("'let' is supported for qubits and for the program's global bits")
        evaluator.scope.declare(Variable(name, Role.CLBITS, value))
        # Qiskit writes registers that overlap as aliases of bits that are in none.
        indices = _indices(value)
        loose = (each.indices[0] for each in self.tape.cregs if each.name is None)
        if evaluator.scope is self.globals and set(loose).issuperset(indices):
            self.tape.cregs.append(Declaration(name, indices))

    def assign(
        self, target: _Target, source: _Source, evaluator: Evaluator, symbol: str = ""
    ) -> None:
        """Assign to bits or a variable, after an operator with its old value if one is named."""
        is_whole = isinstance(target, ast.Identifier)
        name = target.name if is_whole else target.name.name
        variable = evaluator.scope.find(name, to_assign=True)
        if variable.role is Role.CLBITS and isinstance(source, ast.QuantumMeasurement):
            self._measure(source, _indices(evaluator.operand(target)), evaluator)
            return
        value = self.value(source, evaluator)
        if symbol:
            length = self.tape.length
            value = binary(symbol, evaluator.value(target), value)
            if self.tape.length > length:
                raise QSOError(f"the index before '{symbol}=' must not act on qubits")
        if variable.role is Role.CLBITS:
            clbits = _indices(evaluator.operand(target))
            # pytket drops the bits that do not fit.
            bits = word(value, len(clbits)) if self.version == 2 else value
            self._store(clbits, cast(bits, Type("bit", len(clbits))).bits)
        elif is_whole:
            self.memory.write(variable, cast(value, variable.type))
        else:
            indices = evaluator.indices(target.indices)
            whole = with_item(self.memory.peek(variable), variable.type, indices, value)
            self.memory.write(variable, whole)

    def value(self, source: _Source, evaluator: Evaluator) -> Value:
        """The value of an expression, or the outcome of a measurement in temporary bits."""
        if not isinstance(source, ast.QuantumMeasurement):
            return evaluator.value(source)
        qubits = evaluator.qubits(source.qubit).indices
        clbits = [self.tape.temporary() for _ in qubits]
        for qubit, clbit in zip(qubits, clbits, strict=True):
            self.tape.add(Measure(qubit, clbit))
        return Word(tuple(map(logic.clbit, clbits)))

    def _declare_clbits(self, name: str, kind: ast.BitType, evaluator: Evaluator) -> None:
        register = None if kind.size is None else original_name(name, self.version)
        clbits = self.tape.declare_clbits(register, evaluator.size(kind.size))
        evaluator.scope.declare(Variable(name, Role.CLBITS, Word(tuple(map(logic.clbit, clbits)))))

    def _measure(
        self, source: ast.QuantumMeasurement, clbits: Sequence[int], evaluator: Evaluator
    ) -> None:
        qubits = evaluator.qubits(source.qubit).indices
        if len(qubits) != len(clbits):
            raise QSOError(f"{len(qubits)} qubit(s) cannot be measured into {len(clbits)} bit(s)")
        for qubit, clbit in zip(qubits, clbits, strict=True):
            self.memory.note_write(clbit)
            self.tape.add(Measure(qubit, clbit))

    def _store(self, clbits: Sequence[int], bits: Sequence[Bit]) -> None:
        """Assign bits all at once: one that reads an earlier target waits in a temporary."""
        stores: dict[int, Bit] = {}
        for clbit, bit in zip(clbits, bits, strict=True):
            if bit == logic.clbit(clbit):
                continue
            if any(read in stores for read in logic.clbits_of([bit])):
                self.tape.add(Store(temporary := self.tape.temporary(), bit))
                bit = logic.clbit(temporary)
            stores[clbit] = bit
        for clbit, bit in stores.items():
            if bit is not False or not self.memory.is_zero(clbit):
                self.tape.add(Store(clbit, bit))
            self.memory.note_write(clbit, bit)


def _indices(clbits: Value) -> tuple[int, ...]:
    """The numbers of the circuit's bits that a name, with its indices, stands for."""
    bits: Sequence[Any] = getattr(clbits, "bits", [clbits])
    if any(getattr(bit, "operator", None) != "clbit" for bit in bits):
        raise QSOError("an index depends on a measurement, which is not supported")
    return tuple(require_distinct([bit.number for bit in bits]))


def _names_clbits(node: ast.Expression, scope: Scope) -> bool:
    if isinstance(node, ast.Concatenation):
        return _names_clbits(node.lhs, scope) and _names_clbits(node.rhs, scope)
    if isinstance(node, ast.IndexExpression):
        return _names_clbits(node.collection, scope)
    is_name = isinstance(node, ast.Identifier)
    return is_name and scope.find(node.name, to_assign=True).role is Role.CLBITS
