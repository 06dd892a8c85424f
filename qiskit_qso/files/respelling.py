"""Angles that QPY has spelled anew, compared with the written ones by value.

QPY simplifies an expression as it loads it: 4 * p / 4 comes back as 1 * p, and Qiskit's `==` tells
those apart. It even finds some long sums unequal to themselves.
"""

from __future__ import annotations

from cmath import isclose
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterExpression

from qiskit_qso.tolerances import STORED_ANGLE_ATOL, STORED_ANGLE_RTOL, STORED_ANGLE_TRIALS


def zero_respelled_angles(loaded: QuantumCircuit, written: QuantumCircuit) -> None:
    """Set each angle that differs only in its spelling to zero, in both circuits and their blocks.

    Qiskit's `==` can then compare all the rest.
    """
    if _is_respelled(loaded.global_phase, written.global_phase):
        loaded.global_phase = written.global_phase = 0
    for index, pair in enumerate(zip(loaded.data, written.data, strict=True)):
        if operations := _zero_angles(*pair):
            for circuit, old, new in zip((loaded, written), pair, operations, strict=True):
                circuit.data[index] = old.replace(operation=new)


def _zero_angles(loaded: CircuitInstruction, written: CircuitInstruction) -> list[Any]:
    """Give both operations with their respelled angles at zero, or nothing if they can stay."""
    if written.is_control_flow() and written.operation.blocks:
        ours, theirs = loaded.operation.blocks, written.operation.blocks
        for pair in zip(ours, theirs, strict=True):
            zero_respelled_angles(*pair)
        return [loaded.operation.replace_blocks(ours), written.operation.replace_blocks(theirs)]
    if not written.is_parameterized():
        return []
    respelled = list(map(_is_respelled, loaded.params, written.params))
    operations = [loaded.operation.copy(), written.operation.copy()] if any(respelled) else []
    for each in operations:
        each.params = [0 if is_so else a for a, is_so in zip(each.params, respelled, strict=True)]
    return operations


def _is_respelled(loaded: Any, written: Any) -> bool:
    """Tell whether these are unequal expressions for one function of the same parameters."""
    if not (isinstance(loaded, ParameterExpression) and isinstance(written, ParameterExpression)):
        return False
    if loaded == written or loaded.parameters != written.parameters:
        return False
    parameters, rng = sorted(written.parameters, key=str), np.random.default_rng(0)
    for trial in range(STORED_ANGLE_TRIALS):
        values = {each: (-1) ** trial * rng.uniform(0.1, 1) for each in parameters}
        first, second = (complex(angle.bind(values)) for angle in (loaded, written))
        if not isclose(first, second, rel_tol=STORED_ANGLE_RTOL, abs_tol=STORED_ANGLE_ATOL):
            return False
    return True
