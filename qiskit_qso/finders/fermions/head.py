"""The Gaussian head of a circuit: all gates that come before any interaction on their qubits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op, cx_total
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.finders.fermions.canonical_blocks import in_canonical_blocks
from qiskit_qso.finders.fermions.covariance import covariance_after
from qiskit_qso.finders.fermions.gaussian_state import gaussian_modes
from qiskit_qso.finders.fermions.line_graph import root_graphs
from qiskit_qso.finders.fermions.modes import Modes
from qiskit_qso.finders.fermions.rotations import PauliRotation, PlainRotationForm, is_rotations
from qiskit_qso.pauli.decomposition import Decomposition
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.tolerances import MAX_TOTAL_ANGLE_ROUNDING
from qiskit_qso.tuning import HEAD_BLOCK_LOOKS, HEAD_FIRST_LOOK, HEAD_LOOK_PER_QUBIT, MIN_HEAD_DEPTH

_SYNTHESIZED = frozenset(("cx", "cz", "ecr", "sx", "u", "channel"))
"""Without any of these, a circuit's blocks are rotations as they stand."""


@dataclass(frozen=True, eq=False)
class Head:
    """A circuit as rotations, a Clifford and a tail.

    Attributes:
        operations: The gates that make up the rotations and the Clifford.
        rotations: As seen from the start of the circuit.
        frame: The Clifford.
        tail: All other operations.
        modes: In which the rotations are quadratic and the state is pure; None if there are none.
    """

    operations: Sequence[Op]
    rotations: Sequence[PauliRotation]
    frame: CliffordFrame
    tail: Sequence[Op]
    modes: Modes | None

    @cached_property
    def strings(self) -> list[PauliString]:
        """The distinct strings of the rotations."""
        return list({string: None for string, _ in self.rotations})

    @property
    def is_bound(self) -> bool:
        """Whether every angle is a number."""
        return all(isinstance(angle, float) for _, angle in self.rotations)

    def covariance(self, modes: Modes) -> Array:
        """Return Γ after the rotations, for any modes that have their strings as edges."""
        planes = modes.planes()
        rotations = [(*planes[string], angle) for string, angle in self.rotations]
        return covariance_after(rotations, modes.pairs(), len(modes))


@dataclass
class _Cut:
    """Sorts operations into head and tail. One that is not admitted blocks its qubits."""

    form: PlainRotationForm
    propagator: Propagator
    admits: Callable[[Decomposition, Sequence[int]], bool]
    head: list[Op] = field(default_factory=list)
    tail: list[Op] = field(default_factory=list)
    blocked: set[int] = field(default_factory=set)

    def extend(self, operations: Sequence[Op]) -> None:
        """Take in the next operations."""
        frame, blocked, decompose = self.form.frame, self.blocked, self.propagator.decomposer.of
        if len(blocked) == len(frame.qubits):
            self.tail += operations
            return
        for batch in self.propagator.batches(operations, frame):
            for operation in batch:
                qubits = operation.qubits
                if operation.is_unitary and blocked.isdisjoint(qubits):
                    gate = decompose(operation)
                    if gate.clifford is not None or self.admits(gate, qubits):
                        self.form.append(operation)
                        self.head.append(operation)
                        continue
                self.tail.append(operation)
                blocked.update(qubits)

    def result(self) -> Head:
        """Return the head of the circuit so far."""
        form = self.form
        return Head(self.head, form.rotations, form.frame, self.tail, gaussian_modes(form.strings))


def gaussian_head(
    operations: Sequence[Op], num_qubits: int, propagator: Propagator, *, unbound: bool = False
) -> Head | None:
    """Find a circuit's Gaussian head; None if it is too short to matter.

    Most circuits are given up within their first few layers. With `unbound`, rotations whose
    angles are unbound may be in the head. Its operations may be rewritten, and so may its tail's.
    """
    head = _head_as_written(operations, num_qubits, propagator, unbound)
    if head and head.modes is not None and all(op.name == "measure" for op in head.tail):
        return head
    if not _is_resynthesized_gaussian(operations, num_qubits, propagator):
        return head
    if (canonical := in_canonical_blocks(operations)) is None:
        return head
    other = _head_as_written(canonical, num_qubits, propagator, unbound)
    heads = [each for each in (head, other) if each and each.modes is not None]
    return min(heads, key=lambda each: (cx_total(each.tail), len(each.tail)), default=head)


def _is_resynthesized_gaussian(
    operations: Sequence[Op], num_qubits: int, propagator: Propagator
) -> bool:
    """Tell whether a circuit is long enough to gain, and its first blocks are Gaussian."""
    looks = HEAD_BLOCK_LOOKS[0], max(HEAD_BLOCK_LOOKS[1], HEAD_LOOK_PER_QUBIT * num_qubits)
    names = (operation.name for operation in operations[: looks[1]])
    if len(operations) < num_qubits**2 / 4 or _SYNTHESIZED.isdisjoint(names):
        return False
    for stop in looks:
        form = _new_form(num_qubits, propagator)
        for operation in in_canonical_blocks(operations[:stop], is_cut=True) or ():
            form.append(operation)
        strings, num_settled = form.settled()
        if not _is_line_graph(strings):
            return False
    return bool(num_settled)


def _new_form(num_qubits: int, propagator: Propagator) -> PlainRotationForm:
    return PlainRotationForm(
        propagator.frame(num_qubits), propagator.decomposer, MAX_TOTAL_ANGLE_ROUNDING, is_zeros=True
    )


def _head_as_written(
    operations: Sequence[Op], num_qubits: int, propagator: Propagator, unbound: bool
) -> Head | None:
    """Look at ever longer parts. If one does not fit, go through again and admit gate by gate."""

    def is_allowed(gate: Decomposition, _: Sequence[int]) -> bool:
        angles = (phase.angle for phase in gate.phases or ())
        return is_rotations(gate) and (unbound or all(isinstance(a, float) for a in angles))

    cut = _Cut(_new_form(num_qubits, propagator), propagator, is_allowed)
    start, stop, fitting, length, settled = 0, HEAD_FIRST_LOOK, list[PauliString](), 0, 0
    while start < len(operations):
        cut.extend(operations[start:stop])
        strings, num_settled = cut.form.settled()
        if strings != fitting and not _is_line_graph(strings):
            break
        start, stop, fitting = stop, 2 * stop, strings
        length, settled = len(cut.head), num_settled
    whole = cut.result() if start >= len(operations) else None
    if whole and whole.modes is not None:
        return whole
    known = cut.head[:length]
    width = len({qubit for op in known for qubit in op.qubits})
    if min(settled, cx_total(known)) <= MIN_HEAD_DEPTH * width:
        return whole
    form, admitted = _new_form(num_qubits, propagator), dict.fromkeys([] if whole else fitting)

    def keeps_gaussian(gate: Decomposition, qubits: Sequence[int]) -> bool:
        if not is_allowed(gate, qubits):
            return False
        new = dict.fromkeys(string for string in form.peek(gate, qubits) if string not in admitted)
        if new and gaussian_modes([*admitted, *new]) is None:
            return False
        admitted.update(new)
        return True

    cut = _Cut(form, propagator, keeps_gaussian)
    cut.extend(operations)
    return cut.result()


def without_opening_cliffords(head: Head, propagator: Propagator) -> Head:
    """Move to the tail the last Cliffords that only spread the rotations' strings.

    In a device's gates, the first CX of an interaction comes before the rotation that betrays it.
    """
    table, frame = Tableau(head.strings), copy(head.frame)
    frame.xs, frame.zs = list(frame.xs), list(frame.zs)

    def spread(qubits: Sequence[int]) -> int:
        rows = (table.anticommuting(frame.xs[q]) | table.anticommuting(frame.zs[q]) for q in qubits)
        return sum(row.bit_count() for row in rows)

    blocked, kept, moved = set[int](), list[Op](), list[Op]()
    for operation in reversed(head.operations):
        qubits = operation.qubits
        if (
            blocked.isdisjoint(qubits)
            and (gate := propagator.decomposer.of(operation)).inverse is not None
        ):
            before = spread(qubits)
            frame.apply(gate.inverse, qubits)
            if len(qubits) == 1 or spread(qubits) < before:
                moved.append(operation)
                continue
            frame.apply(gate.clifford or (), qubits)
        kept.append(operation)
        blocked.update(qubits)
    return replace(head, operations=kept[::-1], frame=frame, tail=[*moved[::-1], *head.tail])


def _is_line_graph(strings: Sequence[PauliString]) -> bool:
    return next(root_graphs(strings, [x for x, _, _ in strings]), None) is not None
