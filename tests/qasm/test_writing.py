import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit import Clbit, Gate, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RZZGate, real_amplitudes
from qiskit.quantum_info import Operator
from qiskit.transpiler.passes import UnrollForLoops

from qiskit_qso import QSOError
from qiskit_qso.files.qasm.writing import qasm_text

import builders
import oracle
from oracle import assert_close

LOADERS = {2: qasm2.loads, 3: qasm3.loads}


def reloaded(circuit, version):
    return LOADERS[version](qasm_text(circuit, version=version))


@pytest.mark.parametrize("version", [2, 3])
def test_any_gates_load_again_with_nothing_rounded(version, rng):
    circuit = builders.random_gates(4, 40, rng)
    circuit.rx(np.pi / 2 + 3e-10, 0)
    circuit.unitary(RZZGate(1e-6).to_matrix(), [1, 3])
    circuit.mcx([0, 1, 2], 3, ctrl_state=2)
    impostor, definition = Gate("swap", 2, []), QuantumCircuit(2)
    definition.cx(0, 1)
    impostor.definition = definition
    circuit.append(impostor, [2, 0])
    assert Operator(reloaded(circuit, version)).equiv(Operator(circuit), rtol=0, atol=1e-13)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("names", [("My result", "é"), ("q", "h"), ("measure", "0")])
def test_any_registers_keep_their_bits_in_order(version, names):
    circuit = QuantumCircuit(QuantumRegister(2, "X"), *(ClassicalRegister(2, n) for n in names))
    circuit.add_bits(QuantumRegister(1))
    for qubit in range(3):
        circuit.ry(0.5 + qubit, qubit)
    circuit.measure([0, 1, 2], [3, 0, 1])
    assert_close(oracle.distribution(reloaded(circuit, version)), oracle.distribution(circuit))


def test_a_list_of_values_binds_as_in_the_circuit(rng):
    circuit = real_amplitudes(3, reps=3)
    circuit.rx(Parameter("t"), 0)
    values = rng.uniform(0, 3, circuit.num_parameters)
    loaded = reloaded(circuit, 3).assign_parameters(values)
    assert Operator(loaded).equiv(circuit.assign_parameters(values))


def test_parameters_and_conditions_take_version_3():
    circuit = QuantumCircuit(2, 2)
    circuit.ry(2 * Parameter("angle"), 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.rxx(0.7, 0, 1)
    circuit.measure(1, 1)
    again = qasm3.loads(qasm_text(circuit))
    found, expected = (oracle.distribution(c.assign_parameters([0.4])) for c in (again, circuit))
    assert_close(found, expected)


def test_half_a_loops_index_stays_a_half(read):
    circuit, expected = QuantumCircuit(1), QuantumCircuit(1)
    with circuit.for_loop([1, 3], index := Parameter("k"), None, None, None):
        circuit.rx(index / 2, 0)
    expected.rx(2, 0)
    text = qasm_text(circuit)
    for again in (read(text), qasm3.loads(text)):
        assert Operator(UnrollForLoops()(again)).equiv(expected)


def xor_condition(circuit):
    with circuit.if_test(expr.bit_xor(*circuit.clbits)):
        circuit.x(0)


def loose_last_bit(circuit):
    circuit.add_bits([Clbit()])
    circuit.delay(1, 0)


@pytest.mark.parametrize(
    "spoil",
    [
        xor_condition,
        loose_last_bit,
        lambda circuit: circuit.append(builders.damping(0.1), [0]),
        lambda circuit: circuit.append(Gate("x", 1, []), [0]),
    ],
)
def test_what_would_not_load_again_is_refused(spoil):
    circuit = QuantumCircuit(1, 2)
    spoil(circuit)
    with pytest.raises(QSOError, match=r"write a \.qpy file"):
        qasm_text(circuit)
