"""Running an experiment on Aer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.model.aer import aer_circuit, run_on_aer, state_setter
from qiskit_qso.model.operations import Operation
from qiskit_qso.validation.experiment import Experiment

MPS = "matrix_product_state"

_SUPEROPERATOR_WIDTH = 4
"""Aer turns a Kraus set into a superoperator, which is too large above this many qubits."""


@dataclass(frozen=True)
class Simulation:
    """An experiment and how Aer will run it.

    Attributes:
        experiment: What is run.
        method: Aer's name for the method.
        shots: The trajectories to average over; None where one run is exact.
        bond: The most that a matrix product state's bonds may grow to.
    """

    experiment: Experiment
    method: str
    shots: int | None = None
    bond: int | None = None

    def run(self, finish: Callable[[QuantumCircuit], None], shots: int, seed: int) -> Any:
        """Aer's result, once `finish` has added what is to be saved or measured."""
        start, operations = self.experiment.start, self.experiment.operations
        if self.method == "density_matrix" and any(map(_is_wide_channel, operations)):
            start, operations = self._state_by_branches(), ()
        circuit = self._circuit(start, operations)
        finish(circuit)
        options = bond_options(self.bond) if self.bond else {}
        return run_on_aer(circuit, self.method, shots=shots, seed_simulator=seed, **options)

    def _circuit(self, start: Array | None, operations: Sequence[Operation]) -> QuantumCircuit:
        circuit = QuantumCircuit(self.experiment.num_qubits)
        if start is not None:
            if self.method == "density_matrix" and start.ndim == 1:
                start = np.outer(start, start.conj())
            circuit.append(state_setter(start), circuit.qubits, copy=False)
        gates = aer_circuit(operations, circuit.num_qubits, self.method)
        return circuit.compose(gates, copy=False)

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


def bond_options(bond: int) -> dict[str, int]:
    """Aer's options that limit the bonds, and waive its estimate of memory, which ignores that."""
    return {"matrix_product_state_max_bond_dimension": bond, "max_memory_mb": -1}


def _is_wide_channel(operation: Operation) -> bool:
    return not operation.is_unitary and len(operation.qubits) > _SUPEROPERATOR_WIDTH
