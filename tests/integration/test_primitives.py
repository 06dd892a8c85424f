from concurrent import futures
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter, ParameterVector
from qiskit.primitives import (
    DataBin,
    PrimitiveResult,
    PubResult,
    SamplerPubResult,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers import JobStatus
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import primitives
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qso import CompressingEstimator, CompressingSampler, QSOError
from qiskit_qso.integration.primitives.admission import InstructionCounts

from oracle import assert_close

VALUES = np.array([[0.0, 0.3], [np.pi, 0.2], [1.0, 2.0]])
OBSERVABLES = [["IIIIIIZ"], ["ZIIIII1"], [SparsePauliOp("IIIIIXI", 2)], ["XXXXXXX"]]


def cat(measured):
    """Seven qubits that all follow the first angle. Nothing feels the second."""
    angles, circuit = ParameterVector("angle", 2), QuantumCircuit(QuantumRegister(7, "data"))
    circuit.rz(angles[1], 3)
    circuit.ry(angles[0], 0)
    circuit.cx(0, range(1, 7))
    circuit.x(6)
    if measured:
        circuit.add_register(ClassicalRegister(4, "low"), ClassicalRegister(4, "high"))
        circuit.measure(range(7), range(7))
    return circuit


def wrapped(name, kind):
    wrapper = CompressingSampler if kind == 0 else CompressingEstimator
    if name == "aer":
        return wrapper((primitives.SamplerV2(seed=1), primitives.EstimatorV2())[kind])
    device, options = FakeManilaV2(), {"simulator": {"seed_simulator": 1}}
    inner = (SamplerV2, EstimatorV2)[kind](device, options=options)
    return wrapper(inner, generate_preset_pass_manager(1, device, seed_transpiler=1))


@pytest.mark.parametrize("name", ["aer", "runtime"])
def test_the_sampler_gives_the_originals_registers(name):
    (result,) = wrapped(name, 0).run([(cat(True), VALUES)], shots=2000).result()
    low, high = result.data.low, result.data.high
    assert (low.shape, low.num_shots, high.num_bits) == ((3,), 2000, 4)
    assert set(zip(low.get_bitstrings(), high.get_bitstrings(), strict=True)) == {
        ("0000", "0100"),
        ("1111", "0011"),
    }
    shares = [low.get_counts(index).get("1111", 0) / 2000 for index in range(3)]
    assert_close(shares, np.sin(VALUES[:, 0] / 2) ** 2, 0.1)


@pytest.mark.parametrize(("name", "accuracy"), [("aer", 1e-10), ("runtime", 0.2)])
def test_the_estimator_broadcasts_as_the_original_does(name, accuracy):
    pubs = [
        (cat(False), OBSERVABLES, VALUES),
        (cat(False), "IIIIIYI", VALUES[2]),
        (cat(False), "IIIIIZZ", VALUES),
    ]
    results = wrapped(name, 1).run(pubs).result()
    cos, sin = np.cos(VALUES[:, 0]), np.sin(VALUES[:, 0])
    assert_close(results[0].data.evs, [cos, (1 - cos) / 2, 0 * cos, sin], accuracy)
    assert_close(results[1].data.evs, 0, accuracy)
    assert_close(results[2].data.evs, np.ones(3), accuracy)
    assert results[0].data.stds.shape == (4, 3)


class Lazy:
    """A primitive that records its pubs, and runs them on another only when asked for a result."""

    def __init__(self, inner=None, change=lambda result: result, options=None):
        self.inner, self.change, self.options = inner, change, options

    def run(self, pubs, **options):
        self.pubs = pubs

        def result():
            results = self.inner.run(pubs, **options).result()
            return PrimitiveResult(list(map(self.change, results)), {"site": "lab"})

        return SimpleNamespace(result=result, job_id=lambda: "job-7", cancel=lambda: "asked")


class Recording:
    """A pass manager that keeps what it gave."""

    def __init__(self, level=1):
        self.manager = generate_preset_pass_manager(level, FakeManilaV2(), seed_transpiler=1)

    def run(self, circuit):
        self.output = self.manager.run(circuit)
        self.copy = self.output.copy()
        return self.output


class OwnResult(PubResult):
    pass


def bell():
    circuit = QuantumCircuit(3)
    circuit.ry(0.8, 0)
    circuit.cx(0, [1, 2])
    return circuit


@pytest.mark.parametrize("precision", [None, 0.0])
def test_a_pub_is_submitted_at_once_and_as_it_was_at_the_call(precision):
    inner, circuit, values = Lazy(StatevectorEstimator()), cat(False), VALUES.copy()
    job = CompressingEstimator(inner).run([(circuit, "IIIIIIZ", values)], precision=precision)
    assert inner.pubs[0].circuit.num_qubits == 1
    values[:] = 0
    circuit.x(0)
    assert_close(job.result()[0].data.evs, np.cos(VALUES[:, 0]))


def test_the_job_and_the_options_are_the_wrapped_primitives():
    inner = SamplerV2(FakeManilaV2())
    sampler = CompressingSampler(inner, Recording())
    sampler.options.default_shots = 17
    job = sampler.run([(cat(True), VALUES[2])])
    assert job.result() is job.result(timeout=30)
    assert job.result()[0].data.low.num_shots == 17
    assert (job.job_id(), job.status(), job.done()) == (job.inner.job_id(), "DONE", True)
    assert job.backend().name == sampler.backend().name == "fake_manila"
    assert CompressingSampler(Lazy()).run([(cat(True), VALUES)]).cancel() == "asked"


def test_waiting_can_time_out_and_be_resumed():
    release = Event()
    inner = Lazy(StatevectorSampler(), lambda result: release.wait(30) and result)
    job = CompressingSampler(inner).run([(cat(True), VALUES[0])])
    with pytest.raises(futures.TimeoutError):
        job.result(timeout=0)
    release.set()
    assert job.result()[0].data.low.get_counts() == {"0000": 1024}


def test_every_field_of_an_estimate_is_kept_and_scaled():
    def extrapolated(result):
        evs = result.data.evs
        wide = np.stack([evs, 2 * evs], axis=-1)
        fields = {"evs_extrapolated": wide[..., None], "ensemble_stds_noise_factors": wide}
        data = DataBin(shape=evs.shape, evs=evs, rounds=np.full(evs.shape, 5), **fields)
        return OwnResult(data, {"shots": 9})

    observables = [[SparsePauliOp("IIIIIIZ", 3e-7)], ["IIIIIIY"], [SparsePauliOp("X" * 7, 2)]]
    inner, pub = Lazy(StatevectorEstimator(), extrapolated), (cat(False), observables, VALUES[1:])
    expected, results = (each.run([pub]).result() for each in (inner, CompressingEstimator(inner)))
    assert (type(results[0]), results[0].metadata) == (OwnResult, {"shots": 9})
    assert (results.metadata, list(results[0].data)) == ({"site": "lab"}, list(expected[0].data))
    for name, value in expected[0].data.items():
        assert_close(results[0].data[name], value, 1e-14)


def test_the_precision_holds_in_the_originals_scale():
    observables = [SparsePauliOp("IIZ", size) for size in (1e-5, 0.25, 40)]
    (result,) = wrapped("aer", 1).run([(bell(), observables)], precision=0.01).result()
    assert_close(result.data.stds, [1e-7, 0.01, 0.01])


def test_a_samplers_other_fields_are_kept():
    def timed(result):
        return SamplerPubResult(DataBin(**result.data, seconds=np.array(2.0)), result.metadata)

    sampler = CompressingSampler(Lazy(StatevectorSampler(), timed))
    (result,) = sampler.run([(cat(True), VALUES[0])], shots=5).result()
    assert (list(result.data), result.metadata["shots"]) == (["low", "high", "seconds"], 5)


@pytest.mark.parametrize(
    "options", [{"execution": {"meas_type": "kerneled"}}, {"run_options": {"meas_level": 1}}]
)
def test_a_raw_signal_is_measured_on_the_original(options):
    inner = Lazy(options=options)
    CompressingSampler(inner).run([(cat(True), VALUES)])
    assert inner.pubs[0].circuit.count_ops() == cat(True).count_ops()


def test_a_raw_signal_that_no_option_announced_is_not_decoded():
    def kerneled(result):
        return SamplerPubResult(DataBin(**{name: np.ones((9, 1), complex) for name in result.data}))

    job = CompressingSampler(Lazy(StatevectorSampler(), kerneled)).run([(cat(True), VALUES[2])])
    with pytest.raises(QSOError, match="other than bits"):
        job.result()


@pytest.mark.parametrize("kind", ["overlapping", "loose", "opaque", "refused"])
def test_a_sampler_gets_what_cannot_be_compressed_as_it_is(kind):
    circuit, register = bell(), ClassicalRegister(3, "c")
    if kind == "loose":
        circuit.add_bits(list(register))
    else:
        circuit.add_register(register)
    if kind == "overlapping":
        circuit.add_register(ClassicalRegister(name="again", bits=register[1:]))
    if kind == "opaque":
        circuit.append(Gate("pulse", 1, []), [0])
    if kind == "refused":
        circuit.rx(np.inf, 0)
    circuit.measure(0, register[0])
    inner = Lazy()
    CompressingSampler(inner).run([circuit])
    (pub,) = inner.pubs
    assert (pub.circuit.count_ops(), pub.circuit.cregs) == (circuit.count_ops(), circuit.cregs)


def test_terminal_measurements_are_left_to_the_estimator():
    circuit, manager = bell(), Recording()
    circuit.measure_all()
    inner, observable = Lazy(), SparseObservable("X0Z")
    CompressingEstimator(inner, manager).run([(circuit, observable)])
    (pub,) = inner.pubs
    assert (pub.circuit, pub.circuit.layout) == (manager.output, manager.output.layout)
    assert pub.circuit.count_ops()["measure"] == 3
    assert pub.observables.slice(()) == observable.apply_layout(manager.output.layout)


def test_a_mid_circuit_measurement_does_not_become_a_terminal_one():
    circuit, inner = QuantumCircuit(3, 1), Lazy()
    circuit.ry(0.8, 0)
    circuit.measure(0, 0)
    circuit.cz(0, 1)
    CompressingEstimator(inner).run([(circuit, "IIX")])
    submitted = inner.pubs[0].circuit
    assert submitted.remove_final_measurements(inplace=False).size() == submitted.size()


def test_a_harmless_reset_lets_in_no_other():
    circuit = QuantumCircuit(2)
    circuit.reset(0)
    circuit.h(0)
    circuit.cx(0, 1)
    mixing = circuit.copy()
    del mixing.data[0]
    mixing.reset(1)
    assert not InstructionCounts.of(circuit).can_be_replaced_by(InstructionCounts.of(mixing))
    inner = Lazy(StatevectorEstimator(seed=1))
    (result,) = CompressingEstimator(inner).run([(circuit, ["IZ", "ZZ"])]).result()
    assert "reset" not in inner.pubs[0].circuit.count_ops()
    assert_close(result.data.evs, [0, 1])


@pytest.mark.parametrize("level", [0, 3])
def test_a_sweep_whose_parameters_vanish_keeps_its_shape_with_no_late_change(level):
    circuit, manager = QuantumCircuit(2, 1), Recording(level)
    circuit.rz(Parameter("unfelt"), 0)
    circuit.measure(0, 0)
    inner = Lazy(primitives.SamplerV2())
    (result,) = CompressingSampler(inner, manager).run([(circuit, [[1], [2]])], shots=9).result()
    assert inner.pubs[0].circuit == manager.copy
    assert (result.data.c.shape, result.data.c.get_counts()) == ((2,), {"0": 18})


def test_an_error_passes_through():
    class Failing(StatevectorEstimator):
        def run(self, pubs, *, precision=None):
            raise RuntimeError("the queue is closed")

    job = CompressingEstimator(Failing()).run([(cat(False), "Z" * 7, VALUES)])
    with pytest.raises(RuntimeError, match="queue is closed"):
        job.result()
    assert job.status() == JobStatus.ERROR
