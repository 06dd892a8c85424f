"""`validate` passes what `compress` gives, and fails a result that was spoiled."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Instruction, Parameter
from qiskit.circuit.classical import expr
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error

from qiskit_qso import QSOError, compress, validate

DAMPING = amplitude_damping_error(0.4)


@pytest.fixture(autouse=True)
def _fewer_shots(monkeypatch):
    monkeypatch.setattr("qiskit_qso.validation.methods.TRAJECTORY_SHOTS", (500, 1500))
    monkeypatch.setattr("qiskit_qso.validation.verdict.SAMPLED_SHOTS", (500, 1500))


def assert_tells_right_from_wrong(compiled, method="exact"):
    verdict = validate(compiled)
    assert verdict.passed
    assert verdict.method.startswith(method)
    spoiled = compiled.circuit.copy()
    spoiled.data = []
    spoiled.ry(-0.9, next(e for e in compiled.circuit.data if e.is_standard_gate()).qubits[0])
    for instruction in compiled.circuit.data:
        spoiled.append(instruction)
    assert not validate(replace(compiled, circuit=spoiled)).passed


def cat(width, num_clbits=0):
    circuit = QuantumCircuit(width, num_clbits)
    circuit.ry(0.8, 0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def local_noise():
    noise = NoiseModel()
    noise.add_quantum_error(DAMPING, "ry", [7])
    noise.add_quantum_error(DAMPING, "measure", [4])
    for qubit in (1, 4):
        noise.add_readout_error(ReadoutError([[0.8, 0.2], [0.35, 0.65]]), [qubit])
    return noise


def mostly_idle(width, is_dynamic):
    circuit = QuantumCircuit(width, width)
    circuit.ry(2, 7)
    circuit.cx(7, 4)
    circuit.delay(16, 2)
    if is_dynamic:
        circuit.measure(4, 0)
        with circuit.if_test((0, 1)):
            circuit.ry(1, 7)
    return circuit


@pytest.mark.parametrize("is_dynamic", [False, True])
@pytest.mark.parametrize("noise", [None, local_noise()], ids=["ideal", "noisy"])
def test_observables_on_idle_qubits_are_checked_exactly(noise, is_dynamic):
    terms = [(letter, [qubit], 1) for letter in "XZ" for qubit in range(2, 8)]
    terms += [("Z", [qubit], 1) for qubit in range(40)]
    projectors = [("1+r", [7, 4, 9], 1), ("Z1", [7, 30], 1), ("0" * 40, range(40), 1)]
    observables = [
        SparsePauliOp.from_sparse_list(terms, 40),
        SparseObservable.from_sparse_list(projectors, 40),
    ]
    circuit = mostly_idle(40, is_dynamic)
    assert_tells_right_from_wrong(compress(circuit, observables, noise_model=noise))


@pytest.mark.parametrize("is_dynamic", [False, True])
@pytest.mark.parametrize(("width", "method"), [(16, "exact"), (30, "statistical")])
def test_samples_of_idle_qubits_keep_their_readout_errors(width, method, is_dynamic):
    circuit = mostly_idle(width, is_dynamic)
    circuit.measure(range(1, width), range(1, width))
    compiled = compress(circuit, noise_model=local_noise())
    assert_tells_right_from_wrong(compiled, method)
    lacking = local_noise()
    lacking.add_readout_error(ReadoutError([[0.5, 0.5], [0, 1]]), [9])
    original = compress(circuit, noise_model=lacking).original
    assert not validate(replace(compiled, original=original)).passed


@pytest.mark.parametrize("name", ["measure", "delay"])
def test_a_result_that_lacks_an_error_fails(name):
    circuit, noise = cat(2, 1), NoiseModel()
    circuit.delay(16, 1)
    circuit.measure(1, 0)
    circuit.delay(16, 1)
    noise.add_all_qubit_quantum_error(DAMPING, name)
    for observable in (None, "ZI"):
        compiled = compress(circuit, observable, noise_model=noise)
        assert validate(compiled).passed
        assert not validate(replace(compress(circuit, observable), original=compiled.original))


def test_projectors_on_a_matrix_product_state():
    compiled = compress(cat(40), [SparseObservable(letter * 40) for letter in "01"])
    assert_tells_right_from_wrong(compiled, "exact, by matrix_product_state")


def test_a_classical_register_named_q():
    circuit = QuantumCircuit(QuantumRegister(3, "a"), ClassicalRegister(3, "q"))
    circuit.compose(cat(3), inplace=True)
    circuit.measure(range(3), range(3))
    assert_tells_right_from_wrong(compress(circuit))


@pytest.mark.parametrize("kind", ["parameter", "stretch", "save"])
def test_instructions_without_effect_are_left_out(kind):
    circuit = cat(3, 1)
    if kind == "save":
        circuit.reset(2)
        circuit.save_statevector()
    else:
        circuit.delay(Parameter("t") if kind == "parameter" else circuit.add_stretch("s"), 0)
    circuit.measure(0, 0)
    assert_tells_right_from_wrong(compress(circuit))


def measured_once():
    circuit = QuantumCircuit(1, 2)
    circuit.ry(np.pi / 3, 0)
    circuit.measure(0, 0)
    return circuit


def test_a_store_counts():
    circuit = measured_once()
    circuit.store(circuit.clbits[1], expr.logic_not(circuit.clbits[0]))
    compiled = compress(circuit)
    assert validate(compiled).passed
    assert not validate(replace(compiled, circuit=measured_once())).passed


def test_no_verdict_rests_on_a_store_under_a_condition():
    circuit, unconditional = measured_once(), measured_once()
    with circuit.if_test((0, 1)):
        circuit.store(circuit.clbits[1], expr.lift(True))
    unconditional.store(circuit.clbits[1], expr.lift(True))
    compiled = compress(circuit)
    assert validate(compiled).passed
    with pytest.raises(QSOError, match="store under a condition"):
        validate(replace(compiled, circuit=unconditional))


def test_a_condition_in_a_definition_is_refused():
    body, circuit, instruction = QuantumCircuit(2, 1), cat(2, 2), Instruction("fix", 2, 1, [])
    body.measure(0, 0)
    with body.if_test((0, 1)):
        body.x(1)
    instruction.definition = body
    circuit.append(instruction, [0, 1], [1])
    with pytest.raises(QSOError, match="'fix' has control flow"):
        validate(compress(circuit))
