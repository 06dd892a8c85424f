import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from qiskit_qso import Probabilities, QSOError, QSOModel, ReducedState, reduce_model, synthesize

import builders
import oracle
import paper
from oracle import assert_close


@pytest.mark.parametrize(("steps", "fold"), [(0, None), (2, False), (30, True), (5, None)])
@pytest.mark.parametrize("shape", [[(1, 3)], [(3, 2)], [(2, 2), (1, 2)], [(1, 2), (1, 1), (1, 1)]])
def test_the_circuit_gives_the_models_outputs(shape, steps, fold, rng):
    matrices = builders.unseen_factors(shape, rng)
    matrices.observables.append(matrices.observables[0] @ matrices.observables[1])
    reduction = reduce_model(QSOModel(matrices.kraus, None, matrices.observables))
    compiled = synthesize(reduction, steps, state=matrices.states[0], fold=fold)
    assert oracle.has_only_standard_gates(compiled.circuit)
    assert all(isinstance(observable, SparsePauliOp) for observable in compiled.observables)
    assert_close(oracle.values(compiled), paper.outputs(*matrices, steps)[0, -1])


def test_a_state_is_chosen_by_its_index(rng):
    matrices = builders.frozen_factors([(2, 2)], 1, rng)
    compiled = synthesize(reduce_model(QSOModel(*matrices)), 2, state=2)
    assert_close(oracle.values(compiled), paper.outputs(*matrices, 2)[2, -1])


def test_a_reduced_state_has_an_observable_for_each_entry(rng):
    model = QSOModel(builders.random_gates(3, 5, rng), "0+1", ReducedState([2, 0]))
    compiled = synthesize(reduce_model(model), 2)
    assert_close(oracle.values(compiled), model.simulate(2)[0, -1].ravel())


def test_an_output_that_is_always_zero():
    compiled = synthesize(reduce_model(QSOModel(np.eye(4), "00", "XX")))
    assert compiled.observables[0].size == 1
    assert_close(oracle.values(compiled), [0])


@pytest.mark.parametrize("case", range(6))
def test_measurements_decode_to_the_originals_distribution(case, rng):
    """In a random subspace the effects do not commute, so the measurement is dilated."""
    inside, outside = np.split(builders.isometry(8, 8, rng), [2 + case % 2], axis=1)
    turn = builders.isometry(inside.shape[1], inside.shape[1], rng)
    step = inside @ turn @ inside.conj().T + outside @ outside.conj().T
    model = QSOModel(step, inside[:, 0], Probabilities([2, 0] if case < 4 else [1]))
    compiled = synthesize(reduce_model(model), 3)
    assert_close(oracle.decoded_distribution(compiled), model.simulate(3)[0, -1])


def test_counts_are_decoded_shot_by_shot():
    model = QSOModel(builders.grover_step(4, 0b0110), "++++", Probabilities([3, 1, 0]))
    compiled = synthesize(reduce_model(model), 1)
    raw = AerSimulator().run(compiled.circuit, shots=20_000, seed_simulator=1).result().get_counts()
    counts = compiled.decode(raw, seed=1)
    assert compiled.circuit.num_qubits == 1
    assert sum(counts.values()) == 20_000
    assert counts == compiled.decode(raw, seed=1)
    shares = [counts[f"{outcome:03b}"] / 20_000 for outcome in range(8)]
    assert_close(shares, model.simulate(1)[0, 1], 0.015)
    assert compiled.decode({}) == {}
    for bad in ({"01": 1}, {"x": 1}, {"0": -1}, {"0": 0.5}, ["0"]):
        with pytest.raises(QSOError):
            compiled.decode(bad)


def test_a_million_steps_fold_into_one():
    model = QSOModel(builders.damping(1e-6), "1", "Z")
    compiled = synthesize(reduce_model(model), 10**6)
    assert_close(oracle.values(compiled), [1 - 2 * (1 - 1e-6) ** 10**6], 1e-8)
    with pytest.raises(QSOError, match="operations"):
        synthesize(reduce_model(model), 10**7, fold=False)


def test_the_users_circuit_is_kept_where_it_is_cheaper(rng):
    step = QuantumCircuit(3)
    for qubit in range(3):
        step.u(*rng.uniform(0.3, 1, 3), qubit)
    step.cx([0, 1], [1, 2])
    model = QSOModel(step, "000", ["ZZZ"])
    compiled = synthesize(reduce_model(model), 2, fold=True)
    assert compiled.after.two_qubit_gates <= compiled.before.two_qubit_gates == 4
    assert_close(oracle.values(compiled), model.simulate(2)[0, -1])


def test_the_report_gives_costs_before_and_after():
    model = QSOModel(builders.grover_step(3, 5), "+++", "IIZ")
    text = " ".join(str(synthesize(reduce_model(model), 2)).split())
    assert text.startswith("qubits 3 -> 1 two-qubit gates 24 -> 0 depth")
    assert "blocks 2 (quantum)" in text


@pytest.mark.parametrize(
    ("states", "options", "cause"),
    [
        ("0", {"steps": -1}, "steps"),
        ("0", {"fold": "yes"}, "fold"),
        ("0", {"state": 1}, "index from 0 to 0"),
        ("0", {"state": "1"}, "index"),
        (None, {}, "pass one as state"),
    ],
)
def test_bad_requests_are_refused(states, options, cause):
    with pytest.raises(QSOError, match=cause):
        synthesize(reduce_model(QSOModel(np.eye(2), states, "Z")), **options)
