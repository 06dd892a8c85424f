import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error

from qiskit_qso import QSOError, TooWideError, split

import oracle
import shallow
from oracle import assert_close

WIDTH = 9


def ring(angle=0.7, width=WIDTH):
    """One QAOA layer, in which every edge has the same cone of four qubits."""
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for qubit in range(width):
        circuit.rzz(angle, qubit, (qubit + 1) % width)
    circuit.rx(0.4, range(width))
    return circuit


def edges(width=WIDTH):
    pairs = ([q, (q + 1) % width] for q in range(width))
    return [SparsePauliOp.from_sparse_list([("ZZ", pair, 1)], width) for pair in pairs]


@pytest.mark.parametrize("letters", ["XYZZ", "XYZ01+-rl"])
@pytest.mark.parametrize("most", [None, 5])
@pytest.mark.parametrize("kind", shallow.KINDS)
def test_the_parts_add_up_to_the_original(kind, most, letters, rng):
    circuit = shallow.circuit_of(kind, 5 if most else 6, rng)
    observables = shallow.observables_of(circuit.num_qubits, rng, letters)
    values = {parameter: rng.uniform(-3, 3) for parameter in circuit.parameters}
    result = split(circuit, observables, max_qubits=most)
    true = shallow.expectations(oracle.final_state(shallow.bound(circuit, values)), observables)
    assert_close(shallow.combined(result, values), true)
    assert result.num_qubits <= circuit.num_qubits
    for part in result.parts:
        assert all(abs(each.coeffs).sum() < 1 + 1e-12 for each in part.observables)


@pytest.mark.parametrize("optimize", ["gates", "qubits"])
@pytest.mark.parametrize("kind", ["commuting", "clifford", "cx"])
def test_the_parts_have_the_noise_of_their_cones(kind, optimize, rng):
    circuit = shallow.circuit_of(kind, 4, rng, 6).decompose(["crz", "rzx", "ccz", "iswap", "dcx"])
    observables, model = shallow.observables_of(4, rng), shallow.noise_of(rng)
    result = split(circuit, observables, noise_model=model, optimize=optimize)
    true = shallow.expectations(shallow.noisy_state(circuit, model), observables)
    assert_close(shallow.combined(result), true)


def test_a_misread_bit_steers_a_condition_in_a_part():
    circuit, model = QuantumCircuit(3, 1), NoiseModel()
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.3, 0.7]]), [0])
    circuit.ry(1.0, [0, 2])
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    one = 0.1 * np.cos(0.5) ** 2 + 0.7 * np.sin(0.5) ** 2
    result = split(circuit, ["IZI", "ZII", "IIZ"], noise_model=model)
    assert_close(shallow.combined(result), [1 - 2 * one, np.cos(1), np.cos(1)])


def test_a_condition_on_a_register_needs_every_measurement_into_it():
    bits = ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(5), bits)
    for qubit in range(5):
        circuit.ry(0.5 + qubit / 3, qubit)
    circuit.measure([0, 4, 1], [0, 1, 0])
    with circuit.for_loop(range(3)), circuit.if_test((bits, 2)):
        circuit.rx(0.3, 2)
    labels = [SparsePauliOp.from_sparse_list([(a, [q], 1)], 5) for a in "XZ" for q in range(5)]
    true = shallow.expectations(oracle.final_state(circuit), labels)
    assert_close(shallow.combined(split(circuit, labels)), true)


def test_an_opaque_gate_stays_in_every_part():
    circuit = ring()
    circuit.append(Gate("pulse", 1, []), [4])
    parts = split(circuit, edges()[:2]).parts
    assert {part.circuit.count_ops().get("pulse") for part in parts} == {1}


@pytest.mark.parametrize(("basis", "parts"), [(None, 1), ("cx", 1), ("cz", 2), ("ecr", 2)])
@pytest.mark.parametrize("angle", [0.7, Parameter("gamma")], ids=["bound", "unbound"])
def test_commuting_gates_do_not_widen_a_cone_and_equal_parts_run_once(angle, basis, parts):
    """With CZ or ECR gates, the transpiler does not spell all edges alike."""
    circuit = ring(angle)
    values = dict.fromkeys(circuit.parameters, 0.7)
    if basis:
        circuit = transpile(circuit, basis_gates=[basis, "rz", "sx", "x"], optimization_level=1)
    result = split(circuit, edges())
    assert result.num_qubits <= 4
    assert len(result.parts) <= parts
    assert_close(
        shallow.combined(result, values), shallow.expectations(Statevector(ring()), edges())
    )


@pytest.mark.parametrize("change", ["angle", "sign", "direction", "order", "parameter", "state"])
def test_parts_that_are_almost_equal_stay_apart(change):
    def layer(circuit, first, is_changed):
        a, b, c = range(first, first + 3)
        kind = change if is_changed else None
        circuit.ry(0.9, [a, b, c])
        circuit.rz(0.5, b)
        if kind == "state":
            circuit.s(c)
        circuit.rzz({"angle": 0.7 + 1e-8, "sign": -0.7}.get(kind, 0.7), a, b)
        if kind == "order":
            circuit.rx(0.3, b)
        circuit.crx(0.8, *((c, b) if kind == "direction" else (b, c)))
        if kind != "order":
            circuit.rx(0.3, b)
        circuit.rxx(second if kind == "parameter" else first_angle, a, b)

    circuit, first_angle, second = QuantumCircuit(9), Parameter("a"), Parameter("b")
    for first in 0, 3, 6:
        layer(circuit, first, first == 3)
    terms = [("ZYZ", range(first, first + 3), 1) for first in (0, 3, 6)]
    observables = [SparsePauliOp.from_sparse_list([term], 9) for term in terms]
    result, values = split(circuit, observables), {first_angle: 0.4, second: 1.1}
    true = shallow.expectations(Statevector(shallow.bound(circuit, values)), observables)
    assert len(result.parts) == 2
    assert_close(shallow.combined(result, values), true, 1e-12)


def test_noise_on_one_qubit_tells_its_parts_from_the_others():
    model, observables = NoiseModel(), edges(6)
    model.add_quantum_error(amplitude_damping_error(0.3), "rx", [2])
    result = split(ring(width=6), observables, noise_model=model, optimize="qubits")
    true = shallow.expectations(shallow.noisy_state(ring(width=6), model), observables)
    assert_close(shallow.combined(result), true)


def test_cones_are_packed_into_few_parts(rng):
    circuit = QuantumCircuit(WIDTH)
    for qubit in range(WIDTH):
        circuit.ry(rng.uniform(0.2, 1), qubit)
    circuit.compose(ring(), inplace=True)
    results = [split(circuit, sum(edges()), max_qubits=most) for most in (None, 4, 6, WIDTH)]
    assert [len(result.parts) for result in results] == [WIDTH, WIDTH, 3, 1]
    for result in results:
        assert_close(
            shallow.combined(result), [Statevector(circuit).expectation_value(sum(edges()))]
        )


def test_constants_and_terms_that_cancel_need_no_part():
    first, second = edges()[:2]
    observables = [2.5 * SparseObservable.identity(WIDTH), first - second, 0 * first]
    result = split(ring(), observables)
    assert (result.parts, result.combine([]).tolist()) == ((), [2.5, 0, 0])


def test_real_values_combine_to_real_numbers():
    result = split(ring(), sum(edges()))
    assert result.combine([[0.5]]).dtype == result.combine_errors([[0.5]]).dtype == float


def test_a_term_that_is_too_wide_is_named_with_its_width():
    observables, circuit = [SparsePauliOp("I" * 8 + "Z"), edges()[2]], QuantumCircuit(WIDTH)
    circuit.ry(0.3, range(WIDTH))
    circuit.compose(ring(), inplace=True)
    with pytest.raises(
        TooWideError, match=r"ZZ on qubit\(s\) 2, 3 of observable 1 .* 4 qubits.* on 3"
    ):
        split(circuit, observables, max_qubits=3)


def test_the_ancillas_of_noise_count_only_where_they_are_needed():
    circuit, model = QuantumCircuit(6), NoiseModel()
    model.add_quantum_error(amplitude_damping_error(0.2), "ry", [0])
    for qubit in range(6):
        circuit.ry(0.5 + qubit / 3, qubit)
    circuit.rzz(0.7, 3, [4, 5])
    circuit.rx(0.3, 3)
    labels = [SparsePauliOp(label) for label in ("IIIIIZ", "IIIIZI", "IIIZII", "IIZIII")]
    result = split(circuit, labels, noise_model=model, max_qubits=3)
    assert result.num_qubits <= 3
    true = shallow.expectations(shallow.noisy_state(circuit, model), labels)
    assert_close(shallow.combined(result), true)
    circuit.rz(Parameter("angle"), 0)
    circuit.ry(0.4, 0)
    with pytest.raises(TooWideError, match=r"ancillas .* term Z on qubit\(s\) 0 .* not fit on 1 "):
        split(circuit, labels[0], noise_model=model, max_qubits=1)


def test_parts_fit_a_target():
    result = split(ring(), edges(), target=GenericBackendV2(4, seed=1).target)
    assert result.num_qubits <= 4
    assert_close(shallow.combined(result), shallow.expectations(Statevector(ring()), edges()))


def test_an_executor_gives_the_same_parts(rng):
    class Pickling(ThreadPoolExecutor):
        """Tasks and results travel as they would to another process."""

        def submit(self, *task):
            work, *arguments = pickle.loads(pickle.dumps(task))
            return super().submit(lambda: pickle.loads(pickle.dumps(work(*arguments))))

    circuit, observables = shallow.circuit_of("unbound", 6, rng), shallow.observables_of(6, rng)
    with Pickling(2) as pool:
        results = split(circuit, observables), split(circuit, observables, executor=pool)
    values = dict.fromkeys(circuit.parameters, 0.3)
    assert str(results[0]) == str(results[1])
    assert_close(*(shallow.combined(result, values) for result in results))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"observables": None}, "needs observables"),
        ({"observables": "ZZ"}, "2 qubits"),
        ({"max_qubits": 0}, "at least 1"),
        ({"max_qubits": 2.5}, "whole number"),
        ({"executor": 4}, "executor"),
        ({"circuit": [ring()]}, "QuantumCircuit"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(QSOError, match=cause):
        split(**{"circuit": ring(), "observables": edges(), **arguments})
