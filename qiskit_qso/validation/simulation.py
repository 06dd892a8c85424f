"""An experiment, ready to run by one of Aer's methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.aer import run_on_aer
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.simulation.aer_circuits import state_setter
from qiskit_qso.validation.experiment import Experiment
from qiskit_qso.validation.runnable import make_runnable

MPS = "matrix_product_state"


@dataclass(frozen=True, eq=False)
class Simulation:
    """A circuit of a method's own instructions, and how Aer will run it.

    Attributes:
        circuit: What is run.
        method: Aer's name for the method.
        place: The circuit's index for each active qubit of the experiment.
        noise: Errors that Aer adds.
        start: The first state of the active qubits; None for all zeros.
        shots: The trajectories to average over; None where one run is exact.
        bond: The most that a matrix product state's bonds may grow to.
    """

    circuit: QuantumCircuit
    method: str
    place: Mapping[int, int]
    noise: Noise | None = None
    start: Array | None = None
    shots: int | None = None
    bond: int | None = None

    @classmethod
    def of(cls, experiment: Experiment, method: str) -> Simulation:
        """Prepare an experiment. Errors go by index, so under noise the idle qubits stay."""
        active, noise = experiment.active, experiment.noise
        place = dict(zip(active, active if noise else range(len(active)), strict=True))
        circuit = make_runnable(experiment.circuit, place, method, noise)
        return cls(circuit, method, place, noise, experiment.start)

    @property
    def active(self) -> list[int]:
        """The circuit's qubits that Aer simulates."""
        return list(self.place.values())

    def placed(self, qubits: Sequence[int]) -> list[int]:
        """The circuit's indices for some of the experiment's qubits."""
        return [self.place[qubit] for qubit in qubits]

    def set_state(self, circuit: QuantumCircuit, state: Array) -> None:
        """Add the instruction that puts the active qubits in a state."""
        if self.method == "density_matrix" and state.ndim == 1:
            state = np.outer(state, state.conj())
        circuit.append(state_setter(state), self.active, copy=False)

    def run(self, finish: Callable[[QuantumCircuit], object], shots: int, seed: int) -> Any:
        """Aer's result, once `finish` has added what is to be saved or measured."""
        circuit = self.circuit.copy_empty_like()
        if self.start is not None:
            self.set_state(circuit, self.start)
        # A copy of the circuit would hide the labels of its delays from Aer.
        for instruction in self.circuit.data:
            circuit.append(instruction, copy=False)
        finish(circuit)
        return self.execute(circuit, shots=shots, seed_simulator=seed)

    def execute(self, circuit: QuantumCircuit, **options: Any) -> Any:
        """Aer's result for any circuit on the same qubits."""
        if self.noise:
            has_idle_qubits = len(self.place) < circuit.num_qubits
            options.update(noise_model=self.noise.model, enable_truncation=has_idle_qubits)
        if self.bond:
            # Aer's estimate of memory ignores the limit on the bonds, so it is waived.
            options.update(matrix_product_state_max_bond_dimension=self.bond, max_memory_mb=-1)
        return run_on_aer(circuit, self.method, **options)
