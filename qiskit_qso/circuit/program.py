"""`Program`: a circuit and its outputs, in the form that every pass reads and writes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Clbit

from qiskit_qso.circuit.operations import Op, cx_total

PauliString = tuple[int, int, int]
"""The triple (x, z, k) is iᵏ Xˣ Zᶻ, where bit q of x and of z belongs to qubit q."""

IDENTITY: PauliString = (0, 0, 0)


def z_on(qubit: int) -> PauliString:
    """Z of one qubit."""
    return 0, 1 << qubit, 0


def origins_of(program: Program, qubits: Iterable[int]) -> list[int]:
    """The origins of some of a program's qubits, up to the first that has none."""
    known = takewhile(lambda qubit: qubit < len(program.origins), qubits)
    return [program.origins[qubit] for qubit in known]


class Term(NamedTuple):
    """A coefficient times a Pauli string, times the projectors (1 + P) / 2 of other strings P.

    The strings commute, and are given by their places in `Program.strings`. Projectors stay
    factored, because k of them expand to 2ᵏ strings.
    """

    coefficient: complex
    string: int
    projectors: tuple[int, ...] = ()


Observable = Sequence[Term]


@dataclass(frozen=True)
class ClassicalBits:
    """A circuit's classical bits.

    Attributes:
        bits: Qiskit's objects, which conditions refer to.
        registers: The registers that they belong to.
        num_outputs: How many of the bits, from the first, are outputs. The rest are scratch.
    """

    bits: tuple[Clbit, ...] = ()
    registers: tuple[ClassicalRegister, ...] = ()
    num_outputs: int = 0

    @classmethod
    def of(cls, circuit: QuantumCircuit, num_outputs: int) -> ClassicalBits:
        """The bits and registers of a circuit."""
        return cls(tuple(circuit.clbits), tuple(circuit.cregs), num_outputs)

    def with_register(self, name: str, size: int, *, is_output: bool = False) -> ClassicalBits:
        """These bits, and then those of a new register. A name that is taken is lengthened."""
        if not size:
            return self
        while any(register.name == name for register in self.registers):
            name += "_"
        register = ClassicalRegister(size, name)
        outputs = len(self.bits) + size if is_output else self.num_outputs
        return ClassicalBits((*self.bits, *register), (*self.registers, register), outputs)


@dataclass(frozen=True, eq=False)
class Program:
    """Operations that run from all zeros, and what is read from them.

    The outputs are the values of `observables`, if there are any. Otherwise they are samples: of
    the output bits in `clbits` or, if there are none, of a joint measurement of `strings`.

    Attributes:
        operations: What is done, in order.
        num_qubits: The width.
        strings: Hermitian Pauli strings on the final state. A pass that keeps the expectation of
            every product of them keeps the outputs.
        observables: Sums of terms in those strings; None if the outputs are samples.
        clbits: The classical bits that the operations use.
        origins: For each qubit, the one of the user's circuit that it descends from, if known.
    """

    operations: Sequence[Op]
    num_qubits: int
    strings: Sequence[PauliString] = ()
    observables: Sequence[Observable] | None = None
    clbits: ClassicalBits = ClassicalBits()
    origins: Sequence[int] = ()

    @cached_property
    def is_static(self) -> bool:
        """Whether it is gates and channels alone, with all outputs read from its final state."""
        is_dynamic = any(op.clbits or op.verbatim for op in self.operations)
        return not (is_dynamic or self.clbits.num_outputs)

    @cached_property
    def is_unitary(self) -> bool:
        """Whether it is static, and keeps the state pure."""
        return self.is_static and all(op.kraus is None or op.is_unitary for op in self.operations)

    @cached_property
    def is_parameterized(self) -> bool:
        """Whether any gate has an unbound parameter."""
        return any(
            op.parameters
            for op in self.operations
            if op.controlled is not None or (op.params and set(map(type, op.params)) != {float})
        )

    @property
    def is_bound_unitary(self) -> bool:
        """Whether it is unitary, with all its angles bound."""
        return self.is_unitary and not self.is_parameterized

    @cached_property
    def has_long_loop(self) -> bool:
        """Whether it holds a loop that is too long to unroll."""
        return any(op.verbatim and op.verbatim.repeats > 1 for op in self.operations)

    @property
    def is_unrolled(self) -> bool:
        """Whether it holds no such loop."""
        return not self.has_long_loop

    @cached_property
    def cx_total(self) -> int:
        """Roughly its CX gates, as it is written."""
        return cx_total(self.operations)
