"""Observables propagated backward, to find the gates in their light cone.

The cone respects commutation: a gate that commutes with every observable lies outside it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qiskit_qso.algebra.kraus import marginal, minimal_kraus
from qiskit_qso.circuit.cancellation import without_inverse_pairs
from qiskit_qso.circuit.operations import Op, changed_wires, is_understood
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.channels import PauliExpansion, unseen_strings
from qiskit_qso.pauli.decomposition import Decomposer, PauliPhase
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.strings import pairs_on, substitute


def propagate_backward(
    operations: Sequence[Op],
    observed: PauliGroup,
    propagator: Propagator,
    *,
    bits: Iterable[int] = (),
    shrink: bool = True,
) -> list[Op]:
    """The operations in the backward light cone of some outputs, and every delay.

    Args:
        operations: The circuit.
        observed: A group of strings on its final state, which is moved to the start.
        propagator: The decompositions and the budget.
        bits: Classical bits that are outputs too.
        shrink: Whether the group loses what resets and measurements erase.
    """
    visitor, kept = _BackwardPass(observed, set(bits), propagator.decomposer, shrink), list[Op]()
    for batch in propagator.batches(operations[::-1], observed):
        if observed.is_everything and all(operation.is_unitary for operation in batch):
            kept += batch
        else:
            kept += filter(None, map(visitor.visit, batch))
    return without_inverse_pairs(kept[::-1])


class _BackwardPass:
    def __init__(
        self, observed: PauliGroup, bits: set[int], decomposer: Decomposer, shrink: bool
    ) -> None:
        self._observed, self._live_bits = observed, bits
        self._decompose, self._shrink = decomposer.of, shrink

    def visit(self, operation: Op) -> Op | None:
        """Move the observables back through one operation, and give its part in their cone."""
        observed, qubits = self._observed, operation.qubits
        if operation.verbatim:
            return self._verbatim(operation)
        if operation.clbits and operation.clbits[0] in self._live_bits:
            self._live_bits.remove(operation.clbits[0])
            self.visit(operation)
            observed.add(observed.zs[qubits[0]])
            return operation
        is_seen = observed.sees_every_letter(qubits[0])
        if not (is_seen or any(map(observed.touches, qubits))):
            return None
        if is_seen and all(map(observed.covers, qubits)) and operation.is_unitary:
            return operation
        parts = self._decompose(operation)
        if is_seen and parts.inverse:
            observed.apply(parts.inverse, qubits)
            return operation
        if parts.phases is None:
            unseen = [qubit for qubit in qubits if not observed.touches(qubit)]
            if not pull_back_channel(
                parts.channel, pairs_on(qubits), observed, shrink=self._shrink
            ):
                return None
            return _trace_out(operation, [qubit for qubit in unseen if not observed.touches(qubit)])
        is_in_cone = False
        for phase in reversed(parts.phases):
            if any(observed.sees(observed.image(string, qubits)) for string in phase.strings):
                is_in_cone = True
                if phase.is_clifford:
                    phase.move(observed, qubits, -1)
                else:
                    pull_back_rotation(phase, qubits, observed)
        return operation if is_in_cone else None

    def _verbatim(self, operation: Op) -> Op | None:
        """Visit an instruction that is kept as it is. One that is not understood always counts."""
        observed, (qubits, written) = self._observed, changed_wires(operation)
        is_unread = is_understood(operation) and self._live_bits.isdisjoint(written)
        if is_unread and not any(map(observed.touches, qubits)):
            return operation if operation.name == "delay" else None
        self._live_bits.update(operation.clbits)
        for string in pairs_on(qubits):
            observed.add(observed.image(string))
        return operation


def _trace_out(operation: Op, unseen: list[int]) -> Op:
    """The channel with some qubits traced out: those that no observable acts on, on either side."""
    if not unseen or operation.kraus is None:
        return operation
    kept = [at for at, qubit in enumerate(operation.qubits) if qubit not in unseen]
    kraus = minimal_kraus(marginal(operation.kraus, kept))
    return Op.from_kraus(kraus, tuple(operation.qubits[at] for at in kept))


def pull_back_rotation(phase: PauliPhase, qubits: Sequence[int], observed: PauliGroup) -> None:
    """Pull observables back through a non-Clifford rotation in their cone, enlarging the group."""
    seen = [string for string in phase.strings if observed.sees(observed.image(string, qubits))]
    # A controlled flip makes observables depend on its controls, but not on the flip itself.
    flip = seen[0] if phase.quarters == 2 and len(seen) == 1 else None
    for string in phase.strings:
        if string != flip:
            observed.add(observed.image(string, qubits))


def pull_back_channel(
    channel: PauliExpansion | None,
    pairs: Sequence[PauliString],
    observed: PauliGroup,
    *,
    shrink: bool,
) -> bool:
    """Pull observables back through a channel whose qubits have X and Z as in `pairs`.

    Returns:
        Whether it changes any of them.
    """
    images = [observed.image(string) for string in pairs]
    if not any(map(observed.sees, images)):
        return False
    local = pairs_on(range(len(pairs) // 2))
    acts, needed, erased = True, local, list[PauliString]()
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
