from concurrent.futures import CancelledError
from threading import Event

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import ParameterVector
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.providers import JobStatus
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import primitives
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qso import CompressingEstimator, CompressingSampler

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


class Waiting:
    """A pass manager that holds the job up until it is released."""

    def __init__(self):
        self.release = Event()

    def run(self, circuit):
        self.release.wait(30)
        return circuit


def test_a_job_does_not_block_and_can_be_cancelled():
    manager = Waiting()
    sampler = CompressingSampler(StatevectorSampler(), manager)
    stopped, finished = (sampler.run([(cat(True), VALUES[0])]) for _ in range(2))
    assert not finished.in_final_state()
    assert stopped.cancel()
    manager.release.set()
    with pytest.raises(CancelledError):
        stopped.result()
    assert finished.result()[0].data.low.get_counts() == {"0000": 1024}
    assert (stopped.status(), finished.status()) == (JobStatus.CANCELLED, JobStatus.DONE)


def test_an_error_passes_through():
    class Failing(StatevectorEstimator):
        def run(self, pubs, *, precision=None):
            raise RuntimeError("the queue is closed")

    job = CompressingEstimator(Failing()).run([(cat(False), "Z" * 7, VALUES)])
    with pytest.raises(RuntimeError, match="queue is closed"):
        job.result()
    assert job.status() == JobStatus.ERROR
