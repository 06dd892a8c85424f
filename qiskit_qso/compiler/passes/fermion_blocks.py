"""Resynthesise the free-fermion blocks that stand between a circuit's interactions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from qiskit_qso.budget import Meter
from qiskit_qso.circuit.couplings import busiest_forest, loads_of
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.finders.fermions.blocks import Line, find_lines, may_hold_blocks
from qiskit_qso.finders.fermions.interaction_picture import (
    InteractionPicture,
    PictureWriter,
    Step,
)
from qiskit_qso.finders.fermions.merging import Merger, Network
from qiskit_qso.finders.fermions.rungs import route_rungs
from qiskit_qso.finders.forms import with_ladders_lifted
from qiskit_qso.pauli.lifting import with_rotations_lifted
from qiskit_qso.tolerances import MAX_TOTAL_ANGLE_ROUNDING
from qiskit_qso.tuning import MIN_FREE_TURNS, PROBED_STEPS


class _Rewriting(NamedTuple):
    """Operations, the sum of what was taken for rounding, and whether they are all one block."""

    operations: Sequence[Op]
    error: float = 0.0
    is_free: bool = False


def merge_free_blocks(program: Program, context: Context) -> Iterator[Candidate]:
    """Write each block in linear depth, and move what commutes with an interaction through it.

    For a device, also offer the result with two coupled lines joined into one.
    """
    if 2 * max(loads_of(program.operations).values(), default=0) < MIN_FREE_TURNS:
        return
    program = _with_axes_shown(program, context)
    picture, width = InteractionPicture(program.operations, context.decomposer), program.num_qubits
    if not may_hold_blocks(picture, PROBED_STEPS * context.effort):
        return
    meter = Meter("dense", context.budget)
    if (merged := _merge(picture, width, meter)) is None:
        return
    easy = "free fermions" if merged.is_free else ""
    yield Candidate.of(replace(program, operations=merged.operations), easy_because=easy)
    if not context.device.is_ideal and (joined := _join_lines(merged, width, meter, context)):
        loads = loads_of(joined.operations)
        is_line = busiest_forest(loads, width, 2).num_edges() == len(loads)
        yield Candidate.of(replace(program, operations=joined.operations), fits_coupling=is_line)


def _with_axes_shown(program: Program, context: Context) -> Program:
    """Recover the rotations that have no matrix on two qubits: the long and the unbound ones."""
    propagator = context.propagator()
    program = with_ladders_lifted(program, propagator)
    if not program.is_parameterized:
        return program
    return replace(program, operations=with_rotations_lifted(program.operations, propagator))


def _join_lines(
    merged: _Rewriting, width: int, meter: Meter, context: Context
) -> _Rewriting | None:
    """Route the interactions between two lines, and merge the swaps into their blocks."""
    picture = InteractionPicture(merged.operations, context.decomposer)
    if (routed := route_rungs(picture, *find_lines(picture, width))) is None:
        return None
    operations, error = routed
    picture = InteractionPicture(operations, context.decomposer)
    return _merge(picture, width, meter, merged.error + error)


def _merge(
    picture: InteractionPicture, width: int, meter: Meter, error: float = 0.0
) -> _Rewriting | None:
    """Rewrite every line that gains; None if none does, or if too much has been rounded in all."""
    lines, levels = find_lines(picture, width)
    mergers = [each for line in lines if (each := _best_merger(line, picture, meter)).gain > 0]
    error += sum(merger.error for merger in mergers)
    if not mergers or error > MAX_TOTAL_ANGLE_ROUNDING:
        return None
    networks = [network for merger in mergers for network in merger.networks]
    first, *others = {level for step, level in levels.items() if len(step.qubits) > 1}
    return _Rewriting(_write(picture, levels, networks), error, not others and first % 2 == 0)


def _best_merger(line: Line, picture: InteractionPicture, meter: Meter) -> Merger:
    """Try both ways, since what is moved back can fill up a block that was shallow."""
    meter.require(memory=256 * len(line.qubits) ** 2)
    apart = Merger(line, picture, meter, moves=False).sweep()
    if not apart.could_move:
        return apart
    return max(apart, Merger(line, picture, meter, moves=True).sweep(), key=lambda each: each.gain)


def _write(
    picture: InteractionPicture, levels: Mapping[Step, int], networks: Sequence[Network]
) -> list[Op]:
    replaced = {step for network in networks for step in network.replaced}
    by_level = defaultdict[int, list[Step | Network]](list)
    for step, level in levels.items():
        by_level[level] += [step] * (step not in replaced)
    for network in networks:
        by_level[network.level].append(network)
    writer = PictureWriter(picture)
    for item in (item for level in sorted(by_level) for item in by_level[level]):
        if isinstance(item, Step):
            writer.keep(item)
        else:
            frames = zip(item.qubits, (plane.frame for plane in item.planes), strict=True)
            writer.add(item.inverse.write_inverse(item.qubits), frames)
    return writer.finish()
