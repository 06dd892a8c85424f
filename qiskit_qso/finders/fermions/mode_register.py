"""The covariance matrix as a state of its own, (1 − iΓ) / N, with one level for each mode.

A Gaussian circuit acts on it as its matrix in SO(N), and a quadratic observable is an observable
of it. So N modes take log₂ N qubits.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.angles import linear_form
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import IDENTITY
from qiskit_qso.finders.fermions.covariance import ModeRotation, layers, rotate_rows
from qiskit_qso.finders.fermions.line_graph import Edge
from qiskit_qso.pauli.gray_code import multiplexer_gates, walsh_transform
from qiskit_qso.pauli.observables import Terms, to_sum
from qiskit_qso.pauli.strings import hermitian

_DEPOLARIZING_KRAUS = np.eye(4, dtype=complex).reshape(4, 2, 2) / np.sqrt(2)


def paired_state_gates(num_qubits: int) -> list[Op]:
    """Operations that prepare the covariance in which B(2k, 2k + 1) = +1 for every k."""
    mixing = [Op.from_kraus(_DEPOLARIZING_KRAUS, (qubit,)) for qubit in range(1, num_qubits)]
    return [Op("sxdg", (0,)), *mixing]


def register_gates(
    rotations: Iterable[ModeRotation], num_qubits: int, after: Array | None = None
) -> list[Op]:
    """Rotations, and perhaps an orthogonal matrix after them. All that is bound is multiplied out.

    A layer with unbound angles is moved onto levels 2k and 2k + 1, where it is a multiplexed RY.
    """
    size, qubits = 2**num_qubits, tuple(range(num_qubits))
    pending, operations, entries = np.eye(size), list[Op](), 0

    def emit(matrix: Array) -> None:
        operations.append(Op.from_kraus(matrix.astype(complex)[None], qubits))

    for layer in layers(rotations, size):
        unbound = [each for each in layer if isinstance(each[2], ParameterExpression)]
        rotate_rows(pending, [e for e in layer if not isinstance(e[2], ParameterExpression)])
        if unbound:
            require_entries(entries := entries + size**2, "keeping the fermions' angles unbound")
            turned = [mode for first, second, _ in unbound for mode in (first, second)]
            order = list(dict.fromkeys([*turned, *range(size)]))
            emit(pending[order])
            operations += _multiplexed_ry([angle for _, _, angle in unbound], num_qubits)
            pending = np.eye(size)[:, order]
    emit(pending if after is None else after @ pending)
    return operations


def register_observable(
    terms: Iterable[tuple[Edge | None, complex]], num_qubits: int
) -> SparsePauliOp:
    """The observable for a sum of bilinears B(a, b), where None stands for the identity."""
    levels, constant = np.arange(2**num_qubits), 0j
    spectra: dict[int, Array] = {}
    for edge, coefficient in terms:
        if edge is None:
            constant += coefficient
            continue
        # B(a, b) is N i (|b⟩⟨a| − |a⟩⟨b|) / 2, and |b⟩⟨a| is the mean over z of ± X^(a^b) Zᶻ.
        first, second = (1.0 - 2 * (np.bitwise_count(levels & mode) % 2) for mode in edge)
        flip = edge[0] ^ edge[1]
        spectra[flip] = spectra.get(flip, 0) + 0.5j * coefficient * (first - second)
    strings: Terms = [(IDENTITY, constant)] if constant else []
    for flip, spectrum in spectra.items():
        for z in np.flatnonzero(spectrum).tolist():
            string = hermitian(flip, z)
            strings.append((string, complex(spectrum[z]) * (1, -1j, -1, 1j)[string[2]]))
    return to_sum(strings, num_qubits)


def _multiplexed_ry(angles: Sequence[ParameterExpression], num_qubits: int) -> list[Op]:
    """Turn level 2k towards level 2k + 1 by the kth angle."""
    forms: list[dict[Any, float]] = [
        {**dict(terms), 1.0: constant} for constant, terms in map(linear_form, angles)
    ]
    variables = list({variable: None for form in forms for variable in form})
    coefficients = np.zeros((2 ** (num_qubits - 1), len(variables)))
    coefficients[: len(forms)] = [[form.get(each, 0.0) for each in variables] for form in forms]
    sums = {
        parity: reduce(add, [each * c for each, c in zip(variables, row, strict=True) if c])
        for parity, row in enumerate((2 * walsh_transform(coefficients)).tolist())
        if any(row)
    }
    return multiplexer_gates("ry", sums, 0, range(1, num_qubits))
