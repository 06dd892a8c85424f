"""An Aer noise model written into a circuit's operations, where Aer would apply it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliGate
from qiskit.quantum_info import Kraus, SuperOp
from qiskit_aer.noise import NoiseModel

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import QSOError
from qiskit_qso.model.kraus import read_kraus
from qiskit_qso.model.operations import STANDARD, Operation


class Noise:
    """The quantum errors of a noise model, by instruction and qubits.

    Attributes:
        disturbs_measurements: Whether it has read-out errors, or errors on `measure`.
    """

    def __init__(self, noise_model: NoiseModel) -> None:
        if not isinstance(noise_model, NoiseModel):
            raise QSOError(
                f"noise_model must be an Aer NoiseModel, not {type(noise_model).__name__}"
            )
        errors = noise_model.to_dict()["errors"]
        self.disturbs_measurements = any("measure" in error["operations"] for error in errors)
        self._errors = {
            (name, qubits and tuple(qubits)): error
            for error in errors
            if error["type"] != "roerror"
            for name in error["operations"]
            for qubits in error.get("gate_qubits", [None])
        }
        self._kraus: dict[int, Array] = {}

    def insert(self, operations: Sequence[Operation]) -> list[Operation]:
        """The operations with their errors: after each, but before a measurement."""
        noisy = []
        for operation in operations:
            pair = [operation, *self._errors_on(operation)]
            noisy += pair[::-1] if operation.name == "measure" else pair
        return noisy

    def _errors_on(self, operation: Operation) -> list[Operation]:
        name = operation.label or operation.name
        error = self._errors.get((name, operation.qubits)) or self._errors.get((name, None))
        if error is None:
            return []
        if id(error) not in self._kraus:
            self._kraus[id(error)] = _kraus_of(error, len(operation.qubits), name)
        return [Operation.from_kraus(self._kraus[id(error)], operation.qubits)]


def _kraus_of(error: dict[str, Any], num_qubits: int, name: str) -> Array:
    """Rebuild an error from Aer's description: a mixture of short circuits."""
    total = 0
    for probability, steps in zip(error["probabilities"], error["instructions"], strict=True):
        circuit = QuantumCircuit(num_qubits)
        for step in steps:
            kind, params = step["name"], step.get("params", [])
            if max(step["qubits"]) >= num_qubits:
                raise QSOError(
                    f"the noise model's error on '{name}' is wider than that instruction"
                )
            if kind in ("kraus", "unitary"):
                instruction = Kraus([np.asarray(matrix) for matrix in params])
            elif kind == "pauli":
                instruction = PauliGate(*params)
            elif kind in STANDARD:
                instruction = STANDARD[kind].base_class(*params)
            else:
                raise QSOError(
                    f"the noise model's error on '{name}' holds the unsupported '{kind}'"
                )
            circuit.append(instruction, step["qubits"])
        total = total + probability * SuperOp(circuit).data
    return read_kraus(SuperOp(total), f"the noise model's error on '{name}'")[0]
