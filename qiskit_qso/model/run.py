"""What a compiled circuit stands for: one run of a model, or a whole circuit."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit import QuantumCircuit

from qiskit_qso.model.noise import Noise
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import State


@dataclass(frozen=True)
class Run:
    """A model, where it starts, and for how long it runs."""

    model: QSOModel
    state: State
    steps: int

    @property
    def num_qubits(self) -> int:
        """The model's."""
        return self.model.num_qubits


@dataclass(frozen=True, eq=False)
class Source:
    """A whole circuit, its observables or None for its classical bits, and its noise."""

    circuit: QuantumCircuit
    observables: PauliOutputs | None = None
    noise: Noise | None = None

    @property
    def num_qubits(self) -> int:
        """The circuit's."""
        return self.circuit.num_qubits

    @property
    def has_outputs(self) -> bool:
        """Whether it has observables, or anything that could write a bit."""
        return self.observables is not None or any(step.clbits for step in self.circuit.data)
