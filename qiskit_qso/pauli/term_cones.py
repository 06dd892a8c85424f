"""The backward light cones of many terms, found in one walk.

A set of terms is an integer with one bit for each. For each qubit and axis, the walk holds the
terms that may have spread to that axis there. A gate is in a term's cone unless it commutes with
all that the term has spread to.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from qiskit_qso.circuit.operations import Op, changed_wires, is_understood
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.channels import PauliExpansion
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.local_form import NO_AXIS, LocalForm, LocalGate
from qiskit_qso.pauli.observables import AXIS_OF
from qiskit_qso.pauli.strings import bits, from_letters, letters, pairs_on, support

_OTHER_AXES = {"X": "YZ", "Y": "XZ", "Z": "XY", NO_AXIS: "XYZ"}


class Cones(NamedTuple):
    """For each gate, and for each qubit, the terms that have it in their cone."""

    gates: list[int]
    qubits: list[int]


def term_cones(
    form: LocalForm, terms: Sequence[tuple[str, Sequence[int]]], decomposer: Decomposer
) -> Cones:
    """The cones of terms, each given by its letters and their qubits, after a circuit's gates."""
    walk = _Walk(form.num_qubits, len(terms), decomposer)
    for index, (label, qubits) in enumerate(terms):
        for letter, qubit in zip(label, qubits, strict=True):
            walk.reached[qubit][AXIS_OF[letter]] |= 1 << index
    gates = [walk.visit(gate) for gate in reversed(form.gates)][::-1]
    qubits = [walk.touching([qubit]) for qubit in range(form.num_qubits)]
    for index, gate in enumerate(form.gates):
        if gate.original and gate.original.name == "delay":
            gates[index] = qubits[gate.qubits[0]]
    return Cones(gates, qubits)


class _Walk:
    def __init__(self, num_qubits: int, num_terms: int, decomposer: Decomposer) -> None:
        self.reached = [dict.fromkeys("XYZ", 0) for _ in range(num_qubits)]
        self._all, self._decomposer = (1 << num_terms) - 1, decomposer
        self._bits: dict[int, int] = defaultdict(int)

    def touching(self, qubits: Iterable[int]) -> int:
        """The terms that have reached any of some qubits."""
        return reduce(or_, (terms for q in qubits for terms in self.reached[q].values()), 0)

    def visit(self, gate: LocalGate) -> int:
        """Move the terms back through a gate, and give those that feel it."""
        operation, felt = gate.original, 0
        if operation and gate.phases is None:
            if operation.name == "delay":
                return 0
            if operation.clbits or operation.verbatim:
                felt = self._through_bits(operation)
            elif channel := self._decomposer.of(operation).channel:
                return self._through_channel(channel, gate.qubits)
        for qubit, axis in zip(gate.qubits, gate.axes, strict=True):
            for other in _OTHER_AXES[axis]:
                felt |= self.reached[qubit][other]
        for qubit, axis in zip(gate.qubits, gate.axes, strict=True) if felt else ():
            for own in "XYZ" if axis == NO_AXIS else axis:
                self.reached[qubit][own] |= felt
        return felt

    def _through_bits(self, operation: Op) -> int:
        """The terms that depend on its bits; all, if it is not understood and might do anything."""
        felt = reduce(or_, (self._bits[bit] for bit in changed_wires(operation)[1]), 0)
        if operation.verbatim:
            felt = felt | self.touching(operation.qubits) if is_understood(operation) else self._all
            for bit in operation.clbits:
                self._bits[bit] |= felt
        return felt

    def _through_channel(self, channel: PauliExpansion, qubits: Sequence[int]) -> int:
        """Move the terms through noise, sorted by what they commute with: not all need spread."""
        kinds = [(self.touching(qubits), tuple[PauliString, ...]())]
        for at, qubit in enumerate(qubits):
            commutants = list(self._commutants(qubit, at))
            kinds = [
                (terms & these, (*unseen, *more))
                for terms, unseen in kinds
                for these, more in commutants
                if terms & these
            ]
        felt = 0
        for terms, unseen in kinds:
            acts, needed, _ = channel.pull_back(unseen)
            felt |= terms * acts
            for string in needed if acts else ():
                for at, letter in zip(bits(support([string])), letters(string), strict=True):
                    self.reached[qubits[at]][letter] |= terms
        return felt

    def _commutants(self, qubit: int, at: int) -> Iterator[tuple[int, Sequence[PauliString]]]:
        """Sets of terms, and the strings on bit `at` that commute with them on a qubit."""
        x, y, z = self.reached[qubit].values()
        several = x & y | y & z | z & x
        yield several, ()
        yield ~(x | y | z), pairs_on([at])
        for axis, terms in self.reached[qubit].items():
            yield terms & ~several, [from_letters(axis, [at])]
