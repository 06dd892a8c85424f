from functools import partial

import numpy as np
import pytest
from scipy.linalg import block_diag

from qiskit_qso.algebra.distortion import minimal_distorted_algebra
from qiskit_qso.algebra.generation import generated_algebra
from qiskit_qso.algebra.matrices import random_combination

import builders
import paper
from oracle import assert_close

TOL = 1e-12


def algebra_of(generators, rng, generate=generated_algebra):
    return generate(partial(random_combination, generators), len(generators[0]), TOL, rng)


def choi(apply, dim):
    return np.block([[apply(np.outer(i, j)) for j in np.eye(dim)] for i in np.eye(dim)])


@pytest.mark.parametrize("case", range(12))
def test_generated_algebra_is_the_closure_under_products(case, rng):
    generators = builders.unseen_factors(builders.random_shape(rng), rng).observables
    algebra = algebra_of(generators, rng)
    basis = paper.algebra([np.eye(len(generators[0])), *generators])
    assert algebra.block_dims == paper.block_dims(basis)
    assert len(algebra.shape) == len(paper.centre(basis))
    probe = builders.gaussian(generators[0].shape, rng)
    assert_close(
        algebra.inject_observable(algebra.reduce_observable(probe)), paper.project(basis, probe)
    )


def test_blocks_of_equal_size_and_spectrum_stay_apart(rng):
    first, second = builders.hermitian(3, rng), builders.hermitian(3, rng)
    turn = builders.isometry(3, 3, rng)
    generators = [block_diag(first, first), block_diag(second, turn @ second @ turn.conj().T)]
    assert algebra_of(generators, rng).shape == ((3, 1), (3, 1))


@pytest.mark.parametrize("case", range(6))
def test_the_factors_are_cptp_and_r_undoes_j(case, rng):
    states = builders.frozen_factors(builders.random_shape(rng, 6), 2, rng).states
    algebra = algebra_of(states, rng, minimal_distorted_algebra)
    large, small = len(states[0]), sum(algebra.block_dims)
    for apply, dim in ((algebra.reduce, large), (algebra.inject, small)):
        assert np.linalg.eigvalsh(choi(apply, dim))[0] > -1e-12
        assert_close(np.trace(apply(builders.density(dim, rng))), 1)
    reduced = algebra.reduce(builders.density(large, rng))
    assert_close(algebra.reduce(algebra.inject(reduced)), reduced)
    for state in states:
        assert_close(algebra.inject(algebra.reduce(state)), state)
    state, observable = builders.density(large, rng), builders.hermitian(large, rng)
    assert_close(
        np.trace(observable @ algebra.inject(algebra.reduce(state))),
        np.trace(algebra.inject_observable(algebra.reduce_observable(observable)) @ state),
    )
