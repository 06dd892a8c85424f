"""One gate or small channel on numbered qubits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction, Parameter
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from qiskit_qso.algebra.matrices import Array

RESET_KRAUS = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], dtype=complex)
MEASURE_KRAUS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], dtype=complex)

STANDARD = get_standard_gate_name_mapping()


class Operation(NamedTuple):
    """A standard instruction, a controlled gate, or a channel; a matrix is a channel of rank one.

    Wide circuits hold very many, so Qiskit's object is made only on demand.

    Attributes:
        name: A standard instruction's name, or "controlled", or "channel".
        qubits: Where it acts, controls first.
        params: A standard gate's angles.
        kraus: Its operators, unless it is a gate.
        controlled: Qiskit's object for a controlled gate that is not standard.
    """

    name: str
    qubits: tuple[int, ...]
    params: tuple[Any, ...] = ()
    kraus: Array | None = None
    controlled: Any = None

    @classmethod
    def from_kraus(cls, kraus: Array, qubits: tuple[int, ...]) -> Operation:
        """A channel."""
        return cls("channel", qubits, kraus=kraus)

    @property
    def instruction(self) -> Instruction:
        """Qiskit's object for it. Aer can run that of a channel."""
        if self.name in STANDARD:
            return STANDARD[self.name].base_class(*self.params)
        if self.kraus is None:
            return self.controlled
        # Aer silently misreads an array that is not contiguous.
        kraus = np.ascontiguousarray(self.kraus)
        if self.is_unitary:
            return UnitaryGate(kraus[0], check_input=False)
        return Instruction("kraus", len(self.qubits), 0, list(kraus))

    @property
    def is_unitary(self) -> bool:
        """Whether it keeps pure states pure."""
        return self.kraus is None or len(self.kraus) == 1

    def controlled_form(self) -> tuple[Array, tuple[int, ...]]:
        """Kraus operators on the last qubits, and the values that the first must have."""
        if self.kraus is not None:
            return self.kraus, ()
        if (gate := self.controlled) is None:
            return self.instruction.to_matrix()[None], ()
        values = tuple(gate.ctrl_state >> bit & 1 for bit in range(gate.num_ctrl_qubits))
        return gate.base_gate.to_matrix()[None], values

    @property
    def parameters(self) -> set[Parameter]:
        """What is still unbound in its angles."""
        angles = self.params if self.controlled is None else self.controlled.params
        return {p for angle in angles for p in getattr(angle, "parameters", ())}

    def bound(self, values: Mapping[Parameter, float]) -> Operation:
        """The operation with values for all its parameters."""
        if not self.parameters:
            return self
        alone = QuantumCircuit(len(self.qubits))
        alone.append(self.instruction, alone.qubits)
        gate = alone.assign_parameters(values, strict=False).data[0].operation
        if self.controlled is not None:
            return self._replace(controlled=gate)
        return self._replace(params=tuple(map(float, gate.params)))

    def on(self, places: Any) -> Operation:
        """The same operation with each qubit q moved to places[q]."""
        qubits = tuple(map(places.__getitem__, self.qubits))
        return Operation(self.name, qubits, self.params, self.kraus, self.controlled)


def localized(operations: Sequence[Operation], qubits: Sequence[int]) -> list[Operation]:
    """Operations on some qubits, with each qubit numbered by its place among them."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    return [operation.on(place) for operation in operations]


@cache
def cx_count(name: str) -> int:
    """CX gates in Qiskit's definition of a standard gate; none in any other instruction."""
    gate = STANDARD.get(name)
    if gate is None or gate.num_qubits < 2 or name == "cx":
        return int(name == "cx")
    return sum(cx_count(step.name) for step in gate.definition.data)


def cx_estimate(operation: Operation) -> int:
    """Roughly the CX gates that an operation takes; a standard gate's exactly."""
    width = len(operation.qubits)
    if operation.name in STANDARD:
        return cx_count(operation.name)
    return (
        2 * (width - 1) ** 2 + 4
        if operation.kraus is None
        else 4**width * len(operation.kraus) // 4
    )
