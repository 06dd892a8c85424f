"""Run a circuit whose gates and noise treat qubits alike on its blocks of total spin."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qiskit_qso.budget import Meter
from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.small_space import most_levels, observe_in_space, sample_in_space
from qiskit_qso.finders.spin.blocks import SpinBlocks, find_spin_blocks
from qiskit_qso.finders.spin.classes import could_be_symmetric
from qiskit_qso.finders.spin.noise import NoisyLayers
from qiskit_qso.pauli.observables import sparse_sums
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tuning import SPIN_BLOCK_PRODUCTS


def is_noisy_and_bound(program: Program) -> bool:
    """Whether a program is static and has channels, with all its angles bound."""
    return program.is_static and not (program.is_unitary or program.is_parameterized)


def restrict_to_spin_blocks(program: Program, context: Context) -> Iterator[Candidate]:
    """Prepare the state of the blocks, or for samples that of each class's number of ones."""
    width, most, propagator = (
        program.num_qubits,
        most_levels(program, context),
        context.propagator(),
    )
    if not could_be_symmetric(program.operations, width, most):
        return
    circuit = NoisyLayers.of(program.operations, width, propagator)
    if circuit and (found := find_spin_blocks(circuit.symmetry, width, [], None, propagator)):
        work = len(circuit.runs) * SPIN_BLOCK_PRODUCTS * found.space.dim**3
        Meter("dense", context.budget).require(work)
        if program.observables is None:
            yield from _sample(found, circuit, program, context)
        elif found.space.dim <= most:
            yield from _observe(found, circuit, program, context)


def _sample(
    found: SpinBlocks, circuit: NoisyLayers, program: Program, context: Context
) -> Iterator[Candidate]:
    if (measurement := found.space.measurement(program.strings)) is None:
        return
    (axes, maps), factor = measurement, found.run(circuit).factor()
    rows = found.space.turn(factor[np.argsort(found.blocks.order)].T, axes)
    amplitudes = np.sqrt(np.bincount(found.space.weights, (abs(rows) ** 2).sum(axis=0)))
    candidate = sample_in_space([amplitudes[:, None]], len(amplitudes), context)
    yield replace(candidate, maps=(*candidate.maps, *maps))


def _observe(
    found: SpinBlocks, circuit: NoisyLayers, program: Program, context: Context
) -> Iterator[Candidate]:
    if (sums := sparse_sums(program, program.strings)) is None:
        return
    space, blocks = found.space, found.blocks
    require_entries(len(sums) * space.dim**2, "restricting the observables")
    matrices = [blocks.sort(space.observable(terms)).toarray() for terms in sums]
    # No output sees coherence between the blocks, so they can share the ancillas' levels.
    packed = Specification.of(found.run(circuit).factor().T[:, :, None], blocks.block_dims)
    yield observe_in_space([packed.kraus[:, :, 0].T], np.array(matrices), context)
