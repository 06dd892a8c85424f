"""The quick tests of irreducibility decide generic models, and never hide planted structure."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from scipy.linalg import block_diag, expm

from qiskit_qso import Budget, QSOModel, reduce_model
from qiskit_qso.algebra.irreducibility import pair_is_irreducible, vectors_are_cyclic

import builders
import paper
from oracle import assert_close

TOL = 1e-12
METHODS = ("reachable", "observable")


@pytest.fixture
def no_search(monkeypatch):
    """Fail if the dense stage goes on to search for an algebra."""
    monkeypatch.setattr(
        "qiskit_qso.reduction.dense.enclosing_algebra", lambda *_: pytest.fail("it searched")
    )


def evolution(dim, time, rng):
    return expm(-1j * time * builders.hermitian(dim, rng))


def projector(vector):
    return np.outer(vector, vector.conj()) / np.vdot(vector, vector)


def hopping(sites, angle, rng):
    """One excitation on a disordered chain."""
    bonds = np.diag(angle * rng.uniform(0.9, 1.1, sites - 1), 1)
    return expm(-1j * (bonds + bonds.T))


def two_sectors(weak, rng):
    """Two weakly coupled sectors, with a state and an output in the first."""
    step = block_diag(evolution(3, 1, rng), evolution(4, 1, rng)) @ evolution(7, weak, rng)
    state = projector(np.r_[builders.gaussian(3, rng), np.zeros(4)])
    return builders.Matrices([step], [state], [state])


def split_sectors(weak, rng):
    """Two sectors whose steps nearly agree, with one pure state across both."""
    step = evolution(3, 1, rng)
    state = projector(builders.gaussian(6, rng))
    return builders.Matrices([block_diag(step, step @ evolution(3, weak, rng))], [state], [state])


def nearly_unseen_factor(weak, rng):
    """A factor that is faintly seen and slowly rotated, so its effect is of second order."""
    step = np.kron(evolution(2, 1, rng), evolution(3, weak**0.5, rng))
    factor = np.eye(3) / 3 + weak**0.5 * builders.density(3, rng)
    state = np.kron(builders.density(2, rng), factor / np.trace(factor))
    return builders.Matrices([step], [state], [state])


def nearly_periodic(weak, rng):
    """A step that swaps two sectors, nearly."""
    swap = np.roll(block_diag(evolution(3, 1, rng), evolution(3, 1, rng)), 3, axis=0)
    state = projector(np.r_[builders.gaussian(3, rng), np.zeros(3)])
    return builders.Matrices([swap @ evolution(6, weak, rng)], [state], [state])


def noisy_blocks(weak, rng):
    """A noisy step with two blocks, weakly coupled, and seeds with a simple spectrum."""
    blocks = zip(builders.kraus_set(3, 2, rng), builders.kraus_set(2, 2, rng), strict=True)
    coupling = evolution(5, weak, rng)
    state = block_diag(builders.density(3, rng), builders.density(2, rng)) / 2
    return builders.Matrices([coupling @ block_diag(*pair) for pair in blocks], [state], [state])


FAMILIES = [two_sectors, split_sectors, nearly_unseen_factor, nearly_periodic, noisy_blocks]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weak", [0, 1e-14, 1e-13, 1e-12, 1e-10, 1e-6])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_result_is_that_of_the_search_alone(family, weak, method, rng, monkeypatch):
    matrices = family(weak, rng).turned(rng)
    reduction = reduce_model(QSOModel(*matrices), method=method)
    if weak <= 1e-14:
        assert reduction.algebra_dim < reduction.original.algebra_dim
    assert_close(reduction.model.simulate(200), paper.outputs(*matrices, 200), 1e-9)
    monkeypatch.setattr("qiskit_qso.reduction.dense._is_irreducible", lambda *_: False)
    assert reduction.block_dims == reduce_model(QSOModel(*matrices), method=method).block_dims


@pytest.mark.parametrize("gap", [1, 1e-3, 1e-6, 1e-9, 1e-11, 1e-13])
@pytest.mark.parametrize("tol", [1e-15, TOL])
def test_rounding_over_a_small_gap_is_no_coupling(gap, tol, rng):
    """Eigenvectors of two sectors mix by rounding over their gap, which can exceed any `tol`."""
    values, basis = rng.uniform(0.1, 1, 6), builders.isometry(12, 12, rng)
    first = np.diag(np.r_[values, values + gap])
    second = block_diag(builders.hermitian(6, rng), builders.hermitian(6, rng))
    assert not pair_is_irreducible(*(basis @ m @ basis.conj().T for m in (first, second)), tol)
    vector = basis[:, :6] @ builders.isometry(6, 1, rng)
    assert not vectors_are_cyclic(basis @ expm(1j * first) @ basis.conj().T, vector, tol, rng)


def test_vectors_in_separate_sectors_are_not_cyclic_together(rng):
    step = block_diag(evolution(4, 1, rng), evolution(3, 1, rng))
    apart = block_diag(builders.isometry(4, 1, rng), builders.isometry(3, 1, rng))
    assert not vectors_are_cyclic(step, apart, TOL, rng)
    assert vectors_are_cyclic(step, apart.sum(axis=1, keepdims=True) / np.sqrt(2), TOL, rng)


@pytest.mark.parametrize("sites", [20, 70])
def test_a_slow_chain_that_is_cut_still_shrinks(sites, rng):
    step = block_diag(hopping(sites - 3, 0.05, rng), hopping(3, 0.05, rng))
    start = np.eye(sites)[0]
    model = QSOModel(step, start, projector(start))
    assert reduce_model(model).block_dims == (sites - 3,)


@pytest.mark.parametrize("angle", [0.005, 0.05, 1.0])
@pytest.mark.parametrize("sites", [12, 48, 66])
def test_a_slow_chain_needs_no_search(sites, angle, rng, no_search):
    ends = np.eye(sites)[[0, -1]]
    outputs = [np.eye(sites) - 2 * projector(end) for end in ends]
    reduction = reduce_model(QSOModel(hopping(sites, angle, rng), ends[0], outputs))
    assert (reduction.block_dims, reduction.converged) == ((sites,), True)


@pytest.mark.parametrize("damping", [0, 0.01])
@pytest.mark.parametrize("width", [4, 7])
def test_a_brickwork_circuit_needs_no_search(width, damping, rng, no_search):
    step, order = QuantumCircuit(width), rng.permutation(width).tolist()
    for site in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
        step.unitary(random_unitary(4, seed=rng), order[site : site + 2])
    for qubit in range(width if damping else 0):
        step.append(builders.damping(damping), [qubit])
    reduction = reduce_model(QSOModel(step, "0" * width, "Z".rjust(width, "I")))
    assert (reduction.block_dims, reduction.converged) == ((2**width,), True)


@pytest.mark.parametrize("rank", [1, 2, 3])
@pytest.mark.parametrize("count", [1, 3])
def test_a_random_channel_needs_no_search(rank, count, rng, no_search):
    states = [projector(builders.gaussian(24, rng)) for _ in range(count)]
    model = QSOModel(builders.kraus_set(24, rank, rng), states, builders.hermitian(24, rng))
    assert reduce_model(model).block_dims == (24,)


def test_equal_blocks_of_a_reduced_model_still_merge(rng):
    """The observable algebra has two blocks of one size, on which the states are proportional."""
    kraus = [block_diag(k, k) for k in builders.kraus_set(3, 2, rng)]
    state = np.kron(np.diag([0.3, 0.7]), builders.density(3, rng))
    output = block_diag(builders.hermitian(3, rng), builders.hermitian(3, rng))
    reduction = reduce_model(QSOModel(kraus, state, output), method="iterative-observable-first")
    assert [stage.model.block_dims for stage in reduction.stages] == [(3, 3), (3,)]


def slow_ising(fields):
    step = QuantumCircuit(len(fields))
    for first, second in zip(*np.triu_indices(len(fields), 1), strict=True):
        step.rzz(0.01 * fields[first], int(first), int(second))
    for qubit, field in enumerate(fields):
        step.rx(0.02 * field, qubit)
        step.rz(0.013, qubit)
    return step


def test_the_subspace_stage_gives_up_early_on_a_slow_ergodic_step(rng):
    """Following the state until it shows half the dimensions would exceed this budget."""
    model = QSOModel(slow_ising(rng.uniform(0.5, 1.5, 8)), "0" * 8, "Z" * 8)
    reduction = reduce_model(model, budget=Budget(subspace_work=2e7, dense_work=0))
    assert "leaves every subspace" in reduction.reason


def test_the_subspace_stage_keeps_a_slow_symmetric_sector():
    model = QSOModel(slow_ising(np.ones(8)), "0" * 8, "Z" * 8)
    reduction = reduce_model(model, budget=Budget(dense_work=0))
    assert reduction.block_dims == (9,)
    assert_close(reduction.model.simulate(30), model.simulate(30))
