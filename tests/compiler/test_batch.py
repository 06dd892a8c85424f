import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_qso import BatchError, QSOError, compress, validate

import planted


@contextmanager
def dask_executor():
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        yield client.get_executor()


def process_pool(method):
    return ProcessPoolExecutor(2, multiprocessing.get_context(method))


EXECUTORS = {
    "threads": partial(ThreadPoolExecutor, 2),
    "fork": partial(process_pool, "fork"),
    "spawn": partial(process_pool, "spawn"),
    "dask": dask_executor,
}


def sweep():
    rng, ansatz = np.random.default_rng(0), QuantumCircuit(4)
    ansatz.ry(Parameter("angle"), 0)
    ansatz.cx(0, [1, 2, 3])
    # The first takes longest, and is wide enough for the threads of Aer and of the transpiler.
    circuits = [planted.search(15, 20, 5), *(planted.whole_circuit(rng) for _ in range(6))]
    return [*circuits, (ansatz, ["XXXX", "ZIII"]), circuits[1]]


def broken():
    circuit = QuantumCircuit(1, 1, name="unlucky")
    circuit.rx(np.nan, 0)
    circuit.measure(0, 0)
    return circuit


def assert_same(found, expected):
    assert (found.circuit, found.observables) == (expected.circuit, expected.observables)
    assert found.after == expected.after
    if expected.decoder:
        counts = {digit * found.circuit.num_clbits: 100 for digit in "01"}
        assert found.decode(counts, seed=1) == expected.decode(counts, seed=1)


@pytest.fixture(scope="module")
def serial():
    items = sweep()
    return items, [compress(*item) if type(item) is tuple else compress(item) for item in items]


@pytest.mark.parametrize("kind", EXECUTORS)
def test_an_executor_gives_the_serial_results_and_loses_none(kind, serial):
    items, expected = serial
    with EXECUTORS[kind]() as executor:
        results = compress(items, executor=executor)
        alone = compress(items[2], executor=executor)
        with pytest.raises(BatchError, match=r"1 of 3 .* circuit 1 \(unlucky\): .*NaN") as failure:
            compress([items[1], broken(), items[2]], executor=executor)
    for pair in zip(results, expected, strict=True):
        assert_same(*pair)
    assert_same(alone, expected[2])
    first, lost, last = failure.value.results
    assert (lost, list(failure.value.errors)) == (None, [1])
    assert_same(first, expected[1])
    assert_same(last, expected[2])
    assert all(validate(result) for result in results[1:])


def test_without_an_executor_each_failure_is_named():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    with pytest.raises(BatchError, match=r"circuit 0: expected a Q.*circuit 2 .*and 1 more") as bad:
        compress(["h", circuit, QuantumCircuit(3), (circuit, "Q"), None], "IX")
    again = pickle.loads(pickle.dumps(bad.value))
    assert list(again.errors) == [0, 2, 3, 4]
    assert again.results[1].circuit.num_qubits == 1
    assert compress([]) == []
    with pytest.raises(QSOError, match="get_executor"):
        compress([circuit], executor=4)


def test_a_circuit_that_cannot_be_sent_fails_alone():
    local = QuantumCircuit(1, name="local", metadata={"callback": lambda: None})
    with process_pool("fork") as pool, pytest.raises(BatchError, match="local") as failure:
        compress([local, QuantumCircuit(2)], executor=pool)
    assert failure.value.results[1].circuit.num_qubits == 2


def test_a_noisy_result_still_validates_in_another_process():
    noise, circuit = NoiseModel(), planted.search(3, 1, 5).decompose()
    for rate, name in enumerate(["u", "u2", "cx"], 1):
        noise.add_all_qubit_quantum_error(depolarizing_error(rate / 50, 1 + (name == "cx")), name)
    with process_pool("fork") as pool:
        (result,) = compress([circuit], noise_model=noise, executor=pool)
    assert_same(result, compress(circuit, noise_model=noise))
    assert validate(result).passed
