"""Aer's errors as channels, at faint and extreme strengths."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Pauli
from qiskit_aer import noise

from qiskit_qso import (
    Compiled,
    QSOError,
    QSOModel,
    compress,
    reduce_model,
    synthesize_channel,
    validate,
)

import oracle
from oracle import assert_close

X = Pauli("X").to_matrix()

ERRORS = {
    "amplitude damping": noise.amplitude_damping_error,
    "warm damping": lambda p: noise.amplitude_damping_error(p, 0.3),
    "phase damping": noise.phase_damping_error,
    "both dampings": lambda p: noise.phase_amplitude_damping_error(p / 2, p / 2, 0.1),
    "relaxation": lambda p: noise.thermal_relaxation_error(1, 2, 30 * p, 0.1),
    "depolarizing": lambda p: noise.depolarizing_error(p, 1),
    "reset": lambda p: noise.reset_error(p / 2, p / 2),
    "rounded unitary": lambda p: noise.coherent_unitary_error(
        (np.sqrt(1 - p) * np.eye(2) + 1j * np.sqrt(p) * X).round(8)
    ),
    "Pauli": lambda p: noise.PauliError(["X", "I"], [p, 1 - p]),
    "Lindblad": lambda p: noise.PauliLindbladError(["X", "Z"], [p, 30 * p]),
}


def after(step, repeats=1):
    circuit = QuantumCircuit(1)
    circuit.ry(2.0, 0)
    for _ in range(repeats):
        circuit.append(step, [0])
    return circuit


@pytest.mark.parametrize("strength", [1e-10, 1e-8, 1 - 1e-9])
@pytest.mark.parametrize("kind", ERRORS)
def test_an_error_is_a_channel_wherever_one_is_taken(kind, strength, tmp_path):
    """Aer's map misses the trace by up to 2e-8, so the nearest channel may differ by that."""
    error, start = ERRORS[kind](strength), DensityMatrix(after(None, 0))
    state = start.evolve(error.to_quantumchannel())
    expected = [state.expectation_value(Pauli(letter)).real for letter in "XZ"]
    for step in (error, {"wait": error}):
        model = reduce_model(QSOModel(step, start, ["X", "Z"])).model
        assert_close(model.simulate(1 if step is error else ["wait"])[0, -1], expected, 3e-8)
    circuit = synthesize_channel(error)
    found = oracle.trajectory(circuit, np.pad(start.data, (0, 2**circuit.num_qubits - 2)), 1)[-1]
    assert_close(found.data[:2, :2], state.data, 3e-8)
    compress(after(error), ["X", "Z"]).save(tmp_path / "job.qso")
    assert_close(oracle.values(Compiled.load(tmp_path / "job.qso")), expected, 3e-8)


@pytest.mark.parametrize("kind", ["amplitude damping", "relaxation", "Lindblad"])
def test_an_error_means_the_same_as_in_a_noise_model(kind):
    error, idle, errors = ERRORS[kind](1e-9), QuantumCircuit(1), noise.NoiseModel()
    idle.id(0)
    errors.add_all_qubit_quantum_error(error, "id")
    expected = QSOModel(idle, "+", ["X", "Z"], noise_model=errors).simulate(100)
    assert_close(QSOModel(error, "+", ["X", "Z"]).simulate(100), expected, 1e-12)


def test_a_faint_rate_is_not_lost():
    reduction = reduce_model(QSOModel(noise.PauliLindbladError(["X"], [1e-9]), "0", ["Z"]))
    assert_close(reduction.model.simulate(1000)[0, -1], [np.exp(-2e-6)])


def test_a_faint_error_in_a_circuit_is_not_lost():
    compiled = compress(after(noise.depolarizing_error(1e-8, 1), 20), "Z", optimize="qubits")
    assert_close(oracle.values(compiled), [np.cos(2.0) * (1 - 1e-8) ** 20])
    assert validate(compiled).passed


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        (noise.PauliLindbladError(["X"], [-1e-9]), "not completely positive"),
        (noise.PauliLindbladError(["X"], [-0.1]), "not completely positive"),
        (noise.PauliError(["X", "I"], [0.3, 0.6]), "not trace-preserving"),
        (noise.PauliError(["X", "I"], [0.3, 0.6995]), "not trace-preserving"),
        (Kraus([np.diag([1, 1 - 1e-9])]), "not trace-preserving"),
    ],
)
def test_a_map_that_is_no_channel_is_refused(channel, cause):
    with pytest.raises(QSOError, match=cause):
        synthesize_channel(channel)
    with pytest.raises(QSOError, match=cause):
        reduce_model(QSOModel(channel, "1", ["Z"]))
