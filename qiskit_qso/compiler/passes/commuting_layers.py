"""Schedule each layer of commuting gates for the least depth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.cost.estimate import estimate_error
from qiskit_qso.pauli.local_form import LocalForm, local_form
from qiskit_qso.pauli.scheduling import schedule_gates
from qiskit_qso.tuning import MIN_SCHEDULING_GAIN, SCHEDULING_SAMPLE


def schedule_commuting_layers(program: Program, context: Context) -> Iterator[Candidate]:
    """Reorder a program's gates, if that clearly lowers its error. A long one is sampled first."""
    if context.wants_fewest_qubits:
        return
    operations, width = program.operations, program.num_qubits
    sample = int(min(len(operations), max(SCHEDULING_SAMPLE * context.effort, 16 * width)))
    start = (len(operations) - sample) // 2
    if 4 * sample < len(operations) and not _schedule(operations[start:][:sample], width, context):
        return
    if found := _schedule(operations, width, context):
        form, gates = found
        scheduled = replace(program, operations=gates, strings=form.images(program.strings))
        yield Candidate.of(scheduled, is_shallower=True)


def _schedule(
    operations: Sequence[Op], width: int, context: Context
) -> tuple[LocalForm, list[Op]] | None:
    form = local_form(operations, width, context.propagator())
    gates = [operation for gate in schedule_gates(form.gates) for operation in gate.operations()]
    before, after = (estimate_error(each, context.device.rates) for each in (operations, gates))
    is_better = (
        after.gates <= before.gates and after.total < (1 - MIN_SCHEDULING_GAIN) * before.total
    )
    return (form, gates) if is_better else None
