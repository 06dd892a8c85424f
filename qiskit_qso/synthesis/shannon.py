"""Unitaries and isometries by cosine-sine decompositions, exact for any input.

This is the quantum Shannon decomposition (Shende, Bullock and Markov). Qiskit's costs 5% less,
but is off by up to 2e-5 on some input.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from scipy.linalg import cossin, schur

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.model.checks import qubits_for
from qiskit_qso.synthesis.multiplexers import write_diagonal, write_open_rotations, write_rotations
from qiskit_qso.synthesis.two_qubit import split_off_diagonal, weyl_form, write_two_qubit
from qiskit_qso.synthesis.writer import NEGLIGIBLE_ANGLE, Writer


def isometry_circuit(isometry: Array) -> QuantumCircuit:
    """A circuit whose first columns are the isometry: each added qubit splits it in two."""
    width, inputs = (qubits_for(size) for size in isometry.shape)
    writer, data = Writer(width), range(inputs)
    branches, added = isometry[None], list(range(width - 1, inputs - 1, -1))
    for level, qubit in enumerate(added):
        firsts, angles, halves = (np.array(x) for x in zip(*map(split, branches), strict=True))
        due = write_multiplexer(writer, firsts, data, added[:level], up_to_diagonal=True)
        signs = write_open_rotations(writer, angles.ravel(), qubit, [*data, *added[:level]])
        halves = halves * due[:, None, None, :]
        halves[:, 1] *= signs.reshape(len(branches), 1, -1)
        branches = np.concatenate(halves.swapaxes(0, 1))
    write_multiplexer(writer, branches, data, added)
    return writer.finish()


def isometry_cx_count(inputs: int, width: int) -> int:
    """The CX gates that `isometry_circuit` takes for a generic isometry."""
    levels = width - inputs
    total = sum(_multiplexer_cx_count(inputs, k) + 2 ** (inputs + k) - 1 for k in range(levels))
    return total + _multiplexer_cx_count(inputs, levels) + (inputs > 1)


def _multiplexer_cx_count(targets: int, controls: int) -> int:
    if controls:
        return 2 * _multiplexer_cx_count(targets, controls - 1) + 2 ** (targets + controls - 1)
    if targets <= 2:
        return 2 * (targets == 2)
    return 2 * _multiplexer_cx_count(targets - 1, 1) + 2 ** (targets - 1) - 1


def split(isometry: Array) -> tuple[Array, Array, Array]:
    """A unitary B, angles θ and isometries V₀, V₁: the halves are V₀ cos(θ/2) B, V₁ sin(θ/2) B."""
    size = isometry.shape[1]
    frames, squares = np.linalg.qr(isometry.reshape(2, -1, size))
    lefts, angles, rights = cossin(completed(squares.reshape(-1, size)), size, size, separate=True)
    return rights[0], 2 * angles, frames @ np.array(lefts)


def completed(isometry: Array) -> Array:
    """A unitary with these first columns."""
    rest = np.linalg.qr(isometry, mode="complete")[0][:, isometry.shape[1] :]
    return np.hstack([isometry, rest]).astype(complex)


def write_multiplexer(
    writer: Writer,
    unitaries: Array,
    targets: Sequence[int],
    controls: Sequence[int] = (),
    *,
    up_to_diagonal: bool = False,
) -> Array:
    """Apply to the targets the unitary that the controls' value selects.

    Returns:
        The diagonal that is still due, as (value of the controls, level of the targets). It is
        all ones unless `up_to_diagonal`.
    """
    diagonals = np.diagonal(unitaries, axis1=1, axis2=2)
    if abs(unitaries - diagonals[:, None] * np.eye(unitaries.shape[1])).max() <= NEGLIGIBLE_ANGLE:
        if up_to_diagonal:
            return diagonals
        if len(targets) != 2 or controls:
            write_diagonal(writer, np.angle(diagonals).ravel(), [*targets, *controls])
            return np.ones(diagonals.shape)
    due = _multiplexer(writer, unitaries, targets, controls, np.ones(4), not up_to_diagonal)
    return np.resize(due, diagonals.shape)


def _multiplexer(
    writer: Writer,
    unitaries: Array,
    targets: Sequence[int],
    controls: Sequence[int],
    due: Array,
    last: bool,
) -> Array:
    """Each leaf hands a diagonal on the first two targets to the next, which saves it one CX."""
    if not controls:
        return _unitary(writer, unitaries[0], targets, due, last)
    lower, upper = np.split(unitaries, 2)
    if abs(lower - upper).max() <= NEGLIGIBLE_ANGLE:
        return _multiplexer(writer, lower, targets, controls[:-1], due, last)
    forms = [schur(ratio, output="complex") for ratio in lower @ dagger(upper)]
    phases = np.array([np.angle(np.diagonal(triangle)) for triangle, _ in forms])
    after = np.array([vectors for _, vectors in forms])
    before = np.exp(0.5j * phases)[:, :, None] * (dagger(after) @ upper)
    due = _multiplexer(writer, before, targets, controls[:-1], due, False)
    write_rotations(writer, "z", -phases.ravel(), controls[-1], [*targets, *controls[:-1]])
    return _multiplexer(writer, after, targets, controls[:-1], due, last)


def _unitary(
    writer: Writer, unitary: Array, qubits: Sequence[int], due: Array, last: bool
) -> Array:
    if len(qubits) == 1:
        writer.single(unitary, qubits[0])
        return due
    if len(qubits) == 2:
        merged = unitary * due
        due, form = (np.ones(4), weyl_form(merged)) if last else split_off_diagonal(merged)
        write_two_qubit(writer, form, qubits)
        return due
    half, lower = len(unitary) // 2, qubits[:-1]
    lefts, angles, rights = cossin(unitary.astype(complex), half, half, separate=True)
    due = _multiplexer(writer, np.array(rights), lower, qubits[-1:], due, False)
    signs = write_open_rotations(writer, 2 * angles, qubits[-1], lower)
    return _multiplexer(
        writer, np.array([lefts[0], lefts[1] * signs]), lower, qubits[-1:], due, last
    )
