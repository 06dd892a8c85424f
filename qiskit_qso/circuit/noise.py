"""The errors that Aer attaches to instructions under a noise model."""

from __future__ import annotations

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, ControlledGate, Delay, Measure, Reset
from qiskit.circuit.library import DiagonalGate, Initialize, PauliGate, UCGate, XGate
from qiskit_aer.noise import NoiseModel

from qiskit_qso.algebra.kraus import trace_preserving
from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.aer import aer_names, runs_in_one_piece
from qiskit_qso.circuit.channels import read_kraus, rebuild_error
from qiskit_qso.circuit.definitions import is_channel
from qiskit_qso.circuit.operations import STANDARD, Op
from qiskit_qso.circuit.relaxation import DelayKey, relaxation_channels
from qiskit_qso.errors import QSOError
from qiskit_qso.tolerances import NEGLIGIBLE_AMPLITUDE


class Noise:
    """The errors of a noise model, by instruction and qubits.

    Attributes:
        model: Aer's object.
        disturbs_measurements: Whether it has read-out errors, or errors on `measure`.
    """

    def __init__(self, noise_model: NoiseModel) -> None:
        if not isinstance(noise_model, NoiseModel):
            raise QSOError(
                f"noise_model must be an Aer NoiseModel, not {type(noise_model).__name__}"
            )
        errors = noise_model.to_dict()["errors"]
        # A copy, so that `validate` sees the model as it was, whatever is added to it later.
        self.model = deepcopy(noise_model)
        self.disturbs_measurements = any("measure" in error["operations"] for error in errors)
        self._errors = {
            (key, qubits and tuple(qubits)): error
            for error in errors
            if error["type"] != "roerror"
            for key in error["operations"]
            for qubits in error.get("gate_qubits", [None])
        }
        self._confusions = {
            qubits and tuple(qubits): np.transpose(error["probabilities"])
            for error in errors
            if error["type"] == "roerror"
            for qubits in error.get("gate_qubits", [None])
        }
        self._kraus: dict[str, Array] = {}
        self._relaxations: dict[DelayKey, Array] = {}

    def confusion(self, qubit: int) -> Array:
        """For a measured qubit, the probability of each recorded value (row) for each true one."""
        return self._confusions.get((qubit,), self._confusions.get(None, np.eye(2)))

    def has_error(self, key: str | None, qubits: tuple[int, ...]) -> bool:
        """Whether an instruction with this `error_key` gets an error."""
        return (key, qubits) in self._errors or (key, None) in self._errors

    def error(self, key: str | None, qubits: tuple[int, ...]) -> Op | None:
        """The error for an `error_key`, if any. A narrower one acts on the first of the qubits."""
        if (kraus := self._error_kraus(key, qubits)) is None:
            return None
        if (width := qubits_for(kraus.shape[1])) > len(qubits):
            raise QSOError(f"the noise model's error on '{key}' is wider than that instruction")
        return Op.from_kraus(kraus, qubits[:width])

    def closed_parts(
        self, gate: Any, qubits: tuple[int, ...]
    ) -> list[tuple[Any, tuple[int, ...]]] | None:
        """Write open controls as Aer runs them, between X gates; None for a gate that has none."""
        if not isinstance(gate, ControlledGate) or gate.ctrl_state == 2**gate.num_ctrl_qubits - 1:
            return None
        closed = deepcopy(gate).to_mutable()
        closed.ctrl_state = None
        if not runs_in_one_piece(CircuitInstruction(closed)):
            return None
        opened = [
            (q,)
            for at, q in enumerate(qubits[: gate.num_ctrl_qubits])
            if ~gate.ctrl_state >> at & 1
        ]
        # Aer gives the X gates the gate's label, and fails if that label's error is too wide.
        errors = (self._error_kraus(gate.label, qubit) for qubit in opened)
        fits = all(kraus is None or kraus.shape[1] == 2 for kraus in errors)
        flips = [(XGate(label=gate.label if fits else None), qubit) for qubit in opened]
        return [*flips, (closed, qubits), *flips]

    def learn_relaxation(self, delays: Iterable[tuple[Delay, int]]) -> None:
        """Ask Aer, in one job, what happens in some delays on their qubits."""
        unknown = {DelayKey.of(*each) for each in delays} - self._relaxations.keys()
        self._relaxations.update(relaxation_channels(list(unknown), self.model))

    def relaxation(self, delay: Delay, qubit: int) -> list[Op]:
        """All the noise in a delay that `learn_relaxation` has seen."""
        kraus = self._relaxations[DelayKey.of(delay, qubit)]
        distance = abs(kraus[0] - kraus[0, 0, 0] * np.eye(2)).max()
        is_idle = len(kraus) == 1 and distance < NEGLIGIBLE_AMPLITUDE
        return [] if is_idle else [Op.from_kraus(kraus, (qubit,))]

    def _error_kraus(self, key: str | None, qubits: tuple[int, ...]) -> Array | None:
        if not (error := self._errors.get((key, qubits)) or self._errors.get((key, None))):
            return None
        if error["id"] not in self._kraus:
            name = f"the noise model's error on '{key}'"
            kraus, _ = read_kraus(rebuild_error(error, name), name)
            self._kraus[error["id"]] = trace_preserving(kraus)
        return self._kraus[error["id"]]


def error_key(instruction: CircuitInstruction) -> str | None:
    """The name or label under which Aer looks up an instruction's error; None if it has none.

    An instruction that Aer cannot run has its own key too, for a model that gives it an error.
    """
    name, label = instruction.name, instruction.label
    if instruction.is_standard_gate():
        return str(label or name)
    operation = instruction.operation
    if not runs_in_one_piece(instruction):
        if isinstance(operation, Initialize) or instruction.is_control_flow():
            return None
        # A user's gate does not get the errors of a standard gate by taking its name.
        return label or (None if name in STANDARD or name in aer_names() else name)
    if isinstance(operation, Barrier) or is_channel(operation):
        return None
    if isinstance(operation, PauliGate):
        return str(operation.params[0])
    ignores_label = isinstance(operation, DiagonalGate | Initialize | Measure | Reset | UCGate)
    return str(name if ignores_label else label or name)
