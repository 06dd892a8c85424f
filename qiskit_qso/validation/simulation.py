"""Running an experiment by the Aer method that can hold it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer.library import SetDensityMatrix, SetStatevector

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.aer import aer_circuit, run_on_aer
from qiskit_qso.model.operations import Operation
from qiskit_qso.validation.experiment import Experiment

_MOST_BITS = 26
"""A vector, or a density matrix, of 2²⁶ numbers takes 1 GiB."""

_MOST_WORK = 2**38
"""Operations times numbers held: a few minutes."""

_SUPEROPERATOR_WIDTH = 4
"""Aer turns a Kraus set into a superoperator, which is too large above this many qubits."""

_SHOTS = (1000, 20_000)
"""The fewest trajectories that make a test worth the name, and the most that are run."""


@dataclass(frozen=True)
class Simulation:
    """An experiment and how Aer will run it.

    Attributes:
        experiment: What is run.
        method: Aer's name for the method.
        shots: The trajectories to average over; None where one run is exact.
    """

    experiment: Experiment
    method: str
    shots: int | None = None

    @classmethod
    def of(cls, experiment: Experiment) -> Simulation:
        """Exact if any method is, and otherwise by trajectories."""
        width, length = experiment.num_qubits, len(experiment.operations) + 1
        is_pure = experiment.starts_pure and experiment.is_unitary
        bits = width if is_pure else 2 * width
        if bits <= _MOST_BITS and length * 2**bits <= _MOST_WORK:
            return cls(experiment, "statevector" if is_pure else "density_matrix")
        shots = _MOST_WORK // (16 * length * 2**width)
        if experiment.starts_pure and shots >= _SHOTS[0]:
            return cls(experiment, "statevector", min(shots, _SHOTS[1]))
        raise TooLargeError(f"{length - 1:,} operations on {width} qubits are beyond Aer's methods")

    def run(self, finish: Callable[[QuantumCircuit], None], shots: int, seed: int) -> Any:
        """Aer's result, once `finish` has added what is to be saved or measured."""
        start, operations = self.experiment.start, self.experiment.operations
        if self.method == "density_matrix" and any(map(_is_wide_channel, operations)):
            start, operations = self._state_by_branches(), ()
        circuit = self._circuit(start, operations)
        finish(circuit)
        return run_on_aer(circuit, self.method, shots=shots, seed_simulator=seed)

    def _circuit(self, start: Array | None, operations: Sequence[Operation]) -> QuantumCircuit:
        circuit = QuantumCircuit(self.experiment.num_qubits)
        if start is not None:
            circuit.append(self._setter(start), circuit.qubits)
        gates = aer_circuit(operations, circuit.num_qubits, self.method)
        return circuit.compose(gates, copy=False)

    def _setter(self, state: Array) -> Any:
        if self.method != "density_matrix":
            return SetStatevector(state / np.linalg.norm(state))
        matrix = state if state.ndim == 2 else np.outer(state, state.conj())
        # Aer's own check refuses states that are within the user's tolerance.
        setter = SetDensityMatrix(np.eye(len(matrix)) / len(matrix))
        setter.params = [np.ascontiguousarray(matrix, dtype=complex)]
        return setter

    def _state_by_branches(self) -> Array | None:
        """The final state, with one run for each Kraus operator of a wide channel."""
        state, pending = self.experiment.start, []
        for operation in self.experiment.operations:
            if not _is_wide_channel(operation):
                pending.append(operation)
                continue
            before, pending = self._circuit(state, pending), []
            gates = (
                operation._replace(kraus=k[None]).instruction
                for k in operation.controlled_form()[0]
            )
            branches = (self._final_state(before.compose(g, operation.qubits)) for g in gates)
            state = reduce(np.add, branches)
        return self._final_state(self._circuit(state, pending))

    def _final_state(self, circuit: QuantumCircuit) -> Array:
        circuit.save_density_matrix()
        return run_on_aer(circuit, self.method, shots=1).data()["density_matrix"].data


def _is_wide_channel(operation: Operation) -> bool:
    return not operation.is_unitary and len(operation.qubits) > _SUPEROPERATOR_WIDTH
