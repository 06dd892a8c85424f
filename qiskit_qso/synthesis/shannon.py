"""Unitaries and isometries by cosine-sine decompositions, exact for any input.

This is the quantum Shannon decomposition (Shende, Bullock and Markov). Qiskit's costs 5% less,
but is off by up to 2e-5 on some input.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from scipy.linalg import cossin, schur

from qiskit_qso.algebra.matrices import Array, complete_to_unitary, dagger
from qiskit_qso.checks import qubits_for
from qiskit_qso.synthesis.gate_writer import GateWriter
from qiskit_qso.synthesis.multiplexers import write_diagonal, write_open_rotations, write_rotations
from qiskit_qso.synthesis.two_qubit import split_off_diagonal, weyl_form, write_two_qubit
from qiskit_qso.tolerances import NEGLIGIBLE_ANGLE


def isometry_circuit(isometry: Array) -> QuantumCircuit:
    """A circuit whose first columns are the isometry."""
    width, inputs = (qubits_for(size) for size in isometry.shape)
    writer = GateWriter(width)
    if isometry.shape == (4, 2):
        # Two CX gates give any unitary up to a first diagonal, which here acts on one qubit.
        unitary = complete_to_unitary(isometry)
        diagonal = split_off_diagonal(dagger(unitary))[0]
        writer.single(np.diag(diagonal[:2].conj()), 0)
        write_two_qubit(writer, weyl_form(unitary * diagonal), (0, 1))
    else:
        write_isometries(writer, isometry[None], range(inputs), range(inputs, width))
    return writer.finish()


def write_isometries(
    writer: GateWriter,
    isometries: Array,
    data: Sequence[int],
    added: Sequence[int],
    controls: Sequence[int] = (),
    *,
    phases: bool = True,
) -> None:
    """Apply the isometry that the controls select. Each added qubit splits it in two.

    Without `phases`, a last diagonal is left out.
    """
    branches, controls = isometries, list(controls)
    for qubit in reversed(added):
        firsts, angles, halves = (
            np.array(x) for x in zip(*map(cosine_sine_split, branches), strict=True)
        )
        due = write_multiplexer(writer, firsts, data, controls, up_to_diagonal=True)
        signs = write_open_rotations(writer, angles.ravel(), qubit, [*data, *controls])
        halves = halves * due[:, None, None, :]
        halves[:, 1] *= signs.reshape(len(branches), 1, -1)
        branches, controls = np.concatenate(halves.swapaxes(0, 1)), [*controls, qubit]
    write_multiplexer(writer, branches, data, controls, up_to_diagonal=not phases)


def isometry_cx_count(inputs: int, width: int, controls: int = 0) -> int:
    """The CX gates that `write_isometries` or `isometry_circuit` takes for generic ones."""
    if (inputs, width, controls) == (1, 2, 0):
        return 2
    levels = range(controls, controls + width - inputs)
    total = sum(inputs and multiplexer_cx_count(inputs, k) for k in levels)
    total += sum(2 ** (inputs + k) - 1 for k in levels)
    last = multiplexer_cx_count(inputs, levels.stop) if inputs else 2**levels.stop - 2
    return total + max(last, 0) + (inputs > 1)


def is_diagonal(matrices: Array) -> bool:
    """Whether square matrices are all diagonal, to rounding."""
    off_diagonal = 1 - np.eye(matrices.shape[1])
    return bool(abs(matrices * off_diagonal).max() <= NEGLIGIBLE_ANGLE)


def multiplexer_cx_count(targets: int, controls: int) -> int:
    """The CX gates of a generic multiplexer, up to a diagonal."""
    if controls:
        return 2 * multiplexer_cx_count(targets, controls - 1) + 2 ** (targets + controls - 1)
    if targets <= 2:
        return 2 * (targets == 2)
    return 2 * multiplexer_cx_count(targets - 1, 1) + 2 ** (targets - 1) - 1


def cosine_sine_split(isometry: Array) -> tuple[Array, Array, Array]:
    """A unitary B, angles θ and isometries V₀, V₁: the halves are V₀ cos(θ/2) B, V₁ sin(θ/2) B."""
    size = isometry.shape[1]
    frames, squares = np.linalg.qr(isometry.reshape(2, -1, size))
    if is_diagonal(squares):
        entries = np.diagonal(squares, axis1=1, axis2=2)
        angles = np.arctan2(abs(entries[1]), abs(entries[0]))
        return np.eye(size), 2 * angles, frames * np.exp(1j * np.angle(entries))[:, None]
    lefts, angles, rights = cossin(
        complete_to_unitary(squares.reshape(-1, size)), size, size, separate=True
    )
    return rights[0], 2 * angles, frames @ np.array(lefts)


def write_multiplexer(
    writer: GateWriter,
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
    if is_diagonal(unitaries):
        if up_to_diagonal:
            return diagonals
        if len(targets) != 2 or controls:
            write_diagonal(writer, np.angle(diagonals).ravel(), [*targets, *controls])
            return np.ones(diagonals.shape)
    due = _multiplexer(writer, unitaries, targets, controls, np.ones(4), not up_to_diagonal)
    return np.resize(due, diagonals.shape)


def _multiplexer(
    writer: GateWriter,
    unitaries: Array,
    targets: Sequence[int],
    controls: Sequence[int],
    due: Array,
    last: bool,
) -> Array:
    """Write a multiplexer. Each leaf hands a diagonal to the next, which saves it one CX."""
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
    writer: GateWriter, unitary: Array, qubits: Sequence[int], due: Array, last: bool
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
