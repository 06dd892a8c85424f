from contextlib import suppress

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit.utils import should_run_in_parallel

from qiskit_qso import QSOReduction
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.integration.drop_in import lower_as_drop_in

import oracle
import planted
from candidates import every_candidate
from oracle import assert_close

LINE = GenericBackendV2(5, coupling_map=[[q, q + 1] for q in range(4)], control_flow=True, seed=1)


def with_bath(size):
    circuit = QuantumCircuit(2 + size, 2, name="mine", metadata={"run": 7})
    circuit.ry(0.7, range(2 + size))
    circuit.cry(1.1, size + 1, size)
    for qubit in range(size):
        circuit.crx(0.4, size, qubit)
    circuit.measure([size, size + 1], [0, 1])
    return circuit


@pytest.mark.parametrize("case", range(30))
def test_every_drop_in_writes_the_same_bits(case, rng):
    circuit = planted.whole_circuit(rng, dynamic=case % 2)
    (candidates, context), results = every_candidate(circuit), []
    for rewrite in candidates:
        with suppress(TooLargeError, UnsupportedError):
            results.append(lower_as_drop_in(circuit, rewrite, context).circuit)
    assert results
    for result in results:
        assert result.cregs == circuit.cregs
        assert_close(oracle.distribution(result), oracle.distribution(circuit))


@pytest.mark.parametrize("measured", [range(7), [5, 0, 2]])
def test_a_search_is_injected_by_a_staircase(measured):
    circuit = planted.search(7, 5, 77).remove_final_measurements(inplace=False)
    expected = Statevector(circuit).probabilities(measured)
    circuit = QuantumCircuit(7, len(measured)).compose(circuit)
    circuit.measure(measured, circuit.clbits)
    result = QSOReduction()(circuit)
    assert result.count_ops()["cx"] <= 6 * len(measured)
    assert_close(oracle.distribution(result), expected)


def test_a_step_with_a_measurement_in_it():
    circuit = QuantumCircuit(2, 2)
    for _ in range(4):
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.measure(1, 1)
    circuit.measure([0, 1], [0, 1])
    assert_close(oracle.distribution(QSOReduction()(circuit)), oracle.distribution(circuit))


@pytest.mark.parametrize("level", range(4))
def test_the_plugin_fits_a_wide_circuit_at_every_level(level):
    result = generate_preset_pass_manager(level, LINE, init_method="qso").run(with_bath(20))
    assert (result.name, result.metadata) == ("mine", {"run": 7})
    assert_close(oracle.distribution(result), oracle.distribution(with_bath(0)), 1e-7)
    measured = {result.find_bit(s.qubits[0]).index for s in result.get_instructions("measure")}
    assert set(result.layout.final_index_layout()) == measured


def test_an_initial_layout_is_respected():
    result = transpile(with_bath(2), LINE, init_method="qso", initial_layout=[4, 3, 1, 0])
    assert result.layout.initial_index_layout(filter_ancillas=True) == [4, 3, 1, 0]
    assert {result.find_bit(qubit).index for step in result.data for qubit in step.qubits} == {0, 1}
    assert_close(oracle.distribution(result), oracle.distribution(with_bath(0)), 1e-7)


def test_lists_run_in_parallel():
    circuits = [with_bath(2), planted.search(4, 3, 5)]
    with should_run_in_parallel.override(True):
        results = transpile(
            circuits, LINE, init_method="qso", num_processes=2, optimization_level=1
        )
    for result, circuit in zip(results, circuits, strict=True):
        assert_close(oracle.distribution(result), oracle.distribution(circuit), 1e-7)


def test_without_measurements_or_zeros_nothing_changes():
    circuit = with_bath(2)
    kept = transpile(
        circuit, basis_gates=["cx", "u"], init_method="qso", qubits_initially_zero=False
    )
    assert kept.num_qubits == 4
    circuit.remove_final_measurements()
    assert QSOReduction()(circuit) == circuit
