"""The wrappers around IBM's primitives, in local mode, behave as those do."""

from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers import JobStatus
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import EstimatorV2, Executor, SamplerOptions, SamplerV2

from qiskit_qso import CompressingEstimator, CompressingSampler, QSOError
from qiskit_qso.integration.primitives import cache

from oracle import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:.*(no QubitProperties|No noise found for tag)")

DEVICE = GenericBackendV2(3, noise_info=False, seed=1)
TWIRLED = {"twirling": {"enable_gates": True, "enable_measure": True, "num_randomizations": 2}}


def manager(level=1, seed=1):
    return generate_preset_pass_manager(level, DEVICE, seed_transpiler=seed)


def estimator(**options):
    return EstimatorV2(DEVICE, {"resilience_level": 0, **options})


def unfelt():
    """Its one bit is always zero, whatever the angle."""
    circuit = QuantumCircuit(2, 1)
    circuit.rz(Parameter("unfelt"), 0)
    circuit.measure(0, 0)
    return circuit


def triangle(angle=0.4):
    circuit = QuantumCircuit(3)
    for pair in (0, 1), (1, 2), (2, 0), (1, 0):
        circuit.ry(angle + pair[0], pair)
        circuit.cx(*pair)
    return circuit


def test_attributes_are_assigned_and_deleted_on_the_primitive():
    inner = SamplerV2(DEVICE)
    sampler = CompressingSampler(inner, manager())
    for options, shots in (SamplerOptions(default_shots=7), 7), ({"default_shots": 9}, 9):
        sampler.options = options
        assert sampler.run([(unfelt(), [1])]).result()[0].data.c.num_shots == shots
    sampler.note = "mine"
    assert inner.note == "mine"
    del sampler.note
    assert not hasattr(inner, "note")
    with pytest.raises(AttributeError):
        sampler.mode = None


def test_a_subclass_keeps_its_own_attributes():
    class Named(CompressingSampler):
        calls = 0

        def __init__(self, sampler):
            self.name = "early"
            super().__init__(sampler)

    sampler = Named(inner := StatevectorSampler())
    sampler.calls, sampler.name = 1, "late"
    assert (sampler.calls, sampler.name) == (1, "late")
    assert not {"calls", "name"} & set(dir(inner))


@pytest.mark.parametrize(
    ("wrapper", "pub", "keyword"),
    [
        (CompressingSampler, (unfelt(), [1]), "shots"),
        (CompressingEstimator, (triangle(), "IIZ"), "precision"),
    ],
)
def test_further_arguments_of_run_reach_the_primitive(wrapper, pub, keyword):
    seen = []
    wrapper(SimpleNamespace(run=lambda pubs, **options: seen.append(options))).run(
        [pub], dry_run=True
    )
    assert seen == [{keyword: None, "dry_run": True}]


def test_an_argument_that_the_primitive_lacks_is_refused_at_once():
    with pytest.raises(TypeError, match="dry_run"):
        CompressingSampler(StatevectorSampler()).run([(unfelt(), [1])], dry_run=True)


@pytest.mark.parametrize("shape", [(), (1,), (1, 1), (2, 1)])
@pytest.mark.parametrize(("level", "options"), [(0, {}), (3, {}), (3, TWIRLED)])
def test_a_result_keeps_its_shape_when_no_parameter_is_left(level, options, shape):
    sampler = CompressingSampler(SamplerV2(DEVICE, options), manager(level))
    (result,) = sampler.run([(unfelt(), np.ones((*shape, 1)))], shots=8).result()
    assert (result.data.shape, result.data.c.shape) == (shape, shape)
    assert result.data.c.get_counts() == {"0": 8 * np.prod(shape)}


SEEDED = {
    "IBM's": lambda seed: estimator(simulator={"seed_simulator": seed}),
    "a backend's option": lambda seed: BackendEstimatorV2(
        backend=AerSimulator(), options={"seed_simulator": seed}
    ),
    "a seeded backend": lambda seed: BackendEstimatorV2(backend=AerSimulator(seed_simulator=seed)),
}


@pytest.mark.parametrize("kind", SEEDED)
def test_a_seeded_simulator_errs_no_more_than_it_states(kind):
    """Nearly equal parts, from one seed, all err the same way: three times more than apart."""
    angles, circuit = 1.5 + 0.002 * np.arange(9), QuantumCircuit(9)
    for qubit, angle in enumerate(angles):
        circuit.ry(angle, qubit)
    weights = 1 + 0.02 * np.arange(9)
    total = SparsePauliOp.from_sparse_list([("Z", [q], w) for q, w in enumerate(weights)], 9)
    scores = []
    for seed in range(7, 800_000, 100_000):
        wrapper = CompressingEstimator(SEEDED[kind](seed), manager(0), max_qubits=1)
        data = wrapper.run([(circuit, total)], precision=0.3).result()[0].data
        assert data.stds < 0.31
        scores.append((data.evs - weights @ np.cos(angles)) / data.stds)
    assert np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_seed_sequence_counts_as_a_fixed_seed():
    circuit, total = QuantumCircuit(4), SparsePauliOp(["IIIZ", "IIZI", "IZII", "ZIII"])
    for qubit in range(4):
        circuit.ry((qubit + 1) * Parameter(f"angle {qubit}"), qubit)
    inner = StatevectorEstimator(seed=np.random.SeedSequence(1))
    job = CompressingEstimator(inner, max_qubits=1).run([(circuit, total, np.zeros((99, 4)), 0.1)])
    assert 0.08 < np.sqrt(np.mean((job.result()[0].data.evs - 4) ** 2)) < 0.12


@pytest.mark.parametrize(
    ("options", "own", "shots"),
    [({"default_precision": 0.05}, None, 400), ({"default_shots": 900}, 0.1, 900), ({}, 0.1, 4096)],
)
def test_split_and_unsplit_pubs_share_a_job(options, own, shots):
    circuit = QuantumCircuit(2)
    circuit.ry(0.4, 0)
    circuit.cx(0, 1)
    inner = estimator(simulator={"seed_simulator": 1}, **options)
    pubs = [(circuit, "ZI", None, own), (circuit.measure_all(inplace=False), "ZI")]
    results = CompressingEstimator(inner, manager(), max_qubits=2).run(pubs).result()
    assert_close([each.data.evs for each in results], [np.cos(0.4)] * 2, 0.1)
    assert_close(results.metadata["target_precision"], shots**-0.5)


@pytest.mark.parametrize("most", [None, 3])
def test_the_layers_for_noise_learning_are_those_that_run(most, monkeypatch):
    """Even if no two transpiles agree, and the cache has since moved on to other circuits."""
    monkeypatch.setattr(cache, "MAX_CACHED_CIRCUITS", 1)
    layouts = iter(np.tile([[0, 1, 2], [2, 0, 1], [1, 2, 0], [2, 1, 0], [0, 2, 1]], (9, 1)))

    def run(circuit):
        layout = next(layouts)[: circuit.num_qubits].tolist()
        return generate_preset_pass_manager(1, DEVICE, initial_layout=layout).run(circuit)

    inner = estimator(default_shots=256, simulator={"seed_simulator": 1})
    wrapper = CompressingEstimator(inner, SimpleNamespace(run=run), max_qubits=most)
    wrapper.options.resilience.pec_mitigation = True
    pubs = [(triangle(angle), ["ZXZ", "XZY", "YYX", "ZZZ", "IXX"]) for angle in (0.4, 0.9)]
    layers = wrapper.find_unique_layers(iter(pubs), types="gates")
    maps = [PauliLindbladMap.from_sparse_list([("Z", [0], 1e-5)], len(e.qubits)) for e in layers]
    wrapper.options.resilience.layer_noise_model = list(zip(layers, maps, strict=True))
    assert layers
    results = wrapper.run(pubs).result(), StatevectorEstimator().run(pubs).result()
    assert_close(*([each.data.evs for each in result] for result in results), 0.25)


def test_a_sampler_names_the_layers_of_its_compressed_circuit():
    circuit = QuantumCircuit(3, 1)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    circuit.measure(2, 0)
    inner = SamplerV2(DEVICE, TWIRLED)
    assert inner.find_unique_layers([manager().run(circuit)])
    assert CompressingSampler(inner, manager()).find_unique_layers([circuit]) == []
    assert not hasattr(CompressingSampler(StatevectorSampler()), "find_unique_layers")


def test_a_job_that_was_never_submitted_answers_as_ibms_does():
    job = CompressingSampler(SamplerV2(DEVICE), manager()).run([])
    assert job.status() == "ERROR"
    assert job.status() == JobStatus.ERROR
    assert job.status() in job.JOB_FINAL_STATES
    assert (job.errored(), job.in_final_state(), job.done(), job.usage()) == (True, True, False, 0)
    assert (job.wait_for_final_state(timeout=1), job.backend()) == (None, DEVICE)
    assert "No pubs" in job.error_message()
    working = SamplerV2(DEVICE).run([manager().run(unfelt().assign_parameters([1]))])
    assert job.metrics().keys() == working.metrics().keys()


@pytest.mark.parametrize(
    ("wrapper", "other"),
    [(CompressingSampler, StatevectorEstimator), (CompressingEstimator, StatevectorSampler)],
)
def test_only_a_primitive_of_the_right_kind_is_wrapped(wrapper, other):
    opposite = CompressingEstimator if wrapper is CompressingSampler else CompressingSampler
    classes = StatevectorSampler, StatevectorEstimator
    for bad in None, "fez", DEVICE, manager(), Executor(DEVICE), other(), *classes:
        with pytest.raises(QSOError, match=r"must be a V2 (sampler|estimator), with a method"):
            wrapper(bad)
    with pytest.raises(QSOError, match=opposite.__name__):
        wrapper(opposite(other()))


@pytest.mark.parametrize("bad", [DEVICE, DEVICE.target, 3, generate_preset_pass_manager])
def test_only_a_pass_manager_transpiles(bad):
    with pytest.raises(QSOError, match="pass_manager must be"):
        CompressingSampler(StatevectorSampler(), bad)
