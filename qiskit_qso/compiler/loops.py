"""A circuit that one loop or power makes too long to unroll, read with that step taken once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import prod

from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, CircuitInstruction, InverseModifier, PowerModifier

from qiskit_qso.algebra.paulis import Pauli
from qiskit_qso.compiler.program import RECORD, read_program
from qiskit_qso.compiler.repetition import Repetition
from qiskit_qso.compiler.static import without_records
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.limits import MAX_FOLDED_STEPS, MAX_OPERATIONS
from qiskit_qso.model.checks import require_bound
from qiskit_qso.model.control_flow import with_listed_bits
from qiskit_qso.model.definitions import definition_of, is_elementary, uses_its_index, with_steps
from qiskit_qso.model.extent import num_iterations, unrolled_length, unrolled_lengths
from qiskit_qso.reduction.pauli.circuits import Observed


def read_long_loop(
    circuit: QuantumCircuit, observables: Sequence[Pauli] | None
) -> tuple[Observed, Repetition]:
    """The circuit with its longest instruction's step done once, and how that step is repeated.

    Raises:
        QSOError: If the circuit does not have that form.
    """
    require_bound(circuit.parameters, "folding a loop")
    steps, lengths = list(circuit.data), unrolled_lengths(circuit)
    longest = max(_runs(steps), key=lambda run: len(run) * lengths[run.start])
    body, count = _innermost(steps[longest.start : longest.stop])
    pieces = steps[: longest.start], body, steps[longest.stop :]
    parts = [with_steps(circuit, piece) for piece in pieces]
    if sum(map(unrolled_length, parts)) > MAX_OPERATIONS:
        raise TooLargeError("that is not due to one loop with the same step each time")
    if count > MAX_FOLDED_STEPS:
        raise TooLargeError(f"a loop of over {MAX_FOLDED_STEPS:,} steps is not folded")
    before, step, after = (read_program(with_listed_bits(part)) for part in parts)
    whole = without_records(
        [*before, *step, *after], circuit.num_qubits, circuit.num_clbits, observables
    )
    if whole is None or (observables is None and any(op.name == RECORD for op in before + step)):
        raise UnsupportedError(
            "a loop is not folded among conditions, delays or early measurements"
        )
    start, end, operations = len(before), len(before) + len(step), list(whole.operations)
    return whole, Repetition(operations[:start], operations[start:end], count, operations[end:])


def _runs(steps: Sequence[CircuitInstruction]) -> Iterator[range]:
    """Where one object stands several times in a row, as in `QuantumCircuit.power`."""
    start, instructions = 0, [step.operation for step in steps]
    keys = ((id(each), s.qubits, s.clbits) for each, s in zip(instructions, steps, strict=True))
    for _, group in groupby(keys):
        yield (run := range(start, start + len(list(group))))
        start = run.stop


def _innermost(steps: list[CircuitInstruction]) -> tuple[list[CircuitInstruction], int]:
    """What some instructions repeat, through loops and powers, and how often."""
    count = 1
    while len(list(_runs(steps))) == 1:
        steps, count = steps[:1], count * len(steps)
        if (inner := _unwrapped(steps[0])) is None or not inner[1]:
            break
        steps, count = inner[0], count * inner[1]
    return steps, count


def _unwrapped(step: CircuitInstruction) -> tuple[list[CircuitInstruction], int] | None:
    """What one instruction repeats, on its own bits, and how often."""
    if step.is_standard_gate():
        return None
    instruction = step.operation
    if step.name == "for_loop":
        indices, _, body = instruction.params
        if uses_its_index(instruction) or (step.clbits and body.has_control_flow_op()):
            return None
        return _placed(body.data, body, step), num_iterations(indices)
    if isinstance(instruction, AnnotatedOperation):
        return _without_powers(step)
    body = None if step.clbits or is_elementary(instruction) else definition_of(instruction)
    if body is None or unrolled_length(body) <= MAX_OPERATIONS:
        return None
    return _placed(body.data, body, step), 1


def _without_powers(step: CircuitInstruction) -> tuple[list[CircuitInstruction], int] | None:
    """Whole powers commute with controls and inverses, so they can be taken last."""
    base, modifiers = step.operation.base_op, step.operation.modifiers
    powers = [each.power for each in modifiers if isinstance(each, PowerModifier)]
    if not powers or not all(isinstance(p, int | float) and p == int(p) for p in powers):
        return None
    count = prod(map(int, powers))
    others = [each for each in modifiers if not isinstance(each, PowerModifier)]
    others += [InverseModifier()] * (count < 0)
    once = AnnotatedOperation(base, others) if others else base
    return [step.replace(operation=once)], abs(count)


def _placed(
    steps: Iterable[CircuitInstruction], body: QuantumCircuit, outer: CircuitInstruction
) -> list[CircuitInstruction]:
    place = dict(zip([*body.qubits, *body.clbits], [*outer.qubits, *outer.clbits], strict=True))
    return [
        step.replace(
            qubits=[place[bit] for bit in step.qubits], clbits=[place[bit] for bit in step.clbits]
        )
        for step in steps
    ]
