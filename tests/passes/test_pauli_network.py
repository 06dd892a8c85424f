"""Pauli networks, against state vectors and stabilizer states."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Measure, Parameter, ParameterVector
from qiskit.circuit.library import CXGate, UGate
from qiskit.quantum_info import Pauli, SparsePauliOp, StabilizerState, Statevector
from qiskit.transpiler import CouplingMap, Target

from qiskit_qso import Budget, compress
from qiskit_qso.compiler import ranking
from qiskit_qso.compiler.passes import pauli_network
from qiskit_qso.cost.device import Device
from qiskit_qso.synthesis.networks.moves import Moves
from qiskit_qso.synthesis.networks.search import search_moves

import layered
from candidates import every_result
from oracle import assert_close


def rotate(circuit, pauli, angle):
    """exp(−i angle pauli / 2), by the textbook ladder of CX gates."""
    qubits = np.flatnonzero(pauli.x | pauli.z).tolist()
    ladder = QuantumCircuit(circuit.num_qubits)
    for qubit in qubits:
        if pauli.x[qubit]:
            (ladder.sx if pauli.z[qubit] else ladder.h)(qubit)
    for pair in pairwise(qubits):
        ladder.cx(*pair)
    circuit.compose(ladder, inplace=True)
    circuit.rz(angle, qubits[-1])
    circuit.compose(ladder.inverse(), inplace=True)


def random_string(width, rng, heaviest=5):
    qubits = rng.permutation(width)[: rng.integers(1, min(width, heaviest) + 1)].tolist()
    label = "".join(rng.choice(list("XYZ"), len(qubits)))
    return SparsePauliOp.from_sparse_list([(label, qubits, 1)], width).paulis[0]


def random_rotations(width, count, rng):
    circuit = QuantumCircuit(width)
    for angle in ParameterVector("angle", count):
        rotate(circuit, random_string(width, rng), angle)
    return circuit


def excitation(width, occupied, virtual):
    """i (T − T†) for the product T of some Jordan-Wigner ladder operators."""
    operator = SparsePauliOp("I" * width)
    for mode, sign in [*product(virtual, [-1]), *product(occupied, [1])]:
        terms = [("Z" * mode + p, range(mode + 1), c) for p, c in [("X", 0.5), ("Y", 0.5j * sign)]]
        operator = operator.dot(SparsePauliOp.from_sparse_list(terms, width))
    return (1j * (operator - operator.adjoint())).simplify()


def coupled_cluster(width, electrons, most=None):
    """Hartree-Fock, and then the first double and single excitations that keep the spin."""
    circuit = QuantumCircuit(width)
    circuit.x(range(electrons))
    excitations = [
        (occupied, virtual)
        for rank in (2, 1)
        for occupied in combinations(range(electrons), rank)
        for virtual in combinations(range(electrons, width), rank)
        if sum(mode % 2 for mode in occupied) == sum(mode % 2 for mode in virtual)
    ][:most]
    for modes, angle in zip(excitations, ParameterVector("t", len(excitations)), strict=True):
        generator = excitation(width, *modes)
        for pauli, coefficient in zip(generator.paulis, generator.coeffs.real, strict=True):
            rotate(circuit, pauli, 2 * coefficient * angle)
    return circuit


def random_sum(width, count, rng):
    strings = [random_string(width, rng, heaviest=3) for _ in range(count)]
    return SparsePauliOp(strings, rng.normal(size=count))


def networks(circuit, observables=None):
    """Every result with a Pauli network in it, whether it wins or not."""
    return [each for each in every_result(circuit, observables) if "Pauli network" in str(each)]


def random_bindings(circuit, rng):
    return {parameter: rng.uniform(-4, 4) for parameter in circuit.parameters}


def assert_same_values(compiled, circuit, observables, rng):
    bindings = random_bindings(circuit, rng)
    assert_close(
        layered.values(compiled.circuit, compiled.observables, bindings),
        layered.values(circuit, observables, bindings),
    )


def target_with(edges, width):
    target = Target(num_qubits=width)
    for gate in (UGate(*map(Parameter, "abc")), Measure()):
        target.add_instruction(gate, {(qubit,): None for qubit in range(width)})
    target.add_instruction(CXGate(), dict.fromkeys(map(tuple, edges)))
    return target


def transpiled_gates(circuit, target=None):
    device = {"target": target} if target else {"basis_gates": ["cz", "rz", "sx", "x"]}
    return transpile(
        circuit, optimization_level=3, seed_transpiler=1, **device
    ).num_nonlocal_gates()


@pytest.mark.parametrize(("width", "count"), [(2, 12), (3, 20), (6, 30), (4, 330)])
def test_random_rotations_keep_their_values_at_any_angles(width, count, rng):
    circuit, observables = random_rotations(width, count, rng), [random_sum(width, 12, rng)]
    found = networks(circuit, observables)
    assert found
    for compiled in found:
        assert_same_values(compiled, circuit, observables, rng)


def test_rotations_of_one_qubit_keep_their_values_at_any_angles(rng):
    circuit, observables = random_rotations(1, 6, rng), [random_sum(1, 12, rng)]
    assert_same_values(compress(circuit, observables), circuit, observables, rng)


@pytest.mark.parametrize("width", [2, 4, 5])
def test_random_rotations_keep_their_samples(width, rng):
    circuit, qubits = random_rotations(width, 25, rng), rng.permutation(width)[:4].tolist()
    compiled, bindings = compress(layered.measured(circuit, qubits)), random_bindings(circuit, rng)
    assert "Pauli network" in str(compiled)
    expected = Statevector(circuit.assign_parameters(bindings)).probabilities(qubits)
    assert_close(layered.decoded(compiled, bindings), expected)


@pytest.mark.parametrize(("width", "on_line"), [(17, True), (32, False)])
def test_a_wide_network_is_right_at_clifford_angles(width, on_line, rng):
    circuit = QuantumCircuit(width)
    circuit.ry(Parameter("tilt"), range(width))
    circuit.compose(random_rotations(width, 2 * width, rng), inplace=True)
    bindings = {parameter: rng.integers(1, 4) * np.pi / 2 for parameter in circuit.parameters}
    stabilizers = StabilizerState(circuit.assign_parameters(bindings)).clifford.to_labels(mode="S")
    observables = [SparsePauliOp(label) for label in stabilizers]
    options = {"target": target_with(CouplingMap.from_line(width), width)} if on_line else {}
    found = (
        [compress(circuit, observables, **options)] if on_line else networks(circuit, observables)
    )
    assert found
    for compiled in found:
        state = StabilizerState(compiled.circuit.assign_parameters(bindings, strict=False))
        values = [
            sum(c * state.expectation_value(Pauli(label)) for label, c in each.to_list())
            for each in compiled.observables
        ]
        assert_close(values, np.ones(width))


@pytest.mark.parametrize("tree", [None, (0, 1, 2, 3), (0, 0, 1, 1)])
def test_a_layout_does_each_rotation_once_and_on_one_qubit(tree, rng):
    paulis = [random_string(5, rng) for _ in range(250)]
    masks = [[int(part @ 2 ** np.arange(5)) for part in (each.x, each.z)] for each in paulis]
    *_, (sequence, _) = search_moves([(x, z, 0) for x, z in masks], Moves(5, tree), 2, 99, np.inf)
    order = [item for item in sequence if isinstance(item, int)]
    assert sorted(order) == list(range(250))
    for at, later in enumerate(order):
        assert all(paulis[later].commutes(paulis[each]) for each in order[:at] if each > later)
    for item in sequence:
        if tree and not isinstance(item, int):
            parent, child = ((x | z).bit_length() - 1 for x, z, _ in item)
            assert tree[child - 1] == parent


def test_a_first_double_excitation_is_one_rotation(rng):
    circuit, observables = coupled_cluster(6, 2, most=1), [random_sum(6, 60, rng)]
    compiled = compress(circuit, observables)
    assert sum(each.is_parameterized() for each in compiled.circuit.data) == 1
    assert_same_values(compiled, circuit, observables, rng)


@pytest.mark.parametrize("electrons", [2, 4])
def test_coupled_cluster_saves_gates_and_does_not_pay_with_shots(electrons, rng):
    circuit = coupled_cluster(6, electrons)
    hops = (excitation(6, [a], [b]) for a, b in combinations(range(6), 2))
    observables = [sum(hops, random_sum(6, 10, rng))]
    compiled = compress(circuit, observables)
    assert "Pauli network" in str(compiled)
    assert_same_values(compiled, circuit, observables, rng)
    shots = max(1, compiled.after.settings / compiled.before.settings)
    assert transpiled_gates(compiled.circuit) * shots < transpiled_gates(circuit) / 2


COUPLINGS = {
    "line": (CouplingMap.from_line(6), 6),
    "one way": (CouplingMap.from_line(6, bidirectional=False), 6),
    "heavy hex": (CouplingMap.from_heavy_hex(3), 19),
    "two parts": ([(0, 1), *((q, q + 1) for q in range(3, 8))], 9),
}


@pytest.mark.parametrize("name", COUPLINGS)
def test_a_network_for_a_coupling_is_cheaper_once_routed(name, rng):
    circuit, observables = random_rotations(5, 30, rng), [random_sum(5, 90, rng)]
    target = target_with(*COUPLINGS[name])
    compiled = compress(circuit, observables, target=target)
    assert_same_values(compiled, circuit, observables, rng)
    routed = transpiled_gates(compiled.circuit, target)
    assert routed <= compiled.after.two_qubit_gates
    assert routed < transpiled_gates(circuit, target)


def test_networks_that_need_routing_do_not_crowd_out_that_on_the_coupling(monkeypatch, rng):
    monkeypatch.setattr(ranking, "FINALISTS", 1)
    circuit, observables = random_rotations(6, 40, rng), [random_sum(6, 90, rng)]
    target = target_with(*COUPLINGS["line"])
    compiled = compress(circuit, observables, target=target)
    assert transpiled_gates(compiled.circuit, target) <= compiled.after.two_qubit_gates


@pytest.mark.parametrize("edges", [[], [(0, 1), (2, 3)]])
def test_a_coupling_with_too_few_connected_qubits_has_no_tree(edges, rng):
    target = target_with(edges, 4)
    assert Device(target).compact_tree(3) is None
    circuit, observables = random_rotations(3, 12, rng), [random_sum(3, 9, rng)]
    assert_same_values(compress(circuit, observables, target=target), circuit, observables, rng)


def test_a_larger_budget_searches_wider(monkeypatch, rng):
    beams = []

    def recording(strings, moves, beam, *limits):
        beams.append(beam)
        return search_moves(strings, moves, beam, *limits)

    monkeypatch.setattr(pauli_network, "search_moves", recording)
    circuit, observables = random_rotations(4, 20, rng), [random_sum(4, 20, rng)]
    compress(circuit, observables)
    default = max(beams)
    compiled = compress(circuit, observables, budget=Budget())
    assert max(beams) > 2 * default
    assert_same_values(compiled, circuit, observables, rng)


@pytest.mark.parametrize("case", range(8))
def test_the_result_is_no_costlier_than_the_original_at_level_3(case, rng):
    circuit = random_rotations(4, 3 + case, rng)
    if case % 2:
        circuit.assign_parameters(random_bindings(circuit, rng), inplace=True)
    target = target_with(CouplingMap.from_line(5), 5) if case & 2 else None
    observables = [random_sum(4, 5, rng)] if case & 4 else None
    circuit = circuit if observables else layered.measured(circuit, range(4))
    compiled = compress(circuit, observables, target=target)
    assert compiled.circuit.num_qubits <= 4
    assert transpiled_gates(compiled.circuit, target) <= transpiled_gates(circuit, target)
