"""Resynthesise the free-fermion blocks that stand between a circuit's interactions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from qiskit_qso.budget import Meter
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.finders.fermions.blocks import Line, find_lines, may_hold_blocks
from qiskit_qso.finders.fermions.interaction_picture import (
    InteractionPicture,
    PictureWriter,
    Step,
    steps_of,
)
from qiskit_qso.finders.fermions.merging import Merger, Network
from qiskit_qso.finders.forms import with_ladders_lifted
from qiskit_qso.tolerances import MAX_TOTAL_ANGLE_ROUNDING
from qiskit_qso.tuning import PROBED_STEPS


def merge_free_blocks(program: Program, context: Context) -> Iterator[Candidate]:
    """Write each block in linear depth, and move what commutes with an interaction through it."""
    program = with_ladders_lifted(program, context.propagator())
    picture = InteractionPicture(steps_of(program.operations), context.decomposer)
    if not may_hold_blocks(picture, PROBED_STEPS * context.effort):
        return
    lines, levels = find_lines(picture, program.num_qubits)
    meter = Meter("dense", context.budget)
    mergers = [each for line in lines if (each := _best_merger(line, picture, meter)).gain > 0]
    if mergers and sum(merger.error for merger in mergers) <= MAX_TOTAL_ANGLE_ROUNDING:
        networks = [network for merger in mergers for network in merger.networks]
        yield Candidate.of(replace(program, operations=_write(picture, levels, networks)))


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
