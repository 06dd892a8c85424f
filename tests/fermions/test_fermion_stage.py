import numpy as np
import pytest
from chains import KINDS, bonds, by_covariance, chain, disguised, pauli, quadratics
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector, random_statevector

from qiskit_qso import Budget, QSOModel, reduce_model, synthesize, validate

from oracle import assert_close

SEEDS = range(2)
"""More seeds make a longer search for a wrong result."""
SYMBOLS_ONLY = Budget(basis_work=0, subspace_work=0, dense_work=0)


def trajectory(step, start, observables, steps):
    states = [Statevector(start)]
    for _ in range(steps):
        states.append(states[-1].evolve(step.decompose("PauliEvolution")))
    return np.array([[state.expectation_value(o) for o in observables] for state in states])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("ordered", "matrices")])
def test_a_gaussian_step_takes_a_level_for_each_mode(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    step, observables = chain(kind, 7, 1, rng, ones=[]), quadratics(7)
    starts = [chain("anisotropic", 7, steps, rng, ones=[1, 4]) for steps in (0, 1)]
    if "ring" not in kind:
        starts.append(random_statevector(2**7, rng))
    reduction = reduce_model(QSOModel(step, starts, observables), budget=SYMBOLS_ONLY)
    assert reduction.num_qubits == 4
    assert "yes: free fermions" in str(reduction)
    expected = [trajectory(step, start, observables, 4) for start in starts]
    assert_close(reduction.model.simulate(4), np.real(expected))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_interaction_or_a_last_clifford_is_not_overlooked(seed):
    rng = np.random.default_rng([seed, 1])
    for damage in ("rzz", "cz", "swap", "axes"):
        step, observables = chain("ising", 6, 1, rng), quadratics(6)
        if damage == "axes":
            step = disguised(step, rng)[0]
        else:
            getattr(step, damage)(*[1e-5] * (damage == "rzz"), 2, 3)
        reduction = reduce_model(QSOModel(step, "0" * 6, observables), budget=SYMBOLS_ONLY)
        expected = trajectory(step, QuantumCircuit(6), observables, 5)
        assert_close(reduction.model.simulate(5)[0], expected.real)


def test_any_state_can_be_encoded_and_synthesized():
    rng = np.random.default_rng(0)
    step, observables = chain("no fields", 6, 1, rng, ones=[]), [pauli("XX", [2, 3], 6)]
    reduction, start = reduce_model(QSOModel(step, None, observables)), random_statevector(64, rng)
    assert reduction.converged
    assert reduction.model.dim <= 8
    expected = trajectory(step, start, observables, 3).real
    assert_close(reduction.model.simulate(3, reduction.encode(start))[0], expected)
    compiled = synthesize(reduction, 30, state=start)
    assert compiled.circuit.count_ops()["cx"] < 100
    assert validate(compiled).passed


def test_a_wide_step_from_a_gaussian_state():
    rng = np.random.default_rng(0)
    start, step = chain("hopping", 24, 2, rng), chain("anisotropic", 24, 1, rng, ones=[])
    reduction = reduce_model(QSOModel(step, start, quadratics(24)), budget=SYMBOLS_ONLY)
    expected = by_covariance(start.compose(step).compose(step))
    assert_close(reduction.model.simulate(2)[0, -1], expected)


def test_a_step_keeps_its_angles_unbound():
    step, angle = QuantumCircuit(12), Parameter("t")
    for pair in bonds(12):
        step.rxx(angle, *pair)
    step.rz(0.3, range(12))
    reduction = reduce_model(QSOModel(step, "0" * 12, quadratics(12)))
    assert reduction.num_qubits == 5
    assert reduction.model.parameters == {angle}
    angles, circuit = [0.7, -1.9, 0.2], QuantumCircuit(12)
    for value in angles:
        circuit.compose(step.assign_parameters([value]), inplace=True)
    expected = [Statevector(circuit).expectation_value(each) for each in quadratics(12)]
    assert_close(reduction.model.simulate([{angle: value} for value in angles])[0, -1], expected)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("interacts", [False, True])
def test_a_set_of_steps_shares_its_modes(interacts, seed):
    rng = np.random.default_rng([seed, 2])
    steps = {kind: chain(kind, 7, 1, rng, ones=[]) for kind in ("ising", "hopping")}
    steps["clifford"] = QuantumCircuit(7)
    steps["clifford"].s([1, 2])
    steps["clifford"].rxx(np.pi / 2, 4, 5)
    if interacts:
        steps["hopping"].rzz(1e-5, 2, 3)
    state, observables = random_statevector(2**7, rng), quadratics(7)
    reduction = reduce_model(QSOModel(steps, state, observables), budget=SYMBOLS_ONLY)
    assert reduction.num_qubits == (7 if interacts else 4)
    order = rng.permutation(2 * list(steps)).tolist()
    for name in order:
        state = state.evolve(steps[name])
    expected = [state.expectation_value(each).real for each in observables]
    assert_close(reduction.model.simulate(order)[0, -1], expected)
