"""Nearly reducible models: the true error never passes the stated one, nor that the budget."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    Operator,
    SparsePauliOp,
    Statevector,
    SuperOp,
    partial_trace,
    random_density_matrix,
    random_hermitian,
    random_quantum_channel,
    random_unitary,
)
from qiskit_aer.noise import depolarizing_error
from scipy.linalg import expm

from qiskit_qso import (
    Budget,
    Probabilities,
    QSOError,
    QSOModel,
    ReducedState,
    linear_realization,
    reduce_model,
    synthesize,
)

HORIZON = 12


def kicked_top(width, spread, rng, noise=0.0):
    """A collective step with miscalibrated angles, and a symmetric state."""
    start, step = QuantumCircuit(width), QuantumCircuit(width)
    start.ry(0.7, range(width))
    for pair in combinations(range(width), 2):
        step.rzz(3 / width * rng.normal(1, spread), *pair)
    for qubit in range(width):
        step.rx(1.3 * rng.normal(1, spread), qubit)
    if noise:
        step.append(Kraus(depolarizing_error(noise, 1)), [0])
    return step, start


def hidden_qubit(faint, rng):
    """A channel on three qubits, in which the others barely act on qubit 0."""
    seen = SuperOp(random_unitary(2, seed=rng))
    unseen = SuperOp(random_quantum_channel(4, rank=2, seed=rng))
    stray = SuperOp(random_quantum_channel(8, seed=rng))
    return (1 - faint) * unseen.tensor(seen) + faint * stray


def weakly_coupled(faint, rng):
    """The same with a coherent coupling, whose errors add up."""
    apart = random_unitary(4, seed=rng).tensor(random_unitary(2, seed=rng))
    return apart @ Operator(expm(-1j * faint * random_hermitian(8, seed=rng).data))


def true_outputs(step, state, outputs, steps):
    state, rows = DensityMatrix(state), []
    for _ in range(steps + 1):
        if isinstance(outputs, Probabilities):
            rows.append(state.probabilities(outputs.qubits))
        elif isinstance(outputs, ReducedState):
            rows.append(partial_trace(state, range(len(outputs.qubits), state.num_qubits)).data)
        else:
            rows.append([state.expectation_value(each) for each in outputs])
        state = state.evolve(step)
    return np.array(rows)


def true_error(reduction, step, states, outputs):
    expected = np.array([true_outputs(step, state, outputs, HORIZON) for state in states])
    gaps = abs(reduction.model.simulate(HORIZON, list(map(reduction.encode, states))) - expected)
    return np.max(gaps.sum(axis=2) / 2 if isinstance(outputs, Probabilities) else gaps)


def outputs_of(kind, width):
    lowering = SparsePauliOp(["X", "Y"], [0.5, 0.5j]).apply_layout([0], width)
    observables = [3 * SparsePauliOp("Z").apply_layout([0], width), lowering]
    return [observables, Probabilities([0]), ReducedState([0])][kind]


@pytest.fixture(scope="module")
def top():
    step, start = kicked_top(5, 1e-3, np.random.default_rng(0))
    model = QSOModel(step, start, "IIIIZ")
    return reduce_model(model, max_error=0.02, horizon=HORIZON)


@pytest.mark.parametrize("kind", range(3))
@pytest.mark.parametrize("noise", [0, 2e-4])
def test_a_miscalibrated_top_keeps_about_its_symmetric_states(kind, noise):
    step, start = kicked_top(5, 3e-4, np.random.default_rng(kind), noise)
    states, outputs = [start, Statevector.from_label("+++++")], outputs_of(kind, 5)
    reduction = reduce_model(QSOModel(step, states, outputs), max_error=0.02, horizon=HORIZON)
    assert sum(reduction.block_dims) <= 6
    assert reduction.channel.is_cptp(atol=1e-10, rtol=0)
    assert noise or len(reduction.channel.data) == 1
    mixture = 0.3 * DensityMatrix(states[0]) + 0.7 * DensityMatrix(states[1])
    error = true_error(reduction, step, [*states, mixture], outputs)
    assert error <= reduction.error_bound <= min(0.02, error + 1e-9)


def test_a_wide_model_is_measured_on_state_vectors():
    step, start = kicked_top(9, 1e-4, np.random.default_rng(1))
    observable = SparsePauliOp("I" * 8 + "Z")
    model, small = QSOModel(step, start, observable), Budget(dense_work=1e9, subspace_work=2e7)
    reduction = reduce_model(model, max_error=0.01, horizon=HORIZON, budget=small)
    assert sum(reduction.block_dims) <= 10
    state = Statevector(start)
    for (found,) in reduction.model.simulate(HORIZON)[0]:
        assert abs(found - state.expectation_value(observable)) <= reduction.error_bound <= 0.01
        state = state.evolve(step)


@pytest.mark.parametrize("kind", range(3))
@pytest.mark.parametrize("build", [hidden_qubit, weakly_coupled])
def test_a_faintly_disturbed_subsystem_is_found_for_any_state(build, kind):
    step, outputs = build(1e-5, np.random.default_rng(kind)), outputs_of(kind, 3)
    reduction = reduce_model(QSOModel(step, None, outputs), max_error=0.02, horizon=HORIZON)
    assert reduction.block_dims == (2,)
    assert reduction.is_proven
    assert reduction.horizon == HORIZON


def worst_states(reduction, step, outputs):
    """For each output and time, the states on which the two models differ most."""
    units = np.eye(8)
    kets = [units[i] + z * units[j] for i, j in combinations(range(8), 2) for z in (1, 1j)]
    probes = [np.outer(k, k.conj()) / np.vdot(k, k) for k in [*units, *kets]]
    expected = np.array([true_outputs(step, probe, outputs, HORIZON) for probe in probes])
    gaps = reduction.model.simulate(HORIZON, list(map(reduction.encode, probes))) - expected
    differences = np.linalg.solve(np.reshape(probes, (64, 64)).conj(), gaps.real.reshape(64, -1))
    values, vectors = np.linalg.eigh(differences.T.reshape(-1, 8, 8))
    which, column = np.unravel_index(np.argmax(abs(values)), values.shape)
    return [vectors[which, :, column]]


@pytest.mark.parametrize("seed", range(24))
def test_the_true_error_never_passes_the_stated_one(seed):
    rng = np.random.default_rng(seed)
    step = (hidden_qubit, weakly_coupled)[seed % 2](10 ** rng.uniform(-5, -2), rng)
    outputs, max_error = outputs_of(seed % 3, 3), 10 ** rng.uniform(-2.5, -0.3)
    states = [random_density_matrix(8, rank, seed=rng) for rank in (1, 3)] if seed % 4 < 2 else None
    method = rng.choice(["iterative", "iterative", "observable", "reachable"])
    model = QSOModel(step, states, outputs)
    reduction = reduce_model(model, method=method, max_error=max_error, horizon=HORIZON)
    if states is None or method == "observable":
        states = worst_states(reduction, step, outputs)
    assert reduction.channel.is_cptp(atol=1e-10, rtol=0)
    assert true_error(reduction, step, states, outputs) <= (reduction.error_bound or 1e-10)
    assert reduction.error_bound <= max_error


def test_the_report_gives_the_bound_and_the_horizon(top):
    assert "(proven)" in str(top)
    assert f"{HORIZON} steps" in str(top)


def test_steps_past_the_horizon_are_refused(top):
    again, linear = reduce_model(top.model), linear_realization(top.model)
    assert (again.horizon, again.error_bound) == (HORIZON, 0)
    for run in (
        top.model.simulate,
        again.model.simulate,
        linear.simulate,
        lambda steps: synthesize(top, steps),
        lambda steps: synthesize(again, [{}] * steps),
        lambda steps: reduce_model(top.model, max_error=0.1, horizon=steps),
    ):
        with pytest.raises(QSOError, match=f"horizon of {HORIZON} steps"):
            run(HORIZON + 1)
    assert top.original.simulate(HORIZON + 1).shape == (1, HORIZON + 2, 1)


def test_a_second_exact_reduction_keeps_the_horizon():
    step = hidden_qubit(1e-5, np.random.default_rng(0))
    model = QSOModel(step, None, ReducedState([0]))
    first = reduce_model(model, max_error=0.01, horizon=HORIZON).model
    first.outputs = QSOModel(np.eye(2), None, "I").outputs
    second = reduce_model(first)
    assert (second.block_dims, second.horizon) == ((1,), HORIZON)


def test_a_circuit_carries_the_bound_only_if_it_is_approximate(top):
    compiled = synthesize(top, iter([{}] * HORIZON))
    found = DensityMatrix(compiled.circuit).expectation_value(compiled.observables[0])
    assert compiled.circuit.num_qubits < 5
    assert abs(found - top.original.simulate(HORIZON)[0, -1, 0]) <= compiled.error_bound
    assert compiled.error_bound == top.error_bound
    own_gates = synthesize(top, 0)
    assert own_gates.error_bound == 0
    assert "approximate" not in str(own_gates)


def test_an_exact_result_has_no_horizon():
    step, start = kicked_top(4, 0, np.random.default_rng(0))
    reduction = reduce_model(QSOModel(step, start, "IIIZ"), max_error=1e-6, horizon=HORIZON)
    assert (reduction.block_dims, reduction.error_bound, reduction.horizon) == ((5,), 0, None)
    assert reduction.is_proven
    assert "no smaller model" in str(reduction)
    assert synthesize(reduction, 50).error_bound == 0


def test_a_model_whose_error_cannot_be_measured_stays_exact():
    step, start = kicked_top(3, 1e-4, np.random.default_rng(0))
    unbound = step.copy()
    unbound.ry(Parameter("t"), range(3))
    for dynamics, options, cause in (
        ({"a": step, "b": start}, {}, "every order"),
        (unbound, {}, "unbound parameters"),
        (step, {"budget": Budget(dense_work=0)}, "dense_work"),
        (step, {"horizon": 10**12}, "measuring the error needs"),
    ):
        options = {"max_error": 0.1, "horizon": HORIZON, **options}
        reduction = reduce_model(QSOModel(dynamics, start, "IIZ"), **options)
        assert (reduction.error_bound, reduction.horizon) == (0, None)
        assert cause in reduction.why_exact
        assert "stays exact" in str(reduction)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_error": -0.1, "horizon": 3}, "max_error must be"),
        ({"max_error": "0.1", "horizon": 3}, "max_error must be"),
        ({"max_error": np.nan, "horizon": 3}, "max_error must be"),
        ({"max_error": 0.1, "horizon": 2.5}, "horizon must be a whole number"),
        ({"max_error": 0.1, "horizon": -1}, "horizon must be at least 0"),
        ({"max_error": 0.1}, "needs a horizon"),
    ],
)
def test_a_bad_budget_is_refused(options, message):
    with pytest.raises(QSOError, match=message):
        reduce_model(QSOModel(np.eye(2), "0", "Z"), **options)


def test_a_budget_that_hides_the_whole_state_is_no_error():
    step = QuantumCircuit(4)
    step.rzz(0.0066, 2, 3)
    step.rxx(-0.69, 2, 0)
    step.cry(-0.0076, 2, 1)
    outputs = [SparsePauliOp("IIIZ"), SparsePauliOp(["IIXI", "IIIY"], [1j, 1])]
    model = QSOModel(step, random_density_matrix(16, seed=902), outputs)
    reduction = reduce_model(model, max_error=1, horizon=0)
    assert abs(reduction.model.simulate(0) - model.simulate(0)).max() <= reduction.error_bound <= 1
