from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_qso import Probabilities, QSOModel, compress, reduce_model, split, synthesize, validate
from qiskit_qso.error_bound import ErrorBound
from qiskit_qso.result.original import Original

import nearly

OBSERVABLES = [SparsePauliOp("Z", 40), SparsePauliOp("Z", 0.01)]
SHIFT = np.cos(0.5) - np.cos(1.5)


def turn(angle, width=1):
    circuit = QuantumCircuit(width)
    circuit.ry(angle, range(width))
    return circuit


def assert_needs(result, error, slack, method):
    """It passes with a bound just over its true error, and fails with one just under."""
    for factor in 1 + slack, 1 - slack:
        verdict = validate(replace(result, error=ErrorBound(factor * error)))
        assert verdict.passed == (factor > 1)
        assert verdict.method.startswith(method)


@pytest.mark.parametrize("compile_", [compress, split])
def test_the_bound_is_in_each_observables_own_units(compile_):
    result = replace(compile_(turn(0.5), OBSERVABLES), original=Original(turn(1.5), OBSERVABLES))
    assert_needs(result, 40 * SHIFT, 1e-4, "exact")


def test_the_room_of_a_faint_observable_excuses_no_other():
    observables = [SparsePauliOp("IZ", 1e-3), SparsePauliOp("ZI", 10)]
    wrong = turn(0.5, 2)
    wrong.ry(1.0, 0)
    wrong.ry(0.01, 1)
    result = replace(compress(turn(0.5, 2), observables), original=Original(wrong, observables))
    assert_needs(result, 10 * (np.cos(0.5) - np.cos(0.51)), 1e-4, "exact")


@pytest.mark.parametrize(("width", "method"), [(1, "exact"), (25, "statistical")])
def test_samples_may_move_by_their_total_variation_distance(width, method):
    def measured(angle):
        circuit = QuantumCircuit(1, width)
        circuit.ry(angle, 0)
        circuit.measure([0] * width, range(width))
        return circuit

    result = replace(compress(measured(0.5)), original=Original(measured(1.5)))
    assert_needs(result, SHIFT / 2, 1e-4 if method == "exact" else 0.2, method)


@pytest.mark.parametrize("compile_", [compress, split])
def test_values_from_shots_may_move_by_the_bound(compile_):
    def looping(angle):
        circuit = QuantumCircuit(2, 1)
        with circuit.while_loop((0, 1)):
            circuit.cx(0, 1)
            circuit.measure(1, 0)
        circuit.ry(angle, 0)
        return circuit

    observables = [each.apply_layout([0], 2) for each in OBSERVABLES]
    original = Original(looping(1.5), observables)
    result = replace(compile_(looping(0.5), observables), original=original)
    assert_needs(result, 40 * SHIFT, 0.5, "statistical")


@pytest.mark.parametrize(
    ("outputs", "error"), [(OBSERVABLES, 40 * SHIFT), (Probabilities(), SHIFT / 2)]
)
def test_a_synthesised_circuit_may_move_by_the_bound(outputs, error):
    near, far = (synthesize(reduce_model(QSOModel(turn(a), "0", outputs))) for a in (0.5, 1.5))
    assert_needs(replace(near, original=far.original), error, 1e-4, "exact")


@pytest.mark.parametrize("compile_", [compress, split])
def test_a_rounded_result_under_noise_passes_only_by_its_bound(compile_):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), "rx")
    result = compile_(nearly.loose_chain(), nearly.OBSERVABLES, noise_model=noise, max_error=0.05)
    assert validate(result).passed
    assert not validate(replace(result, error=ErrorBound())).passed
