"""The passes that leave a circuit on its own qubits and couplings."""

from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, XXPlusYYGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter
from qiskit.transpiler import CouplingMap

from qiskit_qso import compress
from qiskit_qso.compiler.passes.basis_sector import restrict_to_basis_states
from qiskit_qso.compiler.passes.commuting_layers import schedule_commuting_layers
from qiskit_qso.compiler.passes.final_cliffords import absorb_final_cliffords
from qiskit_qso.compiler.passes.inner_pruning import prune_inside_gates
from qiskit_qso.compiler.passes.known_parities import use_known_parities

from candidates import candidates_of
from oracle import assert_close, decoded_distribution, distribution
from spellings import (
    SPELLINGS,
    assert_same_values,
    generic_observables,
    respelled,
    two_qubit_size,
    with_measurements,
)

SEEDS = range(3)
"""More seeds make a longer search for a wrong result."""


def checked(run, circuit, rng):
    observables = generic_observables(circuit.num_qubits, rng)
    results = candidates_of(run, circuit, observables)
    assert_same_values(results, circuit, observables)
    return [result.circuit for result in results]


def pairs_of(circuit):
    qubits = ([circuit.find_bit(q).index for q in step.qubits] for step in circuit.data)
    return {frozenset(each) for each in qubits if len(each) > 1}


def qaoa(edges, angles):
    circuit = QuantumCircuit(1 + max(map(max, edges)))
    circuit.h(circuit.qubits)
    for angle in angles:
        for at, edge in enumerate(edges):
            circuit.rzz((1 + at / 10) * angle, *edge)
        circuit.rx(0.6, circuit.qubits)
    return circuit


def heavy_hex(distance):
    return sorted(CouplingMap.from_heavy_hex(distance, bidirectional=False))


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("angle", [0.4, Parameter("gamma")])
def test_a_commuting_layer_takes_as_many_steps_as_a_qubit_has_neighbours(angle, spelling):
    rng, edges = np.random.default_rng(0), [*pairwise(range(9)), (2, 9), (9, 6)]
    circuit = respelled(qaoa(edges, [angle]), spelling, rng)
    (scheduled,) = checked(schedule_commuting_layers, circuit, rng)
    assert two_qubit_size(scheduled) == (2 * len(edges), 2 * 3)


def test_each_step_of_an_ising_chain_shares_half_its_gates_with_the_next():
    circuit = qaoa(list(pairwise(range(7))), [0.4] * 9)
    (scheduled,) = checked(schedule_commuting_layers, circuit, np.random.default_rng(0))
    assert two_qubit_size(scheduled) == (2 * 3 * 10, 2 * 10)


def test_depth_alone_is_a_gain():
    circuit = QuantumCircuit(12)
    circuit.ry(0.7, range(12))
    circuit.rzz(0.3, range(11), range(1, 12))
    circuit.rx(0.4, range(12))
    compiled = compress(with_measurements(circuit), skip=["Pauli network", "inner pruning"])
    assert two_qubit_size(compiled.circuit) == (22, 4)


@pytest.mark.parametrize("seed", SEEDS)
def test_scheduling_keeps_the_order_of_measurements_and_conditions(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(5, 2)
    for _ in range(4):
        circuit.ry(rng.normal(), range(5))
        circuit.rzz(rng.normal(), range(4), range(1, 5))
        circuit.measure(int(rng.integers(5)), int(rng.integers(2)))
        with circuit.if_test((int(rng.integers(2)), 1)):
            circuit.h(int(rng.integers(5)))
    (result,) = candidates_of(schedule_commuting_layers, circuit)
    assert_close(decoded_distribution(result), distribution(circuit))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("run", [schedule_commuting_layers, prune_inside_gates])
def test_any_gates_keep_their_state(run, seed):
    rng, circuit = np.random.default_rng(seed), qaoa(list(pairwise(range(6))), [0.5] * 3)
    circuit.compose(random_circuit(6, 3, max_operands=3, seed=seed), inplace=True)
    circuit.compose(qaoa(list(pairwise(range(6))), [0.2] * 3), inplace=True)
    assert checked(run, circuit, rng)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("run", [prune_inside_gates, absorb_final_cliffords])
def test_looking_inside_gates_keeps_the_samples(run, seed):
    circuit = qaoa([(0, 1), (2, 3), (1, 2), (0, 3)], [0.5])
    circuit.compose(random_circuit(4, 3, seed=seed), inplace=True)
    circuit.rxx(0.3, 1, 2)
    results = candidates_of(run, circuit := with_measurements(circuit))
    assert results
    for result in results:
        assert_close(decoded_distribution(result), distribution(circuit))


@pytest.mark.parametrize("last", ["rx", "rxx"])
def test_a_circuit_gains_nothing_from_being_lowered_first(last):
    circuit = qaoa(heavy_hex(5), [0.4])
    if last == "rxx":
        circuit.rxx(0.3, *zip(*heavy_hex(5)[::5], strict=True))
    circuit = with_measurements(circuit)
    lowered = transpile(circuit, basis_gates=["cx", "rz", "sx", "x"], optimization_level=0)
    ours, theirs = (compress(each).after.two_qubit_gates for each in (circuit, lowered))
    assert ours <= theirs < two_qubit_size(circuit)[0]


def hubbard_ring(sites, ones):
    terms = [("ZZ", [q, sites + q], 0.9) for q in range(sites)]
    for ring in (range(sites), range(sites, 2 * sites)):
        for p in "XY":
            terms += [(2 * p, pair, 0.5) for pair in pairwise(ring)]
            terms.append((p + "Z" * (sites - 2) + p, ring, 0.5))
    energy, circuit = SparsePauliOp.from_sparse_list(terms, 2 * sites), QuantumCircuit(2 * sites)
    circuit.x(ones)
    circuit.append(PauliEvolutionGate(energy, 0.7, synthesis=LieTrotter(reps=2)), circuit.qubits)
    return circuit


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("ones", [[0, 2, 6], [1, 3, 4, 5, 9]])
def test_the_string_around_a_ring_becomes_a_bond(ones, spelling):
    rng = np.random.default_rng(0)
    (shorter,) = checked(use_known_parities, respelled(hubbard_ring(5, ones), spelling, rng), rng)
    assert len(pairs_of(shorter)) == 15
    assert two_qubit_size(shorter)[0] <= 2 * 2 * 25


def test_a_parity_counts_only_until_it_is_broken():
    rng, circuit = np.random.default_rng(0), hubbard_ring(5, [0, 2, 6])
    circuit.rx(1e-3, 2)
    circuit.compose(hubbard_ring(5, [1]), inplace=True)
    (shorter,) = checked(use_known_parities, circuit, rng)
    assert two_qubit_size(shorter)[0] > 2 * 2 * 50


@pytest.mark.parametrize("seed", SEEDS)
def test_long_rotations_by_clifford_angles_move_the_stabilizers(seed):
    rng, circuit = np.random.default_rng(seed), hubbard_ring(5, [0, 2, 6])
    for time in rng.choice([np.pi / 4, np.pi / 2, 0.3], 6):
        string = SparsePauliOp("".join(rng.choice([*"XYZ"], 4)))
        circuit.append(PauliEvolutionGate(string, time), rng.permutation(10)[:4].tolist())
    assert checked(use_known_parities, circuit, rng)


def test_scheduling_takes_no_swap_across_a_kept_barrier():
    circuit = QuantumCircuit(7)
    circuit.h(0)
    circuit.barrier()
    circuit.swap(0, 3)
    circuit.barrier()
    circuit = with_measurements(circuit.compose(qaoa(list(pairwise(range(7))), [0.4] * 4)))
    (result,) = candidates_of(schedule_commuting_layers, circuit, keep_barriers=True)
    assert result.circuit.count_ops()["swap"] == 1


def hopping(width, ones, rng):
    circuit = QuantumCircuit(width)
    for qubit in ones:
        circuit.x(qubit)
    for pair in [*pairwise(range(width))] * width:
        circuit.append(XXPlusYYGate(*rng.normal(size=2)), pair)
        circuit.rzz(rng.normal(), *pair)
    return circuit


@pytest.mark.parametrize("spelling", SPELLINGS[:2])
@pytest.mark.parametrize("ones", [[3], [0, 1, 2, 4, 5, 6, 7, 8]])
def test_one_excitation_takes_one_chain_of_gates_on_its_own_line(ones, spelling):
    rng = np.random.default_rng(0)
    circuit = respelled(hopping(9, ones, rng), spelling, rng)
    narrow, in_place = checked(restrict_to_basis_states, circuit, rng)
    assert (narrow.num_qubits, in_place.num_qubits, len(pairs_of(in_place))) == (4, 9, 8)
    gates, depth = two_qubit_size(in_place)
    assert gates <= 2 * 8
    assert depth <= 2 * 5


def test_a_hadamard_test_keeps_its_observables():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(10)
    circuit.h(9)
    circuit.cx(9, 4)
    circuit.compose(hopping(9, [], rng), range(9), inplace=True)
    circuit.cx(9, 4, ctrl_state=0)
    _, in_place = checked(restrict_to_basis_states, circuit, rng)
    assert two_qubit_size(in_place)[0] <= 2 * 9


def test_wider_bonds_take_wider_isometries():
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(12).compose(hopping(4, [1, 2], rng), range(4))
    for pair in pairwise(range(3, 12)):
        circuit.append(XXPlusYYGate(1.0), pair)
    _, in_place = checked(restrict_to_basis_states, circuit, rng)
    assert in_place.num_qubits == 12
