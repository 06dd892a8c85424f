"""The errors that an Aer noise model attaches to instructions."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import PauliGate
from qiskit.quantum_info import Kraus, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from scipy.linalg import expm

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import QSOError
from qiskit_qso.model.kraus import read_kraus
from qiskit_qso.model.operations import STANDARD, Operation


class Noise:
    """The quantum errors of a noise model, by instruction and qubits.

    Attributes:
        disturbs_measurements: Whether it has read-out errors, or errors on `measure`.
        model: Aer's object.
    """

    def __init__(self, noise_model: NoiseModel) -> None:
        if not isinstance(noise_model, NoiseModel):
            raise QSOError(
                f"noise_model must be an Aer NoiseModel, not {type(noise_model).__name__}"
            )
        errors = noise_model.to_dict()["errors"]
        self.disturbs_measurements = any("measure" in error["operations"] for error in errors)
        self._errors = {
            (name, qubits and tuple(qubits)): (number, error)
            for number, error in enumerate(errors)
            if error["type"] != "roerror"
            for name in error["operations"]
            for qubits in error.get("gate_qubits", [None])
        }
        self._confusions = {
            qubits and tuple(qubits): np.transpose(error["probabilities"])
            for error in errors
            if error["type"] == "roerror"
            for qubits in error.get("gate_qubits", [None])
        }
        self.model = noise_model
        self._kraus: dict[tuple[int, int], Array] = {}

    def confusion(self, qubit: int) -> Array:
        """For a measured qubit, the probability of each recorded value (row) for each true one."""
        return self._confusions.get((qubit,), self._confusions.get(None, np.eye(2)))

    def is_native(self, step: CircuitInstruction) -> bool:
        """Whether Aer runs an instruction as it is, rather than by its definition."""
        return step.name in _native_names() and not step.is_control_flow()

    def errors_on(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> list[Operation]:
        """The error that Aer attaches to an instruction, if any."""
        if step.name == "delay":
            raise QSOError(
                "a circuit holds a delay, whose relaxation a noise model does not disclose; "
                "write it as a channel, for example with Aer's RelaxationNoisePass"
            )
        if step.name in ("barrier", "kraus", "quantum_channel") or step.is_control_flow():
            return []
        # Aer knows a Pauli gate by its letters.
        name = step.params[0] if step.name == "pauli" else step.label or step.name
        if not (found := self._errors.get((name, qubits)) or self._errors.get((name, None))):
            return []
        number, error = found
        if (key := (number, len(qubits))) not in self._kraus:
            self._kraus[key] = _kraus_of(error, len(qubits), name)
        return [Operation.from_kraus(self._kraus[key], qubits)]


@cache
def _native_names() -> frozenset[str]:
    return frozenset(AerSimulator().operation_names)


def _kraus_of(error: dict[str, Any], num_qubits: int, name: str) -> Array:
    """Rebuild an error from Aer's description: short circuits, with probabilities or rates."""
    parts = [_superoperator(steps, num_qubits, name) for steps in error["instructions"]]
    if "rates" in error:
        generator = np.tensordot(error["rates"], np.array(parts) - np.eye(4**num_qubits), 1)
        total = expm(generator)
    else:
        total = np.tensordot(error["probabilities"], parts, 1)
    return read_kraus(SuperOp(total), f"the noise model's error on '{name}'")[0]


def _superoperator(steps: list[dict[str, Any]], num_qubits: int, name: str) -> Array:
    circuit = QuantumCircuit(num_qubits)
    for step in steps:
        kind, params = step["name"], step.get("params", [])
        if max(step["qubits"]) >= num_qubits:
            raise QSOError(f"the noise model's error on '{name}' is wider than that instruction")
        if kind in ("kraus", "unitary"):
            instruction = Kraus([np.asarray(matrix) for matrix in params])
        elif kind == "pauli":
            instruction = PauliGate(*params)
        elif kind in STANDARD:
            instruction = STANDARD[kind].base_class(*params)
        else:
            raise QSOError(f"the noise model's error on '{name}' holds the unsupported '{kind}'")
        circuit.append(instruction, step["qubits"])
    return SuperOp(circuit).data
