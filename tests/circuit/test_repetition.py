import pytest
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import Operator

from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.repetition import find_repetition
from qiskit_qso.circuit.simulation.tensors import unitary_of

import builders
import planted


@pytest.mark.parametrize("case", range(20))
def test_the_parts_of_a_circuit_in_a_dags_order_make_it_up_again(case, rng):
    step, count = (
        planted.cliffords(4, 6, rng).compose(builders.random_gates(4, 4, rng)),
        7 + case % 3,
    )
    circuit = builders.random_gates(5, 3, rng)
    for _ in range(count):
        circuit.compose(step, range(4), inplace=True)
    circuit.compose(builders.random_gates(5, 3, rng), inplace=True)
    found = find_repetition(read_operations(dag_to_circuit(circuit_to_dag(circuit))))
    assert found.count == count
    whole = found.preparation + found.step * found.count + found.tail
    assert Operator(circuit).equiv(unitary_of(whole, 5))


def test_equal_counts_in_another_order_are_no_repetition():
    circuit = QuantumCircuit(2)
    for name in "htthhhtt":
        getattr(circuit, name)(0)
    assert find_repetition(read_operations(circuit)) is None
