"""Circuits whose noise treats qubits alike, against density matrices and closed forms."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix, Kraus, random_quantum_channel
from qiskit_aer import AerSimulator

from qiskit_qso import Budget, Probabilities, QSOModel, compress, reduce_model
from qiskit_qso.compiler.passes.spin_blocks import restrict_to_spin_blocks

import oracle
from candidates import candidates_of
from equations import paulis
from oracle import assert_close

NO_SEARCH = Budget(dense_work=0, subspace_work=0)


def damping(share):
    return Kraus([np.diag([1, np.sqrt(1 - share)]), np.array([[0, np.sqrt(share)], [0, 0]])])


def noisy_top(width, noise, twist=0.4, kick=1.1):
    step = QuantumCircuit(width)
    for pair in combinations(range(width), 2):
        step.rzz(twist, *pair)
    step.ry(kick, range(width))
    for qubit, channel in enumerate(noise):
        step.append(channel, [qubit])
    return step


def evolved(state, circuits, observable):
    states = [DensityMatrix.from_label(state)]
    for circuit in circuits:
        states.append(states[-1].evolve(circuit))
    return np.array([[each.expectation_value(observable)] for each in states])


CHANNELS = {
    "damping": damping(0.3),
    "reset": damping(1),
    "measurement": Kraus([np.diag([1, 0]), np.diag([0, 1])]),
    "negative rate": Kraus(
        [0.9**0.5 * np.eye(2), [[0, 0.05**0.5], [0.05**0.5, 0]], 0.05**0.5 * np.diag([1, -1])]
    ),
    "generic": Kraus(
        [
            0.8**0.5 * np.eye(2),
            *(0.2**0.5 * k for k in Kraus(random_quantum_channel(2, seed=1)).data),
        ]
    ),
}


@pytest.mark.parametrize("name", CHANNELS)
def test_a_noisy_step_stays_on_blocks_of_total_spin(name):
    step = noisy_top(6, [CHANNELS[name]] * 4 + [damping(0.1)] * 2)
    step.rx(0.4, range(6))
    output = paulis(6, ("XZ", [0, 5], 1), ("Y", [2], 0.5))
    reduction = reduce_model(QSOModel(step, "++0000", output), budget=NO_SEARCH)
    assert reduction.block_dims == (15, 9, 5, 3, 3, 1)
    assert_close(reduction.model.simulate(3)[0], evolved("++0000", [step] * 3, output))


@pytest.mark.parametrize("last", [damping(0.3 + 1e-7), Kraus(random_quantum_channel(2, seed=2))])
def test_one_other_channel_is_not_overlooked(last):
    step, output = noisy_top(5, [damping(0.3)] * 4 + [last]), paulis(5, ("Z", [4], 1))
    reduction = reduce_model(QSOModel(step, "00000", output), budget=NO_SEARCH)
    assert_close(reduction.model.simulate(3)[0], evolved("00000", [step] * 3, output))


def test_noisy_steps_may_keep_their_angles_unbound(rng):
    twist, kick, output = Parameter("twist"), Parameter("kick"), paulis(5, ("Z", [1], 1))
    step = noisy_top(5, [damping(0.2)] * 5, twist, kick)
    reduction = reduce_model(QSOModel(step, "00000", output))
    assert reduction.block_dims == (6, 4, 2)
    run = [{twist: a, kick: b} for a, b in [*rng.normal(size=(2, 2)), (np.pi / 2, 0)]]
    expected = evolved("00000", map(step.assign_parameters, run), output)
    assert_close(reduction.model.simulate(run)[0], expected)


def test_a_wide_twisted_preparation_dephases_by_a_closed_form():
    start, step = noisy_top(24, [], 0.0, np.pi / 2), QuantumCircuit(24)
    start.compose(noisy_top(24, [], 0.05, 0.0), inplace=True)
    step.compose(
        noisy_top(24, [Kraus([0.9**0.5 * np.eye(2), 0.1**0.5 * np.diag([1, -1])])] * 24, 0.05, 0.0),
        inplace=True,
    )
    reduction = reduce_model(QSOModel(step, start, paulis(24, ("X", [3], 1))))
    times = np.arange(5)
    assert_close(
        reduction.model.simulate(4)[0, :, 0], np.cos(0.05 * (times + 1)) ** 23 * 0.8**times
    )


def test_a_distribution_is_read_from_the_blocks():
    step = noisy_top(7, [damping(0.2)] * 7)
    state = DensityMatrix(step).evolve(step)
    for qubits in ([3, 1], range(7)):
        reduction = reduce_model(QSOModel(step, "0" * 7, Probabilities(qubits)), budget=NO_SEARCH)
        assert reduction.block_dims == (8, 6, 4, 2)
        assert_close(reduction.model.simulate(2)[0, -1], state.probabilities(list(qubits)))


def anneal(width):
    circuit = QuantumCircuit(width)
    for share in (0.2, 0.5, 0.7):
        noise = [damping(0.1 * share)] * width
        circuit.compose(noisy_top(width, noise, share, 1 - share), inplace=True)
    return circuit


def test_a_whole_circuit_needs_no_step_that_repeats():
    circuit, outputs = anneal(7), [paulis(7, ("Z", [0], 1)), paulis(7, ("XY", [1, 2], 1))]
    state = DensityMatrix(circuit)
    (result,) = candidates_of(restrict_to_spin_blocks, circuit, outputs, optimize="qubits")
    assert result.circuit.num_qubits == 5
    assert_close(oracle.values(result), [state.expectation_value(each) for each in outputs])
    circuit.h(range(7))
    expected = DensityMatrix(circuit).probabilities()
    circuit.measure_all()
    (result,) = candidates_of(restrict_to_spin_blocks, circuit)
    assert result.circuit.num_qubits == 3
    assert_close(oracle.decoded_distribution(result), expected)


def test_blocks_too_wide_for_one_kraus_instruction_need_no_ancilla():
    output, step = paulis(16, ("Z", [0], 1)), anneal(16)
    compiled = compress(step, output, optimize="qubits")
    assert compiled.circuit.num_qubits == 7
    assert "classically easy" in str(compiled)
    compiled.circuit.save_expectation_value(compiled.observables[0], range(7))
    found = AerSimulator(method="density_matrix").run(compiled.circuit).result().data()
    expected = reduce_model(QSOModel(step, "0" * 16, output), budget=NO_SEARCH).model.simulate(1)
    assert_close(found["expectation_value"], expected[0, 1, 0])
