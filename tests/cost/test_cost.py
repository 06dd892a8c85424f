from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliEvolutionGate, QFTGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import PauliList, SparsePauliOp, random_unitary

from qiskit_qso.cost.device import Device
from qiskit_qso.cost.lowering import STANDARD_GATES, lowered
from qiskit_qso.cost.settings import qubit_wise_groups, settings
from qiskit_qso.cost.totals import Cost


def random_letters(terms, width, density, rng):
    letters = rng.integers(1, 4, (terms, width)) * (rng.random((terms, width)) < density)
    return rng.permutation(np.unique(letters, axis=0))


def groups_of(letters):
    """The grouping, once it has been checked."""
    groups = qubit_wise_groups(letters % 2 == 1, letters > 1)
    assert sorted(term for group in groups for term in group) == list(range(len(letters)))
    for members in map(letters.__getitem__, groups):
        assert np.all((members == 0) | (members == members.max(axis=0)))
    return groups


@pytest.mark.parametrize("density", [0.1, 0.4, 0.9])
def test_the_grouping_is_no_worse_than_qiskits(density, rng):
    letters = random_letters(300, 10, density, rng)
    paulis = PauliList.from_symplectic(letters > 1, letters % 2 == 1)
    assert len(groups_of(letters)) <= len(paulis.group_qubit_wise_commuting())


def test_very_many_terms_are_grouped(rng):
    letters = random_letters(10_000, 30, 0.1, rng)
    assert len(groups_of(letters)) < len(letters) / 20


@pytest.mark.parametrize(
    "bonds", [list(combinations(range(60), 2)), [(q, q + 1) for q in range(999)]]
)
def test_a_heisenberg_model_takes_three_settings_in_any_order(bonds, rng):
    terms = [(letter * 2, bond, 1) for bond in bonds for letter in "XYZ"]
    shuffled = [terms[index] for index in rng.permutation(len(terms))]
    assert settings([SparsePauliOp.from_sparse_list(shuffled, 1000)]) == 3


def conditional(circuit, condition, gates):
    with circuit.if_test(condition):
        for _ in range(gates):
            circuit.cx(0, 1)


def size(circuit):
    cost = Cost.of(circuit)
    return cost.two_qubit_gates, cost.depth


def test_values_of_one_register_are_one_branching():
    circuit = QuantumCircuit(3, 40)
    for value, gates in [(0, 2), (1, 3), (1, 2), (2**39, 4)]:
        conditional(circuit, (circuit.cregs[0], value), gates)
        circuit.h(2)
    assert size(circuit) == (5, 5)


def test_only_conditions_that_cannot_both_hold_are_one_branching():
    a, b = QuantumCircuit(2, 2).clbits
    neither = expr.logic_and(expr.logic_not(a), expr.logic_not(b))
    for first, second, gates in [
        (expr.logic_or(a, b), neither, 3),
        (expr.bit_xor(a, b), expr.logic_and(a, b), 3),
        ((a, 1), neither, 3),
        ((a, 1), (b, 0), 5),
        (expr.logic_or(a, b), (a, 0), 5),
    ]:
        circuit = QuantumCircuit(2, 2)
        conditional(circuit, first, 2)
        conditional(circuit, second, 3)
        assert size(circuit) == (gates, gates)


@pytest.mark.parametrize(("written", "gates"), [(0, 5), (1, 3)])
@pytest.mark.parametrize("how", ["measure", "store", "inside"])
def test_a_bit_that_is_written_again_excludes_nothing(how, written, gates):
    circuit = QuantumCircuit(3, 2)
    with circuit.if_test((0, 1)):
        circuit.rzz(0.1, 0, 1)
        if how == "inside":
            circuit.measure(2, written)
    if how == "measure":
        circuit.measure(2, written)
    if how == "store":
        circuit.store(circuit.clbits[written], False)
    conditional(circuit, (0, 0), 3)
    assert size(circuit)[0] == gates


def test_composite_gates_and_loops_cost_what_qiskit_makes_of_them():
    body, circuit = QuantumCircuit(7), QuantumCircuit(7)
    body.append(QFTGate(3), [4, 0, 2])
    body.unitary(random_unitary(8, seed=1), [1, 3, 5])
    circuit.mcx([0, 1, 2, 3], 4)
    circuit.append(body.to_gate(), circuit.qubits)
    unrolled = circuit.compose(body.repeat(3))
    circuit.for_loop(range(3), None, body, circuit.qubits, [])
    expected = transpile(unrolled, basis_gates=STANDARD_GATES, optimization_level=0)
    in_cx = transpile(expected, basis_gates=["cx", "u"], optimization_level=0)
    assert size(circuit) == (in_cx.count_ops()["cx"], expected.depth())


def test_a_two_qubit_matrix_costs_three_cx_gates():
    circuit = QuantumCircuit(2)
    circuit.unitary(random_unitary(4, seed=1), [0, 1])
    assert size(circuit)[0] == 3


def test_lowering_caches_no_definition():
    gate, circuit = PauliEvolutionGate(SparsePauliOp("XX"), 0.2), QuantumCircuit(2)
    circuit.append(gate, [0, 1])
    lowered(circuit)
    gate.time = 0.9
    assert gate.definition.data[0].params == [1.8]


def test_a_count_does_not_depend_on_what_was_counted_before_or_beside_it():
    circuits = [random_circuit(4, 6, seed=seed, measure=seed % 2) for seed in range(8)]
    options = {"basis_gates": ["cz", "rz", "sx", "x"], "optimization_level": 3}
    expected = [transpile(c, seed_transpiler=1, **options).count_ops()["cz"] for c in circuits]
    with ThreadPoolExecutor(2) as pool:
        assert [cost.gates for cost in pool.map(Device().cost, 2 * circuits)] == 2 * expected
