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
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.small_space import (
    checking_rng,
    ends_alike,
    measured_in_space,
    most_levels,
    observed_in_space,
    sampled_in_space,
)
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.sectors.classes import could_be_symmetric, symmetric_layers
from qiskit_qso.finders.sectors.dicke import DickeSpace
from qiskit_qso.finders.sectors.generators import Pulse, invariant_subspace, pulses_of
from qiskit_qso.finders.sectors.layers import elementary_form, layers_of
from qiskit_qso.finders.sectors.unframing import unframed
from qiskit_qso.finders.sectors.weights import weight_measurement
from qiskit_qso.model.measurements import Partition, Processed
from qiskit_qso.pauli.observables import sparse_term
from qiskit_qso.pauli.pruning import without_idle_qubits
from qiskit_qso.synthesis.unbound import Rotation

_MOST_DIM = 4096
"""The largest dimension of the space in which the search starts."""

_MOST_GENERATORS, _LEAST_REPEATS = 16, 2
"""A subspace is looked for under so few generators, if each acts so often on average."""

_SAMPLE, _MOST_DISTINCT = 2000, 0.5
"""Symmetry repeats angles: of so many first gates, at most this share can differ."""

_TRIAL_ANGLES = 1.0, 1e3, 1e6
"""The sizes at which unbound angles are tried. Only a large one tells close eigenvalues apart."""

_PHASE_ROUNDING = 2e-15
"""What rounding adds to the distance between two runs, for each radian of a large phase."""

_METHOD = "invariant subspace"


def restrict_to_invariant_subspace(program: Program, context: Context) -> Iterator[Candidate]:
    """The program in a space that holds its initial state, and is invariant for all angles."""
    if not _repeats_its_angles(program) or (static := deferred(program)) is None:
        return
    program = without_idle_qubits(static)
    if not program.is_unitary or (most := most_levels(program, context)) < 1:
        return
    program = unframed(program, context.decomposer) or program
    if not could_be_symmetric(program.operations, program.num_qubits, _MOST_DIM):
        return
    form = elementary_form(program.operations, program.num_qubits, context.propagator())
    layers, zero = layers_of(form.gates), context.decomposer.zero
    if not (layers and (found := symmetric_layers(layers, program.num_qubits, zero, _MOST_DIM))):
        return
    space = DickeSpace(found[0])
    pulses, strings = pulses_of(found[1], space), form.images(program.strings)
    for rows in _bases(space, pulses, most, context):
        if (run := _reduced_run(space, pulses, rows, context)) is None:
            continue
        if program.observables is None:
            yield from _sampled(space, rows, run, strings, context)
            continue
        sums = [[sparse_term(term, strings) for term in terms] for terms in program.observables]
        if not any(None in terms for terms in sums):
            require_entries(len(sums) * len(rows) ** 2, "restricting the observables")
            matrices = np.array([space.observable(filter(None, terms), rows) for terms in sums])
            yield observed_in_space(run, matrices, _METHOD, context)
            return


def _repeats_its_angles(program: Program) -> bool:
    """Whether the first gates share their angles, as permutation symmetry demands.

    A short and narrow program always passes, since its symmetry may be of another kind.
    """
    sample = program.operations[:_SAMPLE]
    if 2**program.num_qubits <= _MOST_DIM and len(program.operations) <= 4 * _SAMPLE:
        return True
    distinct = {op.params for op in sample if not op.clbits}
    return len(distinct) <= _MOST_DISTINCT * len(sample)


def _bases(
    space: DickeSpace, pulses: Sequence[Pulse], most: int, context: Context
) -> Iterator[Array]:
    """The smallest invariant subspace, if that saves a qubit; and the Dicke states themselves."""
    generators = list(dict.fromkeys(pulse.generator for pulse in pulses))
    if len(generators) <= min(_MOST_GENERATORS, len(pulses) / _LEAST_REPEATS):
        meter, rng = (
            Meter("subspace", context.budget),
            np.random.default_rng(context.synthesis.seed),
        )
        fewer = min(most, 2 ** qubits_for(space.dim) // 2)
        with suppress(TooLargeError):
            if (rows := invariant_subspace(space, generators, fewer, meter, rng)) is not None:
                yield rows
    if space.dim <= most:
        yield np.eye(space.dim, dtype=complex)


def _reduced_run(
    space: DickeSpace, pulses: Sequence[Pulse], rows: Array, context: Context
) -> list[Array | Rotation] | None:
    """The layers in the basis of some rows; None unless that is right at fresh angles too."""
    restricted = cache(partial(space.restricted, rows))
    spectrum = cache(lambda generator: np.linalg.eigh(restricted(generator)))
    rng = checking_rng(context)
    is_bound = all(pulse.parameter is None for pulse in pulses)
    for size in _TRIAL_ANGLES[: 1 if is_bound or len(rows) == space.dim else None]:
        full, reduced, rounding = np.eye(1, space.dim, dtype=complex), rows[:, 0].conj(), 0.0
        for generator, factor, parameter in pulses:
            angle = factor if parameter is None else size * rng.uniform(1, 2)
            levels, vectors = spectrum(generator)
            full = space.evolve(full, generator, angle)
            reduced = vectors @ (np.exp(-1j * angle * levels) * (reduced.conj() @ vectors).conj())
            if parameter is not None and size > 1:
                rounding += _PHASE_ROUNDING * angle * abs(generator.values).max()
        if not ends_alike(reduced, rows, full, rounding):
            return None
    if is_bound:
        return [reduced[:, None]]
    return [rows[:, :1].conj(), *(Rotation(restricted(p.generator), p.angle) for p in pulses)]


def _sampled(
    space: DickeSpace,
    rows: Array,
    run: Sequence[Array | Rotation],
    strings: Sequence[PauliString],
    context: Context,
) -> Iterator[Candidate]:
    """The circuit gives each class's number of ones, and decoding places them at random."""
    if (found := weight_measurement(strings, space.classes)) is None:
        return
    axes, maps = found
    turned = space.turned(rows, axes)
    if len(rows) == space.dim:
        rewrite = sampled_in_space([*run, turned.T], space.dim, _METHOD, context)
    else:
        outputs = Partition(np.arange(space.dim)).on_subspace(turned, np.ones(len(rows)))
        if not isinstance(outputs, Processed) and space.dim > len(rows) ** 2:
            return
        rewrite = measured_in_space(run, outputs, _METHOD, context)
    yield replace(rewrite, maps=(*rewrite.maps, *maps))
