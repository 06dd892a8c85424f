"""Signs and phases, against Qiskit's own Pauli and Clifford classes."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Operator, Pauli, Statevector, random_pauli
from scipy.linalg import expm

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.simulation.tensors import unitary_of
from qiskit_qso.pauli import strings as paulis
from qiskit_qso.pauli.channels import string_matrix
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.gates import clifford_gates, phase_gates
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.tableau import Tableau, inverse

import planted
from oracle import assert_close

WIDTH = 4


def ours(pauli):
    (x,), (z,) = paulis.to_masks(pauli.x[None]), paulis.to_masks(pauli.z[None])
    return x, z, ((x & z).bit_count() - int(pauli.phase)) % 4


def circuit_of(gates):
    circuit = QuantumCircuit(WIDTH)
    for name, qubits, *_ in gates:
        getattr(circuit, name)(*qubits)
    return circuit


def signed_strings(rng, count):
    return [random_pauli(WIDTH, seed=rng) * int(rng.choice([1, -1])) for _ in range(count)]


def stabilizers(rng):
    clifford = Clifford(planted.cliffords(WIDTH, 20, rng))
    return [Pauli(label) for label in clifford.to_labels(mode="S")]


def test_products_keep_their_phase(rng):
    for _ in range(100):
        left, right = (random_pauli(WIDTH, group_phase=True, seed=rng) for _ in range(2))
        assert_close(string_matrix(ours(left), WIDTH), left.to_matrix())
        assert paulis.multiply(ours(left), ours(right)) == ours(left.dot(right))
        assert paulis.anticommute(ours(left), ours(right)) == left.anticommutes(right)


@pytest.mark.parametrize("share", [0.002, 0.5])
def test_transposing_sparse_and_dense_bits(share, rng):
    matrix = rng.random((150, 90)) < share
    assert paulis.transpose_bits(paulis.to_masks(matrix), 90) == paulis.to_masks(matrix.T.copy())


@pytest.mark.parametrize("case", range(20))
def test_a_table_conjugates_as_qiskit_does(case, rng):
    strings = signed_strings(rng, 6)
    table = Tableau(list(map(ours, strings)))
    paired, single = table.gather(range(3), gently=case % 2)
    for name in rng.choice(["x", "z", "h", "s", "sdg", "sx", "sxdg"], 8 * (case > 9)):
        table.apply(name, int(rng.integers(WIDTH)))
    circuit = circuit_of(table.gates)
    rows = table.rows(range(WIDTH))
    assert rows == [ours(string.evolve(circuit, frame="s")) for string in strings]
    assert Operator(circuit.compose(circuit_of(inverse(table.gates)))).equiv(np.eye(2**WIDTH))
    for x, z, _ in rows[: 3 * (case <= 9)]:
        assert set(paulis.bits(x)) <= set(paired)
        assert set(paulis.bits(z)) <= {*paired, *single}


@pytest.mark.parametrize("case", range(10))
def test_commuting_strings_are_diagonalized(case, rng):
    strings = stabilizers(rng)
    table = Tableau(list(map(ours, strings)))
    table.diagonalize()
    assert not any(string.evolve(circuit_of(table.gates), frame="s").x.any() for string in strings)


@pytest.mark.parametrize("case", range(10))
def test_clifford_gates_reach_their_places_with_their_signs(case, rng):
    clifford, places = Clifford(planted.cliffords(WIDTH, 20, rng)), rng.permutation(WIDTH).tolist()
    xs, zs = ([Pauli(label) for label in clifford.to_labels(mode=mode)] for mode in "DS")
    strings = [xs[0], zs[0], xs[1], zs[1], zs[2], zs[3]]
    gates = clifford_gates(list(map(ours, strings[:4])), list(map(ours, strings[4:])), places)
    found = [ours(string.evolve(circuit_of(gates), frame="s")) for string in strings]
    assert found == paulis.pairs_on(places[:2]) + [(0, 1 << qubit, 0) for qubit in places[2:]]


@pytest.mark.parametrize("case", range(20))
def test_a_stabilizer_group_keeps_its_signs(case, rng):
    strings, flip = stabilizers(rng), signed_strings(rng, 1)[0]
    projectors = [(np.eye(2**WIDTH) + string.to_matrix()) / 2 for string in strings]
    state = Statevector(np.linalg.multi_dot([*projectors, rng.normal(size=2**WIDTH)]))
    group = PauliGroup(WIDTH, map(ours, strings))
    group.restrict(group.image(ours(flip)))
    generators = paulis.lighten_generators(group.stabilizers())
    assert len(generators) == WIDTH - any(flip.anticommutes(string) for string in strings)
    for generator in generators:
        assert_close(string_matrix(generator, WIDTH) @ state.data, state.data)
        assert not paulis.anticommute(generator, ours(flip))
    assert len(group.commutant()) == 2 * WIDTH - len(generators)
    negated = [paulis.multiply(generators[0], (0, 0, 2)), *generators[1:]]
    assert len(group.stabilizers_among(negated)) == len(generators) - 1


@pytest.mark.parametrize("name", planted.GATES)
def test_every_gate_is_the_product_of_its_phases(name, rng):
    for controls in (0, 0, 1, 2):
        gate = planted.gate(rng, 4, [name])
        operation = Op(name, tuple(range(gate.num_qubits)), tuple(gate.params))
        if controls and name != "cu":
            state = int(rng.integers(2**controls))
            gate = gate.control(controls, ctrl_state=state, annotated=False)
            operation = Op("controlled", tuple(range(gate.num_qubits)), controlled=gate)
        width, identity = gate.num_qubits, np.eye(2**gate.num_qubits)
        product, phases = identity, Decomposer(1e-14).of(operation).phases
        for phase in phases:
            projectors = [(identity - string_matrix(s, width)) / 2 for s in phase.strings]
            product = (
                expm(1j * phase.angle * np.linalg.multi_dot([identity, *projectors])) @ product
            )
        emitted = unitary_of([g for phase in phases for g in phase_gates(phase)], width)
        expected = Operator(unitary_of([operation], width))
        assert expected.equiv(product, atol=1e-12)
        assert expected.equiv(emitted, atol=1e-12)
