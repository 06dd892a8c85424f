"""A circuit without its classical bits, since Aer is exact only without measurements.

A bit that something reads is kept on a qubit of its own, and a condition becomes a control.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Measure

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.algebra.paulis import IDENTITY, Pauli
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model import tensors
from qiskit_qso.model.classical import ClassicalMap, Misreading
from qiskit_qso.model.conditions import bits_read, holds
from qiskit_qso.model.control_flow import with_listed_bits
from qiskit_qso.model.definitions import iterations, refusing_bad_definitions
from qiskit_qso.model.extent import require_within_limits
from qiskit_qso.model.noise import Noise
from qiskit_qso.model.operations import RESET_KRAUS, Operation, localized
from qiskit_qso.model.unrolling import Unroller

_WIDEST = 9
"""A conditional operation becomes a matrix on its qubits and its bits: this many in all."""

_FUSED_WIDTH = 4

Context = tuple[tuple[int, ...], Array]
"""Qubits that hold bits, and for each of their joint values whether operations are done."""


@dataclass(frozen=True)
class Deferred:
    """A circuit as operations on qubits alone.

    Attributes:
        operations: What is done.
        num_qubits: The circuit's, and then those that hold bits.
        strings: For each wanted bit, Z of its qubit; the identity if it is never written.
        misreadings: The read-out errors that are still to be applied to those bits.
    """

    operations: list[Operation]
    num_qubits: int
    strings: list[Pauli]
    misreadings: tuple[ClassicalMap, ...]


def deferred(circuit: QuantumCircuit, num_bits: int, noise: Noise | None = None) -> Deferred:
    """The circuit with its noise, for the distribution of its first `num_bits` bits."""
    require_within_limits(circuit)
    circuit = with_listed_bits(circuit)
    steps, results = (
        [step for step in circuit.data if step.name != "barrier"],
        circuit.clbits[:num_bits],
    )
    later: set[Any] = set()
    finals: dict[Any, int] = {}
    rest: list[CircuitInstruction] = []
    for step in reversed(steps):
        wires = (*step.qubits, *step.clbits)
        if step.name == "measure" and later.isdisjoint(wires) and wires[1] in results:
            finals[wires[1]] = circuit.find_bit(wires[0]).index
        else:
            rest.append(step)
        later.update(wires)
    kept = {
        bit
        for s in rest
        for bit in s.clbits
        if s.name != "measure" or (bit in results and bit not in finals)
    }
    recorded = [bit for bit in circuit.clbits if bit in kept]
    place = {bit: index for index, bit in enumerate([*circuit.qubits, *recorded])}
    deferrer = _Deferrer(noise, len(place))
    operations = deferrer.operations(rest[::-1], place, ((), np.ones(1, bool)))
    confusions = np.tile(np.eye(2), (num_bits, 1, 1))
    for index, bit in enumerate(results):
        if noise and bit in finals:
            operations += noise.errors_on(CircuitInstruction(Measure()), (finals[bit],))
            confusions[index] = noise.confusion(finals[bit])
    holders = [finals.get(bit, place.get(bit)) for bit in results]
    strings = [IDENTITY if qubit is None else (0, 1 << qubit, 0) for qubit in holders]
    misreadings = (Misreading(confusions),) if (confusions != np.eye(2)).any() else ()
    return Deferred(operations, deferrer.num_qubits, strings, misreadings)


class _Deferrer:
    def __init__(self, noise: Noise | None, num_qubits: int) -> None:
        self._noise, self._first_copy, self.num_qubits = noise, num_qubits, num_qubits

    def operations(
        self,
        steps: Sequence[CircuitInstruction],
        place: Mapping[Any, int],
        context: Context,
    ) -> list[Operation]:
        found: list[Operation] = []
        for is_classical, group in groupby(steps, lambda s: any(bit in place for bit in s.clbits)):
            for part in ([step] for step in group) if is_classical else [list(group)]:
                if part[0].name == "if_else":
                    found += self._branches(part[0], place, context)
                elif not is_classical:
                    found += _conditional(self._plain(part, place), context)
                elif part[0].name == "measure":
                    found += _conditional(self._measurement(part[0], place), context)
                else:
                    found += self._inlined(part[0], place, context)
        return found

    def _plain(
        self, steps: Sequence[CircuitInstruction], place: Mapping[Any, int]
    ) -> list[Operation]:
        unroller = Unroller("the circuit", self._noise)
        with refusing_bad_definitions(unroller.name):
            for step in steps:
                unroller.add_noisy_step(step, tuple(place[qubit] for qubit in step.qubits))
        return unroller.operations

    def _measurement(self, step: CircuitInstruction, place: Mapping[Any, int]) -> list[Operation]:
        qubit, record = place[step.qubits[0]], place[step.clbits[0]]
        found = self._noise.errors_on(step, (qubit,)) if self._noise else []
        found += copying(qubit, record)
        if self._noise and ((confusion := self._noise.confusion(qubit)) != np.eye(2)).any():
            kraus = np.eye(4).reshape(4, 2, 2) * np.sqrt(confusion)
            found.append(Operation.from_kraus(kraus.astype(complex), (record,)))
        return found

    def _inlined(
        self, step: CircuitInstruction, place: Mapping[Any, int], context: Context
    ) -> list[Operation]:
        unroller, found = Unroller("the circuit", None), list[Operation]()
        is_loop = step.name == "for_loop"
        for body in iterations(step.operation) if is_loop else [unroller.body(step.operation)]:
            found += self.operations(body.data, _inside(body, step, place), context)
        return found

    def _branches(
        self, step: CircuitInstruction, place: Mapping[Any, int], context: Context
    ) -> list[Operation]:
        condition, (outer, active) = step.operation.condition, context
        read, found = {bit: place[bit] for bit in bits_read(condition)}, list[Operation]()
        if _may_write(step):
            # A branch might overwrite its own condition, so that is copied first.
            for copy, bit in enumerate(read, max([self._first_copy - 1, *outer]) + 1):
                found += copying(read[bit], copy)
                read[bit], self.num_qubits = copy, max(self.num_qubits, copy + 1)
        holders = tuple(dict.fromkeys([*outer, *read.values()]))
        if len(holders) >= _WIDEST:
            raise TooLargeError(f"a condition on {len(holders)} bits has no exact simulation")
        truth = [
            holds(
                condition,
                {bit: value >> holders.index(qubit) & 1 for bit, qubit in read.items()},
            )
            for value in range(2 ** len(holders))
        ]
        if None in truth:
            raise TooLargeError("a condition of this form has no exact simulation")
        for body, wanted in zip(step.operation.blocks, (True, False), strict=False):
            taken = np.resize(active, len(truth)) & (np.array(truth) == wanted)
            found += self.operations(body.data, _inside(body, step, place), (holders, taken))
        return found


def copying(qubit: int, record: int) -> list[Operation]:
    """What a measurement does, where a bit is a qubit of which only Z is ever used."""
    return [Operation("reset", (record,), kraus=RESET_KRAUS), Operation("cx", (qubit, record))]


def _may_write(step: CircuitInstruction) -> bool:
    if not step.is_control_flow():
        return bool(step.clbits)
    return any(_may_write(inner) for body in step.operation.blocks for inner in body.data)


def _inside(
    body: QuantumCircuit, step: CircuitInstruction, place: Mapping[Any, int]
) -> dict[Any, int]:
    wires = zip([*body.qubits, *body.clbits], [*step.qubits, *step.clbits], strict=True)
    return {inner: place[bit] for inner, bit in wires}


def _conditional(operations: list[Operation], context: Context) -> list[Operation]:
    holders, active = context
    if not holders:
        return operations
    found = []
    for qubits, group in tensors.neighbourhoods(operations, _FUSED_WIDTH, merge_channels=False):
        if len(qubits) + len(holders) > _WIDEST:
            raise TooLargeError("a conditional operation of this size has no exact simulation")
        if group[0].is_unitary:
            local = localized(group, qubits)
            kraus = tensors.unitary_of(local, len(qubits))[None]
        else:
            kraus, qubits = group[0].controlled_form()[0], list(group[0].qubits)
        kraus = np.array([np.kron(np.diag(active), operator) for operator in kraus])
        kraus[0] += np.kron(np.diag(~active), np.eye(2 ** len(qubits)))
        found.append(Operation.from_kraus(kraus, (*qubits, *holders)))
    return found
