import numpy as np
import pytest
from chains import KINDS, bonds, by_covariance, chain, disguised, pauli, quadratics
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.circuit.library import (
    CCXGate,
    CXGate,
    HGate,
    PauliEvolutionGate,
    RXGate,
    RZZGate,
    SwapGate,
    TGate,
    XGate,
)
from qiskit.quantum_info import SparsePauliOp, Statevector, random_clifford, random_pauli_list

from qiskit_qso import Budget, compress
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.compiler.compilation import Outcome, compiled_from, read_original
from qiskit_qso.compiler.lowering import lower
from qiskit_qso.compiler.options import read_options
from qiskit_qso.compiler.passes.free_fermions import compress_free_fermions
from qiskit_qso.compiler.passes.reading import read_program

from oracle import assert_close, decoded_distribution, values

SEEDS = range(2)
"""More seeds make a longer search for a wrong result."""


def candidates(circuit, observables=None, optimize="gates"):
    """All that the pass gives, whether or not it would win."""
    original = read_original(circuit, observables, None)
    program = read_program(circuit, original.observables)
    context = read_options(optimize=optimize).context_for(program)
    found = list(compress_free_fermions(program, context))
    outcomes = (Outcome(lower(each, context), (), 0) for each in found)
    return found, [compiled_from(outcome, original, read_options()) for outcome in outcomes]


def exact(circuit, observables):
    state = Statevector(circuit.decompose("PauliEvolution"))
    return np.array([state.expectation_value(observable) for observable in observables])


def outputs(result):
    is_unitary = "kraus" not in result.circuit.count_ops()
    return exact(result.circuit, result.observables) if is_unitary else values(result)


def any_observables(width, rng):
    paulis = random_pauli_list(width, 300, seed=rng, phase=False)
    return [SparsePauliOp(paulis[start::3], rng.normal(size=100)) for start in range(3)]


def pairs_of(rewrite):
    return [frozenset(op.qubits) for op in rewrite.program.operations if len(op.qubits) > 1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_any_spelling_takes_few_gates_on_the_users_own_line(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    width = int(rng.integers(4, 8))
    circuit, places, _ = disguised(chain(kind, width, 9, rng), rng)
    observables = any_observables(width, rng)
    found, results = candidates(circuit, observables)
    assert found
    assert all(each.easy_because == "free fermions" for each in found)
    for result in results:
        assert_close(outputs(result), exact(circuit, observables))
    line = {frozenset((places[a], places[b])) for a, b in bonds(width, "ring" in kind)}
    origins = found[-1].program.origins
    used = [frozenset(origins[qubit] for qubit in pair) for pair in pairs_of(found[-1])]
    assert len(used) <= width**2 / 2
    assert set(used) <= line


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["ising", "ordered", "mixed", "hopping ring"])
def test_samples_of_some_qubits_among_idle_ones(kind, seed):
    rng = np.random.default_rng([seed, 1])
    circuit, _, _ = disguised(chain(kind, 4, 6, rng), rng, idle=1)
    read = rng.permutation(5)[: rng.integers(3, 6)].tolist()
    sampled = QuantumCircuit(5, len(read)).compose(circuit)
    sampled.measure(read, range(len(read)))
    _, results = candidates(sampled)
    assert min(result.circuit.count_ops().get("cx", 0) for result in results) <= 8
    for result in results:
        assert_close(decoded_distribution(result), Statevector(circuit).probabilities(read))


@pytest.mark.parametrize("seed", SEEDS)
def test_separate_chains_stay_separate(seed):
    rng = np.random.default_rng([seed, 2])
    parts = [chain(str(rng.choice(KINDS)), width, 8, rng) for width in (4, 5)]
    circuit, _, _ = disguised(parts[0].tensor(parts[1]), rng)
    observables = any_observables(9, rng)
    found, results = candidates(circuit, observables)
    assert len(pairs_of(found[-1])) <= 8 + 12
    for result in results:
        assert_close(outputs(result), exact(circuit, observables))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("width", "particles"), [(9, 1), (9, 7), (30, 3), (41, 37)])
def test_a_conserved_number_takes_fewer_gates(width, particles, seed):
    rng = np.random.default_rng([seed, 3])
    plain = chain("hopping", width, width, rng, ones=rng.permutation(width)[:particles])
    circuit, _, moved = disguised(plain, rng)
    found, _ = candidates(circuit, [moved(pauli("Z", [0], width))])
    assert len(pairs_of(found[-1])) <= 2 * particles * (width - particles)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["ising", "hopping", "ordered"])
def test_the_head_is_compressed_before_an_interacting_tail(kind, seed):
    rng = np.random.default_rng([seed, 4])
    plain = chain(kind, 7, 14, rng)
    for _ in range(2):
        for pair in bonds(7):
            plain.rzz(rng.uniform(0.3, 1), *pair)
        plain.rx(0.7, range(7))
    circuit, _, _ = disguised(plain, rng)
    observables = any_observables(7, rng)
    found, results = candidates(circuit, observables)
    assert not found[0].easy_because
    assert results[-1].circuit.count_ops()["cx"] <= 24 + 24
    for result in results:
        assert_close(outputs(result), exact(circuit, observables))


def damaged(circuit, rng):
    """One stray gate, one gate less, one gate moved, or one angle off by 1e-5."""
    circuit, at = circuit.copy(), int(rng.integers(len(circuit.data)))
    step, qubits = (
        circuit.data[at],
        [circuit.qubits[q] for q in rng.permutation(circuit.num_qubits)],
    )
    strays = XGate(), HGate(), TGate(), RXGate(1e-5), CXGate(), RZZGate(1e-5), SwapGate(), CCXGate()
    if (kind := rng.integers(4)) == 0:
        del circuit.data[at]
    elif kind == 1:
        circuit.data[at] = step.replace(qubits=qubits[: len(step.qubits)])
    elif kind == 2 and step.is_standard_gate() and step.params:
        nudged = step.operation.base_class(step.params[0] + 1e-5, *step.params[1:])
        circuit.data[at] = step.replace(operation=nudged)
    else:
        stray = strays[rng.integers(len(strays))]
        circuit.data.insert(at, CircuitInstruction(stray, qubits[: stray.num_qubits]))
    return circuit


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_almost_gaussian_is_not_gaussian(kind, seed):
    rng = np.random.default_rng([seed, 5, KINDS.index(kind)])
    for optimize in ("gates", "qubits"):
        width = int(rng.integers(3, 7))
        circuit, _, moved = disguised(chain(kind, width, 7, rng), rng)
        circuit, observables = damaged(circuit, rng), list(map(moved, quadratics(width)))
        if optimize == "gates" or rng.random() < 0.3:
            observables += any_observables(width, rng)
        for result in candidates(circuit, observables, optimize)[1]:
            assert_close(outputs(result), exact(circuit, observables))


@pytest.mark.parametrize("seed", SEEDS)
def test_small_sets_of_any_strings_after_any_clifford(seed):
    """Twins, triangles, cycles and states that are not Gaussian all turn up among these."""
    rng, count = np.random.default_rng([seed, 6]), 0
    for _ in range(10):
        width = int(rng.integers(2, 5))
        strings = random_pauli_list(width, int(rng.integers(1, 7)), seed=rng, phase=False)
        circuit = QuantumCircuit(width)
        for index in rng.integers(len(strings), size=24):
            circuit.append(PauliEvolutionGate(strings[int(index)], rng.normal()), range(width))
        circuit = circuit.decompose().compose(final := random_clifford(width, rng).to_circuit())
        own = list(map(SparsePauliOp, strings.evolve(final, frame="s")))
        for observables, optimize in (any_observables(width, rng), "gates"), (own, "qubits"):
            for result in candidates(circuit, observables, optimize)[1]:
                assert_close(outputs(result), exact(circuit, observables))
                count += 1
    assert count > 3


def test_weak_interactions_do_not_add_up_unseen():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(5)
    for _ in range(150):
        circuit.compose(chain("ising", 5, 1, rng, ones=[]), inplace=True)
        circuit.rzz(9e-12, 1, 2)
    assert not any(each.easy_because for each in candidates(circuit, quadratics(5))[0])


def test_first_rotations_that_do_nothing_are_no_interactions():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(5)
    circuit.rzz(0.3, 1, 2)
    circuit.compose(chain("ising", 5, 8, rng), inplace=True)
    found, results = candidates(circuit, observables := any_observables(5, rng))
    assert found[0].easy_because == "free fermions"
    assert_close(outputs(results[0]), exact(circuit, observables))


def test_other_circuits_are_given_up_early():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(8)
    for pair in bonds(8) * 200:
        circuit.u(*rng.normal(size=3), pair[0])
        circuit.cx(*pair)
    context = read_options(budget=Budget(pauli_work=300)).context_for(
        program := read_program(circuit)
    )
    assert not list(compress_free_fermions(program, context))


def test_a_ring_needs_a_known_parity():
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(6)
    circuit.h(3)
    circuit.compose(chain("hopping ring", 6, 8, rng), inplace=True)
    assert not any(each.easy_because for each in candidates(circuit, quadratics(6))[0])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["ising", "no fields"])
def test_a_wide_chain_agrees_with_its_covariance(kind, seed):
    rng = np.random.default_rng([seed, 7])
    plain = chain(kind, 30, 18, rng)
    circuit, _, moved = disguised(plain, rng, idle=2)
    observables, expected = list(map(moved, quadratics(30))), by_covariance(plain)
    narrow = candidates(circuit, observables, "qubits")[1][0]
    assert narrow.circuit.num_qubits == 6
    assert_close(outputs(narrow), expected)
    assert candidates(circuit, observables)[1][-1].circuit.count_ops()["cx"] <= 450


@pytest.mark.parametrize("seed", SEEDS)
def test_wide_matchgates_agree_with_the_covariance(seed):
    """A last interaction keeps all the qubits, and the gates before it are Gaussian as written."""
    plain = chain("anisotropic", 30, 18, np.random.default_rng([seed, 8]))
    circuit = plain.copy()
    circuit.ccx(0, 1, 2)
    program = candidates(circuit, quadratics(30))[0][0].program
    assert program.operations[-1].name == "ccx"
    assert program.cx_total <= 450 + 6
    matchgates = write_circuit(program.operations[:-1], 30)
    (narrow,) = candidates(matchgates, quadratics(30), "qubits")[1]
    assert_close(outputs(narrow), by_covariance(plain))


def test_unbound_angles_stay_unbound():
    rng, angles, circuit = np.random.default_rng(0), ParameterVector("t", 4), QuantumCircuit(7)
    circuit.h(range(7))
    for step in range(2):
        for pair in bonds(7):
            circuit.rzz(angles[step] * rng.normal() + 0.3, *pair)
        circuit.rx(angles[2] * angles[3], [0, 3])
        circuit.rx(angles[3].sin(), [1, 2])
        circuit.rx(0.4, [4, 5])
    observables = [pauli("ZZ", [2, 3], 7) + 0.5 * pauli("", [], 7), pauli("X", [4], 7) * 1j]
    observables.append(pauli("Z", [3], 7) + pauli("ZXY", [0, 1, 2], 7))
    result = compress(circuit, observables, optimize="qubits")
    assert result.circuit.num_qubits == 4
    assert set(result.circuit.parameters) == set(angles)
    bound = dict(zip(angles, rng.normal(size=4), strict=True))
    result.circuit.assign_parameters(bound, inplace=True)
    assert_close(values(result), exact(circuit.assign_parameters(bound), observables))


def test_compress_reports_that_the_circuit_is_easy():
    rng = np.random.default_rng(0)
    circuit = transpile(
        chain("ising", 6, 12, rng), basis_gates=["cz", "rz", "sx"], optimization_level=1
    )
    result = compress(circuit, observables := any_observables(6, rng))
    assert "yes: free fermions" in str(result)
    assert result.circuit.count_ops()["cx"] <= 18
    assert_close(outputs(result), exact(circuit, observables))


def test_a_repeated_step_in_a_small_sector_still_wins():
    circuit, step = QuantumCircuit(16), chain("hopping", 16, 1, np.random.default_rng(0), ones=[])
    circuit.x(0)
    for _ in range(20):
        circuit.compose(step, inplace=True)
    assert compress(circuit, quadratics(16)[::2], optimize="qubits").circuit.num_qubits == 4
