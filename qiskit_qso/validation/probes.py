"""Reading values and samples out of a simulation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.model.checks import qubits_for, require_dense
from qiskit_qso.model.classical import to_bits
from qiskit_qso.model.marginals import Marginal
from qiskit_qso.model.measurements import PauliMeasurement, Processed
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.synthesis.decoder import read_counts
from qiskit_qso.validation.simulation import Simulation


def output_values(simulation: Simulation, outputs: Outputs, rng: Rng) -> Array:
    """A model's outputs, flat."""
    if isinstance(outputs, PauliOutputs):
        return expectation_values(simulation, outputs.observables, rng)
    if isinstance(outputs, Processed):
        matrix = outputs.classical.matrix()
        inner = output_values(simulation, outputs.inner, rng).real
        return (matrix @ np.pad(inner, (0, matrix.shape[1] - len(inner))))[: outputs.count]
    if qubits := _measured_qubits(outputs):
        return probabilities(simulation, qubits, rng)
    if isinstance(outputs, Marginal) and set(outputs.dims) == {2}:
        return _density_matrix(simulation, outputs.qubits, rng).ravel()
    state = _density_matrix(simulation, range(max(1, qubits_for(outputs.dim))), rng)
    return outputs.evaluate(state[: outputs.dim, : outputs.dim])


def output_shots(simulation: Simulation, outputs: Outputs, count: int, rng: Rng) -> Array:
    """Shots (shot, bit) of a model's measured outputs."""
    if isinstance(outputs, Processed):
        return outputs.classical.sample(output_shots(simulation, outputs.inner, count, rng), rng)
    if qubits := _measured_qubits(outputs):
        return shots(simulation, qubits, count, rng)
    weights = output_values(simulation, outputs, rng).real.clip(0)
    outcomes = rng.choice(len(weights), count, p=weights / weights.sum())
    return to_bits(outcomes, max(1, (len(weights) - 1).bit_length()))


def expectation_values(
    simulation: Simulation, observables: Sequence[SparsePauliOp], rng: Rng
) -> Array:
    """Each observable's value, from its Hermitian and its anti-Hermitian part."""
    parts = {
        f"{index} {unit}": (index, unit, SparsePauliOp(observable.paulis, coefficients))
        for index, observable in enumerate(observables)
        for unit, coefficients in ((1, observable.coeffs.real), (1j, observable.coeffs.imag))
        if coefficients.any()
    }

    def save(circuit: QuantumCircuit) -> None:
        for label, (_, _, part) in parts.items():
            circuit.save_expectation_value(part, range(part.num_qubits), label=label)

    data = simulation.run(save, simulation.shots or 1, _seed(rng)).data()
    values = np.zeros(len(observables), complex)
    for label, (index, unit, _) in parts.items():
        values[index] += unit * data[label]
    return values


def probabilities(simulation: Simulation, qubits: Sequence[int], rng: Rng) -> Array:
    """The distribution of some qubits."""
    result = simulation.run(
        lambda c: c.save_probabilities(qubits), simulation.shots or 1, _seed(rng)
    )
    return result.data()["probabilities"]


def shots(simulation: Simulation, qubits: Sequence[int], count: int, rng: Rng) -> Array:
    """Measurements of some qubits, as (shot, bit)."""

    def measure(circuit: QuantumCircuit) -> None:
        circuit.add_register(ClassicalRegister(len(qubits)))
        circuit.measure(qubits, circuit.clbits)

    return read_counts(simulation.run(measure, count, _seed(rng)).get_counts(), len(qubits))


def _density_matrix(simulation: Simulation, qubits: Sequence[int], rng: Rng) -> Array:
    require_dense(2 ** len(qubits), "reading the outputs")
    result = simulation.run(
        lambda circuit: circuit.save_density_matrix(list(qubits)), simulation.shots or 1, _seed(rng)
    )
    return result.data()["density_matrix"].data


def _measured_qubits(outputs: Outputs) -> list[int]:
    """The qubits of a plain measurement; none for any other outputs."""
    if isinstance(outputs, PauliMeasurement) and outputs.is_plain and not outputs.turn.operations:
        return list(outputs.measured)
    return []


def _seed(rng: Rng) -> int:
    return int(rng.integers(2**31))
