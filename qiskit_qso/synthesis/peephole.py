"""Runs of gates on two qubits rewritten in the fewest CX gates, with nothing approximated."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_qso.limits import SYNTHESIS_ACCURACY, accuracy_per_step
from qiskit_qso.model import tensors
from qiskit_qso.model.cancellation import without_inverse_pairs
from qiskit_qso.model.operations import STANDARD, Operation, cx_estimate, localized
from qiskit_qso.model.unrolling import unroll
from qiskit_qso.synthesis.target import Target
from qiskit_qso.synthesis.two_qubit import cx_needed, weyl_form, write_two_qubit
from qiskit_qso.synthesis.writer import Writer


def consolidated(operations: Sequence[Operation], repeats: int = 1) -> list[Operation]:
    """The same channel, even if it is run `repeats` times.

    A device's compiler would find these savings, so a rival must beat them.
    """
    known: dict[tuple[Operation, ...], list[Operation]] = {}
    result: list[Operation] = []
    accuracy = accuracy_per_step(repeats * len(operations), SYNTHESIS_ACCURACY)
    groups = tensors.neighbourhoods(without_inverse_pairs(operations), 2, merge_channels=False)
    for qubits, group in groups:
        if len(qubits) != 2 or any(op.name not in STANDARD or op.parameters for op in group):
            result += group
            continue
        local = localized(group, qubits)
        if (key := tuple(local)) not in known:
            known[key] = _shortest(local, accuracy)
        result += [operation.on(qubits) for operation in known[key]]
    return result


def _shortest(gates: list[Operation], accuracy: float) -> list[Operation]:
    cost = sum(map(cx_estimate, gates))
    if cost < 2:
        return gates
    unitary = tensors.unitary_of(gates, 2)
    form, writer = weyl_form(unitary), Writer(2)
    if cx_needed(form) >= cost:
        return gates
    write_two_qubit(writer, form, (0, 1))
    circuit = writer.finish()
    is_right = Target(unitary[None], (4,)).error(circuit) <= accuracy
    return unroll(circuit, "two qubits")[0] if is_right else gates
