"""Uniformly controlled rotations (multiplexers), and diagonal unitaries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for
from qiskit_qso.synthesis.gate_writer import GateWriter, rotation
from qiskit_qso.tolerances import NEGLIGIBLE_ANGLE


def write_rotations(
    writer: GateWriter, axis: str, angles: Array, target: int, controls: Sequence[int]
) -> None:
    """Rotate the target about "y" or "z" by the angle that the controls' value selects."""
    _toggle(writer, axis, _write_terms(writer, axis, angles, target, controls), target, controls)


def write_open_rotations(
    writer: GateWriter, angles: Array, target: int, controls: Sequence[int]
) -> Array:
    """Rotate about Y, but leave out the last CZ gates.

    Returns:
        For each value of the controls, the sign that is still due where the target is one.
    """
    parity = _write_terms(writer, "y", angles, target, controls)
    return np.array([1 - 2 * ((value & parity).bit_count() % 2) for value in range(len(angles))])


def write_diagonal(writer: GateWriter, phases: Array, qubits: Sequence[int]) -> None:
    """Apply diag(exp(i phases)), in at most 2ⁿ − 2 CX gates.

    Levels past the last phase get whichever phases need the fewest controls.
    """
    for top in reversed(range(len(qubits))):
        lower, upper = np.split(phases, [2**top])
        # Angles that differ by a full turn are made equal, so that they need no control.
        turns = np.resize(upper - lower[: len(upper)], 2 ** qubits_for(len(upper)))
        turns = turns[0] + np.angle(np.exp(1j * (turns - turns[0])))
        write_rotations(writer, "z", turns, qubits[top], qubits[: qubits_for(len(turns))])
        phases = lower + np.resize(turns, len(lower)) / 2


def walsh_transform(values: Array) -> Array:
    """The coefficient of each parity function, along the first axis."""
    bits = len(values).bit_length() - 1
    tensor = values.reshape((2,) * bits + values.shape[1:])
    for axis in range(bits):
        even, odd = np.moveaxis(tensor, axis, 0)
        tensor = np.stack([even + odd, even - odd], axis) / 2
    return tensor.reshape(values.shape)


def _write_terms(
    writer: GateWriter, axis: str, angles: Array, target: int, controls: Sequence[int]
) -> int:
    """Visit the parities that matter in Gray-code order, and give the last one."""
    terms, current = walsh_transform(np.asarray(angles, float)), 0
    for index in range(len(terms)):
        parity = index ^ index >> 1
        if abs(terms[parity]) > NEGLIGIBLE_ANGLE:
            _toggle(writer, axis, current ^ parity, target, controls)
            writer.single(rotation(axis, terms[parity]), target)
            current = parity
    return current


def _toggle(
    writer: GateWriter, axis: str, parity: int, target: int, controls: Sequence[int]
) -> None:
    flip = writer.cz if axis == "y" else writer.cx
    for bit, control in enumerate(controls):
        if parity >> bit & 1:
            flip(control, target)
