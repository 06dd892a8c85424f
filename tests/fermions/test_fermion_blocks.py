from itertools import pairwise

import ffsim
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    CCXGate,
    CPhaseGate,
    CRXGate,
    PauliEvolutionGate,
    XXMinusYYGate,
    XXPlusYYGate,
)
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp, random_unitary
from qiskit.transpiler import CouplingMap, Target
from scipy.stats import special_ortho_group

from qiskit_qso import compress
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.compiler.passes.fermion_blocks import merge_free_blocks
from qiskit_qso.finders.fermions.networks import brickwork, split_off

from candidates import candidates_of
from oracle import assert_close, decoded_distribution, distribution
from spellings import (
    SPELLINGS,
    assert_same_values,
    expectations,
    generic_observables,
    respelled,
    two_qubit_size,
)

SEEDS = range(2)
"""More seeds make a longer search for a wrong result."""

KINDS = ("givens", "pairing", "ising", "layered", "strings", "cliffords")


def add_free_block(circuit, qubits, kind, steps, rng):
    bonds = list(pairwise(qubits))
    bonds = bonds[::2] + bonds[1::2]
    for _ in range(steps):
        for pair in bonds:
            if kind in ("ising", "layered"):
                circuit.rxx(rng.normal(), *pair)
            elif kind == "cliffords":
                angle = rng.choice([np.pi, np.pi / 2, 1e-7, 0, rng.normal()])
                circuit.append(XXPlusYYGate(angle, rng.choice([0, np.pi / 2, 0.3])), pair)
            else:
                circuit.append(XXPlusYYGate(*rng.normal(size=2)), pair)
            if kind == "pairing":
                circuit.append(XXMinusYYGate(*rng.normal(size=2)), pair)
        for pair in bonds * (kind == "layered"):
            circuit.ryy(rng.normal(), *pair)
        for at in range((len(qubits) - 2) * (kind == "strings")):
            label = f"{rng.choice([*'XY'])}Z{rng.choice([*'XY'])}"
            circuit.append(PauliEvolutionGate(SparsePauliOp(label), rng.normal()), qubits[at:][:3])
        for qubit in qubits:
            circuit.rz(rng.normal(), qubit)


def add_interaction(circuit, rng):
    first = int(rng.integers(circuit.num_qubits - 1))
    a, b, c = rng.choice(circuit.num_qubits, 3, replace=False).tolist()
    angle = rng.normal()
    [
        lambda: circuit.cp(angle, a, b),
        lambda: circuit.cp(angle, first, first + 1),
        lambda: circuit.cz(a, b),
        lambda: circuit.rzz(Parameter(f"p{len(circuit.data)}"), a, b),
        lambda: circuit.rx(Parameter(f"p{len(circuit.data)}"), a),
        lambda: circuit.rx(angle, a),
        lambda: circuit.x(a),
        lambda: circuit.h(a),
        lambda: circuit.cx(a, b),
        lambda: circuit.rxx(angle, a, b),
        lambda: circuit.swap(first, first + 1),
        lambda: circuit.ccz(a, b, c),
        lambda: circuit.unitary(random_unitary(4, seed=rng), [first, first + 1]),
        lambda: circuit.rzz(1e-7, a, b),
        lambda: circuit.ry(1e-7, a),
    ][rng.integers(15)]()


def blocks_of(circuit, rng):
    observables = generic_observables(circuit.num_qubits, rng)
    results = candidates_of(merge_free_blocks, circuit, observables)
    assert_same_values(results, circuit, observables)
    return [two_qubit_size(result.circuit) for result in results]


def majoranas(width):
    labels = ("I" * (width - q - 1) + p + "Z" * q for q in range(width) for p in "XY")
    return np.array([SparsePauliOp(label).to_matrix() for label in labels])


def mode_matrix(found, width):
    """The R with U† γ U = R γ, from the written gates."""
    unitary = Operator(write_circuit(found.write_inverse(range(width)), width)).data
    modes = majoranas(width)
    return np.einsum("aij,bji->ab", unitary.conj().T @ modes @ unitary, modes).real / 2**width


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5])
def test_a_gaussian_unitary_takes_n_layers(width):
    matrix = special_ortho_group.rvs(2 * width, random_state=width)
    found = brickwork(matrix)
    assert_close(mode_matrix(found, width), matrix)
    gates, depth = two_qubit_size(write_circuit(found.write_inverse(range(width)), width))
    assert gates == width * (width - 1)
    assert depth <= 2 * width


@pytest.mark.parametrize("is_transposed", [False, True])
def test_an_empty_corner_takes_no_gates(is_transposed):
    chain = split_off(special_ortho_group.rvs(10, random_state=0), [0])[0]
    matrix = mode_matrix(chain, 5).T if is_transposed else mode_matrix(chain, 5)
    found = brickwork(matrix)
    assert found.num_matchgates == 4
    assert_close(mode_matrix(found, 5), matrix)


def test_reflections_of_single_qubits_take_no_entangling_gate():
    matrix = np.diag([1.0, -1, 1, 1, -1, -1, -1, 1])
    found = brickwork(matrix)
    assert found.num_matchgates == 0
    assert_close(mode_matrix(found, 4), matrix)


@pytest.mark.parametrize(
    "frozen", [[], [0], [2], [4], [1, 2], [1, 3], [0, 3], [0, 1, 3], [1, 2, 3]]
)
def test_one_chain_for_each_frozen_qubit(frozen):
    matrix = special_ortho_group.rvs(10, random_state=len(frozen))
    found, rest = split_off(matrix, frozen)
    assert found.num_matchgates <= 4 * len(frozen)
    assert_close(mode_matrix(found, 5) @ rest, matrix)
    modes = [2 * qubit + mode for qubit in frozen for mode in (0, 1)]
    assert_close(rest[modes], np.eye(10)[modes])


@pytest.mark.parametrize("spelling", [*SPELLINGS, 3])
@pytest.mark.parametrize("kind", KINDS[:4])
def test_a_block_between_interactions_takes_linear_depth(kind, spelling):
    rng, width = np.random.default_rng(KINDS.index(kind)), 6
    circuit = QuantumCircuit(width)
    for is_last in (False, True):
        circuit.ry(0.9, range(width))
        for pair in [(0, 1), (2, 3), (4, 5), (1, 2), (3, 4)]:
            circuit.rzz(0.7, *pair)
        circuit.rx(0.4, range(width))
        add_free_block(circuit, range(width), kind, 20 * (not is_last), rng)
    ((gates, depth),) = blocks_of(respelled(circuit, spelling, rng), rng)
    assert gates <= width * (width - 1) + 6 * (width - 1)
    assert depth <= 2 * width + 12


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("site", [0, 2])
@pytest.mark.parametrize("repulsion", [1.1, Parameter("u")])
def test_an_impurity_takes_one_chain_for_each_step(site, repulsion, spelling):
    rng, orbitals, steps = np.random.default_rng(site), 5, 4
    circuit = QuantumCircuit(2 * orbitals)
    circuit.x([0, 3, 6, 7])
    for step in range(steps + 1):
        if step:
            circuit.cp(repulsion, site, orbitals + site)
        for first in (0, orbitals):
            add_free_block(circuit, range(first, first + orbitals), "givens", 3, rng)
    ((gates, _),) = blocks_of(respelled(circuit, spelling, rng), rng)
    assert gates <= 2 * 2 * (2 * 3 + steps * (orbitals - 1)) + 2 * steps


@pytest.mark.parametrize("spelling", SPELLINGS[:2])
def test_jordan_wigner_strings_are_part_of_a_block(spelling):
    rng, circuit = np.random.default_rng(0), QuantumCircuit(6)
    circuit.ry(0.5, range(6))
    add_free_block(circuit, range(6), "strings", 6, rng)
    ((gates, _),) = blocks_of(respelled(circuit, spelling, rng), rng)
    assert gates <= 30


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_any_interactions_between_any_blocks_keep_the_state(kind, seed):
    rng, found = np.random.default_rng([seed, KINDS.index(kind)]), 0
    for spelling in SPELLINGS:
        circuit = QuantumCircuit(width := int(rng.integers(5, 9)))
        circuit.x(np.flatnonzero(rng.integers(2, size=width)).tolist() or 0)
        for _ in range(4):
            add_free_block(circuit, range(width)[rng.integers(2) :], kind, rng.integers(9), rng)
            for _ in range(rng.integers(1, 3)):
                add_interaction(circuit, rng)
        found += len(blocks_of(respelled(circuit, spelling, rng), rng))
    assert found


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_two_coupled_lines_become_one_for_a_device(spelling, seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(10)
    circuit.x([0, 1, 7, 9])
    for step in range(3):
        for pair in rng.permutation([(0, 5), (2, 7), (3, 9), (2, 3), (7, 8)])[: 4 * bool(step)]:
            circuit.cp(rng.normal(), *pair.tolist())
        for first in (0, 5):
            add_free_block(circuit, range(first, first + 5), KINDS[seed % 2], 4, rng)
    circuit, observables = respelled(circuit, spelling, rng), generic_observables(10, rng)
    target = Target.from_configuration(["cx", "u"], coupling_map=CouplingMap.from_line(10))
    results = candidates_of(merge_free_blocks, circuit, observables, target=target)
    assert_same_values(results, circuit, observables)
    joined = results[1].circuit
    routed = transpile(joined, target=target, optimization_level=1, seed_transpiler=1)
    assert two_qubit_size(routed)[0] <= two_qubit_size(joined)[0] < two_qubit_size(circuit)[0]


def test_the_lucj_ansatz_keeps_the_probabilities_that_ffsim_computes():
    orbitals, electrons = 4, (2, 1)
    pairs = list(pairwise(range(orbitals))), [(0, 0), (2, 2)]
    operator = ffsim.random.random_ucj_op_spin_balanced(
        orbitals, n_reps=2, interaction_pairs=pairs, with_final_orbital_rotation=True, seed=1
    )
    start = ffsim.hartree_fock_state(orbitals, electrons)
    state = ffsim.apply_unitary(start, operator, norb=orbitals, nelec=electrons)
    wanted = abs(ffsim.qiskit.ffsim_vec_to_qiskit_vec(state, orbitals, electrons)) ** 2
    circuit = QuantumCircuit(2 * orbitals)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(orbitals, electrons), circuit.qubits)
    circuit.append(ffsim.qiskit.UCJOpSpinBalancedJW(operator), circuit.qubits)
    projectors = [SparseObservable(f"{outcome:08b}") for outcome in np.flatnonzero(wanted)]
    target = Target.from_configuration(["cx", "u"], coupling_map=CouplingMap.from_line(8))
    results = candidates_of(merge_free_blocks, circuit, projectors, target=target)
    assert len(results) == 2
    for result in results:
        assert_close(expectations(result.circuit, result.observables), wanted[wanted > 0])


@pytest.mark.parametrize("gate", [CCXGate(), CRXGate(Parameter("t")), CPhaseGate(Parameter("t"))])
def test_a_gate_that_flips_single_modes_cuts_the_line(gate):
    rng, circuit = np.random.default_rng(0), QuantumCircuit(9)
    circuit.x([0, 3, 6])
    add_free_block(circuit, range(9), "givens", 6, rng)
    turned = [3, 4] if gate.name == "cp" else [3]
    circuit.h(turned)
    circuit.append(gate, range(3, 3 + gate.num_qubits))
    circuit.h(turned)
    add_free_block(circuit, range(9), "givens", 6, rng)
    assert blocks_of(circuit, rng)


def test_very_small_steps_are_a_block_too():
    circuit = QuantumCircuit(5)
    circuit.ry(0.5, range(5))
    for qubit in [0, 2, 1, 3] * 20:
        circuit.append(XXPlusYYGate(1e-6), [qubit, qubit + 1])
    ((gates, _),) = blocks_of(circuit, np.random.default_rng(0))
    assert gates <= 20


def test_a_gate_with_a_huge_angle_has_a_weyl_form():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(4)
    add_free_block(circuit, range(4), "pairing", 6, rng)
    for angle in rng.uniform(5e4, 2e5, 12):
        circuit.cu(np.pi / 2, np.pi, angle, 0, *rng.choice(4, 2, replace=False).tolist())
    observables = generic_observables(4, rng)
    assert_same_values([compress(circuit, observables)], circuit, observables)


def test_nothing_moves_across_a_measurement_or_its_condition():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(5, 6)
    circuit.x([0, 2])
    add_free_block(circuit, range(4), "givens", 6, rng)
    circuit.measure(0, 5)
    with circuit.if_test((5, 1)):
        circuit.x(4)
    circuit.cp(0.8, 3, 4)
    add_free_block(circuit, range(4), "givens", 6, rng)
    circuit.measure(range(5), range(5))
    (result,) = candidates_of(merge_free_blocks, circuit)
    assert_close(decoded_distribution(result), distribution(circuit))


def test_a_kept_barrier_parts_two_blocks():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(4)
    circuit.ry(0.5, range(4))
    for _ in range(2):
        circuit.barrier()
        add_free_block(circuit, range(4), "givens", 6, rng)
    observables = generic_observables(4, rng)
    for keep, gates in (True, 24), (False, 12):
        (result,) = candidates_of(merge_free_blocks, circuit, observables, keep_barriers=keep)
        assert two_qubit_size(result.circuit)[0] == gates


def test_the_plugin_and_compress_both_gain():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(6)
    circuit.ry(0.5, range(6))
    circuit.cp(0.5, range(5), range(1, 6))
    add_free_block(circuit, range(6), "givens", 20, rng)
    circuit.measure_all()
    compiled = compress(circuit)
    assert "fermion blocks" in str(compiled)
    assert "classically easy" not in str(compiled)
    plugged = transpile(circuit, basis_gates=["cx", "u"], init_method="qso")
    assert max(compiled.after.two_qubit_gates, plugged.count_ops()["cx"]) <= 40
    assert_close(distribution(plugged), distribution(circuit), 1e-6)
