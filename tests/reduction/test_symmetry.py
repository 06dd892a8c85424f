"""The symmetry stage against state vectors, and against closed forms where those are too wide."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_qso import Budget, Probabilities, QSOModel, ReducedState, reduce_model, synthesize

import builders
import layered
import oracle
from oracle import assert_close


def exact_reduction(step, case, monkeypatch):
    monkeypatch.setattr("qiskit_qso.reduction.chain.QUICK_VECTOR_WIDTH", 1)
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


def values_after(circuits, label, observable):
    state = Statevector.from_label(label)
    return [(state := state.evolve(each)).expectation_value(observable).real for each in circuits]


@pytest.mark.parametrize("case", range(4))
def test_the_stage_takes_unbound_angles_and_sets_of_steps(case, rng, monkeypatch):
    monkeypatch.setattr("qiskit_qso.reduction.chain.QUICK_VECTOR_WIDTH", 1)
    steps = {"free": layered.collective(6, rng, True, 1), "fixed": symmetric_step(case, rng)}
    if case % 2:
        steps["free"] = layered.in_device_gates(steps["free"])
    if is_spoiled := case > 1:
        steps["free"].rx(1e-4 * steps["free"].parameters[0], 3)
    observable = SparsePauliOp(["IXZIIY", "ZIIIII"])
    reduction = reduce_model(QSOModel(steps, "+++++0", [observable]))
    assert is_spoiled or "symmetry" in [stage.name for stage in reduction.stages]
    # Clifford angles change how the gates would be layered, and must bind all the same.
    angles = [rng.uniform(-3, 3, 3), [1.5 * np.pi, 0.0, np.pi - 0.2]]
    first, second = (dict(zip(steps["free"].parameters, each, strict=True)) for each in angles)
    sequence = [("free", first), ("fixed", {}), ("free", second)]
    circuits = [steps[name].assign_parameters(values) for name, values in sequence]
    expected = values_after(circuits, "+++++0", observable)
    assert_close(reduction.model.simulate(sequence)[0, 1:, 0], expected, 1e-9)
    compiled = synthesize(reduction, sequence)
    assert_close(oracle.values(compiled), expected[-1:], 1e-9)


def test_a_space_too_large_to_tabulate_is_searched_for_a_span():
    """Three classes of ten qubits make 1,331 Dicke states, in which a search keeps a plane."""
    width, step = 30, QuantumCircuit(30)
    angles = np.repeat([2.6, 2.7, 2.8], 10)
    step.mcp(np.pi, list(range(1, width)), 0)
    prepare = QuantumCircuit(width)
    for qubit, angle in enumerate(angles):
        prepare.ry(angle, qubit)
    step.compose(prepare.inverse(), inplace=True)
    step.x(range(width))
    step.mcp(np.pi, list(range(1, width)), 0)
    step.x(range(width))
    reduction = reduce_model(QSOModel(step.compose(prepare), prepare, "I" * 29 + "Z"))
    assert [s.model.dim for s in reduction.stages if s.name == "symmetry"] == [1331]
    assert reduction.block_dims == (2,)
    overlap = np.prod(np.sin(angles / 2))
    marked = np.sin((2 * np.arange(21) + 1) * np.arcsin(overlap)) ** 2
    others = (np.cos(angles[0]) + overlap**2) / (1 - overlap**2)
    assert_close(reduction.model.simulate(20)[0, :, 0], (1 - marked) * others - marked, 1e-9)
