import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Measure
from qiskit.circuit.library import CXGate, UGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, Target, TranspilerError
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error

from qiskit_qso import TooWideError, compress, validate
from qiskit_qso.cost.gates import two_qubit_gates

import oracle
import shallow
from candidates import results_of
from oracle import assert_close


def staircase(width, layers=1):
    circuit = QuantumCircuit(width, width)
    for layer in range(layers):
        for qubit in range(width):
            circuit.ry(0.4 + 0.3 * qubit + layer, qubit)
        for qubit in range(width - 1):
            circuit.cx(qubit, qubit + 1)
    circuit.rx(0.5, range(width))
    circuit.measure(range(width), range(width))
    return circuit


def line(width):
    return GenericBackendV2(width, coupling_map=CouplingMap.from_line(width), seed=1).target


@pytest.mark.parametrize("is_sampled", [True, False])
@pytest.mark.parametrize("kind", shallow.KINDS)
def test_every_narrow_rewrite_has_the_originals_outputs(kind, is_sampled, rng):
    results = []
    while not results:
        circuit = shallow.circuit_of(kind, 5, rng, 7)
        circuit = shallow.measured(circuit, rng) if is_sampled else circuit
        observables = None if is_sampled else shallow.observables_of(5, rng)[:1]
        results = results_of("qubit reuse", circuit, observables, max_qubits=2)
    values = {parameter: rng.uniform(-3, 3) for parameter in circuit.parameters}
    circuit = shallow.bound(circuit, values)
    for result in results[:2]:
        result.circuit.assign_parameters(values, inplace=True, strict=False)
        if is_sampled:
            assert_close(oracle.decoded_distribution(result), oracle.distribution(circuit))
        else:
            true = shallow.expectations(oracle.final_state(circuit), observables)
            assert_close(oracle.values(result), true)


@pytest.mark.parametrize("most", [3, 4, 5, 6])
def test_only_as_many_resets_as_the_width_needs_and_no_more_gates(most):
    circuit = staircase(6, layers=2)
    result = compress(circuit, max_qubits=most)
    resets = result.circuit.count_ops().get("reset", 0)
    assert (result.circuit.num_qubits, resets) == (most, 6 - most)
    assert two_qubit_gates(result.circuit) <= two_qubit_gates(circuit)
    assert (f"{resets} resets, depth" in str(result)) == (most < 6)
    assert_close(oracle.decoded_distribution(result), oracle.distribution(circuit))


@pytest.mark.parametrize("basis", [None, "cx", "cz", "ecr"])
def test_commuting_gates_are_reordered(basis, rng):
    circuit = QuantumCircuit(7)
    circuit.h(range(7))
    for qubit in 0, 2, 4, 1, 3, 5:
        circuit.rzz(rng.uniform(0.3, 1), qubit, qubit + 1)
    circuit.rx(0.4, range(7))
    circuit.measure_all()
    given = circuit
    if basis:
        given = transpile(circuit, basis_gates=[basis, "rz", "sx", "x"], optimization_level=1)
    result = compress(given, max_qubits=2)
    assert two_qubit_gates(result.circuit) <= 12
    assert_close(oracle.decoded_distribution(result), oracle.distribution(circuit))


def test_a_bit_that_is_written_twice_and_read_between_keeps_its_order():
    circuit = staircase(5)
    with circuit.if_test((4, 1)):
        circuit.ry(1.0, 0)
    circuit.measure(0, 4)
    circuit.measure(1, 0)
    result = compress(circuit, max_qubits=4)
    assert_close(oracle.decoded_distribution(result), oracle.distribution(circuit))


@pytest.mark.parametrize("optimize", ["gates", "qubits"])
def test_noise_stays_with_the_originals_qubits(optimize):
    circuit, model = staircase(5), NoiseModel()
    model.add_quantum_error(amplitude_damping_error(0.4), "rx", [3])
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.3, 0.7]]), [0])
    result = compress(circuit, noise_model=model, max_qubits=3, optimize=optimize)
    state = shallow.noisy_state(circuit.remove_final_measurements(inplace=False), model)
    true = state.probabilities().reshape(-1, 2) @ np.array([[0.9, 0.1], [0.3, 0.7]])
    assert result.circuit.num_qubits <= 3
    assert_close(oracle.decoded_distribution(result), true.ravel())
    assert validate(result)


def test_a_circuit_that_cannot_fit_names_the_narrowest_width():
    with pytest.raises(TooWideError, match=r"not fit on 2 qubits.* found has 3 qubits"):
        compress(staircase(6, layers=2), max_qubits=2)


def test_a_narrow_target_implies_reuse_and_leaves_what_cannot_fit():
    circuit = staircase(6, layers=2)
    assert compress(circuit, target=line(3)).circuit.num_qubits == 3
    kept = compress(circuit, target=line(2))
    assert kept.circuit == circuit
    assert "has 3 qubits" in kept.reasons[0]


def test_a_target_without_reset_gets_none():
    target = Target(num_qubits=3)
    for gate in CXGate(), UGate(0, 0, 0), Measure():
        target.add_instruction(gate)
    assert "reset" not in compress(staircase(6), target=target).circuit.count_ops()


@pytest.mark.parametrize("level", [0, 3])
def test_the_plugin_fits_a_narrow_device(level):
    circuit = staircase(6, layers=2)
    options = {"init_method": "qso", "optimization_level": level, "seed_transpiler": 1}
    result = transpile(circuit, target=line(3), **options)
    assert_close(oracle.distribution(result), oracle.distribution(circuit))
    with pytest.raises(TranspilerError, match=r"not fit on 2 qubits.* has 3 qubits") as refusal:
        transpile(circuit, target=line(2), **options)
    assert isinstance(refusal.value, TooWideError)
