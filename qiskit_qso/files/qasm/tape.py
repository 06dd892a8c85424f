"""The instructions that a program amounts to, on numbered bits, before they become a circuit.

A classical bit with a negative number is a temporary, such as a subroutine's own bit. Each is
written by one instruction.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qiskit.circuit import Parameter

from qiskit_qso.circuit.size import require_length, require_width
from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical.logic import Bit, Formula
from qiskit_qso.files.qasm.classical.values import Duration, Qubits
from qiskit_qso.files.qasm.classical.work import charge


@dataclass(frozen=True, slots=True)
class Apply:
    """One of Qiskit's instructions on some qubits."""

    operation: Any
    qubits: Sequence[int]


@dataclass(frozen=True, slots=True)
class Measure:
    """A measurement."""

    qubit: int
    clbit: int


@dataclass(frozen=True)
class Store:
    """An assignment to a classical bit."""

    clbit: int
    value: Bit


@dataclass(frozen=True)
class OnAllQubits:
    """A delay, or else a barrier, that names no qubit."""

    duration: Duration | None


@dataclass(frozen=True)
class Jump:
    """A `break`, or else a `continue`."""

    leaves_loop: bool


@dataclass(frozen=True)
class If:
    """An `if` on measured bits, with its `else`."""

    condition: Formula
    body: list[Entry]
    otherwise: list[Entry]


@dataclass(frozen=True)
class While:
    """A loop on measured bits."""

    condition: Formula
    body: list[Entry]


@dataclass(frozen=True)
class For:
    """A loop that is not unrolled."""

    values: range | tuple[int, ...]
    index: Parameter
    body: list[Entry]


@dataclass(frozen=True)
class Box:
    """A `box` block, with its duration if it has one."""

    duration: Duration | None
    body: list[Entry]


Entry = Apply | Measure | Store | OnAllQubits | Jump | If | While | For | Box


def walk(block: list[Entry]) -> Iterator[tuple[Entry, list[Entry]]]:
    """Every entry at any depth, in program order, with the block that holds it."""
    for entry in block:
        yield entry, block
        if isinstance(entry, If | While | For | Box):
            yield from walk(entry.body)
        if isinstance(entry, If):
            yield from walk(entry.otherwise)


@dataclass(frozen=True)
class Declaration:
    """A register of qubits or classical bits; without a name, one bit that is in no register."""

    name: str | None
    indices: Sequence[int]


@dataclass
class Tape:
    """What has been declared and recorded so far.

    Attributes:
        entries: The block that is being recorded, which in the end is the whole program.
        length: The operations in all blocks, with definitions unrolled and loops counted once.
        qregs: The declarations of qubits. There are none if the qubits are physical.
        cregs: The declarations of classical bits, and the aliases that count as registers.
        inputs: The program's parameters.
    """

    entries: list[Entry] = field(default_factory=list)
    length: int = 0
    num_qubits: int = 0
    num_clbits: int = 0
    num_temporaries: int = 0
    qregs: list[Declaration] = field(default_factory=list)
    cregs: list[Declaration] = field(default_factory=list)
    inputs: list[Parameter] = field(default_factory=list)

    def add(self, entry: Entry, length: int = 1) -> None:
        """Record an instruction that stands for so many operations."""
        self.length += length
        require_length(self.length)
        charge(5 * length)
        self.entries.append(entry)

    @contextmanager
    def record_into(self, body: list[Entry]) -> Iterator[list[Entry]]:
        """Record entries into the body of a block for the length of a `with`."""
        outer, self.entries = self.entries, body
        try:
            yield body
        finally:
            self.entries = outer

    def declare_qubits(self, name: str | None, size: int) -> Qubits:
        """Declare a register of qubits or, without a name, one loose qubit."""
        self._require_one_kind(self.num_qubits > 0 and not self.qregs)
        require_width(self.num_qubits + size, 0)
        self.qregs.append(Declaration(name, range(self.num_qubits, self.num_qubits + size)))
        self.num_qubits += size
        return Qubits(self.qregs[-1].indices)

    def physical_qubit(self, index: int) -> Qubits:
        """Return the device's qubit `$index`. The circuit gets all that come before it too."""
        self._require_one_kind(bool(self.qregs))
        require_width(index + 1, 0)
        self.num_qubits = max(self.num_qubits, index + 1)
        return Qubits((index,))

    def declare_clbits(self, name: str | None, size: int) -> Sequence[int]:
        """Declare a register of classical bits or, without a name, one loose bit."""
        require_width(0, self.num_clbits + size)
        self.cregs.append(Declaration(name, range(self.num_clbits, self.num_clbits + size)))
        self.num_clbits += size
        return self.cregs[-1].indices

    def temporary(self) -> int:
        """Make a new classical bit that is no output."""
        self.num_temporaries += 1
        return -self.num_temporaries

    @staticmethod
    def _require_one_kind(is_mixed: bool) -> None:
        if is_mixed:
            raise QSOError("physical qubits such as $0 cannot be mixed with declared ones")
