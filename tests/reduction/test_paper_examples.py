"""Each example of the paper with its exact value, misprints corrected."""

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Operator
from scipy.linalg import expm

from qiskit_qso import Probabilities, QSOModel, ReducedState, linear_realization, reduce_model
from qiskit_qso.reduction.linear import non_observable_subspace, reachable_subspace

import builders
import paper
from oracle import assert_close

ONE, X, Y, Z = (Operator.from_label(label).data for label in "IXYZ")


def test_a_fixed_point_needs_one_number():
    state = np.diag([0.5, 0.3, 0.2])
    reduction = reduce_model(QSOModel(np.diag(np.exp([1j, 2j, 3j])), state), method="reachable")
    assert len(paper.algebra([state])) == 3
    assert reduction.block_dims == (1,)
    assert_close(reduction.model.simulate(2)[0], [state] * 3)


def test_the_distorted_algebra_is_half_the_generated_one():
    states = [np.kron((2 * ONE + Z) / 4, (ONE + pauli / 2) / 2) for pauli in (X, Y, Z)]
    reduction = reduce_model(QSOModel(np.eye(4), states), method="reachable")
    assert paper.block_dims(paper.algebra(states)) == (2, 2)
    assert reduction.block_dims == (2,)
    assert_close(reduction.model.simulate(0)[:, 0], states)


def test_two_steps_are_not_always_enough():
    states = [np.kron(ONE / 2 + pauli / 4, np.diag([0.8, 0.2])) for pauli in (X, Y)]
    reduction = reduce_model(QSOModel(np.eye(4), states, np.kron(Z, Z)))
    assert [stage.model.block_dims for stage in reduction.stages] == [(2,), (1, 1), (1,)]
    assert_close(reduction.model.simulate(1), np.zeros((2, 2, 1)))


@pytest.mark.parametrize(("size", "marked"), [(16, [3]), (12, [0, 5, 7]), (32, [1, 30])])
def test_grover_is_a_rotation_of_one_qubit(size, marked):
    is_marked, count = np.isin(np.arange(size), marked), len(marked)
    start = np.ones(size) / np.sqrt(size)
    step = (2 * np.outer(start, start) - np.eye(size)) * (1 - 2 * is_marked)
    model = QSOModel(step, start, Probabilities())
    reduction = reduce_model(model)
    assert reduction.block_dims == (2,)
    assert len(reachable_subspace(model)) == 3

    theta = 2 * np.arccos(np.sqrt((size - count) / size))
    found = np.sin((2 * np.arange(9) + 1) * theta / 2)[:, None] ** 2
    expected = np.where(is_marked, found / count, (1 - found) / (size - count))
    assert_close(reduction.model.simulate(8)[0], expected)

    plane = np.array([~is_marked / np.sqrt(size - count), is_marked / np.sqrt(count)]).T
    rotation = ((size - 2 * count) * ONE - 2j * np.sqrt((size - count) * count) * Y) / size
    for vector in ([1, 0], [0.6, 0.8]):
        stepped = reduction.encode(plane @ vector).evolve(reduction.channel)
        assert_close(stepped.data, reduction.encode(plane @ rotation @ vector).data)


@pytest.mark.parametrize(("system", "environment"), [(2, 4), (3, 2)])
def test_the_interface_qubit_is_a_classical_bit(system, environment, rng):
    own, turn = builders.hermitian(system, rng), builders.isometry(system, system, rng)
    rest, stir = np.eye(environment), builders.isometry(environment, environment, rng)
    coupling, flip, error = np.kron(Z, own), np.kron(X, np.eye(system)), np.kron(ONE, turn)
    bath = np.kron(builders.hermitian(environment, rng), np.kron(Z, np.eye(system)))
    unitary, idle = expm(-1j * (np.kron(rest, coupling) + bath)), np.eye(2 * system)
    faults = [(0.1, rest, flip), (0.2, rest, error), (0.3, stir, idle), (0.4, rest, idle)]
    kraus = [np.sqrt(p) * np.kron(far, near) @ unitary for p, far, near in faults]
    dims = (system, 2, environment)
    step = builders.Kraus(kraus, input_dims=dims, output_dims=dims)
    reduction = reduce_model(QSOModel(step, outputs=ReducedState(0)))
    assert reduction.block_dims == (system, system)
    assert reduction.kind == "hybrid"

    start = builders.density(2 * system * environment, rng)
    state = np.einsum("aiaj->ij", start.reshape(environment, 2 * system, environment, -1))
    small = [np.sqrt(p) * near @ expm(-1j * coupling) for p, _, near in faults]
    for found in reduction.model.simulate(6, reduction.encode(start))[0]:
        assert_close(found, np.einsum("aiaj->ij", state.reshape(2, system, 2, system)))
        state = sum(k @ state @ k.conj().T for k in small)


def test_the_hidden_markov_model_keeps_two_states():
    weights = [np.ones(4) / 4, np.array([3, 0, 2, 2]) / 7, np.array([7, 6, 3, 4]) / 20]
    states = [DensityMatrix(np.diag(w)) for w in weights]
    dephasing = [np.diag(level) for level in np.eye(4)]
    classical = reduce_model(QSOModel(dephasing, outputs=Probabilities())).model
    assert classical.block_dims == (1, 1, 1, 1)
    assert len(non_observable_subspace(QSOModel(classical.step, outputs=Probabilities()))) == 0

    model = QSOModel(np.eye(4), states, Probabilities(0))
    reduction = reduce_model(model)
    assert (reduction.block_dims, reduction.kind) == ((1, 1), "classical")
    assert linear_realization(model).dim == 2
    expected = [[1 / 2, 1 / 2], [5 / 7, 2 / 7], [1 / 2, 1 / 2]]
    assert_close(reduction.model.simulate(1)[:, 1], expected)
