"""Walks through a list of operations that keep its gates, and drop or simplify what they can."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import or_

from qiskit_qso.algebra.pauli_group import Frame, PauliGroup
from qiskit_qso.algebra.paulis import (
    Pauli,
    dependencies,
    hermitian,
    is_negative,
    pairs_on,
    substitute,
    weight,
)
from qiskit_qso.model.cancellation import without_inverse_pairs
from qiskit_qso.model.kraus import marginal, minimal_kraus
from qiskit_qso.model.operations import Operation, cx_estimate
from qiskit_qso.reduction.budget import Meter
from qiskit_qso.reduction.pauli.channels import PauliChannel, unseen_strings
from qiskit_qso.reduction.pauli.emission import phase_gates
from qiskit_qso.reduction.pauli.forms import Forms, Phase

_BATCH = 1024
"""Operations between two visits to the meter."""

_PRODUCTS_PER_VISIT = 4
"""Products of strings that take as long as a gate's visit."""


class Walker:
    """Walks both ways, on one account of work."""

    def __init__(self, forms: Forms, meter: Meter) -> None:
        self.forms, self.meter = forms, meter

    def group(self, num_qubits: int, generators: Sequence[Pauli]) -> PauliGroup:
        """The group of some strings. Wide ones are much work, so each is charged as it joins."""
        self.meter.require(sum(map(weight, generators)) / _PRODUCTS_PER_VISIT)
        group = PauliGroup(num_qubits)
        for generator in generators:
            group.add(group.image(generator))
            self.charge(0, group)
        return group

    def pruned(
        self, operations: Sequence[Operation], num_qubits: int, strings: Sequence[Pauli]
    ) -> list[Operation]:
        """Operations from all zeros, less those that do nothing or that the strings cannot feel."""
        while True:
            felt = self.backward(operations, self.group(num_qubits, strings))
            zeros = [(0, 1 << qubit, 0) for qubit in sorted({q for op in felt for q in op.qubits})]
            operations = self.forward(felt, self.group(num_qubits, zeros))
            if list(map(id, operations)) == list(map(id, felt)):
                return operations

    def forward(self, operations: Sequence[Operation], known: PauliGroup) -> list[Operation]:
        """Operations that do the same to states with these stabilizers, which are moved along."""
        kept: list[Operation] = []
        for start in range(0, len(operations), _BATCH):
            batch = operations[start : start + _BATCH]
            self.charge(len(batch), known)
            for operation in batch:
                kept += self.advance(operation, known)
        return without_inverse_pairs(kept)

    def backward(
        self, operations: Sequence[Operation], observed: PauliGroup, *, shrink: bool = True
    ) -> list[Operation]:
        """The operations that a group of observables can feel. The group is moved to the start.

        With `shrink`, it also loses what resets and measurements erase.
        """
        kept: list[Operation] = []
        for end in range(len(operations), 0, -_BATCH):
            batch = operations[max(0, end - _BATCH) : end]
            self.charge(len(batch), observed)
            for operation in reversed(batch):
                if felt := self.retreat(operation, observed, shrink):
                    kept.append(felt)
        return without_inverse_pairs(kept[::-1])

    def charge(self, visits: int, frame: Frame) -> None:
        """Account for some visits, and for a frame's own work since the last charge."""
        self.meter.spend(visits + frame.products / _PRODUCTS_PER_VISIT)
        frame.products = 0

    def advance(self, operation: Operation, known: PauliGroup) -> list[Operation]:
        """Move stabilizers through one operation, and give what is left of it."""
        qubits = operation.qubits
        if operation.is_unitary and qubits and not any(map(known.touches, qubits)):
            return [operation]
        form = self.forms.of(operation)
        if form.base is not None:
            open_controls = live_strings(form.controls, qubits, known)
            if open_controls is None:
                return []
            if not open_controls:
                return self.advance(form.base.on(qubits), known)
        if form.phases is None:
            return [operation] if _advance_channel(form.channel, qubits, known) else []
        phases = [live for phase in form.phases if (live := _advance_phase(phase, qubits, known))]
        if len(qubits) == 1 or not phases or tuple(phases) == form.phases:
            return [operation] if phases else []
        gates = without_inverse_pairs(
            [g.on(qubits) for phase in phases for g in phase_gates(phase)]
        )
        return gates if sum(map(cx_estimate, gates)) < cx_estimate(operation) else [operation]

    def retreat(self, operation: Operation, observed: PauliGroup, shrink: bool) -> Operation | None:
        """Move observables back through one operation, and give what they feel of it."""
        qubits = operation.qubits
        if not any(map(observed.touches, qubits)):
            return None
        if operation.is_unitary and all(map(observed.covers, qubits)):
            return operation
        form = self.forms.of(operation)
        if form.phases is None:
            unseen = [qubit for qubit in qubits if not observed.touches(qubit)]
            if not retreat_channel(form.channel, pairs_on(qubits), observed, shrink=shrink):
                return None
            return _traced(operation, [qubit for qubit in unseen if not observed.touches(qubit)])
        felt = False
        for phase in reversed(form.phases):
            images = [observed.image(string, qubits) for string in phase.strings]
            if any(map(observed.sees, images)):
                felt = True
                if phase.is_clifford:
                    phase.move(observed, qubits, -1)
                else:
                    retreat_phase(phase, qubits, observed)
        return operation if felt else None


def _traced(operation: Operation, unseen: list[int]) -> Operation:
    """A channel without qubits that are observed neither before it nor after."""
    if not unseen or operation.kraus is None:
        return operation
    kept = [at for at, qubit in enumerate(operation.qubits) if qubit not in unseen]
    kraus = minimal_kraus(marginal(operation.kraus, kept))
    return Operation.from_kraus(kraus, tuple(operation.qubits[at] for at in kept))


def live_strings(
    strings: Sequence[Pauli], qubits: Sequence[int], known: PauliGroup
) -> tuple[Pauli, ...] | None:
    """Those strings whose being −1 is still open, or None if they cannot all be."""
    images = [known.image(string, qubits) for string in strings]
    # A known Z can be struck out only where no string flips it, or they would not commute.
    struck = known.central & ~reduce(or_, (x for x, _, _ in images))
    live = independent_conditions([(x, z & ~struck, turns) for x, z, turns in images])
    return None if live is None else tuple(strings[index] for index in live)


def independent_conditions(strings: Sequence[Pauli]) -> list[int] | None:
    """The strings whose being −1 implies it of all, or None if they cannot all be −1."""
    if len(strings) == 1 and strings[0][0] | strings[0][1]:
        return [0]
    chosen, expansions = dependencies(strings)
    possible = all((used.bit_count() + negative) % 2 for used, negative in expansions)
    return chosen if possible else None


def _advance_phase(phase: Phase, qubits: Sequence[int], known: PauliGroup) -> Phase | None:
    strings = live_strings(phase.strings, qubits, known)
    if not strings:
        return None
    phase = phase._replace(strings=strings)
    if phase.is_clifford:
        phase.move(known, qubits)
    else:
        for string in strings:
            known.restrict(known.image(string, qubits))
    return phase


def _advance_channel(
    channel: PauliChannel | None, qubits: Sequence[int], known: PauliGroup
) -> bool:
    pairs = pairs_on(range(len(qubits)))
    if channel is not None:
        rests = [known.quotient(known.image(string, qubits)) for string in pairs]
        local = unseen_strings(pairs, [x << len(known.qubits) | z for x, z, _ in rests])
        signed = [hermitian(s[0], s[1], is_negative(known.image(s, qubits))) for s in local]
        if signed and channel.is_idle_on(signed):
            return False
    for string in channel.generators if channel else pairs:
        known.restrict(known.image(string, qubits))
    for string in channel.established if channel else ():
        known.add(known.image(string, qubits))
    return True


def retreat_phase(phase: Phase, qubits: Sequence[int], observed: PauliGroup) -> None:
    """Add what a phase that is seen, and is no Clifford, makes of the observables."""
    seen = [string for string in phase.strings if observed.sees(observed.image(string, qubits))]
    # A controlled flip makes observables depend on its controls, but not on the flip itself.
    flip = seen[0] if phase.quarters == 2 and len(seen) == 1 else None
    for string in phase.strings:
        if string != flip:
            observed.add(observed.image(string, qubits))


def retreat_channel(
    channel: PauliChannel | None, pairs: Sequence[Pauli], observed: PauliGroup, *, shrink: bool
) -> bool:
    """Pull observables back through a channel whose qubits have X and Z as in `pairs`.

    Returns:
        Whether they feel it.
    """
    images = [observed.image(string) for string in pairs]
    if not any(map(observed.sees, images)):
        return False
    local = pairs_on(range(len(pairs) // 2))
    acts, needed, erased = True, local, list[Pauli]()
    if channel is not None:
        inside, members = observed.inside, observed.inside | observed.central
        keys = [(x & members) << len(observed.qubits) | z & inside for x, z, _ in images]
        acts, needed, erased = channel.pull_back(unseen_strings(local, keys))
    if acts:
        for string in needed:
            observed.add(observed.image(substitute(string, pairs)))
        for string in erased if shrink else ():
            observed.restrict(observed.image(substitute(string, pairs)))
    return acts
