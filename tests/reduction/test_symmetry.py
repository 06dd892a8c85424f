"""The symmetry stage against state vectors, and against closed forms where those are too wide."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_qso import Budget, Probabilities, QSOModel, ReducedState, reduce_model

import builders
import layered
from oracle import assert_close


def exact_reduction(step, case, monkeypatch):
    monkeypatch.setattr("qiskit_qso.reduction.chain._VECTOR_QUBITS", 1)
    outputs = [["IXZIIY", "ZIIIII"], Probabilities([4, 0, 2]), ReducedState([1, 0])][case % 3]
    model = QSOModel(step, ["+++++0", "000001"], outputs)
    reduction = reduce_model(model)
    assert_close(reduction.model.simulate(5), expected := model.simulate(5))
    for state in ("+++++0", Statevector.from_label("+++++0")):
        assert_close(reduction.model.simulate(5, reduction.encode(state)), expected[:1])
    return reduction


def symmetric_step(case, rng):
    step = layered.collective(6, rng, steps=1)
    return layered.in_device_gates(step) if case % 2 else step


@pytest.mark.parametrize("case", range(6))
def test_the_stage_finds_a_symmetry_and_is_exact(case, rng, monkeypatch):
    reduction = exact_reduction(symmetric_step(case, rng), case, monkeypatch)
    assert "symmetry" in [stage.name for stage in reduction.stages]


@pytest.mark.parametrize("case", range(6))
def test_a_flaw_in_the_symmetry_is_not_overlooked(case, rng, monkeypatch):
    exact_reduction(layered.spoiled(symmetric_step(case, rng), rng), case, monkeypatch)


def test_a_twisted_spin_of_sixty_qubits_decays_as_a_power_of_a_cosine():
    step = QuantumCircuit(60)
    for pair in combinations(range(60), 2):
        step.rzz(0.05, *pair)
    step.rz(0.3, range(60))
    total = SparsePauliOp.from_sparse_list([("X", [q], 1 / 60) for q in range(60)], 60)
    times = np.arange(11)
    found = reduce_model(
        QSOModel(step, "+" * 60, total), budget=Budget(dense_work=0)
    ).model.simulate(10)
    assert_close(found[0, :, 0], np.cos(0.05 * times) ** 59 * np.cos(0.3 * times))


def test_a_search_on_thirty_qubits_is_one_qubit():
    reduction = reduce_model(QSOModel(builders.grover_step(30, 12345), "+" * 30, "I" * 29 + "Z"))
    angles = (2 * np.arange(5001) + 1) * np.arcsin(2.0**-15)
    assert reduction.block_dims == (2,)
    expected = np.cos(angles) ** 2 / (2**30 - 1) - np.sin(angles) ** 2
    assert_close(reduction.model.simulate(5000)[0, :, 0], expected, 1e-9)
