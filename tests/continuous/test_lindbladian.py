"""Reading and integrating a master equation, against closed forms, a plain reference and QuTiP."""

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import (
    Kraus,
    Operator,
    Pauli,
    PauliLindbladMap,
    SparseObservable,
    SparsePauliOp,
)
from scipy import sparse
from scipy.integrate import solve_ivp

from qiskit_qso import (
    Lindbladian,
    Probabilities,
    QSOError,
    QSOModel,
    ReducedState,
    reduce_model,
    synthesize,
    synthesize_channel,
)
from qiskit_qso.pauli.matrices import pauli_terms
from qiskit_qso.pauli.observables import to_sum

from equations import LOWER, TIMES, hermitian, model_of, on, outputs_at, random_matrix, states_at
from oracle import assert_close

X, Z = SparsePauliOp("X"), SparsePauliOp("Z")
U, RATE = Parameter("u"), Parameter("rate")
DECAY = QSOModel(Lindbladian([X, U], [[LOWER, RATE**0.5]]), "1", "Z")


@pytest.mark.parametrize(
    "spell",
    [
        np.asarray,
        np.ndarray.tolist,
        sparse.coo_matrix,
        sparse.csc_array,
        Operator,
        qutip.Qobj,
        SparsePauliOp.from_operator,
        lambda matrix: SparseObservable(SparsePauliOp.from_operator(matrix)),
        lambda matrix: [matrix / 2, 2],
    ],
)
@pytest.mark.parametrize("dim", [2, 4])
def test_every_spelling_of_an_operator_is_the_same(spell, dim, rng):
    hamiltonian, jump, output = hermitian(dim, rng), random_matrix(dim, rng), hermitian(dim, rng)
    expected = outputs_at(hamiltonian, [jump], state := np.eye(dim)[1], [output])
    for jumps in ([spell(jump)], spell(jump), iter([jump])):
        model = model_of(spell(hamiltonian), jumps, state, output)
        assert_close(model.simulate(times=TIMES)[0], expected)


def test_a_learned_map_has_qiskits_fidelities():
    noise = PauliLindbladMap.from_sparse_list([("XZ", [0, 2], 0.1), ("Y", [1], 0.2)], 3)
    found = QSOModel(Lindbladian(jumps=noise), "000", ["IIZ", "IZZ", "ZII"]).simulate(times=1.0)
    assert_close(found[0, 0], np.exp([-0.2, -0.6, 0]))


def test_labels_add_up_to_a_hamiltonian():
    found = QSOModel(Lindbladian(["X", Pauli("X"), ("Y", 1.0), "-Y"]), "0", "Z").simulate(
        times=TIMES
    )
    assert_close(found[0, :, 0], np.cos(4 * np.array(TIMES)))


@pytest.mark.parametrize("dim", [3, 12, 48])
def test_dense_and_diagonal_jumps_are_integrated_by_any_route(dim, rng):
    jumps = [random_matrix(dim, rng), np.diag(np.diagonal(random_matrix(dim, rng)) * dim**0.5)]
    hamiltonian, state = hermitian(dim, rng), np.eye(dim)[0]

    def slope(_, vector):
        rho = vector.reshape(dim, dim)
        half = (
            -1j * hamiltonian @ rho
            + sum(j @ rho @ j.conj().T - j.conj().T @ j @ rho for j in jumps) / 2
        )
        return (half + half.conj().T).ravel()

    found = QSOModel(Lindbladian(hamiltonian, jumps), state).simulate(times=TIMES[:3])[0]
    true = solve_ivp(
        slope, (0, 1), np.outer(state, state).ravel() + 0j, t_eval=TIMES[:3], rtol=1e-11, atol=1e-13
    )
    assert_close(found, true.y.T.reshape(-1, dim, dim), 1e-9)


def test_a_long_time_reaches_the_steady_state():
    found = DECAY.simulate(times=[1e6], values={U: 0.5, RATE: 2.0})
    assert_close(found, [[[4 / (4 + 8 * 0.5**2)]]], 1e-8)


def test_qutips_subsystems_are_counted_from_the_last():
    ket = qutip.tensor(qutip.basis(3, 2), qutip.basis(2, 0))
    generator = Lindbladian(jumps=qutip.tensor(qutip.destroy(3), qutip.qeye(2)))
    true = qutip.mesolve(0 * ket.proj(), ket, [0, 1], qutip.destroy(3) & qutip.qeye(2)).states[-1]
    for outputs, part in [(ReducedState(1), np.asarray), (Probabilities(1), np.diagonal)]:
        model = reduce_model(QSOModel(generator, ket, outputs)).model
        assert_close(model.simulate(times=[1])[0, 0], part(true.ptrace(0).full()), 1e-5)


@pytest.mark.parametrize("in_paulis", [False, True])
def test_controls_take_a_value_for_each_interval(in_paulis):
    drive, lower = ParameterVector("d", 2), on(LOWER, 0, 1)
    if in_paulis:
        hamiltonian = (
            X * (2 * drive[0] + 0.1) + Z * drive[1].cos() + lower * U + lower.adjoint() * U
        )
        generator = Lindbladian(hamiltonian, [lower * RATE**0.5, Z * (0.5j * U)])
    else:
        hamiltonian = [0.1 * X.to_matrix(), [X, 2 * drive[0] + U], (Z, drive[1].cos())]
        generator = Lindbladian(hamiltonian, [[LOWER, RATE**0.5], [0.5 * Z, U]])
    pulse, state, expected = [(0.4, -1.0), (0.0, 0.5), (-2.0, 0.5)], "1", []
    values = {drive: [[a for a, _ in pulse], 0.3], "u": [u for _, u in pulse], RATE: 0.8}
    for (a, u), duration in zip(pulse, np.diff(TIMES), strict=True):
        bound = (2 * a + 0.1 + u) * X + np.cos(0.3) * Z
        (state,) = states_at(bound, [0.8**0.5 * LOWER, 0.5 * u * Z], state, [duration])
        expected.append(state)
    assert_close(QSOModel(generator, "1").simulate(times=TIMES[1:], values=values)[0], expected)
    again = Lindbladian(generator.hamiltonian, generator.jumps)
    assert_close(QSOModel(again, "1").simulate(times=TIMES[1:], values=values)[0], expected)
    first = generator.assign_parameters({drive: [0.4, 0.3], U: -1, RATE: 0.8})
    assert_close(states_at(first.hamiltonian, first.jumps, "1", TIMES[1:2]), expected[:1])


@pytest.mark.parametrize(
    ("amplitude", "value"),
    [((-((U - 30) ** 2)).exp(), 30), ((abs(U - 1) + U - 1) / 2, 2), (1j * U, 1)],
)
def test_a_jump_counts_even_if_its_coefficient_is_mostly_zero(amplitude, value):
    model = QSOModel(Lindbladian("Z", [[LOWER, amplitude]]), "1", "Z")
    assert_close(model.simulate(times=2, values={U: value}), [[[1 - 2 * np.exp(-2)]]])


@pytest.mark.parametrize(
    "hamiltonian", [[X, (U - 5) ** 0.5], [X, (U - 6 + np.e).log()], [[LOWER, 1j], [LOWER.T, -1j]]]
)
def test_a_hamiltonian_need_be_hermitian_only_as_a_whole_and_at_its_values(hamiltonian):
    found = QSOModel(Lindbladian(hamiltonian), "0", "Z").simulate(times=1, values={U: 6})
    assert_close(found, [[[np.cos(2)]]])


def test_a_mean_energy_sets_no_scale():
    model = model_of(1e15 * np.eye(3) + np.eye(3)[[1, 0, 2]], [], np.eye(3)[0], np.diag([1, 0, 0]))
    assert_close(reduce_model(model).model.simulate(times=1), [[[np.cos(1) ** 2]]])


def test_a_sparse_matrix_has_qiskits_pauli_terms(rng):
    operator = SparsePauliOp(["XYZI", "IIYY", "ZIIZ", "IIII", "XYII"], random_matrix(5, rng)[0])
    assert to_sum(pauli_terms(sparse.csr_array(operator.to_matrix())), 4).equiv(operator)
    assert pauli_terms(sparse.csr_array(random_matrix(16, rng))) is None


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Lindbladian(), "needs a Hamiltonian or a jump"),
        (lambda: Lindbladian(LOWER), "not Hermitian"),
        (lambda: Lindbladian(X + 1e-8j * Z), "not Hermitian"),
        (lambda: Lindbladian(X * (1j * U)), "not Hermitian"),
        (lambda: Lindbladian([LOWER, U]), "not Hermitian"),
        (lambda: Lindbladian(X, [np.eye(3)]), "jump operator 0 has dimension 3, but the Ham"),
        (lambda: Lindbladian(np.ones((2, 3))), "square"),
        (lambda: Lindbladian(X, [np.nan * Z]), "NaN"),
        (lambda: Lindbladian(X, [[Z, np.inf]]), "NaN"),
        (lambda: Lindbladian(X, PauliLindbladMap([("Z", -0.1)])), "negative rate"),
        (lambda: Lindbladian(X, [X * U + Z]), "one unbound coefficient"),
        (lambda: Lindbladian(X, [Kraus([np.eye(2)])]), "not a Kraus"),
        (lambda: Lindbladian(X, [X + Z * (-((U - 30) ** 2)).exp()]), "as a pair"),
        (lambda: Lindbladian(X, [Z * (-((U - 30) ** 2)).exp()]), "as a pair"),
        (lambda: Lindbladian(qutip.qeye([4, 2]), qutip.qeye([2, 4])), r"sizes \[2, 4\]"),
        (
            lambda: QSOModel(Lindbladian(qutip.qeye([3, 2])), qutip.basis([2, 3])),
            "an initial state",
        ),
        (lambda: Lindbladian([X, [qutip.sigmax(), "cos(t)"]]), "depends on time"),
        (lambda: Lindbladian(X, [None]), "jump operator 0"),
        (lambda: Lindbladian(X.to_matrix() * U), "as pairs"),
        (lambda: Lindbladian([X, [Z, np.cos]]), "depends on time"),
        (lambda: Lindbladian(qutip.QobjEvo([qutip.sigmax(), lambda t: t])), "depends on time"),
        (lambda: Lindbladian(X, qutip.spre(qutip.sigmax())), "not QuTiP's 'super'"),
        (lambda: Lindbladian([[X, U], [Z, Parameter("u")]]), "two different parameters"),
        (lambda: QSOModel({"a": Lindbladian(X)}), "no time step"),
        (lambda: synthesize_channel(Lindbladian(X)), "no time step"),
        (lambda: DECAY.simulate(3), "no steps"),
        (lambda: DECAY.simulate(), "no steps"),
        (lambda: synthesize(reduce_model(DECAY)), "no steps"),
        (lambda: DECAY.simulate(times=[-1.0]), "negative"),
        (lambda: DECAY.simulate(times=[2, 1]), "1 follows 2"),
        (lambda: DECAY.simulate(times=[]), "flat list"),
        (lambda: DECAY.simulate(times=[np.nan]), "NaN"),
        (lambda: DECAY.simulate(times=[1], values={U: 1}), "such as rate"),
        (lambda: DECAY.simulate(times=[1], values=[1, 2]), "must map"),
        (lambda: DECAY.simulate(times=[1], values={U: [1, 2], RATE: 1}), "'u' has 2 values"),
        (lambda: DECAY.simulate(times=[1], values={U: 1, RATE: -1}), "rate"),
        (lambda: DECAY.simulate(times=[1e15], values={U: 1, RATE: 1}), "rounding"),
        (lambda: QSOModel(Lindbladian("X" * 30), "0" * 30).simulate(times=1), "30 qubits|2\\^6"),
        (lambda: QSOModel(QuantumCircuit(1), "0").simulate(times=[1]), "takes steps"),
        (lambda: reduce_model(QSOModel(QuantumCircuit(1))).generator, "no generator"),
        (lambda: reduce_model(DECAY).channel, "no channel"),
        (lambda: reduce_model(DECAY, max_error=0.1, horizon=-1.0), "negative"),
    ],
)
def test_bad_input_is_refused_with_its_cause(attempt, message):
    with pytest.raises(QSOError, match=message):
        attempt()
