import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, random_pauli

from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.compiler.options import Options
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.pauli.local_form import NO_AXIS, commuting_runs, local_form
from qiskit_qso.pauli.observables import to_sum

import oracle
import shallow
from oracle import assert_close


def form_of(circuit, labels=(), renew=False):
    program = read_program(circuit, [SparsePauliOp(label) for label in labels])
    propagator = Options().context_for(program).propagator()
    return program, local_form(program.operations, circuit.num_qubits, propagator, renew=renew)


def written(gates, form, program):
    operations = [op for gate in gates for op in gate.operations()]
    return write_circuit(operations, form.num_qubits, program.clbits)


@pytest.mark.parametrize("renew", [False, True])
@pytest.mark.parametrize("kind", shallow.KINDS)
def test_any_order_of_commuting_runs_gives_the_originals_values(kind, renew, rng):
    circuit = shallow.circuit_of(kind, 4, rng, 12)
    labels = sorted({random_pauli(4, seed=rng).to_label() for _ in range(12)})
    values = {parameter: rng.uniform(-3, 3) for parameter in circuit.parameters}
    program, form = form_of(circuit, labels, renew)
    gates = list(zip(form.gates, commuting_runs(form.gates), strict=True))
    for at in rng.integers(len(gates) - 1, size=300):
        first, second = (
            dict(zip(gate.qubits, runs, strict=True)) for gate, runs in gates[at : at + 2]
        )
        has_bits = all(gate.original and gate.original.clbits for gate, _ in gates[at : at + 2])
        if not has_bits and all(first[q] == second[q] for q in first.keys() & second.keys()):
            gates[at : at + 2] = gates[at + 1], gates[at]
    found = written([gate for gate, _ in gates], form, program)
    images = [to_sum([(string, 1)], form.num_qubits) for string in form.images(program.strings)]
    states = (oracle.final_state(shallow.bound(each, values)) for each in (found, circuit))
    assert_close(*map(shallow.expectations, states, (images, map(SparsePauliOp, labels))))


@pytest.mark.parametrize("name", shallow.GATES)
def test_a_gate_commutes_with_its_axes_and_costs_no_more(name, rng):
    gate, circuit = shallow.GATES[name], QuantumCircuit(4)
    for qubit in range(4):
        getattr(circuit, rng.choice(["id", "h", "s", "sx", "y"]))(qubit)
    circuit.append(gate.base_class(*rng.uniform(-3, 3, len(gate.params))), range(gate.num_qubits))
    program, form = form_of(circuit)
    for each in form.gates:
        unitary = Operator(written([each], form, program))
        for qubit, axis in zip(each.qubits, each.axes, strict=True):
            if axis != NO_AXIS:
                pauli = Operator(Pauli("I" * (3 - qubit) + axis + "I" * qubit))
                assert_close((unitary @ pauli).data, (pauli @ unitary).data)
    lowered = (
        transpile(each, basis_gates=["cx", "u"], optimization_level=0).count_ops().get("cx", 0)
        for each in (written(form.gates, form, program), circuit)
    )
    assert next(lowered) <= next(lowered)


@pytest.mark.parametrize("basis", ["cx", "cz", "ecr"])
def test_a_rotation_is_lifted_out_of_a_devices_gates(basis):
    circuit = QuantumCircuit(2)
    circuit.rzz(0.3, 0, 1)
    lowered = transpile(circuit, basis_gates=[basis, "rz", "sx", "x"], optimization_level=1)
    assert [gate.axes for gate in form_of(lowered)[1].gates] == ["ZZ"]
