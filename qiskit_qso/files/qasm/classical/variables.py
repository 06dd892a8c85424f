"""Variables and their scopes, and what is known of them across run-time control flow.

Only a program's global bits exist in the circuit. Any other variable holds its value here, as a
constant or as a function of those bits.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto

from qiskit.circuit import Parameter

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical.arithmetic import BITS, Type
from qiskit_qso.files.qasm.classical.logic import Bit, Formula, holds
from qiskit_qso.files.qasm.classical.values import (
    MustUnrollError,
    Unknown,
    Value,
    clbits_of,
    select_value,
)


class Role(Enum):
    """What a name stands for."""

    CONSTANT = auto()
    """A `const`. Of the global names, a gate's body sees only these."""
    FIXED = auto()
    """Qubits, an input, or a gate's angle."""
    CLBITS = auto()
    """Classical bits of the circuit."""
    MUTABLE = auto()


@dataclass(eq=False)
class Variable:
    """A named value.

    Attributes:
        name: As declared.
        role: What may be done with it.
        value: What it holds now.
        type: What is assigned to it is cast to this.
        depth: The number of regions around its declaration.
        since: The number of writes to classical bits before it got its value.
    """

    name: str
    role: Role
    value: Value
    type: Type = BITS
    depth: int = 0
    since: int = 0


@dataclass(frozen=True)
class Scope:
    """The names of one block. `owner` is "gate" or "def" for the outermost block of a body."""

    parent: Scope | None = None
    owner: str | None = None
    variables: dict[str, Variable] = field(default_factory=dict)

    def declare(self, variable: Variable) -> None:
        """Add a name, which may hide one of an outer scope."""
        if self.variables.setdefault(variable.name, variable) is not variable:
            raise QSOError(f"'{variable.name}' is already defined")

    def find(self, name: str, *, to_assign: bool = False) -> Variable:
        """The variable that a name stands for here."""
        if variable := self.variables.get(name):
            if to_assign and variable.role in (Role.CONSTANT, Role.FIXED):
                raise QSOError(f"'{name}' cannot be assigned to")
            return variable
        if self.parent is None:
            raise QSOError(f"'{name}' is not defined")
        variable = self.parent.find(name, to_assign=to_assign)
        if self.owner == "gate" and variable.role is not Role.CONSTANT:
            raise QSOError(f"a gate cannot use the global '{name}', which is no const")
        if self.owner and to_assign:
            raise QSOError(f"a subroutine cannot assign to the global '{name}'; return the value")
        return variable


@dataclass
class Region:
    """A block of which it is decided at run time whether, or how often, it runs.

    Attributes:
        keyword: "if", "while" or "for".
        index: The index of a `for` loop.
        before: The outer variables that it assigns to, with their earlier `value` and `since`.
        after: Their values at its end.
    """

    keyword: str
    index: Parameter | None = None
    before: dict[Variable, tuple[Value, int]] = field(default_factory=dict)
    after: dict[Variable, Value] = field(default_factory=dict)

    def refuse(self, construct: str) -> None:
        """Have a `for` loop unrolled, and refuse the construct in any other region."""
        if self.index is not None:
            raise MustUnrollError(frozenset([self.index]))
        raise QSOError(f"{construct} is not supported in this '{self.keyword}' on measured bits")


class Memory:
    """Reads and writes variables, and refuses a value that might not be theirs at run time.

    Attributes:
        regions: The regions around the statement at hand, outermost first.
        clock: The number of writes to classical bits so far.
    """

    def __init__(self) -> None:
        self.regions: list[Region] = []
        self.clock = 0
        self._written: dict[int, int] = {}
        self._constants: dict[int, bool] = {}

    def variable(self, name: str, kind: Type, value: Value) -> Variable:
        """A new mutable variable."""
        return Variable(name, Role.MUTABLE, value, kind, len(self.regions), self.clock)

    def read(self, variable: Variable) -> Value:
        """A variable's value."""
        if variable.role is not Role.MUTABLE:
            return variable.value
        if isinstance(value := self.peek(variable), Unknown):
            raise QSOError(f"'{variable.name}' {value.reason}")
        return value

    def peek(self, variable: Variable) -> Value:
        """A mutable variable's value, which may be `Unknown`."""
        for loop in self._loops_around(variable):
            # A later iteration of the loop may find the bits overwritten.
            if variable not in loop.before and clbits_of(variable.value):
                loop.refuse(f"reading the measured value of the variable '{variable.name}'")
        return self._current(variable)

    def write(self, variable: Variable, value: Value) -> None:
        """Assign to a mutable variable."""
        for loop in self._loops_around(variable):
            earlier, _ = loop.before.get(variable, (variable.value, 0))
            if loop.index is not None or not isinstance(earlier, Unknown):
                loop.refuse(f"assigning to the variable '{variable.name}'")
        for region in self.regions[variable.depth :]:
            region.before.setdefault(variable, (variable.value, variable.since))
        variable.value, variable.since = value, self.clock

    def note_write(self, clbit: int, value: Bit | None = None) -> None:
        """Take note that a classical bit of the circuit is measured into, or gets a value."""
        self._constants.pop(clbit, None)
        if isinstance(value, bool) and not self.regions:
            self._constants[clbit] = value
        self.clock += 1
        self._written[clbit] = self.clock

    def is_zero(self, clbit: int) -> bool:
        """Whether a classical bit surely has its initial value."""
        return clbit not in self._written and not self.regions

    def fold_condition(self, condition: Bit) -> Bit:
        """Evaluate a condition if it reads only bits that were set to constants."""
        if isinstance(condition, bool) or any(each.keyword != "if" for each in self.regions):
            return condition
        is_known = all(clbit in self._constants for clbit in condition.clbits)
        return holds(condition, self._constants) if is_known else condition

    def holds_at_first(self, condition: Formula) -> bool:
        """Whether a condition surely holds, since its bits are constants or were never written."""
        known = {bit: False for bit in condition.clbits if self.is_zero(bit)} | self._constants
        return not self.regions and condition.clbits <= known.keys() and holds(condition, known)

    @contextmanager
    def inside(self, region: Region) -> Iterator[Region]:
        """Enter a region. At its end, outer variables get their earlier values back."""
        self.regions.append(region)
        try:
            yield region
        finally:
            self.regions.pop()
            for variable, earlier in region.before.items():
                region.after[variable] = self._current(variable)
                variable.value, variable.since = earlier

    def merge(self, arms: list[tuple[Bit, Region]], start: int) -> None:
        """Give variables their values from the first arm whose condition held at a time."""
        for variable in dict.fromkeys(each for _, arm in arms for each in arm.after):
            value = earlier = self._current(variable)
            for condition, arm in reversed(arms):
                assigned = arm.after.get(variable, earlier)
                value = (
                    assigned
                    if condition is True
                    else _select_or_unknown(condition, assigned, value)
                )
            self.write(variable, value)
            variable.since = start

    def _loops_around(self, variable: Variable) -> list[Region]:
        return [region for region in self.regions[variable.depth :] if region.keyword != "if"]

    def _current(self, variable: Variable) -> Value:
        if variable.since < self.clock and any(
            self._written.get(clbit, 0) > variable.since for clbit in clbits_of(variable.value)
        ):
            return Unknown("depends on bits that were overwritten since, which is not supported")
        return variable.value


def _select_or_unknown(condition: Bit, if_true: Value, if_false: Value) -> Value:
    """Select a value, or `Unknown`: a variable that is never read must not cause a refusal."""
    try:
        return select_value(condition, if_true, if_false)
    except QSOError:
        return Unknown("depends on too many measured bits")
