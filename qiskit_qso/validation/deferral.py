"""A circuit without its classical bits, since Aer is exact only without measurements.

A bit that something reads is kept on a qubit of its own, and a condition becomes a control.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model import tensors
from qiskit_qso.model.conditions import bits_read, holds
from qiskit_qso.model.noise import Noise
from qiskit_qso.model.operations import RESET_KRAUS, Operation
from qiskit_qso.model.unrolling import unroll
from qiskit_qso.validation.experiment import Experiment

_WIDEST = 9
"""A conditional operation becomes a matrix on its qubits and its bits: this many in all."""

_FUSED_WIDTH = 4

Context = tuple[tuple[int, ...], Array]
"""Qubits that hold bits, and for each of their joint values whether operations are done."""


def deferred(
    circuit: QuantumCircuit, num_bits: int, values: Mapping[Any, float], noise: Noise | None = None
) -> tuple[Experiment, list[int]]:
    """The circuit with values bound, and the qubits that end with its first `num_bits` bits."""
    circuit = circuit.assign_parameters(values, strict=False)
    steps = [step for step in circuit.data if step.name != "barrier"]
    last_use = {bit: at for at, step in enumerate(steps) for bit in (*step.qubits, *step.clbits)}
    finals = {
        at: step
        for at, step in enumerate(steps)
        if step.name == "measure" and last_use[step.qubits[0]] == last_use[step.clbits[0]] == at
    }
    holders = {step.clbits[0]: circuit.find_bit(step.qubits[0]).index for step in finals.values()}
    read = {bit for step in steps if step.name == "if_else" for bit in step.clbits}
    results = circuit.clbits[:num_bits]
    recorded = [
        bit for bit in circuit.clbits if bit in read or (bit in results and bit not in holders)
    ]
    place = {bit: index for index, bit in enumerate([*circuit.qubits, *recorded])}
    plain = {at for at, step in finals.items() if step.clbits[0] in results and not noise}
    rest = [step for at, step in enumerate(steps) if at not in plain]
    operations = _Deferrer(noise).operations(circuit, rest, place, ((), np.ones(1, bool)))
    return Experiment(len(place), operations), [
        holders.get(bit, place.get(bit, 0)) for bit in results
    ]


class _Deferrer:
    def __init__(self, noise: Noise | None) -> None:
        self._noise = noise

    def operations(
        self,
        circuit: QuantumCircuit,
        steps: Sequence[CircuitInstruction],
        place: Mapping[Any, int],
        context: Context,
    ) -> list[Operation]:
        found: list[Operation] = []
        for is_classical, group in groupby(steps, lambda s: any(bit in place for bit in s.clbits)):
            for part in ([step] for step in group) if is_classical else [list(group)]:
                if part[0].name == "if_else":
                    found += self._branches(part[0], place, context)
                    continue
                if is_classical and part[0].name != "measure":
                    raise TooLargeError(f"'{part[0].name}' has no exact simulation")
                gates = circuit.copy_empty_like()
                for step in part:
                    gates.append(step)
                wires = [place[qubit] for qubit in circuit.qubits]
                plain = [op.on(wires) for op in unroll(gates, "the circuit", self._noise)[0]]
                if is_classical:
                    qubit, record = place[part[0].qubits[0]], place[part[0].clbits[0]]
                    plain += [
                        Operation("reset", (record,), kraus=RESET_KRAUS),
                        Operation("cx", (qubit, record)),
                    ]
                found += _conditional(plain, context)
        return found

    def _branches(
        self, step: CircuitInstruction, place: Mapping[Any, int], context: Context
    ) -> list[Operation]:
        condition, (outer, active) = step.operation.condition, context
        holders = tuple(dict.fromkeys([*outer, *(place[bit] for bit in bits_read(condition))]))
        if len(holders) >= _WIDEST:
            raise TooLargeError(f"a condition on {len(holders)} bits has no exact simulation")
        truth = [
            holds(
                condition,
                {bit: value >> holders.index(place[bit]) & 1 for bit in bits_read(condition)},
            )
            for value in range(2 ** len(holders))
        ]
        if None in truth:
            raise TooLargeError("a condition of this form has no exact simulation")
        found: list[Operation] = []
        for body, wanted in zip(step.operation.blocks, (True, False), strict=False):
            wires = zip([*body.qubits, *body.clbits], [*step.qubits, *step.clbits], strict=True)
            taken = np.resize(active, len(truth)) & (np.array(truth) == wanted)
            inside = {inner: place[bit] for inner, bit in wires}
            found += self.operations(body, body.data, inside, (holders, taken))
        return found


def _conditional(operations: list[Operation], context: Context) -> list[Operation]:
    holders, active = context
    if not holders:
        return operations
    found = []
    for qubits, group in tensors.neighbourhoods(operations, _FUSED_WIDTH, merge_channels=False):
        if len(qubits) + len(holders) > _WIDEST or set(qubits) & set(holders):
            raise TooLargeError("a conditional operation of this size has no exact simulation")
        if group[0].is_unitary:
            local = [op.on({qubit: at for at, qubit in enumerate(qubits)}) for op in group]
            kraus = tensors.unitary_of(local, len(qubits))[None]
        else:
            kraus, qubits = group[0].controlled_form()[0], list(group[0].qubits)
        kraus = np.array([np.kron(np.diag(active), operator) for operator in kraus])
        kraus[0] += np.kron(np.diag(~active), np.eye(2 ** len(qubits)))
        found.append(Operation.from_kraus(kraus, (*qubits, *holders)))
    return found
