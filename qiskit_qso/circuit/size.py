"""How large a circuit is once it is unrolled, found without unrolling it."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from math import ceil, isfinite, prod
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    CircuitInstruction,
    ControlFlowOp,
    ForLoopOp,
    Gate,
    Instruction,
    PowerModifier,
)
from qiskit.circuit.library import Isometry, StatePreparation, UCGate

from qiskit_qso.circuit.definitions import (
    definition_of,
    is_elementary,
    refusing_bad_definitions,
    with_instructions,
)
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import MAX_NESTING, MAX_OPERATIONS, MAX_WIDTH


def require_within_limits(circuit: QuantumCircuit, name: str = "the circuit") -> None:
    """Refuse a circuit that is too wide, too deeply nested or too long."""
    require_length(unrolled_length(circuit, name), name)


def require_width(num_qubits: int, num_clbits: int, name: str = "the circuit") -> None:
    """Raise `TooLargeError` if there are more qubits or classical bits than the limit."""
    for count, kind in ((num_qubits, "qubits"), (num_clbits, "classical bits")):
        if count > MAX_WIDTH:
            raise TooLargeError(f"{name} has {count:,} {kind}; the limit is {MAX_WIDTH:,}")


def require_nesting(depth: int, name: str = "the circuit") -> None:
    """Raise `TooLargeError` if the nesting is deeper than the limit."""
    if depth > MAX_NESTING:
        raise TooLargeError(f"{name} is nested over {MAX_NESTING} levels deep")


def require_length(length: int, name: str = "the circuit") -> None:
    """Raise `TooLargeError` if there are more operations than the limit."""
    if length > MAX_OPERATIONS:
        raise TooLargeError(too_long(name))


def too_long(name: str) -> str:
    """The message for a circuit that is past the limit on length."""
    return f"{name} unrolls to over {MAX_OPERATIONS:,} operations"


def unrolled_length(circuit: QuantumCircuit, name: str = "the circuit") -> int:
    """Roughly a circuit's operations, with every branch counted.

    Raises:
        TooLargeError: If it is too wide or too deeply nested.
    """
    return sum(unrolled_lengths(circuit, name))


def unrolled_lengths(circuit: QuantumCircuit, name: str = "the circuit") -> list[int]:
    """The unrolled length of each of a circuit's instructions."""
    require_width(circuit.num_qubits, circuit.num_clbits, name)
    with refusing_bad_definitions(name):
        return [size.length for size in _SizeCounter(name).of_circuit(circuit, 0)]


def snapshot(circuit: QuantumCircuit) -> QuantumCircuit:
    """Copy a circuit. Past the limits, share its instructions: Qiskit would copy them unrolled."""
    with suppress(QSOError):
        require_within_limits(circuit)
        return _deep_copy(circuit)
    return with_instructions(circuit, circuit.data)


def _deep_copy(circuit: QuantumCircuit) -> QuantumCircuit:
    """Copy a circuit with the gates in its blocks, which Qiskit's copy may share."""
    copied = circuit.copy()
    if not circuit.has_control_flow_op():
        return copied
    return with_instructions(copied, map(_with_copied_blocks, copied.data))


def _with_copied_blocks(instruction: CircuitInstruction) -> CircuitInstruction:
    blocks = instruction.operation.blocks if instruction.is_control_flow() else ()
    if all(each.is_standard_gate() for block in blocks for each in block.data):
        return instruction
    return instruction.replace(
        operation=instruction.operation.replace_blocks(list(map(_deep_copy, blocks)))
    )


def num_iterations(indices: range | tuple[int, ...]) -> int:
    """The length of a loop, even one that is too long for `len`."""
    if isinstance(indices, range) and indices:
        return (indices[-1] - indices.start) // indices.step + 1
    return len(indices)


class _Size(NamedTuple):
    length: int
    nesting: int = 0


_NOTHING, _ONE = _Size(0), _Size(1)

_CHECKED = Isometry | StatePreparation | UCGate
"""Gates that count as one, since their definitions may fail and are then replaced."""


class _SizeCounter:
    """Counts operations with one visit to each definition, even if they double at each level."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._known: dict[Hashable, tuple[QuantumCircuit, _Size]] = {}

    def of_circuit(self, circuit: QuantumCircuit, depth: int) -> list[_Size]:
        require_nesting(depth, self._name)
        return [
            _ONE
            if instruction.is_standard_gate()
            else self._of_operation(instruction.operation, depth)
            for instruction in circuit.data
        ]

    def _of_operation(self, operation: Any, depth: int) -> _Size:
        repeats = 1
        while isinstance(operation, AnnotatedOperation):
            repeats *= prod(map(_repeats_of, operation.modifiers))
            operation = operation.base_op
        if isinstance(operation, ControlFlowOp):
            repeats = num_iterations(operation.params[0]) if isinstance(operation, ForLoopOp) else 1
            inner = _nested([e for b in operation.blocks for e in self.of_circuit(b, depth + 1)])
        elif is_elementary(operation) or isinstance(operation, _CHECKED):
            inner = _ONE
        else:
            inner = self._of_definition(operation, depth)
        require_nesting(depth + inner.nesting, self._name)
        # Qiskit unrolls a loop's body even if it never runs.
        return inner if repeats <= 1 else _Size(repeats * inner.length, inner.nesting)

    def _of_definition(self, operation: Any, depth: int) -> _Size:
        if (body := definition_of(operation)) is None:
            return _NOTHING if isinstance(operation, Barrier) else _ONE
        # A subclass builds a new definition for each use, so that is known by its outline.
        key: Any = id(body)
        if type(operation) not in (Gate, Instruction):
            key = type(operation), operation.name, body.num_qubits, *body.count_ops().items()
        if key not in self._known:
            # The definition is held, so that no other object can take its id.
            self._known[key] = body, _nested(self.of_circuit(body, depth + 1))
        return self._known[key][1]


def _repeats_of(modifier: Any) -> int:
    power = modifier.power if isinstance(modifier, PowerModifier) else 1
    if isinstance(power, float) and not isfinite(power):
        raise QSOError(f"a gate is raised to the power {power}")
    return max(1, ceil(abs(power))) if isinstance(power, int | float) else 1


def _nested(parts: list[_Size]) -> _Size:
    """An instruction of some parts. Even an empty one takes a visit."""
    length = max(1, sum(part.length for part in parts))
    return _Size(length, 1 + max((part.nesting for part in parts), default=0))
