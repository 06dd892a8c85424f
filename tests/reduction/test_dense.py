import numpy as np
import pytest
from qiskit.quantum_info import Kraus
from scipy.linalg import expm

from qiskit_qso import QSOError, QSOModel, linear_realization, reduce_model
from qiskit_qso.reduction.linear import non_observable_subspace, reachable_subspace

import builders
import paper
from oracle import assert_close


def planted(case, rng):
    shape = builders.random_shape(rng)
    if case % 2:
        return builders.unseen_factors(shape, rng)
    return builders.frozen_factors(shape, int(rng.integers(1, 3)), rng)


def assert_same_outputs(reduction, matrices, steps=30, atol=1e-10):
    encoded = [reduction.encode(state) for state in matrices.states]
    assert_close(reduction.model.simulate(steps, encoded), paper.outputs(*matrices, steps), atol)


@pytest.mark.parametrize("case", range(16))
def test_each_algorithm_gives_what_the_paper_does(case, rng):
    matrices = planted(case, rng)
    model = QSOModel(*matrices)
    reachable, observable = (reduce_model(model, method=m) for m in ("reachable", "observable"))
    assert reachable.block_dims == paper.reachable_blocks(matrices.kraus, matrices.states)
    assert observable.block_dims == paper.observable_blocks(matrices.kraus, matrices.observables)
    assert_same_outputs(reachable, matrices)
    assert_same_outputs(observable, matrices._replace(states=[builders.density(model.dim, rng)]))
    for method, first in (("iterative", reachable), ("iterative-observable-first", observable)):
        reduction = reduce_model(model, method=method)
        assert paper.linear_dim(*matrices) <= reduction.algebra_dim <= first.algebra_dim
        assert reduction.converged
        assert reduction.residual <= 1e-12
        assert reduction.channel.is_cptp(atol=1e-12, rtol=0)
        assert_same_outputs(reduction, matrices)


@pytest.mark.parametrize("case", range(8))
def test_the_subspaces_and_the_linear_model_are_the_papers(case, rng):
    kraus, states, observables = matrices = planted(case, rng)
    model = QSOModel(*matrices)
    reachable, hidden = reachable_subspace(model), non_observable_subspace(model)
    seen = paper.observable_subspace(kraus, observables)
    assert len(reachable) == len(paper.reachable_subspace(kraus, states))
    assert len(hidden) == model.dim**2 - len(seen)
    assert_close(np.einsum("aij,bji->ab", seen, hidden), np.zeros((len(seen), len(hidden))), 1e-8)
    linear = linear_realization(model)
    assert linear.dim == paper.linear_dim(*matrices)
    assert_close(linear.simulate(20), paper.outputs(*matrices, 20), 1e-9)


def test_four_qubits_against_the_paper(rng):
    matrices = builders.unseen_factors([(2, 3), (2, 2), (3, 2)], rng)
    reduction = reduce_model(QSOModel(matrices.kraus, None, matrices.observables))
    assert reduction.block_dims == paper.observable_blocks(matrices.kraus, matrices.observables)
    assert_same_outputs(reduction, matrices)


def test_a_reduced_model_can_be_reduced_again(rng):
    matrices = builders.frozen_factors([(2, 2), (2, 1)], 1, rng)
    once = reduce_model(QSOModel(*matrices), method="reachable")
    twice = reduce_model(once.model)
    assert twice.block_dims == once.block_dims == (2, 2)
    assert_close(twice.model.simulate(9), paper.outputs(*matrices, 9))


def test_correlators_need_not_be_hermitian(rng):
    matrices = builders.unseen_factors([(2, 3)], rng)
    matrices = matrices._replace(observables=[matrices.observables[0] @ matrices.observables[1]])
    reduction = reduce_model(QSOModel(*matrices))
    assert reduction.block_dims == (2,)
    assert_same_outputs(reduction, matrices)


@pytest.mark.parametrize("strength", [1e-3, 1e-6, 1e-9])
def test_a_weak_coupling_is_kept(strength, rng):
    hamiltonian = np.kron(builders.hermitian(2, rng), np.eye(2))
    step = expm(-1j * (hamiltonian + strength * builders.hermitian(4, rng)))
    kraus = [np.kron(step, builders.isometry(2, 2, rng))]
    observable = np.kron(np.diag([1, -1]), np.eye(4))
    matrices = builders.Matrices(kraus, [builders.density(8, rng)], [observable]).turned(rng)
    reduction = reduce_model(QSOModel(matrices.kraus, None, matrices.observables))
    assert reduction.block_dims == (4,)
    assert_same_outputs(reduction, matrices, steps=2000, atol=1e-8)


@pytest.mark.parametrize("coldness", [1e3, 1e7, 1e20])
def test_a_cold_factor_is_still_removed(coldness, rng):
    matrices = builders.frozen_factors([(2, 3), (2, 2)], 1, rng, coldness)
    reduction = reduce_model(QSOModel(*matrices))
    assert reduction.block_dims == (2, 2)
    assert_same_outputs(reduction, matrices)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_scale_of_an_observable_does_not_matter(scale, rng):
    kraus, states, observables = builders.unseen_factors([(2, 2)], rng)
    reduction = reduce_model(QSOModel(kraus, states, [scale * observables[0]]))
    expected = paper.outputs(kraus, states, observables[:1], 5)
    assert_close(reduction.model.simulate(5) / scale, expected)


def test_single_precision_needs_a_tolerance_to_match(rng):
    matrices = builders.unseen_factors([(2, 3), (1, 2)], rng)
    model = QSOModel(Kraus(list(np.complex64(matrices.kraus))), None, matrices.observables)
    with pytest.raises(QSOError, match=r"trace-preserving.*pass tol="):
        reduce_model(model)
    reduction = reduce_model(model, tol=1e-4)
    assert reduction.block_dims == (2, 1)
    assert_same_outputs(reduction, matrices, atol=1e-4)


def test_the_same_seed_gives_the_same_model(rng):
    model = QSOModel(*builders.unseen_factors([(2, 2), (1, 2)], rng))
    first, second = (reduce_model(model, seed=5).channel.data for _ in range(2))
    assert np.array_equal(first, second)


def test_the_report_names_sizes_blocks_and_kind(rng):
    kraus, _, observables = builders.unseen_factors([(2, 3), (1, 2)], rng)
    text = " ".join(str(reduce_model(QSOModel(kraus, None, observables))).split())
    assert "qubits 3 -> 2 algebra dimension 64 -> 5 blocks 2, 1 (hybrid)" in text
    assert "observable stage algebra dimension 64 -> 5 residual" in text


@pytest.mark.parametrize(
    "options", [{"method": "best"}, {"tol": 0}, {"tol": float("nan")}, {"seed": -1}, {"seed": 0.5}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(QSOError, match=next(iter(options))):
        reduce_model(QSOModel(np.eye(2)), **options)
