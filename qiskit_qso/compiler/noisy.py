"""A circuit with control flow, with the errors of a noise model written into it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import UnsupportedError
from qiskit_qso.model.noise import Noise
from qiskit_qso.model.operations import Operation
from qiskit_qso.model.unrolling import Unroller
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.gates import standard_gates


def with_noise(circuit: QuantumCircuit, noise: Noise, options: Options) -> QuantumCircuit:
    """The circuit, with ancillas for its channels and for its read-out errors."""
    writer = _NoiseWriter(noise, options)
    # The first pass learns how many ancillas are needed, which every block must then list.
    writer.rewritten(circuit, range(circuit.num_qubits), [])
    ancillas = [Qubit() for _ in range(writer.num_ancillas)]
    return writer.rewritten(circuit, range(circuit.num_qubits), ancillas)


class _NoiseWriter:
    def __init__(self, noise: Noise, options: Options) -> None:
        self._noise, self._options = noise, options
        self._pieces: dict[tuple[Any, ...], QuantumCircuit] = {}
        self.num_ancillas = 0

    def rewritten(
        self, circuit: QuantumCircuit, places: Sequence[int], ancillas: list[Qubit]
    ) -> QuantumCircuit:
        """A circuit or a block, whose qubits are the original's at `places`."""
        result = circuit.copy_empty_like()
        result.add_bits(ancillas)
        place = dict(zip(circuit.qubits, places, strict=True))
        for step in circuit.data:
            self._add(result, step, place, ancillas)
        return result

    def _add(
        self,
        result: QuantumCircuit,
        step: CircuitInstruction,
        place: Mapping[Qubit, int],
        ancillas: list[Qubit],
    ) -> None:
        where = tuple(place[qubit] for qubit in step.qubits)
        wires, unroller = (
            dict(zip(where, step.qubits, strict=True)),
            Unroller("the circuit", self._noise),
        )
        if step.name in ("break_loop", "continue_loop"):
            raise UnsupportedError(f"'{step.name}' is not supported under a noise model")
        if step.is_control_flow():
            blocks = [self.rewritten(block, where, ancillas) for block in step.operation.blocks]
            result.append(
                step.operation.replace_blocks(blocks), [*step.qubits, *ancillas], step.clbits
            )
        elif step.name == "measure":
            for error in self._noise.errors_on(step, where):
                self._add_operation(result, error, [step.qubits[0]], ancillas)
            self._add_measurement(result, step, self._noise.confusion(where[0]), ancillas)
        elif step.clbits:
            body = unroller.body(step.operation)
            outer = dict(
                zip([*body.qubits, *body.clbits], [*step.qubits, *step.clbits], strict=True)
            )
            for inner in body.data:
                bits = [outer[bit] for bit in inner.qubits], [outer[bit] for bit in inner.clbits]
                self._add(result, CircuitInstruction(inner.operation, *bits), place, ancillas)
        else:
            unroller.add_noisy_step(step, where)
            for operation in unroller.operations:
                self._add_operation(
                    result, operation, [wires[q] for q in operation.qubits], ancillas
                )

    def _add_measurement(
        self,
        result: QuantumCircuit,
        step: CircuitInstruction,
        confusion: Array,
        ancillas: list[Qubit],
    ) -> None:
        """A faulty one reads an ancilla, which is turned as far as the true value asks."""
        if (confusion == np.eye(2)).all():
            result.append(step)
            return
        self.num_ancillas = max(self.num_ancillas, 1)
        if ancillas:
            when_zero, when_one = 2 * np.arcsin(np.sqrt(confusion[1].clip(0, 1)))
            result.measure(step.qubits[0], step.clbits[0])
            result.ry((when_zero + np.pi - when_one) / 2, ancillas[0])
            result.cx(step.qubits[0], ancillas[0])
            result.ry((when_zero - np.pi + when_one) / 2, ancillas[0])
            result.measure(ancillas[0], step.clbits[0])
            result.reset(ancillas[0])

    def _add_operation(
        self,
        result: QuantumCircuit,
        operation: Operation,
        qubits: list[Qubit],
        ancillas: list[Qubit],
    ) -> None:
        local = operation._replace(qubits=tuple(range(len(qubits))))
        if operation.kraus is None:
            piece = standard_gates([local], len(qubits), self._options)
        else:
            key = operation.name, len(qubits), operation.kraus.tobytes()
            if key not in self._pieces:
                self._pieces[key] = standard_gates([local], len(qubits), self._options)
            piece = self._pieces[key]
        self.num_ancillas = max(self.num_ancillas, piece.num_qubits - len(qubits))
        if piece.num_qubits <= len(qubits) + len(ancillas):
            result.compose(piece, [*qubits, *ancillas][: piece.num_qubits], inplace=True)
