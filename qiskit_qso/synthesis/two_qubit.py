"""A two-qubit unitary in the fewest CX gates.

Qiskit's own decomposers round angles of up to 2e-4, so only its Weyl coordinates are used.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.synthesis.gate_writer import HADAMARD, GateWriter, rotation
from qiskit_qso.tolerances import INVARIANT_ROUNDING, NEGLIGIBLE_ANGLE

_ZZ = np.array([1, -1, -1, 1])
_YY = np.fliplr(np.diag(-_ZZ))


def weyl_form(unitary: Array) -> TwoQubitWeylDecomposition:
    """K₁ exp(i(a XX + b YY + c ZZ)) K₂, with π/4 ≥ a ≥ b ≥ |c| and local K."""
    return TwoQubitWeylDecomposition(unitary.astype(complex), fidelity=None)


def cx_needed(form: TwoQubitWeylDecomposition) -> int:
    """The fewest CX gates for a unitary."""
    if abs(form.c) > NEGLIGIBLE_ANGLE:
        return 3
    if form.a <= NEGLIGIBLE_ANGLE:
        return 0
    return 1 if max(abs(form.a - np.pi / 4), form.b) <= NEGLIGIBLE_ANGLE else 2


def cx_lower_bounds(unitaries: Array) -> Array:
    """At most the CX gates that each of some unitaries needs, and as a rule exactly as many.

    The test is that of Shende, Markov and Bullock (arXiv:quant-ph/0308045), on U YY Uᵀ YY.
    """
    scales = np.sqrt(np.linalg.det(unitaries))[:, None, None]
    invariants = unitaries @ _YY @ unitaries.swapaxes(1, 2) @ _YY / scales
    first, second = np.einsum("bii->b", invariants), np.einsum("bij,bji->b", invariants, invariants)
    is_real = abs(first.imag) < INVARIANT_ROUNDING
    is_local = is_real & (abs(first.real) > 4 - INVARIANT_ROUNDING)
    is_cx = (abs(first) < INVARIANT_ROUNDING) & (abs(second + 4) < INVARIANT_ROUNDING)
    return np.select([is_local, is_cx, is_real], [0, 1, 2], 3)


def write_two_qubit(
    writer: GateWriter, form: TwoQubitWeylDecomposition, qubits: Sequence[int]
) -> None:
    """Write a two-qubit unitary, given by its Weyl form, in the fewest CX gates."""
    low, high = qubits

    def on_both(matrix: Array) -> None:
        writer.single(matrix, low)
        writer.single(matrix, high)

    writer.single(form.K2r, low)
    writer.single(form.K2l, high)
    count = cx_needed(form)
    if count == 1:
        on_both(rotation("z", -np.pi / 2) @ HADAMARD)
        writer.cz(low, high)
        on_both(HADAMARD)
    elif count == 2:
        on_both(rotation("x", np.pi / 2))
        writer.cx(low, high)
        writer.single(rotation("x", -2 * form.a), low)
        writer.single(rotation("z", -2 * form.b), high)
        writer.cx(low, high)
        on_both(rotation("x", -np.pi / 2))
    elif count == 3:
        writer.single(rotation("z", -np.pi / 2), high)
        writer.cx(low, high)
        on_both(rotation("z", np.pi / 2))
        writer.single(rotation("x", 2 * form.b), low)
        writer.cz(low, high)
        writer.single(rotation("x", -2 * form.a), low)
        writer.single(rotation("z", -2 * form.c), high)
        writer.cx(low, high)
    writer.single(form.K1r, low)
    writer.single(form.K1l, high)


def split_off_diagonal(unitary: Array) -> tuple[Array, TwoQubitWeylDecomposition]:
    """A diagonal D and a unitary V of, as a rule, two CX gates, such that U = D V.

    Two suffice where the trace of V YY Vᵀ YY is real, for a determinant of one (Shende, Markov
    and Bullock).
    """
    special = unitary / np.linalg.det(unitary.astype(complex)) ** 0.25
    invariant = np.diagonal(special @ _YY @ special.T @ _YY)
    angle = np.arctan2(invariant.sum().imag, (invariant @ _ZZ).real) / 2
    diagonal = np.exp(1j * angle * _ZZ)
    whole, rest = weyl_form(unitary), weyl_form(diagonal.conj()[:, None] * unitary)
    return (diagonal, rest) if cx_needed(rest) < cx_needed(whole) else (np.ones(4), whole)
