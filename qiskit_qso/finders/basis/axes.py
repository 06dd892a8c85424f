"""The choice, for each qubit, of the axis along which a conserved number would be counted."""

from __future__ import annotations

from collections import Counter

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.finders.forms import elementary_form, elementary_form_of
from qiskit_qso.pauli.local_form import NO_AXIS, LocalForm, LocalGate
from qiskit_qso.pauli.propagation import Propagator

_TURNS_TO_Z = {"X": ("h", "h"), "Y": ("sx", "sxdg")}
"""A gate and its inverse."""


def form_in_natural_axes(program: Program, propagator: Propagator) -> LocalForm:
    """Return the local form, with first gates that turn each qubit's natural axis to Z.

    Moving the Cliffords to the end leaves each qubit in the basis in which it started, and that
    need not be the one in which the state is sparse.
    """
    form = elementary_form_of(program, propagator)
    axes = {q: axis for q, axis in enumerate(_natural_axes(form)) if axis != "Z"}
    if not axes:
        return form
    turns, inverses = ([Op(_TURNS_TO_Z[a][side], (q,)) for q, a in axes.items()] for side in (0, 1))
    form = elementary_form([*inverses, *program.operations], program.num_qubits, propagator)
    first = [LocalGate(op.qubits, NO_AXIS, propagator.decomposer.of(op).phases, op) for op in turns]
    return LocalForm([*first, *form.gates], form.frames, form.wires)


def _natural_axes(form: LocalForm) -> list[str]:
    """Find for each qubit the Pauli axis that its two-qubit rotations are likeliest to conserve.

    Equal rotations about XX and YY conserve the sum of Z. A control conserves its own axis.
    """
    votes = [Counter(Z=0) for _ in range(form.num_qubits)]
    used, latest = [set[str]() for _ in votes], dict[int, LocalGate]()
    for gate in (gate for gate in form.gates if len(gate.qubits) > 1):
        earlier = latest.get(gate.qubits[0])
        is_hopping = earlier is not None and _have_equal_angles(earlier, gate)
        for at, (qubit, axis) in enumerate(zip(gate.qubits, gate.axes, strict=True)):
            used[qubit].add(axis)
            if earlier and is_hopping and len(third := set("XYZ") - {axis, earlier.axes[at]}) == 1:
                votes[qubit][third.pop()] += 1
            latest[qubit] = gate
    elected = [own.most_common(1)[0][0] if len(+own) <= 1 else "Z" for own in votes]
    return [
        min(axes) if len(axes) == 1 and axes != {NO_AXIS} else axis
        for axis, axes in zip(elected, used, strict=True)
    ]


def _have_equal_angles(first: LocalGate, second: LocalGate) -> bool:
    if first.qubits != second.qubits or not (first.phases and second.phases):
        return False
    return bool(second.phases[0].angle in (first.phases[0].angle, -first.phases[0].angle))
