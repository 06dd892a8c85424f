"""Whole circuits against their exact distributions and expectation values."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Instruction, ParameterVector
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RYGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator, noise

from qiskit_qso import Budget, QSOError, compress, validate

import builders
import oracle
import planted
from candidates import every_result
from oracle import assert_close


def level_3(circuit, **options):
    options = options or {"basis_gates": ["cz", "rz", "sx", "x"]}
    counts = transpile(circuit, optimization_level=3, seed_transpiler=1, **options).count_ops()
    return counts.get("cz", 0) + counts.get("cx", 0)


@pytest.mark.parametrize("case", range(80))
def test_every_candidate_has_the_exact_distribution(case, rng):
    circuit = planted.whole_circuit(rng, dynamic=case % 4)
    expected, results = oracle.distribution(circuit), every_result(circuit)
    assert results
    for compiled in results:
        assert_close(oracle.decoded_distribution(compiled), expected)


@pytest.mark.parametrize("case", range(40))
def test_every_candidate_has_the_exact_values(case, rng):
    circuit = planted.whole_circuit(rng, dynamic=case % 2)
    width = circuit.num_qubits
    projector = SparseObservable.from_sparse_list([("1+", [width - 1, 0], 1)], width)
    observables = [
        *planted.observables(width, range(width), rng),
        SparsePauliOp.from_sparse_observable(projector),
    ]
    expected = planted.read(observables, oracle.final_state(circuit))
    for compiled in every_result(circuit, [*observables[:-1], projector]):
        assert_close(oracle.values(compiled), expected)


@pytest.mark.parametrize("case", range(12))
def test_the_result_keeps_its_registers_and_is_never_worse(case, rng):
    circuit = planted.whole_circuit(rng, dynamic=case % 2)
    compiled = compress(circuit)
    assert compiled.circuit.num_qubits <= circuit.num_qubits
    assert level_3(compiled.circuit) <= level_3(circuit)
    assert_close(oracle.decoded_distribution(compiled), oracle.distribution(circuit))
    assert validate(compiled).passed
    runnable = transpile(compiled.circuit, AerSimulator(), optimization_level=0)
    counts = compiled.decode(
        AerSimulator().run(runnable, shots=20, seed_simulator=1).result().get_counts()
    )
    assert {tuple(map(len, key.split())) for key in counts} == {(2, 2)}
    assert oracle.distribution(circuit)[[int(key.replace(" ", ""), 2) for key in counts]].min() > 0


def test_a_condition_on_known_bits_is_resolved():
    circuit = QuantumCircuit(4, 3)
    circuit.x(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test(
        expr.logic_and(circuit.clbits[0], expr.logic_not(circuit.clbits[1]))
    ) as otherwise:
        circuit.ry(1.0, 3)
    with otherwise:
        circuit.ccx(0, 1, 3)
    circuit.measure(3, 2)
    compiled = compress(circuit)
    assert (compiled.circuit.num_qubits, compiled.circuit.has_control_flow_op()) == (1, False)
    assert_close(
        oracle.decoded_distribution(compiled)[[1, 5]], [np.cos(0.5) ** 2, np.sin(0.5) ** 2]
    )


@pytest.mark.parametrize("form", ["bit", "expression", "switch"])
def test_a_condition_may_read_a_bit_that_its_instruction_does_not_list(form):
    flip, circuit = QuantumCircuit(1), QuantumCircuit(3, 1)
    flip.x(0)
    circuit.ry(2.0, 0)
    circuit.measure(0, 0)
    if form == "switch":
        circuit.switch(circuit.clbits[0], [(1, flip)], [1], [])
    else:
        condition = (circuit.clbits[0], 1) if form == "bit" else expr.lift(circuit.clbits[0])
        circuit.if_test(condition, flip, [1], [])
    assert validate(compress(circuit, "IZI")).passed
    circuit.measure(1, 0)
    compiled = compress(circuit)
    counts = compiled.decode(
        AerSimulator().run(compiled.circuit, seed_simulator=1).result().get_counts()
    )
    assert compiled.circuit.num_qubits == 2
    assert counts["1"] / 1024 == pytest.approx(np.sin(1) ** 2, abs=0.07)
    assert validate(compiled).passed


def test_a_branch_may_overwrite_its_own_condition():
    circuit = QuantumCircuit(3, 1)
    circuit.ry(1.0, [0, 1])
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.measure(1, 0)
        circuit.h(0)
    compiled = compress(circuit, "IXZ")
    assert_close(
        oracle.values(compiled), planted.read([SparsePauliOp("IXZ")], oracle.final_state(circuit))
    )
    assert validate(compiled).method.startswith("exact")
    assert validate(compiled).passed


@pytest.mark.parametrize("kind", ["store", "definition"])
def test_bits_that_cannot_be_followed_leave_the_circuit_as_it_is(kind):
    circuit, inner = QuantumCircuit(3, 2), QuantumCircuit(1, 2)
    circuit.measure(0, 0)
    with inner.if_test((0, 1)):
        inner.x(0)
        if kind == "store":
            inner.store(inner.clbits[1], True)
    if kind == "store":
        circuit.compose(inner, inplace=True)
    else:
        custom = Instruction("custom", 1, 2, [])
        custom.definition = inner
        circuit.append(custom, [1], [1, 0])
    compiled = compress(circuit)
    assert compiled.circuit.num_qubits == 3
    assert kind in str(compiled)


def test_parameters_that_cancel_become_numbers():
    first, second = ParameterVector("angle", 2)
    circuit = QuantumCircuit(3)
    circuit.ry(second, 0)
    circuit.append(RYGate(-first).control(2, ctrl_state=1, annotated=False), [0, 2, 1])
    circuit.cx(0, 2)
    assert validate(compress(circuit, "IIX")).passed


def test_an_unknown_instruction_is_kept_with_all_that_feeds_it():
    circuit = QuantumCircuit(4, 1)
    circuit.h([0, 2])
    circuit.cx([0, 2], [1, 3])
    circuit.append(Gate("magic", 1, []), [1])
    circuit.measure(0, 0)
    assert dict(compress(circuit).circuit.count_ops()) == {
        "h": 1,
        "cx": 1,
        "magic": 1,
        "measure": 1,
    }


def test_a_while_loop_is_kept_and_validated_by_sampling():
    circuit = QuantumCircuit(4, 2)
    circuit.h([0, 2])
    circuit.cx(2, 3)
    circuit.measure(0, 0)
    with circuit.while_loop((0, 1)):
        circuit.x(1)
        circuit.h(0)
        circuit.measure(0, 0)
    circuit.measure(1, 1)
    compiled = compress(circuit)
    verdict = validate(compiled)
    assert compiled.circuit.num_qubits == 2
    assert verdict.passed
    assert verdict.method.startswith("statistical")


def spelled(spelling, start, step, count):
    circuit = start.copy()
    if spelling == "for_loop":
        circuit.for_loop(range(count), None, step, circuit.qubits, [])
    elif spelling == "annotated":
        circuit.append(step.to_gate().power(count, annotated=True), circuit.qubits)
    else:
        circuit.compose(step.repeat(count), inplace=True)
    if spelling == "lowered":
        circuit = transpile(circuit, basis_gates=["rz", "sx", "cx"], optimization_level=0)
    return dag_to_circuit(circuit_to_dag(circuit.decompose())) if spelling == "flat" else circuit


@pytest.mark.parametrize("tail", [False, True])
@pytest.mark.parametrize("spelling", ["for_loop", "annotated", "repeat", "flat", "lowered"])
def test_a_repeated_step_is_found_however_it_is_spelled(spelling, tail):
    start, step = QuantumCircuit(5), builders.grover_step(5, 11)
    start.h(range(5))
    circuit, expected = (
        spelled(spelling, start, step, 6),
        Statevector(spelled("repeat", start, step, 6)),
    )
    if tail:
        circuit.cry(0.3, 1, 0)
        expected = expected.evolve(circuit.data[-1].operation, [1, 0])
    observable = SparsePauliOp("IIXZY") + SparsePauliOp("ZIIIZ")
    compiled = compress(circuit, observable)
    assert compiled.circuit.num_qubits == 1
    assert_close(oracle.values(compiled), [expected.expectation_value(observable)])
    circuit.measure_all()
    compiled = compress(circuit)
    assert "repeated 6 times" in str(compiled)
    assert_close(oracle.decoded_distribution(compiled), expected.probabilities())


def test_parameters_stay_unbound(rng):
    angles = ParameterVector("angle", 3)
    step, (circuit,), observables = planted.gauge_chain(4, angles)
    circuit.compose(step.compose(step), inplace=True)
    compiled = compress(circuit, observables)
    assert compiled.circuit.num_qubits == 3
    for _ in range(2):
        values = dict(zip(angles, rng.normal(size=3), strict=True))
        state = Statevector(compiled.circuit.assign_parameters(values, strict=False))
        expected = Statevector(circuit.assign_parameters(values).decompose()).expectation_value(
            observables[0]
        )
        assert_close(state.expectation_value(compiled.observables[0]), expected)


@pytest.mark.parametrize("optimize", ["gates", "qubits"])
@pytest.mark.parametrize("case", range(6))
def test_a_noise_model_acts_as_on_aer(case, optimize, rng):
    extras = {"gates": (), "qubits": ("kraus", "unitary")}[optimize]
    errors = noise.NoiseModel()
    errors.add_all_qubit_quantum_error(noise.pauli_error([("XZ", 0.1), ("II", 0.9)]), "cx")
    errors.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.2), ["h", "measure"])
    errors.add_all_qubit_readout_error([[0.9, 0.1], [0.25, 0.75]])
    errors.add_readout_error([[0.6, 0.4], [0, 1]], [1])
    circuit = planted.whole_circuit(rng, dynamic=case % 2)
    circuit = transpile(circuit, basis_gates=["h", "rz", "cx", "if_else"], optimization_level=0)
    compiled = compress(circuit, noise_model=errors, optimize=optimize)
    result = AerSimulator(noise_model=errors).run(circuit, shots=10_000, seed_simulator=1).result()
    expected = np.zeros(16)
    for key, count in result.data()["counts"].items():
        expected[int(key, 16)] = count / 10_000
    assert_close(oracle.decoded_distribution(compiled), expected, 0.02)
    gates = compiled.circuit.copy()
    gates.data = [each for each in gates.data if each.name not in extras]
    assert oracle.has_only_standard_gates(gates)


def test_a_noisy_repeated_step_is_simulated_on_fewer_qubits():
    errors, circuit = noise.NoiseModel(), QuantumCircuit(4)
    errors.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.1), "id")
    circuit.x(0)
    for _ in range(6):
        for site in range(3):
            circuit.rxx(0.5, site, site + 1)
            circuit.ryy(0.5, site, site + 1)
        circuit.id(range(4))
    compiled = compress(circuit, "IIZI", noise_model=errors, optimize="qubits")
    assert compiled.circuit.num_qubits == 3
    circuit.save_expectation_value(Operator.from_label("Z"), [1])
    simulator = AerSimulator(method="density_matrix", noise_model=errors)
    assert_close(
        oracle.values(compiled), [simulator.run(circuit).result().data()["expectation_value"]]
    )


def test_a_target_decides_after_routing():
    line = GenericBackendV2(6, coupling_map=[[q, q + 1] for q in range(5)], noise_info=False)
    circuit = QuantumCircuit(6)
    circuit.x(0)
    for _ in range(3):
        for site in (0, 2, 4, 1, 3):
            circuit.rxx(0.6 + site / 9, site, site + 1)
            circuit.ryy(0.6 + site / 9, site, site + 1)
    circuit.measure_all()
    compiled = compress(circuit, target=line.target)
    assert not compiled.circuit.has_control_flow_op()
    assert level_3(compiled.circuit, target=line.target) <= level_3(circuit, target=line.target)


def test_what_does_not_reduce_comes_back_with_the_reason():
    circuit = planted.search(4, 2, 3)
    compiled = compress(circuit, budget=Budget().scaled(0))
    assert compiled.circuit == circuit
    assert "would exceed pauli_work" in str(compiled)
    circuit.remove_final_measurements()
    assert compress(circuit).circuit == circuit
    assert "no measurements" in str(compress(circuit))


def test_a_loop_too_long_to_unroll_comes_back_as_it_is():
    circuit = QuantumCircuit(2, 1)
    with circuit.for_loop(range(10**9)) as index:
        circuit.crx(index, 0, 1)
    circuit.measure(1, 0)
    compiled = compress(circuit)
    assert compiled.circuit == circuit
    assert "unrolls to over" in str(compiled)


@pytest.mark.parametrize(
    "arguments",
    [
        {"circuit": "h"},
        {"optimize": "depth"},
        {"target": 3},
        {"observables": "ZZ"},
        {"noise_model": 1},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(QSOError):
        compress(**{"circuit": QuantumCircuit(1), **arguments})
