"""Forms of a circuit without conditions that the Pauli stage gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from qiskit_qso.algebra.pauli_group import Frame, PauliGroup
from qiskit_qso.algebra.paulis import IDENTITY, Pauli
from qiskit_qso.compiler.program import KEPT, RECORD, cx_total
from qiskit_qso.compiler.rotations import resynthesized
from qiskit_qso.model.operations import MEASURE_KRAUS, Operation
from qiskit_qso.reduction.pauli.circuits import Observed, all_zeros, pruned, tapered
from qiskit_qso.reduction.pauli.forms import Form, Forms, placed
from qiskit_qso.reduction.pauli.walks import Walker

_SHORT = 1500
"""Up to this many gates, merging and reordering rotations is tried even if no qubit can go."""

_ROUNDS = 4
"""Rotations that merge into Cliffords can free further qubits, but soon stop doing so."""


def without_records(
    operations: Sequence[Operation],
    num_qubits: int,
    num_clbits: int,
    observables: Sequence[Pauli] | None,
) -> Observed | None:
    """The circuit with its bits as qubits, observed there or in some strings; None if dynamic.

    A measurement that is its qubit's last word needs no qubit of its own.
    """
    if any(operation.name == KEPT for operation in operations):
        return None
    strings, later, plain = [IDENTITY] * num_clbits, set[int](), list[Operation]()
    for operation in reversed(operations):
        if operation.name == RECORD:
            qubit, wire = operation.qubits
            if observables is not None or strings[wire - num_qubits] != IDENTITY:
                operation = Operation("measure", (qubit,), kraus=MEASURE_KRAUS)
            else:
                strings[wire - num_qubits] = (0, 1 << (wire if qubit in later else qubit), 0)
                if qubit not in later:
                    continue
                operation = Operation("cx", operation.qubits)
        plain.append(operation)
        later.update(operation.qubits)
    width = max([num_qubits - 1, *later]) + 1
    return Observed(plain[::-1], width, strings if observables is None else observables)


def forms_of(circuit: Observed, walker: Walker) -> Iterator[Observed]:
    """Ever less of the user's gates: pruned, without their last Cliffords, and in a new frame."""
    circuit = pruned(circuit, walker)
    yield circuit
    for is_absorbed in (_permutes, is_clifford_form):
        shorter = without_last(is_absorbed, circuit, walker.forms)
        if cx_total(shorter.operations) < cx_total(circuit.operations):
            yield pruned(shorter, walker)
    if not _is_worth_reframing(circuit, walker):
        return
    size = None
    for _ in range(_ROUNDS):
        circuit = pruned(tapered(circuit, walker), walker)
        if size is not None and size <= (circuit.num_qubits, cx_total(circuit.operations)):
            break
        size = circuit.num_qubits, cx_total(circuit.operations)
        yield circuit
    if cx_total(circuit.operations) and (network := resynthesized(circuit, walker)):
        yield pruned(network, walker)


def _is_worth_reframing(circuit: Observed, walker: Walker) -> bool:
    """A long circuit is, only if a stabilizer lasts to its end, or it has channels."""
    operations = circuit.operations
    if len(operations) <= _SHORT and all(operation.kraus is None for operation in operations):
        return True
    known = PauliGroup(circuit.num_qubits, all_zeros(circuit.num_qubits))
    walker.forward(operations, known)
    return bool(known.central) or not all(operation.is_unitary for operation in operations)


def without_last(is_absorbed: Callable[[Form], bool], circuit: Observed, forms: Forms) -> Observed:
    """Move the Cliffords of some kind that end a circuit into its outputs."""
    kept, absorbed, blocked = list[Operation](), list[Operation](), set[int]()
    for operation in reversed(circuit.operations):
        if blocked.isdisjoint(operation.qubits) and is_absorbed(forms.of(operation)):
            absorbed.append(operation)
        else:
            kept.append(operation)
            blocked.update(operation.qubits)
    frame = Frame(circuit.num_qubits)
    for operation in reversed(absorbed):
        for phase in forms.of(operation).phases or ():
            phase.move(frame, operation.qubits)
    return Observed(kept[::-1], circuit.num_qubits, list(map(frame.image, circuit.strings)))


def with_near_neighbours(circuit: Observed) -> Observed:
    """Number the qubits as they first interact, if that brings interacting ones closer.

    That helps a router on a line, and a simulation by matrix product states.
    """
    joint = [operation.qubits for operation in circuit.operations if len(operation.qubits) > 1]
    order = dict.fromkeys(
        [*(qubit for qubits in joint for qubit in qubits), *range(circuit.num_qubits)]
    )
    place = {qubit: index for index, qubit in enumerate(order)}
    moved = [[place[qubit] for qubit in qubits] for qubits in joint]
    if sum(max(qubits) - min(qubits) for qubits in moved) >= sum(
        max(qubits) - min(qubits) for qubits in joint
    ):
        return circuit
    operations = [operation.on(place) for operation in circuit.operations]
    return Observed(operations, circuit.num_qubits, [placed(s, place) for s in circuit.strings])


def is_clifford_form(form: Form) -> bool:
    """Whether an operation maps Pauli strings to Pauli strings."""
    return form.phases is not None and all(phase.is_clifford for phase in form.phases)


def _permutes(form: Form) -> bool:
    """Whether it is a Clifford that maps basis states to basis states."""
    return is_clifford_form(form) and all(
        sum(bool(x) for x, _, _ in phase.strings) <= (phase.quarters == 2)
        for phase in form.phases or ()
    )
