"""The wrappers with max_qubits, optimize and noise_model, and their cache."""

from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Gate, Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, RXGate
from qiskit.primitives import (
    DataBin,
    PrimitiveResult,
    PubResult,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.quantum_info import SparseObservable, SparsePauliOp, random_unitary
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator, primitives
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error
from qiskit_ibm_runtime import EstimatorV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qso import CompressingEstimator, CompressingSampler, QSOError, TooWideError
from qiskit_qso.integration.primitives import cache, compression

import oracle
from oracle import assert_close

WIDTH = 8
DENSITY = {"backend_options": {"method": "density_matrix"}}


def chain(width=WIDTH):
    """Its light cones have at most four qubits, and no two are equal."""
    angles, circuit = ParameterVector("angle", 2), QuantumCircuit(width, name="chain")
    for qubit in range(width):
        circuit.ry(0.3 + 0.2 * qubit, qubit)
    for qubit in range(width - 1):
        circuit.rzz(angles[0], qubit, qubit + 1)
    circuit.rx(angles[1], range(width))
    return circuit


def terms(*listed, width=WIDTH):
    return SparsePauliOp.from_sparse_list(listed, width)


ENERGY = terms(("", [], 1.5), *(("ZZ", [q, q + 1], q - 2.5) for q in range(WIDTH - 1)))
OBSERVABLES = [
    ENERGY,
    terms(("Y", [0], 2)),
    terms(("", [], -3)),
    terms(("Z", [7], 1), ("X", [0], 1)),
]


class Spy:
    """A primitive that keeps the pubs of each job, and may change each result."""

    def __init__(self, inner, change=lambda result: result):
        self.inner, self.change, self.jobs = inner, change, []

    def run(self, pubs, **options):
        self.jobs.append(pubs)
        results = self.inner.run(pubs, **options).result()
        return SimpleNamespace(result=lambda: PrimitiveResult(list(map(self.change, results))))


def noise():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.2), "rx")
    model.add_quantum_error(depolarizing_error(0.2, 1), "ry", [1])
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.3, 0.7]]), [0])
    return model


def test_a_split_pub_broadcasts_as_the_original_does(rng):
    shapes = [
        (ENERGY, ()),
        (ENERGY, (2, 1, 2)),
        (OBSERVABLES, ()),
        (OBSERVABLES, (4,)),
        (OBSERVABLES, (2, 1)),
        ([[each] for each in OBSERVABLES], (3,)),
        ([OBSERVABLES[:2], OBSERVABLES[2:]], (2,)),
        (OBSERVABLES[2], (2,)),
        (ENERGY, (0,)),
    ]
    circuit = chain()
    pubs = [(circuit, each, rng.uniform(-2, 2, (*shape, 2))) for each, shape in shapes]
    inner = Spy(StatevectorEstimator())
    results = CompressingEstimator(inner, max_qubits=4).run(pubs).result()
    for found, true in zip(results, StatevectorEstimator().run(pubs).result(), strict=True):
        assert found.data.shape == true.data.shape
        assert_close(found.data.evs, true.data.evs)
        assert_close(found.data.stds, true.data.stds)
    (submitted,) = inner.jobs
    assert max(pub.circuit.num_qubits for pub in submitted if pub.size) <= 4


def test_a_part_runs_only_at_the_points_that_need_it(rng):
    inner, singles = Spy(StatevectorEstimator()), [terms(("Z", [q], 1)) for q in range(WIDTH)]
    pub = chain(), singles, rng.normal(size=(WIDTH, 2))
    CompressingEstimator(inner, max_qubits=4).run([pub]).result()
    assert sum(pub.size for pub in inner.jobs[0]) == WIDTH


def test_projectors_and_terms_that_vanish_are_estimated():
    circuit = chain().assign_parameters([0.7, 0])
    circuit.reset(7)
    listed = [("1+", [0, 1], 2), ("r", [4], -1), ("X", [7], 1)]
    observables = [SparseObservable.from_sparse_list(each, WIDTH) for each in (listed, listed[2:])]
    job = CompressingEstimator(StatevectorEstimator(), max_qubits=3).run([(circuit, observables)])
    state = oracle.final_state(circuit)
    true = [state.expectation_value(SparsePauliOp.from_sparse_observable(e)) for e in observables]
    assert_close(job.result()[0].data.evs, np.real(true))


def test_the_precision_is_met_with_the_fewest_shots():
    circuit, weights = QuantumCircuit(3), np.array([1, 4])
    for qubit in range(3):
        circuit.ry(0.5 + qubit, qubit)
    observable = SparseObservable.from_sparse_list([("Z", [0], 1), ("Z", [1], -4)], 3)
    observable += 1e-6 * SparseObservable("ZII")
    inner = Spy(primitives.EstimatorV2())
    job = CompressingEstimator(inner, max_qubits=1).run([(circuit, observable)], precision=0.01)
    best = 0.01 / np.sqrt(weights * 5)
    assert_close(sorted(pub.precision for pub in inner.jobs[0]), [*sorted(best), 0.1], 1e-8)
    assert 0.00999 < job.result()[0].data.stds <= 0.01
    assert job.result()[0].metadata["target_precision"] == 0.01


@pytest.mark.parametrize("kind", ["independent", "seeded", "seeded Aer", "by default"])
def test_the_errors_have_the_size_that_was_asked_for(kind):
    inner = {
        "independent": StatevectorEstimator(seed=np.random.default_rng(1)),
        "seeded": StatevectorEstimator(seed=1),
        "seeded Aer": primitives.EstimatorV2(options={"run_options": {"seed_simulator": 1}}),
        "by default": StatevectorEstimator(default_precision=0.05, seed=np.random.default_rng(1)),
    }[kind]
    circuit, total = QuantumCircuit(5), terms(*(("Z", [q], 2) for q in range(5)), width=5)
    for qubit in range(5):
        circuit.ry((qubit + 1) * Parameter(f"angle {qubit}"), qubit)
    pub = circuit, total, np.zeros((120, 5)), None if kind == "by default" else 0.05
    (result,) = CompressingEstimator(inner, max_qubits=1).run([pub]).result()
    assert 0.04 < np.sqrt(np.mean((result.data.evs - 10) ** 2)) < 0.06
    if kind == "seeded Aer":
        assert_close(result.data.stds, np.full(120, 0.05))


def test_ibms_estimator_gets_one_precision_for_the_whole_job():
    device, circuit = FakeManilaV2(), chain().assign_parameters([0.7, 0.4])
    inner = EstimatorV2(device, options={"simulator": {"seed_simulator": 1}})
    manager = generate_preset_pass_manager(1, device, seed_transpiler=1)
    pubs = [(circuit, terms(("Z", [0], 1), ("Z", [7], 0.5))), (circuit, terms(("Z", [0], 1)))]
    results = CompressingEstimator(inner, manager, max_qubits=2).run(pubs, precision=0.05).result()
    for found, true in zip(results, StatevectorEstimator().run(pubs).result(), strict=True):
        assert_close(found.data.evs, true.data.evs, 0.25)
        assert 0 < found.data.stds < 0.07


def test_fields_with_trailing_axes_are_combined():
    def extrapolated(result):
        wide = np.stack([result.data.evs] * 3, axis=-1)
        errors = np.broadcast_to([1, 2, np.nan], wide.shape)
        fields = {"evs_noise_factors": wide, "stds_noise_factors": errors, "rounds": wide}
        return PubResult(DataBin(**result.data, **fields, shape=result.data.shape), {"shots": 9})

    observable = terms(("", [], 5), ("Z", [0], 3), ("Z", [7], -4))
    inner = Spy(StatevectorEstimator(), extrapolated)
    job = CompressingEstimator(inner, max_qubits=2).run([(chain(), observable, np.ones((2, 2)))])
    (result,) = job.result()
    assert list(result.data) == ["evs", "stds", "evs_noise_factors", "stds_noise_factors"]
    assert_close(result.data.evs_noise_factors, np.stack([result.data.evs] * 3, axis=-1))
    assert_close(result.data.stds_noise_factors, [[5, 10, np.nan]] * 2)
    assert result.metadata["parts"] == [{"shots": 9}] * 2


@pytest.mark.parametrize(
    ("most", "optimize"), [(None, "gates"), (None, "qubits"), (3, "qubits"), (5, "gates")]
)
def test_the_estimator_writes_the_noise_in(most, optimize):
    pub = chain(4), [terms(("Z", [q], 1), width=4) for q in range(4)], [0.7, 0.4]
    noisy = {"backend_options": {"method": "density_matrix", "noise_model": noise()}}
    true = primitives.EstimatorV2(options=noisy).run([pub]).result()[0].data.evs
    options = {"max_qubits": most, "optimize": optimize, "noise_model": noise()}
    manager = generate_preset_pass_manager(0, AerSimulator(method="density_matrix"))
    wrapped = CompressingEstimator(primitives.EstimatorV2(options=DENSITY), manager, **options)
    assert_close(wrapped.run([pub]).result()[0].data.evs, true)


@pytest.mark.parametrize("most", [None, 3])
@pytest.mark.parametrize("name", ["cp", "crx", "cry", "crz", "cu", "mcp"])
def test_aer_gets_the_angles_of_controlled_gates(name, most, rng):
    """By itself it takes them for zero, with no error."""
    circuit, angle = QuantumCircuit(3), Parameter("angle")
    circuit.u(0.3, 0.5, 0.7, range(3))
    arguments = {"cu": (angle, 0, 0, angle, 0, 1), "mcp": (angle, [0, 2], 1)}
    getattr(circuit, name)(*arguments.get(name, (angle, 0, 1)))
    circuit.u(1, 2, 3, range(3))
    pub = circuit, "ZZZ", rng.normal(size=(2, 1))
    estimators = (
        CompressingEstimator(primitives.EstimatorV2(), max_qubits=most),
        StatevectorEstimator(),
    )
    assert_close(*(each.run([pub]).result()[0].data.evs for each in estimators))


def test_aer_gets_the_angle_of_a_controlled_gate_under_a_condition():
    circuit = QuantumCircuit(3, 2)
    circuit.h(0)
    circuit.x(1)
    circuit.measure(0, 0)
    circuit.h(2)
    with circuit.if_test((0, 1)):
        circuit.cp(Parameter("angle"), 1, 2)
    circuit.h(2)
    circuit.measure(2, 1)
    (result,) = CompressingSampler(primitives.SamplerV2(seed=1)).run([(circuit, [np.pi])]).result()
    assert set(result.data.c.get_counts()) == {"00", "11"}


def staircase(width=6):
    circuit = QuantumCircuit(width, width)
    for qubit in range(width):
        circuit.ry(0.4 + 0.3 * qubit, qubit)
    for qubit in range(width - 1):
        circuit.cx(qubit, qubit + 1)
        circuit.rx(0.5, qubit)
    circuit.measure(range(width), range(width))
    return circuit


@pytest.mark.parametrize("is_noisy", [False, True])
def test_the_sampler_uses_qubits_again(is_noisy):
    inner, model = Spy(primitives.SamplerV2(seed=1)), noise() if is_noisy else None
    manager = generate_preset_pass_manager(0, AerSimulator())
    wrapped = CompressingSampler(inner, manager, seed=1, max_qubits=3, noise_model=model)
    found = wrapped.run([staircase(5)], shots=4000).result()[0].data.c.get_counts()
    job = AerSimulator(noise_model=model).run(staircase(5), shots=40_000, seed_simulator=1)
    true = job.result().get_counts()
    assert sum(abs(found.get(key, 0) / 4000 - true[key] / 40_000) for key in true) / 2 < 0.045
    assert inner.jobs[0][0].circuit.num_qubits <= 3


def test_a_statevector_primitive_gets_no_reset_that_it_would_get_wrong():
    jobs = [
        CompressingSampler(StatevectorSampler(), max_qubits=3).run([staircase()]),
        CompressingSampler(StatevectorSampler(), noise_model=noise()).run([staircase(3)]),
        *(
            CompressingEstimator(StatevectorEstimator(), max_qubits=most, noise_model=noise()).run(
                [(chain(), ENERGY, [0.7, 0.4])]
            )
            for most in (None, 6)
        ),
    ]
    for job in jobs:
        with pytest.raises(QSOError, match="Statevector primitives"):
            job.result()


def test_a_reset_at_the_start_is_no_obstacle():
    circuit = QuantumCircuit(WIDTH)
    circuit.reset(range(WIDTH))
    pub = circuit.compose(chain()), ENERGY, [0.7, 0.4]
    estimators = CompressingEstimator(StatevectorEstimator(), max_qubits=4), StatevectorEstimator()
    assert_close(*(each.run([pub]).result()[0].data.evs for each in estimators))


@pytest.mark.parametrize(
    "need", [{"max_qubits": 3}, {"noise_model": noise()}], ids=["width", "noise"]
)
@pytest.mark.parametrize("kind", ["measured", "overlapping", "raw", "infinite"])
def test_a_pub_that_cannot_go_as_it_is_fails_and_submits_nothing(kind, need):
    circuit, inner = staircase(), Spy(None)
    if kind == "overlapping":
        circuit.add_register(ClassicalRegister(name="again", bits=circuit.clbits[1:]))
    if kind == "raw":
        inner.options = {"run_options": {"meas_level": 1}}
    if kind == "infinite":
        circuit.rx(np.inf, 0)
    if kind == "measured":
        job = CompressingEstimator(inner, **need).run([(circuit, "IIIIIZ")])
    else:
        job = CompressingSampler(inner, **need).run([circuit])
    cause = {"measured": "remove_final", "overlapping": "each bit once"}.get(kind, kind)
    with pytest.raises(QSOError, match=f"cannot run .*{cause}") as refusal:
        job.result()
    assert not isinstance(refusal.value, TooWideError)
    assert not inner.jobs


def test_a_term_that_does_not_fit_is_named():
    job = CompressingEstimator(Spy(None), max_qubits=3).run([(chain(), ENERGY, [0.7, 0.4])])
    with pytest.raises(TooWideError, match=r"'chain' on 3 qubit.*term ZZ.*4 qubits"):
        job.result()


@pytest.mark.parametrize("wrapper", [CompressingEstimator, CompressingSampler])
@pytest.mark.parametrize("bad", [{"max_qubits": 0}, {"optimize": "depth"}, {"noise_model": 0.1}])
def test_a_bad_argument_is_refused_at_once(wrapper, bad):
    with pytest.raises(QSOError, match=next(iter(bad))):
        wrapper(Spy(None), **bad)


@pytest.fixture
def work(monkeypatch):
    """A pass manager, which lists its own runs and those of the compiler."""
    calls, read = [], compression.read_original
    monkeypatch.setattr(
        compression, "read_original", lambda *a: calls.append("compile") or read(*a)
    )
    return SimpleNamespace(calls=calls, run=lambda circuit: calls.append("transpile") or circuit)


@pytest.mark.parametrize("most", [None, 4])
def test_the_same_circuit_is_compressed_and_transpiled_once(most, work):
    circuit, inner = chain(), Spy(StatevectorEstimator())
    circuit.metadata = {"round": [0], "first": True}
    wrapped, kept = CompressingEstimator(inner, work, max_qubits=most), circuit.copy("second")
    (first,) = wrapped.run([(circuit, ENERGY, [0.1, 0.2])]).result()
    calls, kept.metadata = list(work.calls), {"round": [1]}
    circuit.x(0)
    circuit.metadata["round"].append(7)
    first.metadata["circuit_metadata"]["round"].append(8)
    inner.jobs[0][0].circuit.h(0)
    pub = kept, ENERGY.copy(), [[0.3, 0.4], [0.5, 0.6]]
    (second,) = wrapped.run([pub]).result()
    assert work.calls == calls
    assert second.metadata["circuit_metadata"] == {"round": [1]}
    assert inner.jobs[1][0].circuit.name.startswith("second")
    assert_close(second.data.evs, StatevectorEstimator().run([pub]).result()[0].data.evs)
    for changed in (circuit, ENERGY, [0.1, 0.2]), (kept, ENERGY * (1 + 1e-15), [0.1, 0.2]):
        work.calls.clear()
        wrapped.run([changed]).result()
        assert "compile" in work.calls


def test_a_sampler_remembers_a_circuit_with_any_instructions(work):
    circuit = staircase(3)
    circuit.initialize([0.6, 0.8], 0)
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XY", "ZI"]), 0.3), [0, 1])
    circuit.mcx([0, 1], 2, ctrl_state=1)
    circuit.unitary(random_unitary(2, seed=1), 0)
    with circuit.if_test((0, 1)):
        circuit.rx(0.3, 1)
    circuit.measure(1, 1)
    wrapped = CompressingSampler(SimpleNamespace(run=lambda pubs, shots: None), work)
    for _ in range(3):
        wrapped.run([circuit])
    assert work.calls == ["compile", "transpile"]


def test_circuits_that_qiskit_calls_equal_have_different_keys():
    def own(angle):
        gate = Gate("own", 1, [])
        gate.definition = QuantumCircuit(1)
        gate.definition.rx(angle, 0)
        return gate

    angle, circuits = Parameter("angle"), []
    gates = [
        RXGate(0.3),
        RXGate(0.3 + 1e-13),
        RXGate(0.3, label="noisy"),
        own(0.3),
        own(0.3 + 1e-13),
    ]
    for gate in *gates, RXGate(0.1 * angle), RXGate((0.1 + 2e-17) * angle):
        circuits.append(QuantumCircuit(1))
        circuits[-1].append(gate, [0])
    assert len({cache.circuit_key(circuit) for circuit in circuits} - {None}) == len(circuits)


def test_the_cache_is_bounded_and_forgets_the_oldest(monkeypatch):
    monkeypatch.setattr(cache, "MAX_CACHED_CIRCUITS", 2)
    held, made = cache.PubCache(), []
    for width in 1, 2, 1, 3, 1, 2:
        held.get(QuantumCircuit(width), None, lambda width=width: made.append(width))
    assert made == [1, 2, 3, 2]
