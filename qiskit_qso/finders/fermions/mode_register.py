"""The covariance matrix as a state of its own, (1 − iΓ) / N, with one level for each mode.

A Gaussian circuit acts on it as its matrix in SO(N), and a quadratic observable is an observable
of it. So N modes take log₂ N qubits.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import block_diag

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for, require_entries
from qiskit_qso.circuit.angles import linear_form
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import IDENTITY, PauliString
from qiskit_qso.finders.fermions.covariance import layers, rotate_rows
from qiskit_qso.finders.fermions.line_graph import Edge
from qiskit_qso.finders.fermions.modes import Modes
from qiskit_qso.finders.fermions.rotations import PauliRotation
from qiskit_qso.pauli.gray_code import multiplexer_gates, walsh_transform
from qiskit_qso.pauli.observables import Terms, to_sum
from qiskit_qso.pauli.strings import hermitian
from qiskit_qso.report import CLASSICALLY_EASY

_DEPOLARIZING_KRAUS = np.eye(4, dtype=complex).reshape(4, 2, 2) / np.sqrt(2)


FREE_FERMIONS = CLASSICALLY_EASY, "yes: free fermions"
"""The row of the report."""


@dataclass(frozen=True, eq=False)
class ModeRegister:
    """Qubits with one level for each of some modes.

    Attributes:
        planes: For each quadratic string on those modes, the levels a and b of its B(a, b).
        num_qubits: The width.
    """

    planes: Mapping[PauliString, Edge]
    num_qubits: int

    @classmethod
    def of_all(cls, modes: Modes) -> ModeRegister:
        """Return the register on which each mode has the level of its own number."""
        return cls(modes.planes(), qubits_for(len(modes)))

    @classmethod
    def of_observed(cls, modes: Modes, observed: Iterable[PauliString]) -> ModeRegister:
        """Return the register of the observed components, for a state that starts as all zeros.

        The modes of each pair get the levels 2k and 2k + 1, and a lone mode gets 2k alone.
        """
        roots = {modes.roots[modes.edges[string][0]] for string in observed}
        paired = [mode for pair in modes.pairs() for mode in pair if modes.roots[mode] in roots]
        levels = {mode: level for level, mode in enumerate(paired)}
        lone = [m for m, root in enumerate(modes.roots) if root in roots and m not in levels]
        levels |= {mode: len(paired) + 2 * index for index, mode in enumerate(lone)}
        planes = {s: (levels[a], levels[b]) for s, (a, b) in modes.planes().items() if a in levels}
        return cls(planes, qubits_for(len(paired) + 2 * len(lone)))

    def gates(self, rotations: Iterable[PauliRotation], after: Array | None = None) -> list[Op]:
        """Restrict some rotations, and perhaps an orthogonal matrix on the modes after them.

        All that is bound is multiplied out. A layer with unbound angles is moved onto levels 2k
        and 2k + 1, where it is a multiplexed RY.
        """
        turns = [(*self.planes[s], angle) for s, angle in rotations if s in self.planes]
        size, qubits = 2**self.num_qubits, tuple(range(self.num_qubits))
        pending, operations, entries = np.eye(size), list[Op](), 0

        def emit(matrix: Array) -> None:
            operations.append(Op.from_kraus(matrix.astype(complex)[None], qubits))

        for layer in layers(turns, size):
            unbound = [each for each in layer if isinstance(each[2], ParameterExpression)]
            rotate_rows(pending, [e for e in layer if not isinstance(e[2], ParameterExpression)])
            if unbound:
                require_entries(
                    entries := entries + size**2, "keeping the fermions' angles unbound"
                )
                turned = [mode for first, second, _ in unbound for mode in (first, second)]
                order = list(dict.fromkeys([*turned, *range(size)]))
                emit(pending[order])
                operations += _multiplexed_ry([angle for _, _, angle in unbound], self.num_qubits)
                pending = np.eye(size)[:, order]
        if after is not None:
            pending = block_diag(after, np.eye(size - len(after))) @ pending
        emit(pending)
        return operations

    def observable(self, terms: Terms) -> SparsePauliOp:
        """Restrict a sum of quadratic strings and of the identity."""
        levels, constant = np.arange(2**self.num_qubits), 0j
        spectra: dict[int, Array] = {}
        for string, coefficient in terms:
            if string == IDENTITY:
                constant += coefficient
                continue
            edge = self.planes[string]
            # B(a, b) is N i (|b⟩⟨a| − |a⟩⟨b|) / 2, and |b⟩⟨a| is the mean over z of ± X^(a^b) Zᶻ.
            first, second = (1.0 - 2 * (np.bitwise_count(levels & mode) % 2) for mode in edge)
            flip = edge[0] ^ edge[1]
            spectra[flip] = spectra.get(flip, 0) + 0.5j * coefficient * (first - second)
        strings: Terms = [(IDENTITY, constant)] if constant else []
        for flip, spectrum in spectra.items():
            for z in np.flatnonzero(spectrum).tolist():
                string = hermitian(flip, z)
                strings.append((string, complex(spectrum[z]) * (1, -1j, -1, 1j)[string[2]]))
        return to_sum(strings, self.num_qubits)


def paired_state_gates(num_qubits: int) -> list[Op]:
    """Return operations that prepare the covariance in which B(2k, 2k + 1) = +1 for every k."""
    mixing = [Op.from_kraus(_DEPOLARIZING_KRAUS, (qubit,)) for qubit in range(1, num_qubits)]
    return [Op("sxdg", (0,)), *mixing]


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
