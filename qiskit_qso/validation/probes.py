"""Reading values and samples out of a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator, PauliList, SparseObservable, SparsePauliOp

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.checks import qubits_for, require_dense
from qiskit_qso.circuit.classical_maps import to_bits
from qiskit_qso.model.marginals import Marginal
from qiskit_qso.model.measurements import PauliMeasurement, Processed
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.pauli.strings import from_masks
from qiskit_qso.validation.runnable import NOISELESS
from qiskit_qso.validation.simulation import Simulation

AnyObservable: TypeAlias = SparsePauliOp | SparseObservable


def qubits_read(outputs: Outputs | Sequence[AnyObservable]) -> Sequence[int]:
    """The qubits on which some outputs or observables are read."""
    if isinstance(outputs, Processed):
        return qubits_read(outputs.inner)
    if isinstance(outputs, PauliOutputs):
        return qubits_read(outputs.observables)
    if not isinstance(outputs, Outputs):
        return sorted(
            {q for each in outputs for _, qubits, _ in each.to_sparse_list() for q in qubits}
        )
    if isinstance(outputs, Marginal) and set(outputs.dims) == {2}:
        return outputs.qubits
    return _measured_qubits(outputs) or range(max(1, qubits_for(outputs.dim)))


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
    state = _density_matrix(simulation, qubits_read(outputs), rng)
    if isinstance(outputs, Marginal) and set(outputs.dims) == {2}:
        return state.ravel()
    return outputs.evaluate(state[: outputs.dim, : outputs.dim])


def output_shots(simulation: Simulation, outputs: Outputs, count: int, rng: Rng) -> Array:
    """Shots (shot, bit) of a model's measured outputs."""
    if isinstance(outputs, Processed):
        return outputs.classical.sample(output_shots(simulation, outputs.inner, count, rng), rng)
    if qubits := _measured_qubits(outputs):
        register = ClassicalRegister(len(qubits), "sampled")

        def measure(circuit: QuantumCircuit) -> None:
            circuit.add_register(register)
            circuit.measure(simulation.placed(qubits), register)

        width = simulation.circuit.num_clbits + len(qubits)
        return shots_of(simulation.run(measure, count, seed_from(rng)), width)[:, -len(qubits) :]
    return draw_shots(output_values(simulation, outputs, rng).real, count, rng)


def draw_shots(probabilities: Array, count: int, rng: Rng) -> Array:
    """Draw shots (shot, bit) from a distribution."""
    weights = probabilities.clip(0)
    outcomes = rng.choice(len(weights), count, p=weights / weights.sum())
    return to_bits(outcomes, max(1, qubits_for(len(weights))))


def shots_of(result: Any, num_clbits: int) -> Array:
    """The shots (shot, bit) in a result of Aer's."""
    counts = result.data().get("counts", {"0x0": result.results[0].shots})
    outcomes = from_masks([int(key, 16) % 2**num_clbits for key in counts], num_clbits)
    return np.repeat(outcomes, list(counts.values()), axis=0)


def expectation_values(
    simulation: Simulation, observables: Sequence[AnyObservable], rng: Rng
) -> Array:
    """Each observable's value. A term with projectors takes a run of its own."""
    values, sums = np.zeros(len(observables), complex), {}
    for index, observable in enumerate(observables):
        if isinstance(observable, SparseObservable):
            terms = observable.to_sparse_list()
            values[index] = sum(_term_value(simulation, term, rng) for term in terms)
            continue
        # Aer takes only Hermitian observables.
        for unit, coefficients in ((1, observable.coeffs.real), (1j, observable.coeffs.imag)):
            if coefficients.any():
                sums[index, unit] = SparsePauliOp(
                    _widen_paulis(observable.paulis, simulation), coefficients
                )

    def save(circuit: QuantumCircuit) -> None:
        for key, part in sums.items():
            circuit.save_expectation_value(part, circuit.qubits, label=str(key))

    data = simulation.run(save, simulation.shots or 1, seed_from(rng)).data() if sums else {}
    for index, unit in sums:
        values[index] += unit * data[str((index, unit))]
    return values


def probabilities(simulation: Simulation, qubits: Sequence[int], rng: Rng) -> Array:
    """The distribution of some qubits."""
    save = partial(QuantumCircuit.save_probabilities, qubits=simulation.placed(qubits))
    return simulation.run(save, simulation.shots or 1, seed_from(rng)).data()["probabilities"]


def coefficient_norms(observables: Sequence[AnyObservable], order: int, zero: float = 0) -> Array:
    """The norm of each observable's coefficients, with `zero` in place of one that vanishes."""
    norms = (np.linalg.norm(np.asarray(each.coeffs), order) for each in observables)
    return np.array([norm or zero for norm in norms], float)


def seed_from(rng: Rng) -> int:
    """A seed for Aer."""
    return int(rng.integers(2**31))


def _term_value(simulation: Simulation, term: tuple[str, list[int], complex], rng: Rng) -> complex:
    """The value of a term with projectors, which Aer applies without normalising the state."""
    letters, qubits, coefficient = term
    pairs = list(zip(letters, simulation.placed(qubits), strict=True))

    def save(circuit: QuantumCircuit) -> None:
        label = ["I"] * circuit.num_qubits
        for letter, qubit in pairs:
            if letter in "XYZ":
                label[~qubit] = letter
            else:
                projector = Operator.from_label(letter).data
                circuit.append(UnitaryGate(projector, NOISELESS, check_input=False), [qubit])
        circuit.save_expectation_value(SparsePauliOp("".join(label)), circuit.qubits)

    result = simulation.run(save, simulation.shots or 1, seed_from(rng))
    return complex(coefficient * result.data()["expectation_value"])


def _widen_paulis(paulis: PauliList, simulation: Simulation) -> PauliList:
    """Widen strings to all the circuit's qubits, or Aer's truncation would misplace them."""
    known = [qubit for qubit in simulation.place if qubit < paulis.num_qubits]
    z, x = np.zeros((2, len(paulis), simulation.circuit.num_qubits), bool)
    columns = simulation.placed(known)
    z[:, columns], x[:, columns] = paulis.z[:, known], paulis.x[:, known]
    return PauliList.from_symplectic(z, x)


def _density_matrix(simulation: Simulation, qubits: Sequence[int], rng: Rng) -> Array:
    require_dense(2 ** len(qubits), "reading the outputs")
    save = partial(QuantumCircuit.save_density_matrix, qubits=simulation.placed(qubits))
    return simulation.run(save, simulation.shots or 1, seed_from(rng)).data()["density_matrix"].data


def _measured_qubits(outputs: Outputs) -> list[int]:
    """The qubits of a plain measurement; none for any other outputs."""
    if isinstance(outputs, PauliMeasurement) and outputs.is_plain and not outputs.turn.operations:
        return list(outputs.measured)
    return []
