"""What the passes share that find a small space: its limits, and a circuit on its own qubits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from math import isqrt
from typing import cast

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng, dagger
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program, z_on
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.cost.settings import settings
from qiskit_qso.finders.subspace import Rotation
from qiskit_qso.model.outputs import Outputs, TabulatedOutputs
from qiskit_qso.pauli.observables import factor_observables
from qiskit_qso.pauli.pruning import all_zeros
from qiskit_qso.synthesis.encodings import encodings_for
from qiskit_qso.synthesis.pieces import synthesize_piece
from qiskit_qso.synthesis.readout import readout_for
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.synthesis.unbound import layered_gates
from qiskit_qso.tolerances import RELATIVE_ROUNDING
from qiskit_qso.tuning import MAX_SMALL_SPACE_DIM, MIN_DIMENSION_RATIO, MIN_UNBOUND_GATES


def most_levels(program: Program, context: Context) -> int:
    """Return the dimension of the largest space in which a program could come out smaller."""
    most = min(
        MAX_SMALL_SPACE_DIM * isqrt(int(min(context.effort, 16))),
        2**program.num_qubits // MIN_DIMENSION_RATIO,
    )
    if context.wants_fewest_qubits or program.num_qubits > context.max_qubits:
        return most
    # A state takes about one CX gate for each level, and an unbound layer one for each pair.
    gates = int(min(program.cx_total, context.gates_to_beat)) + 2
    if program.is_parameterized:
        return min(most, isqrt(gates)) if gates * context.effort >= MIN_UNBOUND_GATES else 0
    return min(most, gates)


def checking_rng(context: Context) -> Rng:
    """Give random numbers for a check, independent of those that found the space."""
    return np.random.default_rng([context.synthesis.seed, 1])


def observe_in_space(
    layers: Sequence[Array | Rotation], matrices: Array, context: Context
) -> Candidate:
    """Write a circuit for some layers, and for the observables' matrices.

    The first layer is a column or, for a mixed state F F† and bound layers, F.
    """
    dim, outputs = matrices.shape[1], _without_rounding(matrices)
    sums = outputs.paulis()
    if _is_bound(layers):
        # A state costs the same in any basis, so that may be chosen for the fewest settings.
        turn = next(encodings_for(None, outputs, (dim,))).matrix
        turned = _without_rounding(turn @ matrices @ dagger(turn)).paulis()
        if settings(turned) < settings(sums):
            layers, sums = [*layers, turn], turned
    gates, width = _write_gates(layers, (dim,), context)
    return easy_candidate(Program(gates, width, *factor_observables(sums)), dim)


def sample_in_space(layers: Sequence[Array | Rotation], dim: int, context: Context) -> Candidate:
    """Write a circuit for some layers, whose outcome is the number of the level."""
    gates, width = _write_gates(layers, (1,) * dim, context)
    return easy_candidate(Program(gates, width, all_zeros(width)), dim)


def measure_in_space(
    layers: Sequence[Array | Rotation], outputs: Outputs, context: Context
) -> Candidate:
    """Write a circuit for some layers, and for any measurement on their space."""
    gates, width = _write_gates(layers, (outputs.dim,), context)
    readout = readout_for(outputs, replace(context.synthesis, dynamic=False))
    gates += read_operations(readout.circuit)
    width = max(width, readout.circuit.num_qubits)
    program = Program(gates, width, [z_on(qubit) for qubit in readout.measured])
    return replace(easy_candidate(program, outputs.dim), maps=readout.maps)


def state_after(layers: Sequence[Array | Rotation]) -> Array:
    """Multiply out some bound layers, the first a column."""
    return reduce(lambda earlier, later: later @ earlier, cast(Sequence[Array], layers))


def _is_bound(layers: Sequence[Array | Rotation]) -> bool:
    return not any(isinstance(layer, Rotation) for layer in layers)


def _write_gates(
    layers: Sequence[Array | Rotation], block_dims: tuple[int, ...], context: Context
) -> tuple[list[Op], int]:
    width = max(1, qubits_for(sum(block_dims)))
    if not _is_bound(layers):
        return layered_gates(layers, width), width
    spec = Specification.of(state_after(layers).T[:, :, None], block_dims)
    return read_operations(synthesize_piece(spec, replace(context.synthesis, dynamic=False))), width


def _without_rounding(matrices: Array) -> Outputs:
    scales = np.linalg.norm(matrices, 2, axis=(1, 2), keepdims=True)
    return TabulatedOutputs(np.where(abs(matrices) > RELATIVE_ROUNDING * scales, matrices, 0))


def easy_candidate(program: Program, dim: int) -> Candidate:
    """Make the candidate of a program that was found in a small space."""
    return Candidate.of(program, easy_because=f"the state stays in {dim:,} dimension(s)")
