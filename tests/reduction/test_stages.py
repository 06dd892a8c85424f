"""Each stage alone, and the chain, on small circuits against Aer."""

from operator import methodcaller

import numpy as np
import pytest

from qiskit_qso import Budget, QSOModel, reduce_model, synthesize
from qiskit_qso.reduction.chain import METHODS, Chain

import builders
import oracle
import planted
from oracle import assert_close

STEPS = 5


def chain_for(model, rng, method="iterative"):
    return Chain(model, METHODS[method], 1e-12, Budget(), rng, progress=False)


def assert_same_outputs(reduction, circuits):
    expected, encoded = circuits.expected(STEPS), reduction.encode(circuits.starts[0])
    assert_close(reduction.model.simulate(STEPS), expected, 1e-9)
    assert_close(reduction.model.simulate(STEPS, encoded), expected[:1], 1e-9)


def random_model(case, rng):
    build = (planted.sparse_gates, planted.hidden_roles)[case % 2]
    return build(int(rng.integers(2, 7)), rng, noisy=case % 4 > 1)


def assert_exact_pauli_stage(circuits, rng):
    """Gives the number of qubits that the iterative method removes."""
    model, expected, widths = QSOModel(*circuits), circuits.expected(STEPS), {}
    for method in ("iterative", "reachable", "observable"):
        chain = chain_for(model, rng, method)
        chain.pauli_stage()
        reduction = chain.result(converged=True)
        for stage in reduction.stages:
            assert_close(stage.model.simulate(STEPS), expected, 1e-9)
        widths[method] = reduction.num_qubits
    state = builders.density(model.dim, rng)
    found = reduction.model.simulate(2, reduction.encode(state))
    assert_close(found, model.simulate(2, state), 1e-9)
    return model.num_qubits - widths["iterative"]


@pytest.mark.parametrize("case", range(60))
def test_the_pauli_stage_alone_is_exact_on_any_gates(case, rng):
    assert_exact_pauli_stage(planted.sparse_gates(int(rng.integers(2, 7)), rng, case % 2), rng)


@pytest.mark.parametrize("case", range(60))
def test_the_pauli_stage_alone_finds_hidden_roles(case, rng):
    circuits = planted.hidden_roles(int(rng.integers(2, 7)), rng, case % 2)
    assert assert_exact_pauli_stage(circuits, rng) > 0


def assert_exact_stage(run, circuits, rng):
    """Gives the dimension that is left."""
    chain = chain_for(QSOModel(*circuits), rng)
    run(chain)
    assert_same_outputs(chain.result(converged=True), circuits)
    return chain.model.dim


@pytest.mark.parametrize("case", range(20))
def test_the_basis_stage_alone(case, rng):
    run, noisy = methodcaller("basis_stage", 0), case % 2
    assert_exact_stage(run, planted.sparse_gates(6, rng, noisy), rng)
    assert assert_exact_stage(run, planted.hopping(6, rng, noisy), rng) <= 7


@pytest.mark.parametrize("case", range(20))
def test_the_subspace_stage_alone(case, rng, monkeypatch):
    monkeypatch.setattr(
        "qiskit_qso.circuit.simulation.vectors.MIN_AER_WIDTH", 1 if case < 8 else 13
    )
    run, noisy = methodcaller("subspace_stage"), case % 2
    assert_exact_stage(run, planted.sparse_gates(6, rng, noisy), rng)
    assert assert_exact_stage(run, planted.hopping(6, rng, noisy, 0.4), rng) <= 7


@pytest.mark.parametrize("case", range(40))
def test_the_chain_is_never_larger_than_the_dense_stage(case, rng, monkeypatch):
    monkeypatch.setattr("qiskit_qso.reduction.chain.DENSE_ONLY_DIM", 1 if case % 8 > 3 else 16)
    circuits = random_model(case, rng) if case % 5 else planted.hopping(4, rng, case % 2)
    model, expected = QSOModel(*circuits), circuits.expected(STEPS)
    reduction, alone = reduce_model(model), chain_for(model, rng)
    assert alone.dense_stage()
    assert reduction.converged
    assert reduction.algebra_dim <= alone.model.algebra_dim
    assert_close(reduction.model.simulate(STEPS), expected, 1e-9)
    compiled = synthesize(reduction, 2, state=len(circuits.starts) - 1)
    if compiled.decoder is None:
        found = oracle.values(compiled)
    else:
        found = oracle.decoded_distribution(compiled)
    assert_close(found, np.ravel(expected[-1, 2]), 1e-9)
