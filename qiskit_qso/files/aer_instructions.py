"""Aer's `save_*` and `set_*` instructions in QPY, which would lose their class and options."""

from __future__ import annotations

import json
from inspect import signature
from itertools import product
from typing import Any

import numpy as np
from qiskit.circuit import Instruction
from qiskit.quantum_info import Clifford, Pauli
from qiskit_aer import library

from qiskit_qso.files.values import decode, encode

STORED_NAME = "qiskit_qso.aer"
"""The name of a stand-in. Its first parameter describes the instruction, and the rest are its."""

_CLASSES = {name: cls for name, cls in vars(library).items() if name.startswith(("Save", "Set"))}
_FLAGS = ("unnormalized", "pershot", "conditional")


def is_aer_instruction(operation: Any) -> bool:
    """Whether an operation saves or sets the simulator's state."""
    return type(operation) in _CLASSES.values()


def store_aer_instruction(operation: Instruction) -> Instruction:
    """Replace one of Aer's instructions by a stand-in that QPY holds."""
    description = [type(operation).__name__, operation.label, _flags_of(operation)]
    params = [p if isinstance(p, np.ndarray) else json.dumps(encode(p)) for p in operation.params]
    return Instruction(STORED_NAME, operation.num_qubits, 0, [json.dumps(description), *params])


def restore_aer_instruction(stored: Instruction) -> Instruction:
    """Rebuild the instruction that a stand-in describes."""
    kind, label, flags = json.loads(stored.params[0])
    params = [decode(json.loads(p)) if isinstance(p, str) else p for p in stored.params[1:]]
    if kind.startswith("Save"):
        return _save_instruction(_CLASSES[kind], stored.num_qubits, params, label, flags)
    (state,) = params
    return _CLASSES[kind](Clifford.from_dict(state) if kind == "SetStabilizer" else state)


def _flags_of(operation: Instruction) -> dict[str, bool]:
    """Find a save's options by rebuilding it with each set, since Aer has no getter for them."""
    cls = type(operation)
    if not (names := [name for name in _FLAGS if name in signature(cls).parameters]):
        return {}
    for values in product((False, True), repeat=len(names)):
        flags = dict(zip(names, values, strict=True))
        twin = _save_instruction(
            cls, operation.num_qubits, operation.params, operation.label, flags
        )
        if vars(twin) == vars(operation):
            return flags
    raise ValueError(f"no options give this {cls.__name__}")


def _save_instruction(
    cls: type[Any], num_qubits: int, params: list[Any], label: str, flags: dict[str, bool]
) -> Instruction:
    placeholders = {"num_qubits": num_qubits, "operator": Pauli("I" * num_qubits), "params": [0]}
    required = {k: value for k, value in placeholders.items() if k in signature(cls).parameters}
    operation = cls(**required, label=label, **flags)
    operation.params = params
    return operation
