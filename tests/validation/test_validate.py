from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import Statevector
from qiskit_aer.noise import amplitude_damping_error

from qiskit_qso import (
    Probabilities,
    QSOError,
    QSOModel,
    ReducedState,
    reduce_model,
    synthesize,
    validate,
)
from qiskit_qso.circuit.aer import run_on_aer
from qiskit_qso.circuit.classical_maps import Parities

import builders
from oracle import assert_close


def grover(outputs):
    return synthesize(reduce_model(QSOModel(builders.grover_step(4, 9), "++++", outputs)), 2)


def with_flipped_decoder(compiled):
    width = compiled.decoder.registers[0][1]
    flip = Parities(np.eye(width, dtype=bool), np.arange(width) == 0)
    return replace(compiled, decoder=replace(compiled.decoder, maps=(*compiled.decoder.maps, flip)))


@pytest.mark.parametrize("outputs", [["IXY", "ZIZ"], Probabilities([2, 0]), ReducedState([1, 0])])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_right_circuit_passes_exactly(outputs, noisy, rng):
    step = builders.random_gates(3, 8, rng, noisy)
    if noisy:
        step.append(amplitude_damping_error(0.2), [0])
    verdict = validate(synthesize(reduce_model(QSOModel(step, "0r+", outputs)), 2))
    assert verdict.passed
    assert verdict.max_error < 1e-10
    assert verdict.method == f"exact, by {'density_matrix' if noisy else 'statevector'}"


@pytest.mark.parametrize("shape", [[(3, 1)], [(2, 3), (1, 1)], [(2, 12)]])
def test_matrix_models_of_any_dimension(shape, rng):
    reduction = reduce_model(QSOModel(*builders.unseen_factors(shape, rng)))
    assert validate(synthesize(reduction, 3)).passed
    assert validate(synthesize(reduce_model(reduction.model), 3)).passed


def test_a_stray_rotation_is_caught():
    compiled = grover(["IIIZ", "IIXI"])
    circuit = compiled.circuit.copy()
    circuit.u(1e-3, 0.3, -0.3, 0)
    verdict = validate(replace(compiled, circuit=circuit))
    assert not verdict.passed
    assert 1e-5 < verdict.max_error < 2e-3
    assert "FAILED" in str(verdict)


def test_a_wrong_observable_is_caught():
    compiled = grover(["IIIZ", "IIXI"])
    assert not validate(replace(compiled, observables=compiled.observables[::-1])).passed
    with pytest.raises(QSOError, match="2 output"):
        validate(replace(compiled, observables=compiled.observables[:1]))


@pytest.mark.parametrize(("scale", "tol", "steps"), [(1e-9, 1e-12, 1), (1, 1e-3, 10**20)])
def test_no_scale_or_tolerance_lets_a_flip_pass(scale, tol, steps):
    model = QSOModel(QuantumCircuit(1), "0", scale * np.diag([1, -1]))
    compiled = synthesize(reduce_model(model, tol=tol), steps, fold=False)
    assert validate(compiled).passed
    assert not validate(replace(compiled, observables=[-compiled.observables[0]])).passed


def test_a_wrong_decoder_is_caught():
    compiled = grover(Probabilities())
    assert validate(compiled).passed
    assert not validate(with_flipped_decoder(compiled)).passed


def test_a_gate_after_the_measurement_changes_nothing():
    compiled = grover(Probabilities())
    circuit = compiled.circuit.copy()
    circuit.h(0)
    assert validate(replace(compiled, circuit=circuit)).passed
    circuit.measure(0, 0)
    assert not validate(replace(compiled, circuit=circuit)).passed


def test_trajectories_are_tested_statistically(monkeypatch):
    monkeypatch.setattr("qiskit_qso.validation.methods.MAX_SIMULATED_BITS", 3)
    step = QuantumCircuit(2)
    step.ry(0.8, 0)
    step.cx(0, 1)
    step.append(builders.damping(0.3), [0])
    measured = synthesize(reduce_model(QSOModel(step, "00", Probabilities())), 2)
    observed = synthesize(reduce_model(QSOModel(step, "00", ["IZ", "XX"])), 2)
    for compiled in (measured, observed):
        verdict = validate(compiled)
        assert verdict.passed
        assert verdict.method.startswith("statistical")
        assert verdict.false_alarm_rate == 1e-6
    assert not validate(with_flipped_decoder(measured)).passed
    assert not validate(replace(observed, observables=[-o for o in observed.observables])).passed


def test_an_original_beyond_simulation_raises():
    model = QSOModel(quantum_volume(40, 6, seed=1), "0" * 40, "Z" * 40)
    with pytest.raises(QSOError, match="cannot be validated"):
        validate(synthesize(reduce_model(model)))


def test_aer_runs_without_its_faulty_fusion():
    circuit = QuantumCircuit(15)
    circuit.h(0)
    circuit.cx(1, 0)
    circuit.x(0)
    circuit.s(0)
    circuit.x(0)
    expected = Statevector(circuit).data
    circuit.save_statevector()
    assert_close(run_on_aer(circuit, "statevector").get_statevector().data, expected)
