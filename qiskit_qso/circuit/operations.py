"""`Op`: one instruction on numbered qubits and classical bits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import is_
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import (
    BreakLoopOp,
    CircuitInstruction,
    Clbit,
    ContinueLoopOp,
    ForLoopOp,
    IfElseOp,
    Instruction,
    Parameter,
    WhileLoopOp,
)
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from qiskit_qso.algebra.matrices import Array

RESET_KRAUS = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], dtype=complex)
MEASURE_KRAUS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], dtype=complex)

STANDARD = get_standard_gate_name_mapping()

JUMPS, LOOPS = (BreakLoopOp, ContinueLoopOp), (ForLoopOp, WhileLoopOp)

PAULI_ROTATION = "pauli_rotation"
"""The name of exp(−iθP/2). Its parameters are θ and P's letters, one for each of its qubits."""


@dataclass(frozen=True, eq=False)
class Verbatim:
    """An instruction that stays in one piece: control flow, a box, a delay, or an unknown one.

    Attributes:
        instruction: Qiskit's object.
        clbits: The classical bits that it acts on, as its condition names them.
        blocks: Each block's operations, with qubits and bits numbered as in that block.
        can_inline: Whether the conditions inside its blocks would hold outside them too.
        is_edited: Whether the blocks differ from the instruction's, which must then be rebuilt.
        repeats: How often its block runs, for a loop that is too long to unroll.
    """

    instruction: Any
    clbits: tuple[Clbit, ...] = ()
    blocks: tuple[Sequence[Op], ...] = ()
    can_inline: bool = False
    is_edited: bool = False
    repeats: int = 1

    @property
    def is_branching(self) -> bool:
        """Whether it is an `if_else` whose branches are understood."""
        return self.can_inline and isinstance(self.instruction, IfElseOp)


class Op(NamedTuple):
    """A gate, a channel, a measurement, or an instruction that is carried along as it is.

    Circuits hold very many, so Qiskit's object is made only on demand.

    Attributes:
        name: A standard instruction's name, or one of "pauli_rotation", "controlled", "channel",
            "barrier" and "verbatim".
        qubits: Where it acts, controls first.
        params: A gate's angles. For a measurement with a read-out error, the probabilities of
            misreading 0 and 1.
        kraus: Its Kraus operators, unless it is a gate. A unitary matrix is a channel of rank one.
        controlled: Qiskit's object for a controlled gate that is not standard.
        clbits: The classical bits that it reads or writes. A measurement with none only dephases.
        verbatim: What is known of a delay, a barrier or a "verbatim" instruction.
    """

    name: str
    qubits: tuple[int, ...]
    params: tuple[Any, ...] = ()
    kraus: Array | None = None
    controlled: Any = None
    clbits: tuple[int, ...] = ()
    verbatim: Verbatim | None = None

    @classmethod
    def from_kraus(cls, kraus: Array, qubits: tuple[int, ...]) -> Op:
        """A channel."""
        return cls("channel", qubits, kraus=kraus)

    @classmethod
    def reset(cls, qubit: int) -> Op:
        """A reset."""
        return cls("reset", (qubit,), kraus=RESET_KRAUS)

    @classmethod
    def measure(cls, qubit: int, *clbit: int) -> Op:
        """A measurement into a classical bit or, without one, with its outcome discarded."""
        return cls("measure", (qubit,), kraus=MEASURE_KRAUS, clbits=clbit)

    @property
    def instruction(self) -> Instruction:
        """Qiskit's object for anything but a Pauli rotation. Aer can run that of a channel."""
        if self.verbatim is not None:
            return self.verbatim.instruction
        if self.name in STANDARD:
            return STANDARD[self.name].base_class(*self.params)
        if self.kraus is None:
            return self.controlled
        # Aer silently misreads an array that is not contiguous.
        kraus = np.ascontiguousarray(self.kraus)
        if self.is_unitary:
            return UnitaryGate(kraus[0], check_input=False)
        return Instruction("kraus", len(self.qubits), 0, list(kraus))

    @property
    def is_unitary(self) -> bool:
        """Whether it is known to keep pure states pure."""
        return self.verbatim is None if self.kraus is None else len(self.kraus) == 1

    def controlled_form(self) -> tuple[Array, tuple[int, ...]]:
        """Kraus operators on the last qubits, and the values that the first must have."""
        if self.kraus is not None:
            return self.kraus, ()
        if (gate := self.controlled) is None:
            return self.instruction.to_matrix()[None], ()
        values = tuple(gate.ctrl_state >> bit & 1 for bit in range(gate.num_ctrl_qubits))
        return gate.base_gate.to_matrix()[None], values

    @property
    def parameters(self) -> set[Parameter]:
        """The unbound parameters in its angles."""
        angles = self.params if self.controlled is None else self.controlled.params
        return {p for angle in angles for p in getattr(angle, "parameters", ())}

    def on(self, qubits: Any, clbits: Any = None) -> Op:
        """The same operation with each qubit q moved to qubits[q], and each bit b to clbits[b]."""
        bits = self.clbits if clbits is None else tuple(map(clbits.__getitem__, self.clbits))
        moved = tuple(map(qubits.__getitem__, self.qubits))
        return Op(self.name, moved, self.params, self.kraus, self.controlled, bits, self.verbatim)

    def with_blocks(self, blocks: Sequence[Sequence[Op]]) -> Op:
        """The same control flow around other operations, which may use further qubits."""
        assert self.verbatim
        used = [*self.qubits, *(qubit for block in blocks for op in block for qubit in op.qubits)]
        qubits = {qubit: at for at, qubit in enumerate(dict.fromkeys(used))}
        if isinstance(self.verbatim.instruction, LOOPS):
            blocks = [[_with_jumps_on(op, tuple(qubits)) for op in block] for block in blocks]
        clbits = {bit: at for at, bit in enumerate(self.clbits)}
        local = tuple([op.on(qubits, clbits) for op in block] for block in blocks)
        verbatim = replace(self.verbatim, blocks=local, is_edited=True)
        return self._replace(qubits=tuple(qubits), verbatim=verbatim)

    def blocks(self) -> list[list[Op]]:
        """The operations of its blocks, if it has any, on its own qubits and bits."""
        blocks = self.verbatim.blocks if self.verbatim else ()
        return [[inner.on(self.qubits, self.clbits) for inner in block] for block in blocks]


def _with_jumps_on(operation: Op, qubits: tuple[int, ...]) -> Op:
    """A `break_loop` or `continue_loop` must span all the qubits of its loop."""
    if (verbatim := operation.verbatim) is None or isinstance(verbatim.instruction, LOOPS):
        return operation
    if isinstance(verbatim.instruction, JUMPS):
        jump = verbatim.instruction.base_class(len(qubits), len(operation.clbits))
        return operation._replace(qubits=qubits, verbatim=replace(verbatim, instruction=jump))
    blocks = operation.blocks()
    widened = [[_with_jumps_on(op, qubits) for op in block] for block in blocks]
    return operation if all(map(is_same, blocks, widened)) else operation.with_blocks(widened)


def nested(operations: Iterable[Op]) -> Iterator[Op]:
    """Every operation, those inside blocks too."""
    for operation in operations:
        yield operation
        for block in operation.blocks() if operation.verbatim else ():
            yield from nested(block)


def changed_wires(operation: Op) -> tuple[Sequence[int], Sequence[int]]:
    """The qubits that an operation may act on, and the classical bits that it may write."""
    if not (operation.verbatim and operation.verbatim.is_branching):
        return operation.qubits, operation.clbits
    inner = [changed_wires(op) for block in operation.blocks() for op in block]
    return sorted({q for qubits, _ in inner for q in qubits}), [
        b for _, bits in inner for b in bits
    ]


def is_understood(operation: Op) -> bool:
    """Whether it holds nothing but gates, channels, measurements, delays and plain conditions."""
    inner = (op for op in nested([operation]) if op.name != "delay")
    return all(op.verbatim.is_branching for op in inner if op.verbatim)


def is_same(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """Whether two lists hold the very same objects, as when a walk has changed nothing."""
    return len(first) == len(second) and all(map(is_, first, second))


def localized(operations: Sequence[Op], qubits: Sequence[int]) -> list[Op]:
    """Operations on some qubits, with each qubit numbered by its place among them."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    return [operation.on(place) for operation in operations]


@cache
def standard_instruction(name: str) -> CircuitInstruction:
    """A standard gate to copy with `replace`, which is several times quicker than a new gate.

    A copy with other angles has the right `matrix`, but its `operation` keeps the old angles.
    """
    return CircuitInstruction(STANDARD[name])


@cache
def cx_count(name: str) -> int:
    """CX gates in Qiskit's definition of a standard gate; none in any other instruction."""
    gate = STANDARD.get(name)
    if gate is None or gate.num_qubits < 2 or name == "cx":
        return int(name == "cx")
    return sum(cx_count(instruction.name) for instruction in gate.definition.data)


def cx_estimate(operation: Op) -> int:
    """Roughly the CX gates that an operation takes on its costliest branch; exact if standard."""
    width = len(operation.qubits)
    if operation.name in STANDARD:
        return cx_count(operation.name)
    if operation.name == PAULI_ROTATION:
        return 2 * (width - 1)
    if (verbatim := operation.verbatim) is not None:
        return verbatim.repeats * max(map(cx_total, verbatim.blocks), default=0)
    if operation.kraus is None:
        return 2 * (width - 1) ** 2 + 4
    return 0 if operation.kraus.shape == (1, 2, 2) else 4**width * len(operation.kraus) // 4


def cx_total(operations: Iterable[Op]) -> int:
    """The sum of `cx_estimate`."""
    return sum(cx_estimate(op) for op in operations if len(op.qubits) > 1 or op.kraus is not None)
