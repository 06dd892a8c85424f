"""Stabilizers propagated forward, to find the gates that act trivially on the state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import or_

from qiskit_qso.circuit.cancellation import without_inverse_pairs
from qiskit_qso.circuit.conditions import holds
from qiskit_qso.circuit.operations import Op, changed_wires, cx_estimate, cx_total, is_same
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.pauli.channels import PauliExpansion, unseen_strings
from qiskit_qso.pauli.decomposition import Decomposer, PauliPhase
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.strings import dependencies, hermitian, is_negative, pairs_on


def propagate_forward(
    operations: Sequence[Op], stabilizers: PauliGroup, propagator: Propagator
) -> list[Op]:
    """Simpler operations that do the same to every state with these stabilizers.

    The group is moved to the end. Classical bits start at zero, and a condition on bits whose
    values are certain is resolved.
    """
    visitor, kept = _ForwardPass(stabilizers, propagator.decomposer), list[Op]()
    for batch in propagator.batches(operations, stabilizers):
        if not stabilizers.central and all(operation.is_unitary for operation in batch):
            kept += batch
            continue
        for operation in batch:
            kept += visitor.visit(operation)
    return kept if is_same(kept, operations) else without_inverse_pairs(kept)


class _ForwardPass:
    def __init__(self, stabilizers: PauliGroup, decomposer: Decomposer) -> None:
        self._known, self._decompose = stabilizers, decomposer.of
        self._bits: dict[int, int | None] = {}

    def visit(self, operation: Op) -> list[Op]:
        """Move the stabilizers through one operation, and give what is left of it."""
        known, qubits = self._known, operation.qubits
        if operation.verbatim:
            return self._verbatim(operation)
        if operation.clbits:
            return self._measurement(operation)
        if not any(map(known.touches, qubits)) and operation.is_unitary:
            return [operation]
        parts = self._decompose(operation)
        if parts.phases and parts.clifford and _surely_acts(operation, known):
            known.apply(parts.clifford, qubits)
            return [operation]
        if parts.base is not None:
            undetermined = _undetermined_conditions(parts.controls, qubits, known)
            if undetermined is None:
                return []
            if not undetermined:
                return self.visit(parts.base.on(qubits))
        if parts.phases is None:
            return [operation] if _push_channel(parts.channel, qubits, known) else []
        phases = [live for phase in parts.phases if (live := _push_phase(phase, qubits, known))]
        if len(qubits) == 1 or not phases or is_same(phases, parts.phases):
            return [operation] if phases else []
        gates = without_pauli_rotations(gate.on(qubits) for p in phases for gate in phase_gates(p))
        gates = without_inverse_pairs(gates)
        return gates if cx_total(gates) < cx_estimate(operation) else [operation]

    def _measurement(self, operation: Op) -> list[Op]:
        known, (qubit,), (bit,) = self._known, operation.qubits, operation.clbits
        rest = known.quotient(known.zs[qubit])
        is_certain = not (rest[0] or rest[1] or operation.params)
        self._bits[bit] = int(is_negative(rest)) if is_certain else None
        known.restrict(known.zs[qubit])
        return [operation]

    def _verbatim(self, operation: Op) -> list[Op]:
        verbatim = operation.verbatim
        if verbatim and verbatim.is_branching:
            values = zip(
                verbatim.clbits, (self._bits.get(b, 0) for b in operation.clbits), strict=True
            )
            certain = {bit: value for bit, value in values if value is not None}
            if (truth := holds(verbatim.instruction.condition, certain)) is not None:
                branch = [*operation.blocks(), []][not truth]
                return [kept for inner in branch for kept in self.visit(inner)]
        qubits, written = changed_wires(operation)
        self._bits.update(dict.fromkeys(written))
        for string in pairs_on(qubits):
            self._known.restrict(self._known.image(string))
        return [operation]


def _surely_acts(gate: Op, known: PauliGroup) -> bool:
    """A quick proof, for the commonest Clifford gates, that no stabilizer makes them trivial."""
    if len(gate.qubits) == 1:
        return not known.has_local_element(gate.qubits[0])
    if gate.name not in ("cx", "cz"):
        return False
    control, target = gate.qubits
    x, z, _ = known.zs[control]
    other_x, other_z, _ = (known.xs if gate.name == "cx" else known.zs)[target]
    unknown = ~known.central
    return bool(
        (x or z & unknown)
        and (other_x or other_z & unknown)
        and (x != other_x or (z ^ other_z) & unknown)
    )


def independent_conditions(strings: Sequence[PauliString]) -> list[int] | None:
    """Reduce the conditions P = −1 to independent ones, by index; None if they conflict."""
    if len(strings) == 1 and strings[0][0] | strings[0][1]:
        return [0]
    chosen, expansions = dependencies(strings)
    possible = all((used.bit_count() + negative) % 2 for used, negative in expansions)
    return chosen if possible else None


def _undetermined_conditions(
    strings: tuple[PauliString, ...], qubits: Sequence[int], known: PauliGroup
) -> tuple[PauliString, ...] | None:
    """The conditions P = −1 that the stabilizers do not imply; None if they rule one out."""
    images = [known.image(string, qubits) for string in strings]
    # A known Z can be struck out only where no string flips it, or they would not commute.
    struck = known.central & ~reduce(or_, (x for x, _, _ in images))
    live = independent_conditions([(x, z & ~struck, turns) for x, z, turns in images])
    return None if live is None else tuple(strings[index] for index in live)


def _push_phase(phase: PauliPhase, qubits: Sequence[int], known: PauliGroup) -> PauliPhase | None:
    """Move stabilizers through a phase, and give the part of it that acts."""
    if len(phase.strings) == 1:
        x, z, _ = image = known.image(phase.strings[0], qubits)
        if not (x or z & ~known.central):
            return None
        if phase.quarters is None:
            known.restrict(image)
            return phase
    elif not (strings := _undetermined_conditions(phase.strings, qubits, known)):
        return None
    elif len(strings) < len(phase.strings):
        phase = phase._replace(strings=strings)
    if phase.is_clifford:
        phase.move(known, qubits)
    else:
        for string in phase.strings:
            known.restrict(known.image(string, qubits))
    return phase


def _push_channel(channel: PauliExpansion | None, qubits: Sequence[int], known: PauliGroup) -> bool:
    """Move stabilizers through a channel, and give whether it acts."""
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
