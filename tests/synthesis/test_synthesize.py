import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from qiskit_qso import (
    Budget,
    Probabilities,
    QSOError,
    QSOModel,
    ReducedState,
    reduce_model,
    synthesize,
    validate,
)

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


def hybrid_model(block_dims, rng):
    """Random operators between all blocks, so that the label changes too."""
    levels = np.split(np.eye(sum(block_dims)), np.cumsum(block_dims)[:-1])
    wide = builders.kraus_set(sum(block_dims), 1 + (max(block_dims) > 1), rng)
    projectors = [rows.T @ rows for rows in levels]
    kraus = [after @ k @ before for k in wide for after in projectors for before in projectors]
    observable = sum(p @ builders.hermitian(len(p), rng) @ p for p in projectors)
    return builders.Matrices(kraus, [builders.density(len(observable), rng)], [observable])


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("block_dims", [(1, 1), (1, 1, 1), (2, 2), (2, 1, 1)])
def test_block_labels_stay_classical(block_dims, dynamic, rng):
    matrices = hybrid_model(block_dims, rng)
    reduction = reduce_model(QSOModel(*matrices))
    assert reduction.block_dims == block_dims
    compiled = synthesize(reduction, 2, fold=False, dynamic=dynamic)
    assert_close(oracle.values(compiled), paper.outputs(*matrices, 2)[0, -1])
    assert validate(compiled).passed
    assert compiled.after.settings == 1
    if dynamic:
        longer = synthesize(reduction, 3, fold=False, dynamic=True)
        assert longer.after.two_qubit_gates - compiled.after.two_qubit_gates <= 3 * (
            max(block_dims) - 1
        )


def test_a_label_that_only_selects_makes_a_static_step_cheap(rng):
    turns = builders.block_diag(*(builders.isometry(2, 2, rng) for _ in range(2)))
    errors = (
        np.eye(4),
        np.roll(np.eye(4), 2, axis=0),
        np.kron(np.eye(2), builders.isometry(2, 2, rng)),
    )
    kraus = [np.sqrt(p) * error @ turns for p, error in zip((0.7, 0.2, 0.1), errors, strict=True)]
    matrices = kraus, [builders.density(4, rng)], [np.kron(np.eye(2), builders.hermitian(2, rng))]
    reduction = reduce_model(QSOModel(*matrices))
    short, long = (synthesize(reduction, steps, fold=False) for steps in (1, 2))
    assert long.after.two_qubit_gates - short.after.two_qubit_gates <= 18
    assert_close(oracle.values(long), paper.outputs(*matrices, 2)[0, -1])


def test_a_dynamic_circuit_survives_a_device_and_openqasm(rng):
    matrices = hybrid_model((2, 2), rng)
    model = QSOModel(matrices.kraus, matrices.states, Probabilities())
    compiled = synthesize(reduce_model(model), 2, fold=False, dynamic=True)
    assert "if_else" in compiled.circuit.count_ops()
    device = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], control_flow=True, seed=1)
    exported = qasm3.loads(qasm3.dumps(compiled.circuit, disable_constants=True))
    circuit = transpile(exported, device, optimization_level=3, seed_transpiler=1)
    raw = AerSimulator().run(circuit, shots=4000, seed_simulator=1).result().get_counts()
    counts = compiled.decode(raw, seed=1)
    assert_close([counts[f"{x:02b}"] / 4000 for x in range(4)], model.simulate(2)[0, -1], 0.03)


@pytest.mark.parametrize(("dim", "most"), [(16, 14), (9, 6), (11, 10)])
def test_a_unitary_step_is_a_diagonal(dim, most, rng):
    start = builders.isometry(dim, 1, rng)
    matrices = (
        builders.kraus_set(dim, 1, rng),
        [start @ start.conj().T],
        [builders.hermitian(dim, rng)],
    )
    reduction = reduce_model(QSOModel(*matrices))
    short, long = (synthesize(reduction, steps, fold=False) for steps in (4, 5))
    assert long.after.two_qubit_gates - short.after.two_qubit_gates <= most
    assert_close(oracle.values(long), paper.outputs(*matrices, 5)[0, -1])


def test_a_rival_is_counted_as_a_compiler_would_shorten_it():
    step = QuantumCircuit(12)
    for site in range(11):
        step.rxx(0.4, site, site + 1)
        step.ryy(0.4, site, site + 1)
    model = QSOModel(step, "+" * 12, "Z" * 11 + "X")
    compiled = synthesize(reduce_model(model, budget=Budget().scaled(0)), 3)
    assert (compiled.before.two_qubit_gates, compiled.after.two_qubit_gates) == (132, 66)
    assert "no reduced circuit is cheaper" in str(compiled)
    assert validate(compiled).passed


def test_a_huge_model_is_refused_at_once_and_still_simulates(rng):
    matrices = (
        builders.kraus_set(200, 4, rng),
        [builders.density(200, rng)],
        [np.diag(np.arange(200))],
    )
    reduction = reduce_model(QSOModel(*matrices), budget=Budget().scaled(0))
    with pytest.raises(QSOError, match=r"about [\d,]+ two-qubit gates.*still be simulated"):
        synthesize(reduction)
    assert_close(reduction.model.simulate(2), paper.outputs(*matrices, 2))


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
    assert "settings 1 -> 1 blocks 2 (quantum)" in text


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
