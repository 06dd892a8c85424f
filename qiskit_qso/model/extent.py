"""How large a circuit is once it is unrolled, found without unrolling it."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from math import ceil, isfinite, prod
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    ControlFlowOp,
    Gate,
    Instruction,
    PowerModifier,
)
from qiskit.circuit.library import StatePreparation

from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import MAX_NESTING, MAX_OPERATIONS, MAX_WIDTH
from qiskit_qso.model.definitions import (
    definition_of,
    is_elementary,
    refusing_bad_definitions,
    with_steps,
)


def require_within_limits(circuit: QuantumCircuit, name: str = "the circuit") -> None:
    """Refuse a circuit that is too wide, too deeply nested or too long."""
    require_length(unrolled_length(circuit, name), name)


def require_width(num_qubits: int, num_clbits: int, name: str = "the circuit") -> None:
    """Refuse so many bits, if they are too many."""
    for count, kind in ((num_qubits, "qubits"), (num_clbits, "classical bits")):
        if count > MAX_WIDTH:
            raise TooLargeError(f"{name} has {count:,} {kind}; the limit is {MAX_WIDTH:,}")


def require_nesting(depth: int, name: str = "the circuit") -> None:
    """Refuse so many levels, if they are too many."""
    if depth > MAX_NESTING:
        raise TooLargeError(f"{name} is nested over {MAX_NESTING} levels deep")


def require_length(length: int, name: str = "the circuit") -> None:
    """Refuse so many operations, if they are too many."""
    if length > MAX_OPERATIONS:
        raise TooLargeError(too_long(name))


def too_long(name: str) -> str:
    """The words for a circuit that is past the limit on length."""
    return f"{name} unrolls to over {MAX_OPERATIONS:,} operations"


def unrolled_length(circuit: QuantumCircuit, name: str = "the circuit") -> int:
    """Roughly a circuit's operations, with every branch counted.

    Raises:
        TooLargeError: If it is too wide or too deeply nested.
    """
    return sum(unrolled_lengths(circuit, name))


def unrolled_lengths(circuit: QuantumCircuit, name: str = "the circuit") -> list[int]:
    """The same for each of its instructions."""
    require_width(circuit.num_qubits, circuit.num_clbits, name)
    with refusing_bad_definitions(name):
        return [extent.length for extent in _Surveyor(name).of_steps(circuit, 0)]


def snapshot(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy. Past the limits it shares the instructions, since Qiskit would copy them unrolled."""
    with suppress(QSOError):
        require_within_limits(circuit)
        return circuit.copy()
    return with_steps(circuit, circuit.data)


def num_iterations(indices: range | tuple[int, ...]) -> int:
    """The length of a loop, even one that is too long for `len`."""
    if isinstance(indices, range) and indices:
        return (indices[-1] - indices.start) // indices.step + 1
    return len(indices)


class _Extent(NamedTuple):
    length: int
    nesting: int = 0


_NOTHING, _ONE = _Extent(0), _Extent(1)


class _Surveyor:
    """Visits each definition once, so those that double at each level take no time."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._known: dict[Hashable, tuple[QuantumCircuit, _Extent]] = {}

    def of_steps(self, circuit: QuantumCircuit, depth: int) -> list[_Extent]:
        require_nesting(depth, self._name)
        return [
            _ONE if step.is_standard_gate() else self._of_instruction(step.operation, depth)
            for step in circuit.data
        ]

    def _of_instruction(self, instruction: Any, depth: int) -> _Extent:
        repeats = 1
        while isinstance(instruction, AnnotatedOperation):
            repeats *= prod(map(_repeats_of, instruction.modifiers))
            instruction = instruction.base_op
        if isinstance(instruction, ControlFlowOp):
            repeats = num_iterations(instruction.params[0]) if instruction.name == "for_loop" else 1
            inner = _nested([e for b in instruction.blocks for e in self.of_steps(b, depth + 1)])
        elif is_elementary(instruction) or isinstance(instruction, StatePreparation):
            inner = _ONE
        else:
            inner = self._of_definition(instruction, depth)
        require_nesting(depth + inner.nesting, self._name)
        # Qiskit unrolls a loop's body even if it never runs.
        return inner if repeats <= 1 else _Extent(repeats * inner.length, inner.nesting)

    def _of_definition(self, instruction: Any, depth: int) -> _Extent:
        if (body := definition_of(instruction)) is None:
            return _NOTHING if instruction.name == "barrier" else _ONE
        # A subclass builds a new definition for each use, so that is known by its outline.
        key: Any = id(body)
        if type(instruction) not in (Gate, Instruction):
            key = type(instruction), instruction.name, body.num_qubits, *body.count_ops().items()
        if key not in self._known:
            # The definition is held, so that no other object can take its id.
            self._known[key] = body, _nested(self.of_steps(body, depth + 1))
        return self._known[key][1]


def _repeats_of(modifier: Any) -> int:
    power = modifier.power if isinstance(modifier, PowerModifier) else 1
    if isinstance(power, float) and not isfinite(power):
        raise QSOError(f"a gate is raised to the power {power}")
    return max(1, ceil(abs(power))) if isinstance(power, int | float) else 1


def _nested(parts: list[_Extent]) -> _Extent:
    """An instruction of some parts. Even an empty one takes a visit."""
    length = max(1, sum(part.length for part in parts))
    return _Extent(length, 1 + max((part.nesting for part in parts), default=0))
