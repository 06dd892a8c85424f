"""Schedule each layer of commuting gates for the least depth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.cost.estimate import estimate_error
from qiskit_qso.pauli.local_form import LocalForm, local_form
from qiskit_qso.pauli.scheduling import schedule_gates
from qiskit_qso.tuning import MIN_DEPTH_GAIN, MIN_MERGING_GAIN, SCHEDULING_SAMPLE


def schedule_commuting_layers(program: Program, context: Context) -> Iterator[Candidate]:
    """Reorder a program's gates, if that clearly lowers its error. A long one is sampled first."""
    if context.wants_fewest_qubits:
        return
    operations, width = program.operations, program.num_qubits
    sample = int(max(SCHEDULING_SAMPLE[0], SCHEDULING_SAMPLE[1] * width) * min(context.effort, 1e6))
    start = (len(operations) - sample) // 2
    if start > sample and not _schedule(operations[start : start + sample], width, context):
        return
    if found := _schedule(operations, width, context):
        form, gates = found
        scheduled = replace(program, operations=gates, strings=form.images(program.strings))
        yield Candidate.of(scheduled, is_shallower=True)


def _schedule(
    operations: Sequence[Op], width: int, context: Context
) -> tuple[LocalForm, list[Op]] | None:
    form = local_form(operations, width, context.propagator())
    written = {id(gate): gate.operations() for gate in form.gates}
    gates = [op for gate in schedule_gates(form.gates) for op in written[id(gate)]]
    before = estimate_error(chain.from_iterable(written.values()), context.device.rates)
    after = estimate_error(gates, context.device.rates)
    has_fewer = after.gates < (1 - MIN_MERGING_GAIN) * before.gates
    is_shallower = after.gates <= before.gates and after.total < (1 - MIN_DEPTH_GAIN) * before.total
    return (form, gates) if has_fewer or is_shallower else None
