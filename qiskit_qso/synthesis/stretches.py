"""The steps of a run as matrices to synthesise: specifications, and rotations by unbound angles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.block_form import random_block_diagonal
from qiskit_qso.algebra.matrices import Array, dagger, hermitian_part
from qiskit_qso.checks import require_bound
from qiskit_qso.circuit.angles import is_unbound, value_of
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.subspace import Rotation
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.evolution import Evolution
from qiskit_qso.model.products import unitary_channel
from qiskit_qso.model.schedule import Choice
from qiskit_qso.model.steps import bind_step, steps_held
from qiskit_qso.model.unbound_step import ReducedGenerator, UnboundStep
from qiskit_qso.synthesis.encodings import Encoding, encodings_for
from qiskit_qso.synthesis.folding import folded_specification
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.synthesis.unbound import layered_gates
from qiskit_qso.tolerances import (
    DEFAULT_TOL,
    RELATIVE_ROUNDING,
    SYNTHESIS_ACCURACY,
    accuracy_per_step,
)
from qiskit_qso.tuning import MAX_FOLDED_LAYERS

Stretch = list[Specification | Rotation]
"""One or more steps, with all that lies between two unbound rotations merged."""

_Factor = tuple[Channel, int] | Rotation
"""A fixed channel with its repeats, or a rotation."""


def stretch_for(evolution: Evolution, runs: Iterable[tuple[Choice, int]]) -> Stretch:
    """Some of an evolution's steps, folded as far as their unbound angles allow."""

    @lru_cache(steps_held(evolution.model.dim))
    def factors_of(choice: Choice) -> list[_Factor]:
        return list(_factors(choice.step_of(evolution.model.step), choice, evolution.steps))

    factors = (each for choice, repeats in runs for each in _repeat(factors_of(choice), repeats))
    stretch: Stretch = []
    for is_rotation, group in groupby(factors, lambda factor: isinstance(factor, Rotation)):
        if is_rotation:
            stretch += _merge_rotations(each for each in group if isinstance(each, Rotation))
        else:
            stretch.append(folded_specification(f for f in group if not isinstance(f, Rotation)))
    return stretch


def encodings_of(
    stretch: Stretch, evolution: Evolution, *, keep_basis: bool
) -> Iterator[Encoding | None]:
    """The bases of the first and last generator, the model's own (None), and a fixed step's."""
    rotations = [part for part in stretch if isinstance(part, Rotation)]
    ends = {id(each.generator): each.generator for each in rotations[:1] + rotations[-1:]}
    for generator in ends.values():
        yield Encoding(dagger(np.linalg.eigh(generator)[1]), (len(generator),))
    if keep_basis:
        yield None
    step = stretch[0] if len(stretch) == 1 and isinstance(stretch[0], Specification) else None
    yield from encodings_for(step, evolution.model.outputs, evolution.model.block_dims)


def _encode(part: Specification | Rotation, encoding: Encoding | None) -> Specification | Rotation:
    if isinstance(part, Specification):
        return encoding.step(part) if encoding else part
    turn = np.eye(len(part.generator)) if encoding is None else encoding.matrix
    generator = hermitian_part(turn @ part.generator @ dagger(turn))
    diagonal = np.diag(np.diagonal(generator))
    is_diagonal = abs(generator - diagonal).max() <= RELATIVE_ROUNDING * abs(generator).max()
    return part._replace(generator=diagonal if is_diagonal else generator)


def lower_stretch(
    stretch: Stretch, encoding: Encoding | None, width: int
) -> Iterator[Specification | QuantumCircuit]:
    """Write each rotation as unbound gates, and merge its change of basis with its neighbours."""

    def as_layer(part: Specification | Rotation) -> Array | Rotation | None:
        if isinstance(part, Rotation):
            return part
        return part.kraus[0] if len(part.kraus) == 1 else None

    encoded = (_encode(part, encoding) for part in stretch)
    for _, group in groupby(encoded, lambda part: as_layer(part) is None):
        parts = list(group)
        if len(fixed := [part for part in parts if isinstance(part, Specification)]) == len(parts):
            yield from fixed
            continue
        gates = layered_gates([each for each in map(as_layer, parts) if each is not None], width)
        for are_standard, run in groupby(gates, lambda gate: gate.kraus is None):
            if are_standard:
                yield write_circuit(list(run), width)
            else:
                yield from (Specification.of(gate.controlled_form()[0]) for gate in run)


def _factors(step: Channel, choice: Choice, steps: int) -> Iterator[_Factor]:
    """One step at its values. Layers that do nothing on the reduced model are left out."""
    if not (unbound := choice.unbound_in(step)):
        yield bind_step(step, choice.values, "dilating the step"), 1
        return
    layers = step.layers if isinstance(step, UnboundStep) else None
    if layers is None or layers.error > accuracy_per_step(steps, SYNTHESIS_ACCURACY):
        require_bound(unbound, "dilating the step")
        return
    generators, rounding = step.factorization.generators, accuracy_per_step(steps, DEFAULT_TOL)
    probe = random_block_diagonal(step.block_dims, np.random.default_rng(0))
    for layer in layers.of(step.factorization.segments):
        if isinstance(layer, ReducedGenerator):
            generator = generators[layer.index]
            if abs(layer.values).max() <= rounding * generator.rate:
                continue
            if is_unbound(angle := value_of(generator.variable, choice.values)):
                yield Rotation(layer.matrix, angle)
            else:
                yield unitary_channel(layer.rotation(angle), step.block_dims), 1
        else:
            fixed = layer if isinstance(layer, Channel) else unitary_channel(layer, step.block_dims)
            if np.linalg.norm(fixed.apply(probe) - probe) > rounding:
                yield fixed, 1


def _repeat(factors: list[_Factor], repeats: int) -> list[_Factor]:
    if len(factors) == 1 and repeats > 1:
        (only,) = factors
        if isinstance(only, Rotation):
            return [only._replace(angle=only.angle * float(repeats))]
        return [(only[0], repeats)]
    if len(factors) * repeats > MAX_FOLDED_LAYERS:
        raise TooLargeError(f"a fold would keep over {MAX_FOLDED_LAYERS:,} layers apart")
    return factors and factors * repeats


def _merge_rotations(rotations: Iterable[Rotation]) -> Iterator[Rotation]:
    """Add up the angles of neighbours that have the same generator."""
    for _, group in groupby(rotations, lambda rotation: id(rotation.generator)):
        first, *others = group
        yield first._replace(angle=sum((other.angle for other in others), first.angle))
