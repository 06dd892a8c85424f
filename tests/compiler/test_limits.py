"""Circuits at and past the limits. Without their guards, those past them would never return."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    Clbit,
    Gate,
    InverseModifier,
    Parameter,
    PowerModifier,
)
from qiskit.quantum_info import Operator, Statevector

from qiskit_qso import QSOError, QSOModel, compress, reduce_model, synthesize, validate
from qiskit_qso.limits import MAX_NESTING, MAX_WIDTH

import builders
import oracle
from oracle import assert_close


def nested(levels, copies, body=None):
    if body is None:
        body = QuantumCircuit(2)
        body.h(0)
        body.cx(0, 1)
    for _ in range(levels):
        gate, outer = Gate("level", 2, []), QuantumCircuit(2)
        gate.definition = body
        for _ in range(copies):
            outer.append(gate, [0, 1], copy=False)
        body = outer
    return body


def branches(levels):
    body = QuantumCircuit(2, 1)
    body.cx(0, 1)
    for _ in range(levels):
        outer = body.copy_empty_like()
        outer.if_test((0, 0), body, [0, 1], [0])
        body = outer
    return body


def looped(step, count):
    circuit = QuantumCircuit(step.num_qubits)
    circuit.for_loop(range(count), None, step, circuit.qubits, [])
    return circuit


def twice_looped(step, count):
    return looped(looped(step, 1000), count // 1000)


def annotated(step, count):
    circuit = QuantumCircuit(step.num_qubits)
    circuit.append(AnnotatedOperation(step.to_gate(), PowerModifier(count)), circuit.qubits)
    return circuit


def two_loops():
    step = nested(0, 0)
    return looped(step, 10**7).compose(looped(step.inverse(), 10**7 + 1))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: nested(60, 2), "unrolls to over"),
        (lambda: nested(60, 2, QuantumCircuit(2)), "unrolls to over"),
        (lambda: nested(MAX_NESTING + 1, 1), "nested over"),
        (lambda: nested(3000, 1), "nested over"),
        (lambda: looped(nested(0, 0), 10**18), "unrolls to over"),
        (two_loops, "unrolls to over"),
        (lambda: QuantumCircuit(MAX_WIDTH + 1), "100,001 qubits"),
    ],
)
def test_past_a_limit_a_model_is_refused_and_a_circuit_left_alone(make, cause):
    circuit = make()
    with pytest.raises(QSOError, match=cause):
        QSOModel(circuit)
    circuit.add_bits([Clbit()])
    circuit.measure(0, 0)
    compiled = compress(circuit)
    assert cause in str(compiled)
    assert compiled.circuit.count_ops() == circuit.count_ops()
    with pytest.raises(QSOError, match=cause):
        validate(compiled)


@pytest.mark.parametrize("make", [lambda levels: nested(levels, 1), branches])
def test_the_deepest_nesting_is_compressed(make):
    circuit = make(MAX_NESTING)
    compiled = compress(circuit, ["ZZ"])
    assert compiled.after.two_qubit_gates == 0
    assert_close(oracle.values(compiled), [1])
    assert compiled.before.two_qubit_gates == 1
    assert validate(compiled).passed


@pytest.mark.parametrize(
    ("repeat", "count"),
    [
        (looped, 10**9),
        (twice_looped, 10**9),
        (annotated, 10**9),
        (QuantumCircuit.power, 10**5),
    ],
)
def test_a_loop_too_long_to_unroll_is_folded(repeat, count):
    circuit = QuantumCircuit(5)
    circuit.h(circuit.qubits)
    circuit.compose(repeat(builders.grover_step(5, 22), count), inplace=True, copy=False)
    circuit.x(0)
    circuit.measure_all()
    compiled = compress(circuit)
    assert compiled.circuit.num_qubits == 1
    found = np.sin((2 * count + 1) * np.arcsin(32**-0.5)) ** 2
    expected = np.where(np.arange(32) == 23, found, (1 - found) / 31)
    assert_close(oracle.decoded_distribution(compiled), expected, count * 1e-14)
    assert ("drift" in str(compiled)) == (count > 10**6)


def test_a_generic_loop_is_folded_by_the_pass_too(rng):
    step = builders.random_gates(3, 30, rng)
    circuit = looped(step, 10**6)
    circuit.measure_all()
    result = transpile(circuit, init_method="qso", optimization_level=0)
    assert "for_loop" not in result.count_ops()
    expected = Statevector(np.linalg.matrix_power(Operator(step).data, 10**6)[:, 0])
    assert_close(oracle.distribution(result), expected.probabilities(), 1e-8)


def test_a_noisy_loop_is_folded_for_observables():
    step = QuantumCircuit(1)
    step.append(builders.damping(1e-7), [0])
    circuit = QuantumCircuit(1)
    circuit.x(0)
    compiled = compress(circuit.compose(looped(step, 10**7)), "Z", optimize="qubits")
    assert_close(oracle.values(compiled), [1 - 2 * np.exp(10**7 * np.log1p(-1e-7))], 1e-7)


def test_a_loop_that_measures_is_not_taken_for_one_step():
    circuit = QuantumCircuit(1, 1)
    with circuit.for_loop(range(10**9)):
        circuit.rx(0.3, 0)
        circuit.measure(0, 0)
    assert compress(circuit).circuit == circuit


def test_steps_without_two_qubit_gates_fold_once_they_are_too_many():
    step = QuantumCircuit(1)
    step.rx(0.125, 0)
    compiled = synthesize(reduce_model(QSOModel(step, "0", "Z")), 10**9)
    assert_close(oracle.values(compiled), [np.cos(0.125 * 10**9)], 1e-6)


@pytest.mark.parametrize("width", [2, 5])
def test_a_coupling_below_the_tolerance_counts_in_a_long_loop(width):
    step = QuantumCircuit(width)
    step.ry(8e-13, 0)
    step.crx(0.7, 0, range(1, width))
    step.crx(-0.7, 0, range(1, width))
    compiled = compress(looped(step, 10**10), "I" * (width - 1) + "X")
    assert "repeated" in str(compiled)
    assert_close(oracle.values(compiled), [np.sin(8e-3)], 1e-4)


@pytest.mark.parametrize("angle", [1e-13, 5e-12])
@pytest.mark.parametrize("gate", ["rx", "rxx", "written out"])
def test_a_weak_coupling_adds_up_in_a_long_loop(gate, angle):
    step = QuantumCircuit(2)
    if gate == "rx":
        step.rx(angle, 0)
    elif gate == "rxx":
        step.rxx(angle, 0, 1)
    else:
        step.cx(0, 1)
        step.rx(angle, 0)
        step.cx(0, 1)
    compiled = compress(looped(step, 10**9), ["IY" if gate == "rx" else "XY", "IZ", "ZI"])
    assert_close(oracle.values(compiled)[0], -np.sin(angle * 10**9), 1e-6)


def test_a_weak_coupling_is_not_polished_out_of_a_repeated_step():
    step = QuantumCircuit(2)
    step.rzz(8e-12, 0, 1)
    model = QSOModel(step, ["++", "+0", "0+", "00"], ["ZY", "YZ"])
    assert_close(oracle.values(synthesize(reduce_model(model), 10**7)), [8e-5] * 2, 1e-8)


def test_a_step_of_one_qubit_is_not_written_out_many_times():
    step = QuantumCircuit(2)
    step.rx(0.25, 0)
    step.z(1)
    compiled = compress(looped(step, 1_000_001), "IY")
    assert len(compiled.circuit) < 5
    assert_close(oracle.values(compiled), [-np.sin(0.25 * 1_000_001)], 1e-8)


@pytest.mark.parametrize(
    ("modifiers", "power"),
    [
        ([PowerModifier(-(10**7))], -(10**7)),
        ([InverseModifier(), PowerModifier(10**7)], -(10**7)),
        ([PowerModifier(-(10**4)), InverseModifier(), PowerModifier(10**3)], 10**7),
    ],
)
def test_whole_powers_fold_among_inverses(modifiers, power):
    step, circuit = QuantumCircuit(1), QuantumCircuit(1)
    step.rx(0.125, 0)
    circuit.append(AnnotatedOperation(step.to_gate(), modifiers), [0])
    assert_close(oracle.values(compress(circuit, "Y")), [-np.sin(0.125 * power)], 1e-8)


@pytest.mark.parametrize("power", [np.inf, np.nan])
def test_a_power_must_be_finite(power):
    with pytest.raises(QSOError, match="power"):
        compress(annotated(nested(0, 0), power), "ZZ")


@pytest.mark.parametrize("counts", [(0, 10**9), (10**9, 0)])
def test_an_empty_loop_with_a_long_one_is_not_unrolled(counts):
    circuit = looped(looped(nested(0, 0), counts[0]), counts[1])
    compiled = compress(circuit, "XX")
    assert "qubits" in str(compiled)
    if counts[0]:
        assert compiled.circuit == circuit
    else:
        assert_close(oracle.values(compiled), [0])


def test_an_angle_that_is_infinite_for_all_values_is_refused():
    circuit, angle = QuantumCircuit(1), Parameter("t")
    circuit.rx((angle - angle).log(), 0)
    with pytest.raises(QSOError, match="-inf for all values"):
        compress(circuit, "Z")
