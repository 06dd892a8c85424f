import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.synthesis import synth_qft_full

from qiskit_qso import QSOError, compress

import oracle
import shallow
from candidates import results_of
from oracle import assert_close


def phase_estimation(bits):
    """Its target is in no eigenstate, and no eigenvalue has so few bits."""
    circuit = QuantumCircuit(bits + 1, bits)
    circuit.ry(0.9, bits)
    circuit.h(range(bits))
    for qubit in range(bits):
        circuit.crx(1.13 * 2**qubit, qubit, bits)
    circuit.compose(synth_qft_full(bits, inverse=True), range(bits), inplace=True)
    circuit.measure(range(bits), range(bits))
    return circuit


@pytest.mark.parametrize("kind", [kind for kind in shallow.KINDS if kind != "dynamic"])
def test_every_candidate_with_conditions_has_the_originals_distribution(kind, rng):
    results = []
    while not results:
        circuit = shallow.measured(shallow.circuit_of(kind, 4, rng), rng)
        results = results_of("early measurement", circuit, dynamic=True, max_qubits=2)
    values = {parameter: rng.uniform(-3, 3) for parameter in circuit.parameters}
    true = oracle.distribution(shallow.bound(circuit, values))
    for result in results[0], results[-1]:
        result.circuit.assign_parameters(values, inplace=True, strict=False)
        assert_close(oracle.decoded_distribution(result), true)


@pytest.mark.parametrize("turn", ["x", "h", "sx", "sxdg"])
def test_a_control_may_be_measured_along_any_axis(turn):
    circuit = QuantumCircuit(3, 3)
    for qubit in range(3):
        circuit.u(0.5 + qubit, 0.3, 0.2, qubit)
    getattr(circuit, turn)(0)
    undo = circuit.data[-1].operation.inverse()
    circuit.cry(0.8, 0, 1, ctrl_state=0)
    circuit.rzx(0.6, 0, 2)
    circuit.append(undo, [0])
    getattr(circuit, turn)(0)
    circuit.x(0)
    circuit.ry(0.4, [1, 2])
    circuit.measure(range(3), range(3))
    result = compress(circuit, max_qubits=1, dynamic=True)
    assert_close(oracle.decoded_distribution(result), oracle.distribution(circuit))


def test_phase_estimation_needs_one_counting_qubit():
    circuit = phase_estimation(4)
    result = compress(circuit, max_qubits=2, dynamic=True)
    assert oracle.has_only_standard_gates(result.circuit)
    assert_close(oracle.decoded_distribution(result), oracle.distribution(circuit))


def test_conditions_come_only_where_they_are_allowed():
    circuit = phase_estimation(4)
    target = GenericBackendV2(2, control_flow=True, seed=1).target
    assert compress(circuit, target=target).circuit.num_qubits == 2
    assert not compress(circuit).circuit.has_control_flow_op()
    with pytest.raises(QSOError, match="does not fit on 2"):
        compress(circuit, max_qubits=2, target=target, dynamic=False)
