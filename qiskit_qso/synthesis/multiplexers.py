"""Uniformly controlled rotations (multiplexers), and diagonal unitaries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for
from qiskit_qso.pauli.gray_code import walk_parities, walsh_transform
from qiskit_qso.pauli.strings import mask_of
from qiskit_qso.synthesis.gate_writer import GateWriter, rotation
from qiskit_qso.tolerances import NEGLIGIBLE_ANGLE


def write_rotations(
    writer: GateWriter, axis: str, angles: Array, target: int, controls: Sequence[int]
) -> None:
    """Rotate the target about "y" or "z" by the angle that the controls' value selects."""
    _write_parities(writer, axis, angles, target, controls, close=True)


def write_open_rotations(
    writer: GateWriter, angles: Array, target: int, controls: Sequence[int]
) -> Array:
    """Rotate about Y, but leave out the last CZ gates.

    Returns:
        For each value of the controls, the sign that is still due where the target is one.
    """
    parity = _write_parities(writer, "y", angles, target, controls, close=False)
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


def _write_parities(
    writer: GateWriter, axis: str, angles: Array, target: int, controls: Sequence[int], close: bool
) -> int:
    """Write one rotation for each parity that matters, and return the mask of the last parity."""
    terms = enumerate(walsh_transform(np.asarray(angles, float)).tolist())
    flip = writer.cz if axis == "y" else writer.cx
    for flips, angle in walk_parities({p: a for p, a in terms if abs(a) > NEGLIGIBLE_ANGLE}):
        for bit in flips if close or angle is not None else ():
            flip(controls[bit], target)
        if angle is not None:
            writer.single(rotation(axis, angle), target)
    return mask_of(flips)
