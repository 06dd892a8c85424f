"""A circuit that one loop or power makes too long to unroll, read with that step taken once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import prod

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ForLoopOp,
    InverseModifier,
    PowerModifier,
)

from qiskit_qso.circuit.definitions import (
    definition_of,
    is_elementary,
    uses_its_index,
    with_instructions,
)
from qiskit_qso.circuit.operations import Op, Verbatim
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.size import num_iterations, too_long, unrolled_length, unrolled_lengths
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_FOLDED_STEPS, MAX_OPERATIONS


def read_long_loop(circuit: QuantumCircuit, *, barriers: bool = False) -> list[Op]:
    """The circuit's operations, with its longest repetition as one loop that is read once.

    Raises:
        TooLargeError: If the circuit is too long even so.
    """
    instructions, lengths = list(circuit.data), unrolled_lengths(circuit)
    longest = max(_runs(instructions), key=lambda run: len(run) * lengths[run.start])
    repeated, count = _innermost(instructions[longest.start : longest.stop])
    pieces = instructions[: longest.start], repeated, instructions[longest.stop :]
    parts = [with_instructions(circuit, piece) for piece in pieces]
    if sum(map(unrolled_length, parts)) > MAX_OPERATIONS:
        raise TooLargeError(f"{too_long('the circuit')}, and not by one loop with the same step")
    if count > MAX_FOLDED_STEPS:
        raise TooLargeError(
            f"{too_long('the circuit')}, and over {MAX_FOLDED_STEPS:,} steps are not folded"
        )
    before, step, after = (read_operations(part, barriers=barriers) for part in parts)
    if count == 1:
        return [*before, *step, *after]
    loop = ForLoopOp(range(count), None, parts[1])
    verbatim = Verbatim(loop, tuple(circuit.clbits), (step,), can_inline=True, repeats=count)
    qubits, clbits = tuple(range(circuit.num_qubits)), tuple(range(circuit.num_clbits))
    return [*before, Op("verbatim", qubits, clbits=clbits, verbatim=verbatim), *after]


def _runs(instructions: Sequence[CircuitInstruction]) -> Iterator[range]:
    """Where one object stands several times in a row, as in `QuantumCircuit.power`."""
    start, operations = 0, [instruction.operation for instruction in instructions]
    keys = (
        (id(each), s.qubits, s.clbits) for each, s in zip(operations, instructions, strict=True)
    )
    for _, group in groupby(keys):
        yield (run := range(start, start + len(list(group))))
        start = run.stop


def _innermost(instructions: list[CircuitInstruction]) -> tuple[list[CircuitInstruction], int]:
    """What some instructions repeat, through loops and powers, and how often."""
    count = 1
    while len(list(_runs(instructions))) == 1:
        instructions, count = instructions[:1], count * len(instructions)
        if (inner := _unwrapped(instructions[0])) is None or not inner[1]:
            break
        instructions, count = inner[0], count * inner[1]
    return instructions, count


def _unwrapped(instruction: CircuitInstruction) -> tuple[list[CircuitInstruction], int] | None:
    """What one instruction repeats, on its own bits, and how often."""
    if instruction.is_standard_gate():
        return None
    operation = instruction.operation
    if isinstance(operation, ForLoopOp):
        indices, _, body = operation.params
        if uses_its_index(operation) or (instruction.clbits and body.has_control_flow_op()):
            return None
        return _placed(body.data, body, instruction), num_iterations(indices)
    if isinstance(operation, AnnotatedOperation):
        return _without_powers(instruction)
    body = None if instruction.clbits or is_elementary(operation) else definition_of(operation)
    if body is None or unrolled_length(body) <= MAX_OPERATIONS:
        return None
    return _placed(body.data, body, instruction), 1


def _without_powers(instruction: CircuitInstruction) -> tuple[list[CircuitInstruction], int] | None:
    """Whole powers commute with controls and inverses, so they can be taken last."""
    base, modifiers = instruction.operation.base_op, instruction.operation.modifiers
    powers = [each.power for each in modifiers if isinstance(each, PowerModifier)]
    if not powers or not all(isinstance(p, int | float) and p == int(p) for p in powers):
        return None
    count = prod(map(int, powers))
    others = [each for each in modifiers if not isinstance(each, PowerModifier)]
    others += [InverseModifier()] * (count < 0)
    once = AnnotatedOperation(base, others) if others else base
    return [instruction.replace(operation=once)], abs(count)


def _placed(
    instructions: Iterable[CircuitInstruction], body: QuantumCircuit, outer: CircuitInstruction
) -> list[CircuitInstruction]:
    place = dict(zip([*body.qubits, *body.clbits], [*outer.qubits, *outer.clbits], strict=True))
    return [
        instruction.replace(
            qubits=[place[bit] for bit in instruction.qubits],
            clbits=[place[bit] for bit in instruction.clbits],
        )
        for instruction in instructions
    ]
