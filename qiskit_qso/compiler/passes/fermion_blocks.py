"""Resynthesise the free-fermion blocks that stand between a circuit's interactions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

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


def merge_free_blocks(program: Program, context: Context) -> Iterator[Candidate]:
    """Write each block in linear depth, and move what commutes with an interaction through it.

    For a device, also offer the result with two coupled lines joined into one.
    """
    if 2 * max(loads_of(program.operations).values(), default=0) < MIN_FREE_TURNS:
        return
    propagator, width = context.propagator(), program.num_qubits
    program = with_ladders_lifted(program, propagator)
    operations = program.operations
    if program.is_parameterized:
        # A block with an unbound angle has no matrix, so only its rotations can show its axes.
        operations = with_rotations_lifted(operations, propagator)
    meter, picture = (
        Meter("dense", context.budget),
        InteractionPicture(operations, context.decomposer),
    )
    if not may_hold_blocks(picture, PROBED_STEPS * context.effort):
        return
    if (merged := _merge(picture, width, meter, 0.0)) is None:
        return
    operations, error = merged
    yield Candidate.of(replace(program, operations=operations))
    if context.device.is_ideal:
        return
    picture = InteractionPicture(operations, context.decomposer)
    if (routed := route_rungs(picture, *find_lines(picture, width))) and (
        joined := _merge(
            InteractionPicture(routed[0], context.decomposer), width, meter, error + routed[1]
        )
    ):
        loads = loads_of(joined[0])
        is_line = busiest_forest(loads, width, 2).num_edges() == len(loads)
        yield Candidate.of(replace(program, operations=joined[0]), fits_coupling=is_line)


def _merge(
    picture: InteractionPicture, width: int, meter: Meter, error: float
) -> tuple[list[Op], float] | None:
    """Give fewer gates, and an earlier error plus their own; None if none or too rounded."""
    lines, levels = find_lines(picture, width)
    mergers = [each for line in lines if (each := _best_merger(line, picture, meter)).gain > 0]
    error += sum(merger.error for merger in mergers)
    if not mergers or error > MAX_TOTAL_ANGLE_ROUNDING:
        return None
    return _write(picture, levels, [each for merger in mergers for each in merger.networks]), error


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
