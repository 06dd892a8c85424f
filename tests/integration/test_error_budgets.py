import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import PassManager, generate_preset_pass_manager

from qiskit_qso import CompressingEstimator, CompressingSampler, QSOError, QSOReduction

import nearly
import oracle


def sampled(sampler, circuit):
    return sampler.run([circuit], shots=10).result()[0]


def test_the_pass_states_its_bound_and_leaves_the_users_metadata():
    circuit, manager = nearly.measured_chain(), PassManager(QSOReduction(max_error=0.01))
    circuit.metadata = {"mine": 1}
    result, stated = manager.run(circuit), {"qso_error_bound": 0.002, "qso_is_proven": True}
    assert (result.metadata, circuit.metadata) == ({"mine": 1, **stated}, {"mine": 1})
    assert stated.items() <= manager.property_set.items()
    assert 0 < abs(oracle.distribution(result) - oracle.distribution(circuit)).sum() / 2 <= 0.002
    assert QSOReduction(max_error=1e-5)(circuit).metadata == {"mine": 1}


def test_the_bounds_of_passes_in_a_row_add_up():
    circuit = nearly.measured_chain()
    circuit.metadata = {"qso_error_bound": 0.5, "qso_is_proven": False}
    found = QSOReduction(max_error=0.01)(circuit).metadata
    assert found == {"qso_error_bound": 0.502, "qso_is_proven": False}


@pytest.mark.parametrize("level", [0, 2])
def test_the_bound_survives_a_preset_pass_manager(level):
    target = GenericBackendV2(3, seed=1).target
    manager = generate_preset_pass_manager(level, target=target, seed_transpiler=1)
    manager.pre_init = PassManager(QSOReduction(target, max_error=0.1))
    result = manager.run(nearly.measured_chain(coupling=0.02))
    assert (result.metadata["qso_error_bound"], result.num_nonlocal_gates()) == (0.02, 0)


def test_a_sampler_states_the_bound_of_each_pub_only_with_a_budget():
    plain = QuantumCircuit(1).measure_all(inplace=False)
    sampler = CompressingSampler(StatevectorSampler(), max_error=0.01, require_proof=True)
    results = sampler.run([nearly.measured_chain(), plain], shots=10).result()
    found = [(r.metadata["error_bound"], r.metadata["is_proven"]) for r in results]
    assert found == [(0.002, True), (0, True)]
    assert results[1].join_data().get_counts() == {"0": 10}
    assert "error_bound" not in sampled(CompressingSampler(StatevectorSampler()), plain).metadata


@pytest.mark.parametrize("earlier", [{}, {"qso_error_bound": 0.5, "qso_is_proven": True}])
def test_a_sampler_counts_the_error_of_its_pass_manager(earlier):
    circuit, manager = nearly.measured_chain(), PassManager(QSOReduction(max_error=0.01))
    circuit.metadata = earlier
    metadata = sampled(CompressingSampler(StatevectorSampler(), manager), circuit).metadata
    assert metadata["error_bound"] == 0.002
    total = metadata["circuit_metadata"]["qso_error_bound"]
    assert total == 0.002 + earlier.get("qso_error_bound", 0)


def test_a_wrapper_counts_the_error_of_one_inside_it():
    inner = CompressingSampler(StatevectorSampler(), max_error=0.01)
    outer = CompressingSampler(inner, max_error=1e-6)
    assert sampled(outer, nearly.measured_chain()).metadata["error_bound"] == 0.002


@pytest.mark.parametrize("max_qubits", [None, 2])
@pytest.mark.parametrize("is_nested", [False, True])
def test_an_estimator_is_within_the_bound_that_it_states(max_qubits, is_nested):
    inner = StatevectorEstimator()
    if is_nested:
        inner = CompressingEstimator(inner, max_error=0.05)
    budget = 1e-9 if is_nested else 0.05
    estimator = CompressingEstimator(inner, max_qubits=max_qubits, max_error=budget)
    result = estimator.run([(nearly.loose_chain(), nearly.OBSERVABLES)]).result()[0]
    error = abs(result.data.evs - nearly.true_values(nearly.loose_chain())).max()
    assert 1e-6 < error <= result.metadata["error_bound"]
    assert is_nested or result.metadata["error_bound"] <= budget
    assert result.metadata["is_proven"]
    assert not np.any(result.data.stds)


@pytest.mark.parametrize("option", [{"max_error": -1}, {"require_proof": "yes"}], ids=str)
def test_a_bad_option_is_refused(option):
    for make, *arguments in (
        (QSOReduction,),
        (CompressingSampler, StatevectorSampler()),
        (CompressingEstimator, StatevectorEstimator()),
    ):
        with pytest.raises(QSOError, match=next(iter(option))):
            make(*arguments, **option)
