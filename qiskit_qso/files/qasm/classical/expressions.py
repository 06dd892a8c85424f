"""The value of an expression's syntax tree."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import prod

from openqasm3 import ast

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical import logic, values
from qiskit_qso.files.qasm.classical.arithmetic import FLOAT, NARROW_FLOATS, Type
from qiskit_qso.files.qasm.classical.casts import cast
from qiskit_qso.files.qasm.classical.functions import call_builtin
from qiskit_qso.files.qasm.classical.indexing import (
    Index,
    Span,
    concatenate,
    length_of,
    select_item,
)
from qiskit_qso.files.qasm.classical.operators import binary, unary
from qiskit_qso.files.qasm.classical.values import Duration, Qubits, Symbolic, Value, Word, integer
from qiskit_qso.files.qasm.classical.variables import Memory, Scope
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.files.qasm.dialects import Dialect
from qiskit_qso.files.qasm.statements import unsupported
from qiskit_qso.limits import MAX_WIDTH

_KEYWORDS = {
    getattr(ast, f"{keyword.title()}Type"): keyword
    for keyword in ("bit", "bool", "int", "uint", "float", "angle", "complex", "duration")
}


@dataclass(frozen=True)
class Evaluator:
    """Evaluates expressions in one scope.

    Attributes:
        scope: The names in sight.
        memory: Where their values are read.
        dialect: How integers divide, and how wide registers count.
        physical: Gives the qubit `$n`, where such are allowed.
        subroutines: The program's own functions, each of a list of arguments.
        may_call: Whether a subroutine would run just when the circuit reaches this point.
    """

    scope: Scope
    memory: Memory
    dialect: Dialect
    physical: Callable[[int], Qubits] | None = None
    subroutines: Mapping[str, Callable[[list[Value]], Value]] = field(default_factory=dict)
    may_call: bool = True

    def nested(self) -> Evaluator:
        """The evaluator of an inner block."""
        return replace(self, scope=Scope(self.scope))

    def value(self, node: ast.Expression) -> Value:
        """The value of any expression."""
        charge(3)
        match node:
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.IndexedIdentifier():
                return self._apply_indices(self._look_up(node.name.name), node.indices)
            case ast.Identifier():
                return self._widen_register(self._look_up(node.name))
            case ast.BinaryExpression():
                return self._binary(node)
            case ast.UnaryExpression():
                return unary(node.op.name, self.value(node.expression))
            case ast.IndexExpression():
                return self._apply_indices(self.operand(node.collection), [node.index])
            case ast.FunctionCall():
                return self._call(node.name.name, [self.value(each) for each in node.arguments])
            case ast.Cast():
                return cast(self.value(node.argument), self.type(node.type))
            case ast.BitstringLiteral():
                return values.word(node.value, node.width)
            case ast.ImaginaryLiteral():
                return node.value * 1j
            case ast.DurationLiteral():
                return Duration(node.value, node.unit.name)
            case ast.ArrayLiteral() | ast.DiscreteSet():
                return tuple(map(self.value, node.values))
            case ast.RangeDefinition():
                return self._span(node)
            case ast.Concatenation():
                return concatenate(self.value(node.lhs), self.value(node.rhs))
            case ast.SizeOf():
                return self._size(node)
        raise unsupported(node)

    def operand(self, node: ast.Expression) -> Value:
        """The value of an expression, in which a register has its declared width."""
        return self._look_up(node.name) if isinstance(node, ast.Identifier) else self.value(node)

    def indices(self, brackets: list[ast.IndexElement]) -> list[Index]:
        """The indices in some pairs of brackets, one for each dimension."""
        groups = [each if isinstance(each, list) else [each] for each in brackets]
        found = [[self.value(index) for index in group] for group in groups]
        if any(isinstance(index, Span | tuple) for group in found for index in group[:-1]):
            raise QSOError("a slice in several dimensions is not supported")
        return [index for group in found for index in group]

    def qubits(self, node: ast.Expression) -> Qubits:
        """The value of an operand that must be qubits."""
        if not isinstance(found := self.value(node), Qubits):
            raise QSOError(f"expected a qubit, not {values.kind_of(found)}")
        return found

    def size(self, node: ast.Expression | None) -> int:
        """The size of a register; one if none is stated."""
        if (size := 1 if node is None else integer(self.value(node), "a size")) < 0:
            raise QSOError(f"a size cannot be {size}")
        return size

    def type(self, node: ast.ClassicalType) -> Type:
        """A type with its sizes evaluated."""
        if isinstance(node, ast.ArrayType):
            shape = tuple(map(self.size, node.dimensions))
            if max(prod(shape), *shape) > MAX_WIDTH:
                raise QSOError(f"an array has over {MAX_WIDTH:,} elements")
            return self.type(node.base_type)._replace(shape=shape)
        if (keyword := _KEYWORDS.get(type(node))) is None:
            raise unsupported(node)
        if keyword == "complex" and node.base_type:
            if (part := self.type(node.base_type)).keyword != "float":
                raise QSOError(f"the parts of a complex number must be floats, not {part}")
            return Type(keyword, part.width)
        if getattr(node, "size", None) is None:
            return Type(keyword)
        if not 0 < (width := self.size(node.size)) <= MAX_WIDTH:
            raise QSOError(f"a width must be from 1 to {MAX_WIDTH:,} bits, not {width:,}")
        if keyword == "float" and width < 64 and width not in NARROW_FLOATS:
            raise QSOError(f"IEEE 754 has no float of {width} bits")
        return Type(keyword, width)

    def _apply_indices(self, collection: Value, brackets: list[ast.IndexElement]) -> Value:
        for bracket in brackets:
            for index in (group := self.indices([bracket])):
                if len(group) > 1 and not isinstance(collection, tuple):
                    raise QSOError("there are more indices than dimensions; a set is [{0, 1}]")
                collection = select_item(collection, index)
        return collection

    def _look_up(self, name: str) -> Value:
        if not name.startswith("$"):
            return self.memory.read(self.scope.find(name))
        if self.physical is None:
            raise QSOError(f"a gate cannot use the physical qubit {name}")
        return self.physical(int(name[1:]))

    def _widen_register(self, value: Value) -> Value:
        if isinstance(value, Word):
            charge(len(value.bits) // 4)
            if len(value.bits) < self.dialect.word_size:
                return cast(value, Type("uint", self.dialect.word_size))
        return value

    def _binary(self, node: ast.BinaryExpression) -> Value:
        symbol, left = node.op.name, self.value(node.lhs)
        if symbol in ("&&", "||"):
            if (first := values.truth(left)) is (symbol == "||"):
                return first
            # Whether the right side runs at all may be known only at run time.
            rest = self if isinstance(first, bool) else replace(self, may_call=False)
            second = values.truth(rest.value(node.rhs))
            return values.from_bit(logic.combine(symbol[0], first, second))
        right = self.value(node.rhs)
        if symbol in logic.COMPARISONS:
            self._require_within_sign(node.lhs, right)
            self._require_within_sign(node.rhs, left)
        if symbol == "/" and self.dialect.divides_as_reals and isinstance(left, int | Symbolic):
            left = cast(left, FLOAT)
        is_in_doubt = self.dialect.may_be_version_2 and type(left) is type(right) is int
        if is_in_doubt and (symbol == "^" or (symbol == "/" and right and left % right)):
            raise QSOError(f"versions 2 and 3 differ on this '{symbol}'; add a header")
        return binary(symbol, left, right)

    def _require_within_sign(self, node: ast.Expression, other: Value) -> None:
        """Refuse `int[2](c) == 3`, which is meant as unsigned and would never hold."""
        if isinstance(node, ast.Cast) and isinstance(other, int):
            kind = self.type(node.type)
            if kind.keyword == "int" and other.bit_length() == kind.width and other > 0:
                raise QSOError(f"int[{kind.width}] is signed and never {other}; cast to uint")

    def _call(self, name: str, arguments: list[Value]) -> Value:
        if name not in self.subroutines:
            return call_builtin(name, arguments)
        if not self.may_call:
            raise QSOError(f"calling '{name}' in this part of a condition is not supported")
        return self.subroutines[name](arguments)

    def _span(self, node: ast.RangeDefinition) -> Span:
        start, step, end = (
            None if part is None else integer(self.value(part), "a range")
            for part in (node.start, node.step, node.end)
        )
        if step == 0:
            raise QSOError("a range cannot have a step of zero")
        return Span(start, step or 1, end)

    def _size(self, node: ast.SizeOf) -> int:
        collection = self.operand(node.target)
        for _ in range(0 if node.index is None else self.size(node.index)):
            if not (isinstance(collection, tuple) and collection):
                raise QSOError("sizeof asks for a dimension that the array lacks")
            collection = collection[0]
        return length_of(collection)
