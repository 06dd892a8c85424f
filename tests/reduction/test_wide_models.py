"""Models too wide for a density matrix, against closed forms and narrow twins."""

import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import RXGate, quantum_volume
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from scipy.linalg import expm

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
from qiskit_qso.budget import Meter

import builders
import oracle
import paper
import planted
from oracle import assert_close


def pauli(letters, qubits, width):
    return SparsePauliOp.from_sparse_list([(letters, qubits, 1)], width)


def names(reduction):
    return list(dict.fromkeys(stage.name for stage in reduction.stages))


def chain(width, loss=0.0):
    """An XX chain in CX and RZ gates, and its step on one excitation."""
    step, hop = QuantumCircuit(width), np.eye(width, dtype=complex)
    for site in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
        step.rxx(0.9, site, site + 1)
        step.ryy(0.9, site, site + 1)
        hop[site : site + 2] = expm(-0.9j * np.array([[0, 1], [1, 0]])) @ hop[site : site + 2]
    step = transpile(step, basis_gates=["rz", "sx", "cx"], optimization_level=1)
    for site in range(width if loss else 0):
        step.append(builders.damping(loss), [site])
    return step, hop


def bath(size):
    step = QuantumCircuit(2 + size)
    step.rx(0.4, 0)
    step.rzz(0.7, 0, 1)
    for qubit in range(2, 2 + size):
        step.rzx(0.1 * qubit, 1, qubit)
        step.append(builders.damping(0.1), [qubit])
    return step


def test_all_probabilities_of_a_search_reduce_and_decode():
    width, marked = 16, 40503
    model = QSOModel(builders.grover_step(width, marked), "+" * width, Probabilities())
    reduction = reduce_model(model)
    assert (reduction.block_dims, names(reduction)[-1]) == ((2,), "subspace")
    found = np.sin(201 * np.arcsin(2**-8)) ** 2
    expected = np.where(np.arange(2**width) == marked, found, (1 - found) / (2**width - 1))
    compiled = synthesize(reduction, 100)
    assert compiled.circuit.num_qubits == 1
    assert_close(oracle.decoded_distribution(compiled), expected)
    counts = compiled.decode(
        AerSimulator().run(compiled.circuit, seed_simulator=1).result().get_counts(), seed=1
    )
    assert counts[f"{marked:016b}"] / 1024 == pytest.approx(found, abs=0.08)
    assert validate(synthesize(reduction, 2)).passed


def test_a_symmetric_state_stays_in_its_sector():
    width, step = 13, QuantumCircuit(13)
    for first, second in zip(*np.triu_indices(width, 1), strict=True):
        step.rzz(0.23, int(first), int(second))
    step.rx(1.3, range(width))
    model = QSOModel(step, ["0" * width, "r" * width], ReducedState([5, 2]))
    reduction = reduce_model(model)
    assert reduction.block_dims == (width + 1,)
    state = Statevector.from_label("r" * width).evolve(step).evolve(step)
    expected = planted.read(ReducedState([2, 5]), state)
    assert_close(reduction.model.simulate(2)[1, 2], expected)
    assert_close(model.simulate(2)[1, 2], expected)


def test_a_lossy_chain_of_thirty_qubits():
    (step, hop), start = chain(30, loss=0.01), "1".rjust(30, "0")
    reduction = reduce_model(QSOModel(step, start, [pauli("Z", [site], 30) for site in (1, 29)]))
    assert reduction.block_dims == (30, 1)
    assert "basis stage dimension 2^30 -> 31" in " ".join(str(reduction).split())
    excited = 0.99**25 * abs(np.linalg.matrix_power(hop, 25)[[1, 29], 0]) ** 2
    assert_close(reduction.model.simulate(25)[0, -1], 1 - 2 * excited)


@pytest.mark.parametrize("controls", [1, 4])
def test_a_turned_qubit_keeps_both_its_levels(controls):
    """The basis stage must not take the axis of its own test vector for a property of the step."""
    step, start = QuantumCircuit(7), Statevector.from_label("0011110")
    step.h(6)
    step.mcrx(0.7, list(range(1, 1 + controls)), 0)
    step.append(RXGate(0.4).control(controls, annotated=False), [*range(1, 1 + controls), 5])
    found = reduce_model(QSOModel(step, start, Probabilities())).model.simulate(2)[0, 2]
    assert_close(found, start.evolve(step).evolve(step).probabilities())


def test_seventy_measured_bits_decode_and_validate():
    step, start = QuantumCircuit(70), QuantumCircuit(70)
    start.x(0)
    for site in range(3):
        step.cry(1.0, site, site + 1)
        step.cx(site + 1, site)
    step.cx(3, range(4, 70))
    compiled = synthesize(reduce_model(QSOModel(step, start, Probabilities())), 1)
    counts = compiled.decode(
        AerSimulator().run(compiled.circuit, seed_simulator=1).result().get_counts(), seed=1
    )
    assert {int(key, 2) for key in counts} == {1, 2, 4, 2**70 - 8}
    verdict = validate(compiled)
    assert verdict.passed
    assert verdict.method.startswith("statistical, by matrix_product_state")


def test_a_bath_of_three_hundred_qubits_is_never_felt():
    start = QuantumCircuit(302)
    start.ry(0.8, 301)
    start.cx(range(301, 1, -1), range(300, 0, -1))
    reduction = reduce_model(QSOModel(bath(300), start, pauli("Y", [0], 302)))
    assert reduction.block_dims == (2, 2)
    expected = QSOModel(
        bath(0), np.diag([np.cos(0.4) ** 2, 0, np.sin(0.4) ** 2, 0]), "IY"
    ).simulate(7)
    assert_close(reduction.model.simulate(7), expected)
    assert_close(oracle.values(synthesize(reduction, 7, fold=False)), expected[0, -1])

    reduction = reduce_model(QSOModel(bath(300), None, pauli("Y", [0], 302)))
    assert_close(reduction.model.simulate(7, reduction.encode(start)), expected)


def test_a_gauge_theory_keeps_its_parameters_and_its_locality():
    angles = ParameterVector("angle", 3)
    budget = Budget(basis_work=0, subspace_work=0)
    reduction = reduce_model(QSOModel(*planted.gauge_chain(20, angles)), budget=budget)
    assert (reduction.num_qubits, reduction.converged) == (19, False)
    compiled = synthesize(reduction, 2)
    assert set(compiled.circuit.parameters) == set(angles)
    assert compiled.after.two_qubit_gates <= compiled.before.two_qubit_gates / 2
    verdict = validate(compiled)
    assert (verdict.passed, verdict.method) == (True, "exact, by matrix_product_state")
    with pytest.raises(QSOError, match="unbound"):
        reduction.model.simulate(1)


def test_a_wide_clifford_is_validated_by_stabilizers():
    step = QuantumCircuit(40)
    step.rx(np.pi / 2, 0)
    step.cx(range(39), range(1, 40))
    step.x(7)
    outputs = [pauli("ZZ", [7, 30], 40), pauli("ZZ", [1, 2], 40)]
    verdict = validate(
        synthesize(reduce_model(QSOModel(step, "0" * 40, outputs), budget=Budget(basis_work=0)))
    )
    assert (verdict.passed, verdict.method) == (True, "exact, by stabilizer")


def test_a_scrambler_comes_back_as_it_is(capsys):
    model = QSOModel(quantum_volume(30, 6, seed=1), "0" * 30, pauli("Z", [0], 30))
    reduction = reduce_model(model, budget=Budget().scaled(0.1))
    assert (reduction.num_qubits, reduction.converged) == (30, False)
    assert "dense stage" in reduction.reason
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("budget", [Budget().scaled(0), Budget(memory=1e4)])
def test_a_small_budget_leaves_an_exact_model(budget):
    model = QSOModel(builders.grover_step(8, 3), "+" * 8, "Z" * 8)
    reduction = reduce_model(model, budget=budget)
    assert (reduction.num_qubits, reduction.converged) == (8, False)
    assert "would exceed" in reduction.reason
    assert_close(reduction.model.simulate(3), reduce_model(model).model.simulate(3))
    with pytest.raises(QSOError, match="dense_work"):
        Budget(dense_work=-1)


@pytest.mark.parametrize(("terminal", "enabled"), [(True, True), (True, False), (False, True)])
def test_progress_shows_only_on_a_terminal(terminal, enabled, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr("qiskit_qso.progress.DELAY", 0)
    with Meter("basis", Budget()).shown(enabled):
        pass
    assert ("basis stage" in stream.getvalue()) == (terminal and enabled)


@pytest.mark.parametrize(("period", "states"), [(1, 1), (1, 2), (3, 1), (2, 2)])
def test_pure_states_under_a_large_unitary(period, states, rng, monkeypatch):
    monkeypatch.setattr("qiskit_qso.reduction.dense.MAX_DIM_WITHOUT_SPECTRUM", 1)
    cycle = np.kron(np.roll(np.eye(period), 1, axis=0), builders.isometry(2, 2, rng))
    vectors = [np.eye(2 * period + 2)[:, :2] @ builders.isometry(2, 1, rng) for _ in range(states)]
    step = builders.block_diag(cycle, builders.isometry(2, 2, rng))
    matrices = builders.Matrices(
        [step], [v @ v.conj().T for v in vectors], [builders.hermitian(len(step), rng)]
    )
    matrices = matrices.turned(rng)
    reduction = reduce_model(QSOModel(*matrices), method="reachable")
    assert reduction.block_dims == (2,) * period
    assert_close(reduction.model.simulate(20), paper.outputs(*matrices, 20))
