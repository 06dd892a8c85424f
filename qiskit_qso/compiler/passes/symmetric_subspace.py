"""Run a circuit in the smallest space that its generators keep.

Where the layers treat the qubits of each class alike, the search starts from a product of Dicke
spaces, at any width. Otherwise each qubit is a class, and the circuit must be narrow.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.budget import Meter
from qiskit_qso.checks import qubits_for, require_entries
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.small_space import (
    checking_rng,
    measure_in_space,
    most_levels,
    observe_in_space,
    sample_in_space,
)
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.forms import as_local_rotations, elementary_form_of
from qiskit_qso.finders.span.cutoff import ends_alike
from qiskit_qso.finders.span.generators import find_generated_span
from qiskit_qso.finders.spin.classes import could_be_symmetric
from qiskit_qso.finders.spin.dicke import DickeSpace, SpinRotation, find_dicke_space
from qiskit_qso.finders.spin.layers import sort_into_layers
from qiskit_qso.finders.subspace import Rotation
from qiskit_qso.model.measurements import Partition, Processed
from qiskit_qso.pauli.observables import sparse_sums
from qiskit_qso.tolerances import ROUNDING_PER_RADIAN, TRIAL_ANGLES
from qiskit_qso.tuning import (
    MAX_DICKE_DIM,
    MAX_DISTINCT_SHARE,
    MAX_SUBSPACE_GENERATORS,
    MIN_GENERATOR_REPEATS,
    SYMMETRY_SAMPLE,
)


def restrict_to_invariant_subspace(program: Program, context: Context) -> Iterator[Candidate]:
    """Rewrite a program in a space that holds its initial state, and that all angles keep."""
    if not _repeats_its_angles(program) or (most := most_levels(program, context)) < 1:
        return
    propagator, width = context.propagator(), program.num_qubits
    program = as_local_rotations(program, propagator) or program
    if not could_be_symmetric(program.operations, width, MAX_DICKE_DIM):
        return
    form = elementary_form_of(program, propagator)
    layers, zero = sort_into_layers(form.gates), context.decomposer.zero
    if not (layers and (found := find_dicke_space([layers], width, zero, MAX_DICKE_DIM))):
        return
    (space, (rotations,)), strings = found, form.images(program.strings)
    for rows in _find_bases(space, rotations, most, context):
        if (run := _restrict_and_check(space, rotations, rows, context)) is None:
            continue
        if program.observables is None:
            yield from _sample_weights(space, rows, run, strings, context)
            continue
        if (sums := sparse_sums(program, strings)) is not None:
            require_entries(len(sums) * len(rows) ** 2, "restricting the observables")
            whole = map(space.observable, sums)
            matrices = np.array([rows.conj() @ (matrix @ rows.T) for matrix in whole])
            yield observe_in_space(run, matrices, context)
            return


def _repeats_its_angles(program: Program) -> bool:
    """Tell whether the first gates share their angles, as permutation symmetry demands.

    A short and narrow program always passes, since its symmetry may be of another kind.
    """
    sample = program.operations[:SYMMETRY_SAMPLE]
    if 2**program.num_qubits <= MAX_DICKE_DIM and len(program.operations) <= 4 * SYMMETRY_SAMPLE:
        return True
    distinct = {op.params for op in sample if not op.clbits}
    return len(distinct) <= MAX_DISTINCT_SHARE * len(sample)


def _find_bases(
    space: DickeSpace, rotations: Sequence[SpinRotation], most: int, context: Context
) -> Iterator[Array]:
    """Yield the smallest invariant subspace if that saves a qubit, and then the Dicke states."""
    generators = list(dict.fromkeys(rotation.generator for rotation in rotations))
    if len(generators) <= min(MAX_SUBSPACE_GENERATORS, len(rotations) / MIN_GENERATOR_REPEATS):
        meter, rng = (
            Meter("subspace", context.budget),
            np.random.default_rng(context.synthesis.seed),
        )
        fewer = min(most, 2 ** qubits_for(space.dim) // 2)
        with suppress(TooLargeError):
            if (rows := find_generated_span(space, generators, fewer, meter, rng)) is not None:
                yield rows
    if space.dim <= most:
        yield np.eye(space.dim, dtype=complex)


def _restrict_and_check(
    space: DickeSpace, rotations: Sequence[SpinRotation], rows: Array, context: Context
) -> list[Array | Rotation] | None:
    """Write the rotations in the basis of some rows; None unless fresh angles confirm that."""
    restricted = cache(partial(space.restrict, rows))
    spectrum = cache(lambda generator: np.linalg.eigh(restricted(generator)))
    rng = checking_rng(context)
    is_bound = all(rotation.parameter is None for rotation in rotations)
    for size in TRIAL_ANGLES[: 1 if is_bound or len(rows) == space.dim else None]:
        full, reduced, rounding = np.eye(1, space.dim, dtype=complex), rows[:, 0].conj(), 0.0
        for generator, factor, parameter in rotations:
            angle = factor if parameter is None else size * rng.uniform(1, 2)
            levels, vectors = spectrum(generator)
            full = space.evolve(full, generator, angle)
            reduced = vectors @ (np.exp(-1j * angle * levels) * (reduced.conj() @ vectors).conj())
            if parameter is not None and size > 1:
                rounding += ROUNDING_PER_RADIAN * angle * abs(generator.values).max()
        if not ends_alike(reduced, rows, full, rounding):
            return None
    if is_bound:
        return [reduced[:, None]]
    return [rows[:, :1].conj(), *(Rotation(restricted(r.generator), r.angle) for r in rotations)]


def _sample_weights(
    space: DickeSpace,
    rows: Array,
    run: Sequence[Array | Rotation],
    strings: Sequence[PauliString],
    context: Context,
) -> Iterator[Candidate]:
    """Sample each class's number of ones, which decoding then places at random."""
    if (found := space.measurement(strings)) is None:
        return
    axes, maps = found
    turned = space.turn(rows, axes)
    if len(rows) == space.dim:
        candidate = sample_in_space([*run, turned.T], space.dim, context)
    else:
        outputs = Partition(np.arange(space.dim)).on_subspace(turned, np.ones(len(rows)))
        if not isinstance(outputs, Processed) and space.dim > len(rows) ** 2:
            return
        candidate = measure_in_space(run, outputs, context)
    yield replace(candidate, maps=(*candidate.maps, *maps))
