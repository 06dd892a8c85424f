import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import C3XGate, CUGate, DiagonalGate, RYGate, UnitaryGate
from qiskit_aer import AerSimulator, noise

from qiskit_qso import Probabilities, QSOError, QSOModel, ReducedState

import builders
import oracle
import paper
from oracle import assert_close


@pytest.mark.parametrize(
    "kind", [qi.Kraus, qi.SuperOp, qi.Choi, qi.PTM, qi.Chi, qi.Stinespring, noise.kraus_error]
)
def test_every_channel_type_gives_the_same_states(kind, rng):
    kraus, state = builders.kraus_set(4, 3, rng), builders.density(4, rng)
    channel = kind(kraus) if kind is noise.kraus_error else kind(qi.Kraus(kraus))
    expected = qi.DensityMatrix(state).evolve(qi.Kraus(kraus)).data
    assert_close(QSOModel(channel, state).simulate(1)[0, 1], expected)


def test_a_faint_kraus_operator_survives_a_superoperator():
    model = QSOModel(qi.SuperOp(builders.damping(1e-10)), "1", Probabilities())
    assert model.simulate(1)[0, 1, 0] == pytest.approx(1e-10, rel=1e-5, abs=0)


@pytest.mark.parametrize("case", range(10))
def test_circuits_evolve_as_in_quantum_info(case, rng):
    step, start = builders.random_gates(4, 15, rng, noisy=case > 2), builders.density(16, rng)
    expected = [state.data for state in oracle.trajectory(step, start, 2)]
    model = QSOModel(step, start)
    assert_close(model.simulate(2)[0], expected)
    observable = builders.gaussian((16, 16), rng)
    assert_close(
        np.trace(model.step.adjoint(observable) @ start), np.trace(observable @ expected[1])
    )


def test_composite_instructions_are_unrolled(rng):
    step, plain = QuantumCircuit(4), QuantumCircuit(4)
    clifford = qi.random_clifford(2, seed=1)
    for circuit in (step, plain):
        circuit.append(RYGate(0.3).control(2, ctrl_state=1, annotated=False), [3, 0, 1])
        circuit.append(CUGate(1, 2, 3, 0.5).control(1, annotated=False), [2, 1, 0])
        circuit.append(
            UnitaryGate(qi.random_unitary(2, seed=2)).control(1, annotated=False), [0, 3]
        )
        circuit.cx(1, 2, ctrl_state=0)
        circuit.append(C3XGate(), [1, 3, 0, 2])
    step.append(clifford, [2, 0])
    step.append(RYGate(0.2).power(3, annotated=True), [1])
    with step.for_loop(range(3)) as index:
        step.rx(index, 2)
    with step.box():
        step.h(3)
    plain.unitary(clifford.to_matrix(), [2, 0])
    plain.ry(0.6, 1)
    plain.rx(3, 2)
    plain.h(3)
    start = builders.density(16, rng)
    assert_close(QSOModel(step, start).simulate(1)[0, 1], oracle.final_state(plain, start).data)


def test_states_in_every_form_agree():
    vector, preparation = qi.Statevector.from_label("r1-"), QuantumCircuit(3)
    preparation.initialize(vector)
    forms = ["r1-", vector, vector.data, qi.DensityMatrix(vector), preparation]
    assert_close(QSOModel(np.eye(8), forms).simulate(0)[:, 0], [qi.DensityMatrix(vector).data] * 5)


def test_outputs_follow_qiskits_bit_order(rng):
    state = qi.DensityMatrix(builders.density(8, rng))

    def read(outputs):
        return QSOModel(np.eye(8), state, outputs).simulate(0)[0, 0]

    assert_close(read(Probabilities([2, 0])), state.probabilities([2, 0]))
    swapped = qi.partial_trace(state, [1]).reverse_qargs()
    assert_close(read(ReducedState([2, 0])), swapped.data)
    pauli = qi.Pauli("-XIY")
    forms = ["-XIY", pauli, qi.SparsePauliOp(pauli), qi.SparseObservable(pauli), qi.Operator(pauli)]
    assert_close(read(forms), [state.expectation_value(pauli)] * 5)
    assert_close(read("0IX"), [state.expectation_value(qi.Operator.from_label("0IX"))])


def test_a_qutrit_and_a_correlator(rng):
    matrices = (
        builders.kraus_set(3, 2, rng),
        [builders.density(3, rng)],
        [builders.gaussian((3, 3), rng)],
    )
    assert_close(QSOModel(*matrices).simulate(4), paper.outputs(*matrices, 4))


def test_a_noise_model_acts_as_on_aer():
    errors = noise.NoiseModel()
    errors.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 2), "cx")
    errors.add_quantum_error(noise.pauli_error([("XZ", 0.2), ("II", 0.8)]), "cx", [2, 1])
    errors.add_all_qubit_quantum_error(noise.thermal_relaxation_error(5, 4, 1), ["h", "reset"])
    errors.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.3), "slow")
    start, step = QuantumCircuit(3), QuantumCircuit(3)
    start.h([0, 2])
    step.cx([0, 2, 1], [1, 1, 2])
    step.ry(0.4, 0)
    step.append(RYGate(0.9, label="slow"), [1])
    step.reset(2)
    step.h(2)
    whole = start.compose(step).compose(step)
    whole.save_density_matrix()
    result = AerSimulator(method="density_matrix", noise_model=errors).run(whole).result()
    found = QSOModel(step, start, noise_model=errors).simulate(2)[0, 2]
    assert_close(found, result.data()["density_matrix"].data)


@pytest.mark.parametrize("name", ["diagonal", "pauli", "X", "x", "rz", "reset", "kraus", "cx"])
def test_errors_stay_outside_what_aer_runs_in_one_piece(name):
    errors, start = noise.NoiseModel(), QuantumCircuit(2)
    error = noise.PauliLindbladError(["XI", "YZ"], [0.1, 0.2])
    errors.add_all_qubit_quantum_error(
        error if name == "cx" else noise.pauli_error([("Y", 1)]), name
    )
    start.initialize([0.6, 0.8], 0)
    start.append(DiagonalGate([1, 1j]), [0])
    start.pauli("X", [1])
    start.cx(0, 1)
    start.append(builders.damping(0.3), [1])
    found = QSOModel(QuantumCircuit(2), start, noise_model=errors).simulate(0)[0, 0]
    start.save_density_matrix()
    result = AerSimulator(noise_model=errors).run(start, shots=20_000, seed_simulator=1).result()
    assert_close(found, result.data()["density_matrix"].data, 0.02)


def test_a_leading_projector_is_no_sign():
    model = QSOModel(np.eye(4), np.array(["10", "-1"]), np.array(["1Z", "-Z", "-IZ"]))
    assert_close(model.simulate(0)[:, 0], [[1, 0.5, -1], [-0.5, -1, 1]])


def circuit_with(instruction):
    circuit = QuantumCircuit(1)
    circuit.append(instruction, [0])
    return circuit


def conditional():
    circuit = QuantumCircuit(1, 1)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    return circuit


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0.9 * np.eye(2),), "not trace-preserving.* by 0.19"),
        ((np.diag([*np.ones(99), 0.9]),), "not trace-preserving.* by 0.19"),
        ((qi.SuperOp(np.eye(4)[[0, 2, 1, 3]]),), "not completely positive.* by 1"),
        ((np.full((2, 2), np.nan),), "NaN"),
        ((np.ones((2, 3)),), "shape"),
        (("h",), "not str"),
        ((circuit_with(RYGate(np.nan)),), "'ry'.*NaN"),
        ((circuit_with(Gate("magic", 1, [])),), "unsupported instruction 'magic'"),
        ((conditional(),), "unsupported instruction 'if_else'"),
        ((np.eye(2), "00"), "has 2 qubits, but the system has 1 qubit"),
        ((np.eye(2), "x"), "no label"),
        ((np.eye(2), [1, 1]), "norm misses one by 1"),
        ((np.eye(2), np.diag([1.5, -0.5])), "below zero by 0.5"),
        ((np.eye(2), []), "empty"),
        ((np.eye(2), "0", "ZZ"), "has 2 qubits"),
        ((np.eye(2), "0", "1Z"), "has 2 qubits"),
        ((np.eye(2), "0", 1e200 * np.eye(2)), "rescale"),
        ((np.eye(2), "0", qi.SparsePauliOp("Z", [Parameter("a")])), "unbound"),
        ((np.eye(2), "0", Probabilities(1)), "qubit 1"),
        ((np.eye(2), "0", [Probabilities(), "Z"]), "only output"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(QSOError, match=cause):
        QSOModel(*arguments)
