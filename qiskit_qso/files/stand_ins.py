"""What QPY would lose or refuse, swapped for something that it holds, and back."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    BoxOp,
    Clbit,
    ControlFlowOp,
    Delay,
    Duration,
    Instruction,
    Parameter,
    Qubit,
)
from qiskit.circuit.classical import expr

from qiskit_qso.circuit.control_flow import has_stores
from qiskit_qso.circuit.size import snapshot
from qiskit_qso.files.aer_instructions import (
    STORED_NAME,
    is_aer_instruction,
    restore_aer_instruction,
    store_aer_instruction,
)
from qiskit_qso.files.annotations import restore_annotation, store_annotation
from qiskit_qso.tuning import QPY_LOOSE_BITS_WIDTH

_UNBOUND_DELAY = "qiskit_qso.delay"
"""The name of a stand-in for a delay whose duration is unbound. It holds the unit too."""


def with_stand_ins(circuit: QuantumCircuit) -> QuantumCircuit:
    """Replace by stand-ins whatever QPY would lose of a circuit.

    Raises:
        QSOError: If an annotation cannot be stored.
    """
    # Writing a gate caches its definition.
    is_wide = circuit.width() > QPY_LOOSE_BITS_WIDTH
    return _with_each_operation(snapshot(circuit), _store_compactly if is_wide else _store)


def without_stand_ins(circuit: QuantumCircuit) -> QuantumCircuit:
    """Restore the circuit that `with_stand_ins` was given."""
    return _with_each_operation(circuit, _restore)


def _with_each_operation(circuit: QuantumCircuit, change: Callable[[Any], Any]) -> QuantumCircuit:
    """The circuit with JSON metadata, and all but its standard gates changed, in blocks too."""
    result = circuit.copy_empty_like()
    result.metadata = _as_json(circuit.metadata)
    for instruction in circuit.data:
        if not instruction.is_standard_gate():
            operation = instruction.operation
            if instruction.is_control_flow() and operation.blocks:
                blocks = [_with_each_operation(block, change) for block in operation.blocks]
                operation = operation.replace_blocks(blocks)
            instruction = instruction.replace(operation=change(operation))
        result.append(instruction, copy=False)
    return result


def _store_compactly(operation: Any) -> Any:
    if isinstance(operation, ControlFlowOp) and operation.blocks:
        operation = operation.replace_blocks(list(map(_on_loose_bits, operation.blocks)))
    return _store(operation)


def _on_loose_bits(block: QuantumCircuit) -> QuantumCircuit:
    """The block on bits without a register, unless something in it may name its bits."""
    names_bits = block.has_control_flow_op() or has_stores(block) or block.num_identifiers
    if names_bits or block.qregs or block.cregs:
        return block
    bits = [*(Qubit() for _ in block.qubits), *(Clbit() for _ in block.clbits)]
    loose = QuantumCircuit(bits)
    loose.compose(block, inplace=True, copy=False)
    return loose


def _store(operation: Any) -> Any:
    if isinstance(operation, Delay):
        # QPY holds an unbound duration only as a bare parameter in dt.
        is_bare = isinstance(operation.duration, Parameter) and operation.unit == "dt"
        if operation.is_parameterized() and not is_bare:
            return Instruction(_UNBOUND_DELAY, 1, 0, [operation.duration, operation.unit])
        return Delay(*_with_unit_inside(operation.duration, operation.unit))
    if isinstance(operation, BoxOp):
        timing = _with_unit_inside(operation.duration, operation.unit)
        annotations = list(map(store_annotation, operation.annotations))
        return BoxOp(operation.body, *timing, label=operation.label, annotations=annotations)
    return store_aer_instruction(operation) if is_aer_instruction(operation) else operation


def _restore(operation: Any) -> Any:
    if isinstance(operation, Delay):
        return Delay(*_with_unit_outside(operation.duration, operation.unit))
    if isinstance(operation, BoxOp):
        timing = _with_unit_outside(operation.duration, operation.unit)
        annotations = list(map(restore_annotation, operation.annotations))
        return BoxOp(operation.body, *timing, label=operation.label, annotations=annotations)
    if type(operation) is Instruction and operation.name == _UNBOUND_DELAY:
        return Delay(*operation.params)
    if type(operation) is Instruction and operation.name == STORED_NAME:
        return restore_aer_instruction(operation)
    return operation


def _with_unit_inside(duration: Any, unit: str) -> tuple[Any, str | None]:
    """Wrap a duration in an expression, since QPY would turn a plain 100 ns into 100 dt."""
    if duration is None or unit in ("dt", "expr"):
        return duration, unit
    return expr.lift(getattr(Duration, unit)(duration)), None


def _with_unit_outside(duration: Any, unit: str) -> tuple[Any, str]:
    if isinstance(duration, expr.Value):
        return duration.value.value(), duration.value.unit()
    return duration, unit


def _as_json(metadata: dict[Any, Any]) -> dict[str, Any]:
    """Convert metadata for JSON: arrays to lists, and whatever else it lacks to its `repr`."""

    def fallback(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)

    def converted(value: Any) -> Any:
        try:
            return json.loads(json.dumps(value, default=fallback))
        except (TypeError, ValueError):
            return repr(value)

    return {str(key): converted(value) for key, value in metadata.items()}
