from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import XXPlusYYGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary

from qiskit_qso import QSOError, compress, split
from qiskit_qso.approximation.formula import Formula
from qiskit_qso.approximation.matrix_product_state import LineGate, MatrixProductState, line_gates
from qiskit_qso.approximation.refitting import Sweep, fit_gates
from qiskit_qso.approximation.steps import find_stretches, merge_steps
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.compiler.passes.faded_cones import fade_light_cone
from qiskit_qso.compiler.passes.refitted_head import refit_head
from qiskit_qso.compiler.passes.trotter_steps import merge_trotter_steps
from qiskit_qso.pauli.strings import from_letters

from calibration import PASSES, on_aer, random_lattice, random_observables, random_quench, trial
from candidates import candidates_of
from oracle import assert_close, decoded_distribution, distribution, values
from spellings import SPELLINGS, expectations, respelled, two_qubit_size, with_measurements

unmeasured = patch("qiskit_qso.approximation.measurement.MAX_MEASURED_WIDTH", 0)


def ising(width, steps, dt=0.05, edges=None):
    circuit = QuantumCircuit(width)
    circuit.x(range(0, width, 2))
    for _ in range(steps):
        for at, edge in enumerate(edges or pairwise(range(width))):
            circuit.rzz(2 * dt * (1 + 0.1 * np.sin(at)), *edge)
        circuit.rz(1.5 * dt, range(width))
        circuit.rx(1.9 * dt, range(width))
    return circuit


def z_of(qubits, width, coefficient=1):
    return [SparsePauliOp.from_sparse_list([("Z", [q], coefficient)], width) for q in qubits]


def true_error(result, circuit, observables):
    found = expectations(result.circuit, result.observables)
    return abs(np.subtract(found, expectations(circuit, observables))).max()


@pytest.mark.parametrize("seed", range(8))
def test_a_measured_error_is_the_true_one(seed):
    rng = np.random.default_rng(seed)
    edges = random_lattice(["chain", "ring", "ladder", "sparse"][seed % 4], 6, rng)
    circuit, observables = random_quench(edges, 40, 0.03, rng), random_observables(edges, 4, rng)
    (result,) = candidates_of(merge_trotter_steps, circuit, observables, max_error=0.02)
    assert result.is_proven
    assert true_error(result, circuit, observables) < result.error_bound <= 0.02
    assert_close(result.error_bound, true_error(result, circuit, observables), 1e-8)
    assert two_qubit_size(result.circuit)[0] < 0.6 * two_qubit_size(circuit)[0]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("run", [merge_trotter_steps, refit_head])
def test_steps_are_found_in_any_spelling(run, spelling):
    circuit, observables = (
        respelled(ising(7, 40), spelling, np.random.default_rng(0)),
        z_of(range(7), 7),
    )
    (result,) = candidates_of(run, circuit, observables, max_error=0.02)
    assert true_error(result, circuit, observables) <= result.error_bound <= 0.02
    assert two_qubit_size(result.circuit)[0] <= 0.4 * 480


@pytest.mark.parametrize("strings", [("X", "Z"), ("Z", "X")])
def test_a_merged_step_errs_only_at_third_order_where_layers_come_unevenly(strings):
    turns = [0, 1, 0, 1, 1, 0, 1, 0, 0, 1, 0, 1] * 3

    def error(angle):
        angles = angle * np.eye(2)[turns if strings[0] == "X" else np.subtract(1, turns)]
        formula = Formula([from_letters(letter, [0]) for letter in strings], angles, {})
        stretches = find_stretches(formula)
        assert stretches[0].colouring
        merged = merge_steps(formula, stretches, 1).formula
        first, second = (Operator(write_circuit(f.operations(), 1)) for f in (formula, merged))
        return np.linalg.norm((first - second).data)

    assert error(0.002) / error(0.001) == pytest.approx(8, rel=0.02)


def test_the_error_of_samples_is_their_total_variation_distance():
    circuit = with_measurements(ising(5, 40))
    result = compress(circuit, max_error=0.03)
    distance = abs(decoded_distribution(result) - distribution(circuit)).sum() / 2
    assert 0 < distance <= result.error_bound <= 0.03
    assert result.is_proven


def test_the_budget_is_in_the_observables_own_units():
    circuit, observables = ising(5, 40, edges=[(0, 1), (1, 2), (1, 3), (3, 4)]), z_of([1], 5, 50)
    result = compress(circuit, observables, max_error=0.1)
    assert true_error(result, circuit, observables) <= result.error_bound <= 0.1


def test_a_head_is_followed_by_larger_steps_within_one_budget():
    circuit, observables = ising(8, 40), z_of(range(8), 8)
    circuit.compose(ising(8, 40, dt=0.1), inplace=True)
    with patch("qiskit_qso.compiler.passes.refitted_head.MAX_FITTED_LAYERS", 7):
        result = compress(circuit, observables, max_error=0.04, skip="commuting layers")
    assert "refitted head, larger steps" in str(result)
    assert "classically easy" not in str(result)
    assert true_error(result, circuit, observables) <= result.error_bound <= 0.04


def test_a_whole_refitted_circuit_is_classically_easy_and_can_be_skipped():
    circuit, observables = ising(8, 60), z_of(range(8), 8)
    assert "matrix product state" in str(compress(circuit, observables, max_error=0.01))
    result = compress(circuit, observables, max_error=0.01, skip="classically easy")
    assert "larger steps" in str(result)
    assert "classically easy" not in str(result)


@pytest.mark.parametrize("name", PASSES)
def test_an_estimate_covers_the_true_error(name):
    ratios = [ratio for seed in (0, 1, 4) if (ratio := trial(name, seed, 14)) is not None]
    assert ratios
    assert max(ratios) <= 1


def test_a_proof_rules_out_estimates():
    circuit, observables = ising(14, 30), z_of([7], 14)
    with unmeasured:
        assert not compress(circuit, observables, max_error=0.02).is_proven
        result = compress(circuit, observables, max_error=0.02, require_proof=True)
    assert result.is_proven
    assert true_error(result, circuit, observables) <= result.error_bound + 1e-9


def echo():
    circuit = ising(14, 20)
    circuit.rx(0.9, 0)
    return circuit.compose(ising(14, 20).inverse())


def cat():
    circuit = QuantumCircuit(14)
    circuit.h(0)
    circuit.cx(range(13), range(1, 14))
    return circuit.compose(ising(14, 20))


@pytest.mark.parametrize(
    ("circuit", "observable", "reason"),
    [
        (echo(), "Z" + "I" * 13, "time runs backwards"),
        (cat(), "Z" + "I" * 13, "large entangling gates"),
        (ising(14, 20), "X" * 14, "too many qubits"),
    ],
)
def test_no_error_is_estimated_where_a_patch_cannot_stand_for_the_whole(
    circuit, observable, reason
):
    with unmeasured, pytest.raises(QSOError, match=reason):
        candidates_of(merge_trotter_steps, circuit, [observable], max_error=0.05)


def test_unbound_angles_stay_exact():
    circuit = ising(6, 30)
    circuit.rxx(Parameter("t"), 2, 3)
    assert compress(circuit.compose(ising(6, 30)), z_of([2], 6), max_error=0.1).error_bound == 0


def test_a_light_cone_ends_where_it_has_faded():
    result = compress(ising(60, 24), z_of([30], 60), max_error=1e-3, optimize="qubits")
    assert result.circuit.num_qubits <= 9
    assert not result.is_proven
    # The couplings of qubits 22 to 38, which are far more than can matter.
    near = QuantumCircuit(17)
    for step in (whole := ising(60, 24)).data:
        qubits = [whole.find_bit(qubit).index - 22 for qubit in step.qubits]
        if all(0 <= qubit < 17 for qubit in qubits):
            near.append(step.operation, qubits)
    found = on_aer(result.circuit, result.observables)
    assert abs(found - on_aer(near, z_of([8], 17))) <= result.error_bound <= 1e-3


def test_a_cone_has_not_faded_if_a_front_could_arrive_from_afar():
    circuit = QuantumCircuit(30)
    circuit.x(0)
    for qubit in [*range(29)] * 90:
        circuit.rxx(0.2, qubit, qubit + 1)
        circuit.ryy(0.2, qubit, qubit + 1)
    assert not candidates_of(fade_light_cone, circuit, z_of([29], 30), max_error=0.05)


def ladder(clifford):
    circuit = QuantumCircuit(8)
    circuit.ry(0.4, range(8))
    for qubit in range(7):
        clifford(circuit, qubit)
    undoing = circuit.inverse().data[:-8]
    circuit.rx(0.6, 7)
    circuit.rz(0.6, 7)
    for step in undoing:
        circuit.append(step)
    return circuit


def hop(angle):
    return lambda circuit, qubit: circuit.append(XXPlusYYGate(angle), [qubit, qubit + 1])


def tunnelling():
    circuit = QuantumCircuit(5)
    circuit.x(4)
    for _ in range(500):
        for qubit, field in enumerate([0, 1.5, -1.5, 1.5]):
            circuit.rxx(0.15, qubit, qubit + 1)
            circuit.ryy(0.15, qubit, qubit + 1)
            circuit.rz(field, qubit)
    return circuit


@pytest.mark.parametrize(
    "circuit",
    [ladder(lambda c, q: c.cx(q, q + 1)), ladder(hop(np.pi)), ladder(hop(1.5)), tunnelling()],
    ids=["cx", "iswap", "echo", "tunnelling"],
)
def test_a_cone_has_not_faded_behind_a_shell_that_only_seems_idle(circuit):
    observables = [SparsePauliOp(p.rjust(circuit.num_qubits, "I")) for p in "XYZ"]
    result = split(circuit, observables, max_error=0.3, optimize="qubits")
    found = result.combine([values(part) for part in result.parts])
    assert abs(found - expectations(circuit, observables)).max() <= result.error_bound + 1e-9


def test_larger_steps_allow_for_a_fast_qubit_that_no_term_is_near():
    circuit, observables = QuantumCircuit(14), z_of([13], 14)
    for _ in range(300):
        for qubit in [*range(0, 13, 2), *range(1, 13, 2)]:
            circuit.rxx(0.04, qubit, qubit + 1)
            circuit.ryy(0.04, qubit, qubit + 1)
        circuit.rx(0.25, 0)
        circuit.rz(0.25, 0)
    with unmeasured:
        result = compress(circuit, observables, max_error=0.15, skip="classically easy")
    error = on_aer(result.circuit, result.observables) - on_aer(circuit, observables)
    assert abs(error) <= result.error_bound + 1e-9


def test_a_huge_budget_is_no_error():
    assert compress(ising(6, 30), z_of([2], 6), max_error=1e300).error_bound <= 4


def test_larger_steps_allow_for_a_front_that_no_patch_holds():
    width, bond = 30, XXPlusYYGate(0.4).to_matrix()[1:3, 1:3]
    circuit, amplitudes = QuantumCircuit(width), np.eye(width, dtype=complex)[0]
    circuit.x(0)
    for qubit in [*range(0, width - 1, 2), *range(1, width - 1, 2)] * 80:
        circuit.rxx(0.2, qubit, qubit + 1)
        circuit.ryy(0.2, qubit, qubit + 1)
        amplitudes[qubit : qubit + 2] = bond @ amplitudes[qubit : qubit + 2]
    (result,) = candidates_of(merge_trotter_steps, circuit, z_of([29], width), max_error=0.3)
    found = compress(result.circuit, result.observables, optimize="qubits")
    error = abs(values(found) - (1 - 2 * abs(amplitudes[29]) ** 2))
    assert 1e-4 < error <= result.error_bound


def test_the_parts_of_a_split_share_the_budget():
    circuit, total = ising(14, 16), sum(z_of(range(14), 14))
    with pytest.raises(QSOError, match="light cone"):
        split(circuit, total, max_qubits=9)
    with pytest.raises(QSOError, match="light cone"):
        split(circuit, total, max_qubits=9, max_error=0.2, require_proof=True)
    result = split(circuit, total, max_qubits=9, max_error=0.2)
    found = result.combine([on_aer(part.circuit, part.observables) for part in result.parts])
    assert abs(found - on_aer(circuit, [total])) <= result.error_bound <= 0.2
    assert result.error_bound > max(part.error_bound for part in result.parts) > 0
    assert not result.is_proven


@pytest.mark.parametrize("budget", [-1e-9, 10**400, np.nan, np.inf, "0.1", None, True, 1j])
def test_a_budget_must_be_a_number_from_zero_up(budget):
    with pytest.raises(QSOError, match="max_error"):
        compress(ising(2, 1), "ZZ", max_error=budget)


def random_line_gates(sites, rng):
    return [LineGate(site, random_unitary(4, seed=rng).data) for site in sites]


def test_a_matrix_product_state_has_the_values_of_the_state_vector():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(5)
    for pair in [(0, 1), (3, 2), (2, 1), (3, 4), (1, 0), (2, 3)]:
        circuit.unitary(random_unitary(4, seed=rng), pair)
        circuit.ry(rng.normal(), pair[0])
        circuit.crx(rng.normal(), *pair)
    gates = line_gates(read_operations(circuit), dict(zip(range(5), range(5), strict=True)))
    state = MatrixProductState.zeros(5).after(gates, 8)
    for label in ("XIIII", "IZYIX", "YYZXZ", "IIIII"):
        wanted = Statevector(circuit).expectation_value(SparsePauliOp(label[::-1]))
        assert_close(state.expectation(from_letters(label, range(5))), wanted)
    assert MatrixProductState.zeros(5).after(gates, 3) is None


def test_the_sweep_gives_the_overlap_and_a_fit_finds_gates_that_exist():
    rng, sites = np.random.default_rng(0), [0, 2, 1, 3, 0, 2]
    true, other = random_line_gates(sites, rng), random_line_gates(sites, rng)
    target = MatrixProductState.zeros(5).after(true, 8)

    def vector(gates):
        state = Statevector.from_int(0, 32)
        for site, matrix in gates:
            state = state.evolve(matrix, [site + 1, site])
        return state

    found, _ = Sweep(sites, 5).log_overlap(np.array([gate.matrix for gate in other]), target)
    assert_close(found, np.log(abs(vector(true).inner(vector(other)))))
    assert abs(vector(true).inner(vector(fit_gates(other, target, 300)))) > 1 - 1e-4
