"""Gates for layers of matrices, in which an unbound angle stays a parameter.

With H = V diag(λ) V†, the layer exp(−iθH) is V diag(exp(−iθλ)) V†, and a diagonal is a sequence of
RZ gates, each by a multiple of θ.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from scipy.linalg import block_diag

from qiskit_qso.algebra.matrices import Array, complete_to_unitary, dagger
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.operations import Op
from qiskit_qso.errors import UnboundError
from qiskit_qso.finders.subspace import Rotation
from qiskit_qso.pauli.gray_code import multiplexer_gates, walsh_transform
from qiskit_qso.tolerances import FAINT_TERM_SHARE, MIN_PARAMETER_FACTOR, NEGLIGIBLE_ANGLE


def layered_gates(layers: Sequence[Array | Rotation], num_qubits: int) -> list[Op]:
    """Write gates for some layers on the first levels. A matrix is a unitary or an isometry.

    Whatever lies between two unbound rotations becomes one matrix.
    """
    levels, qubits = 2**num_qubits, tuple(range(num_qubits))
    gates, pending, spectra = list[Op](), np.eye(levels, dtype=complex), dict[bytes, Any]()

    def flush(unitary: Array) -> None:
        if abs(unitary - unitary[0, 0] * np.eye(levels)).max() > NEGLIGIBLE_ANGLE:
            gates.append(Op.from_kraus(unitary[None], qubits))

    for layer in layers:
        if not isinstance(layer, Rotation):
            pending = _pad_with_identity(complete_to_unitary(layer), levels) @ pending
            continue
        if (key := layer.generator.tobytes()) not in spectra:
            spectra[key] = _spectrum(layer.generator, levels)
        values, vectors = spectra[key]
        if isinstance(layer.angle, ParameterExpression):
            flush(dagger(vectors) @ pending)
            gates += _diagonal_gates(values, layer.angle)
            pending = vectors
        else:
            pending = (vectors * np.exp(-1j * layer.angle * values)) @ dagger(vectors) @ pending
    flush(pending)
    return gates


def _pad_with_identity(unitary: Array, levels: int) -> Array:
    return block_diag(unitary, np.eye(levels - len(unitary))).astype(complex)


def _spectrum(generator: Array, levels: int) -> tuple[Array, Array]:
    """Diagonalise a generator on all the levels. A diagonal matrix keeps its basis."""
    values, vectors = np.diagonal(generator).real, np.eye(len(generator))
    if abs(generator - np.diag(values)).max() > np.finfo(float).eps * abs(generator).max():
        values, vectors = np.linalg.eigh(generator)
    return np.pad(values, (0, levels - len(values))), _pad_with_identity(vectors, levels)


def _require_factor(angle: ParameterExpression, factor: float) -> None:
    for parameter in angle.parameters:
        try:
            slope = abs(float(angle.gradient(parameter)))
        except (ArithmeticError, RuntimeError, TypeError):
            continue
        if slope and slope * factor < MIN_PARAMETER_FACTOR:
            raise UnboundError(
                f"the parameter {parameter} would get a factor of {slope * factor:.1e}, which "
                "Qiskit takes for zero; bind it, or give it in a larger unit"
            )


def _diagonal_gates(values: Array, angle: ParameterExpression) -> list[Op]:
    """Write exp(−i angle diag(values)) as one RZ for each parity, on its highest qubit."""
    terms, gates = walsh_transform(values), list[Op]()
    rounding = 4 * np.finfo(float).eps * abs(values).max()
    sizes = abs(terms[1:])
    _require_factor(
        angle, 2 * sizes[sizes > FAINT_TERM_SHARE * abs(values).max()].min(initial=np.inf)
    )
    for target in range(qubits_for(len(values))):
        own = enumerate(terms[2**target : 2 ** (target + 1)].tolist())
        angles = {parity: 2 * term * angle for parity, term in own if abs(term) > rounding}
        gates += multiplexer_gates("rz", angles, target, range(target))
    return gates
