"""Circuits in a small space, against their state vectors."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.circuit.library import CRXGate
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from qiskit_qso import Budget, Compiled, QSOReduction, compress, validate
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.compiler.options import Options
from qiskit_qso.compiler.passes import controlled_register
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.integration import drop_in

import builders
import layered
import oracle
from oracle import assert_close


def observables_on(width, rng):
    def term(letters):
        return letters, rng.permutation(width)[: len(letters)].tolist(), rng.normal()

    return [
        SparsePauliOp.from_sparse_list([term("Z"), term("XX"), term("YZX")], width),
        SparseObservable.from_sparse_list([term("1Z"), term("+0")], width),
    ]


def assert_exact(circuit, rng, optimize="qubits"):
    """For some observables, and for samples. Gives both results."""
    width = circuit.num_qubits
    bindings = {parameter: rng.uniform(-2, 2) for parameter in circuit.parameters}
    observables, qubits = observables_on(width, rng), rng.permutation(width)[: width - 1].tolist()
    estimated = compress(circuit, observables, optimize=optimize)
    sums = [observables[0], SparsePauliOp.from_sparse_observable(observables[1])]
    assert_close(
        layered.values(estimated.circuit, estimated.observables, bindings),
        layered.values(circuit, sums, bindings),
    )
    sampled = compress(layered.measured(circuit, qubits), optimize=optimize)
    expected = Statevector(circuit.assign_parameters(bindings)).probabilities(qubits)
    assert_close(layered.decoded(sampled, bindings), expected)
    return estimated, sampled


@pytest.mark.parametrize("unbound", [False, True])
@pytest.mark.parametrize("entangler", [None, "cx", "cz"])
@pytest.mark.parametrize(
    ("build", "width", "left"), [(layered.collective, 8, 4), (layered.hopping, 7, 3)]
)
def test_a_small_space_is_found_in_any_gates_and_numbering(
    build, width, left, entangler, unbound, rng
):
    circuit = layered.renumbered(build(width, rng, unbound), rng.permutation(width))
    circuit = layered.in_device_gates(circuit, entangler) if entangler else circuit
    for compiled in assert_exact(circuit, rng):
        assert compiled.circuit.num_qubits <= left
        assert set(compiled.circuit.parameters) == set(circuit.parameters)
        assert "classically easy" in dict(compiled.facts)


@pytest.mark.parametrize("unbound", [False, True])
@pytest.mark.parametrize(("build", "width", "left"), [(layered.search, 7, 1), (layered.ring, 8, 5)])
def test_the_generators_close_on_a_subspace(build, width, left, unbound, rng):
    estimated, sampled = assert_exact(build(width, rng, unbound), rng)
    assert estimated.circuit.num_qubits == left
    assert sampled.circuit.num_qubits == left


@pytest.mark.parametrize("case", range(6))
@pytest.mark.parametrize(
    "build", [layered.collective, layered.search, layered.hopping, layered.ring]
)
def test_a_circuit_that_is_almost_symmetric_keeps_its_outputs(build, case, rng):
    circuit = layered.spoiled(build(7, rng, unbound=case % 2), rng)
    assert_exact(circuit, rng, "gates" if case == 0 else "qubits")


def test_one_faint_gate_costs_qubits_and_no_accuracy(rng):
    circuit = layered.collective(8, rng)
    circuit.rx(1e-9, 3)
    circuit.compose(layered.collective(8, rng), inplace=True)
    assert assert_exact(circuit, rng)[0].circuit.num_qubits == 5


@pytest.mark.parametrize(
    "shape", [lambda a, b: a * b, lambda a, b: a.sin(), lambda a, b: abs(a) - b]
)
@pytest.mark.parametrize("build", [layered.collective, layered.hopping])
def test_an_angle_may_be_any_expression(build, shape, rng):
    circuit = build(7, rng, unbound=True, steps=2)
    angle = shape(Parameter("a"), Parameter("b"))
    circuit.assign_parameters({circuit.parameters[0]: angle}, inplace=True)
    assert assert_exact(circuit, rng)[0].circuit.num_qubits <= 4


def assert_estimates_exactly(circuit, rng):
    """Gives the result for an amplitude estimation with three digits, in any numbering."""
    order = rng.permutation(6).tolist()
    circuit = layered.renumbered(circuit, order)
    compiled = compress(layered.measured(circuit, order[:3]))
    assert_close(layered.decoded(compiled, {}), Statevector(circuit).probabilities(order[:3]))
    return compiled


@pytest.mark.parametrize("spell", [QuantumCircuit.copy, layered.in_device_gates])
def test_a_register_under_controlled_powers_becomes_one_qubit(spell, rng):
    compiled = assert_estimates_exactly(spell(layered.estimation(3, 3, rng)), rng)
    assert compiled.circuit.num_qubits <= 4
    assert compiled.after.two_qubit_gates <= 15


@pytest.mark.parametrize("case", range(2))
def test_a_register_under_spoiled_powers_keeps_its_outputs(case, rng):
    circuit = layered.in_device_gates(layered.estimation(3, 3, rng))
    assert_estimates_exactly(layered.spoiled(circuit, rng), rng)


@pytest.mark.parametrize(("stray", "count"), [(0, 1), (1e-9, 0)])
def test_the_register_pass_rejects_a_span_that_misses_a_direction(stray, count, monkeypatch, rng):
    """With so coarse a cutoff the search overlooks the stray gate, and only the check sees it."""
    monkeypatch.setattr("qiskit_qso.finders.span.register.REGISTER_SPAN_TOL", 4e-4)
    circuit = layered.estimation(3, 3, rng)
    circuit.data.insert(-2, CircuitInstruction(CRXGate(stray), circuit.qubits[2:4]))
    program = deferred(read_program(layered.measured(circuit, range(3))))
    found = controlled_register.reduce_controlled_register(program, Options().context_for(program))
    assert len(list(found)) == count


def test_samples_of_a_wide_symmetric_circuit_decode_and_are_saved(tmp_path):
    width = 40
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for pair in combinations(range(width), 2):
        circuit.rzz(0.3, *pair)
    circuit.h(range(width))
    circuit.measure_all()
    compress(circuit).save(tmp_path / "job.qso")
    compiled = Compiled.load(tmp_path / "job.qso")
    assert compiled.circuit.num_qubits <= 6
    shots = AerSimulator().run(compiled.circuit, shots=4000, seed_simulator=1).result().get_counts()
    counts = compiled.decode(shots, seed=1)
    signs = np.array([[1 - 2 * int(bit) for bit in key] for key in counts])
    means = np.array(list(counts.values())) @ signs / 4000
    assert_close(means, np.full(width, np.cos(0.3) ** (width - 1)), 0.07)


def test_validate_and_the_transpiler_pass_take_these_results(rng):
    circuit = layered.measured(layered.collective(6, rng, steps=3), range(2))
    compiled = compress(circuit)
    assert "invariant subspace" in str(compiled)
    assert validate(compiled).passed
    assert_close(oracle.distribution(QSOReduction()(circuit)), oracle.distribution(circuit))


def assert_exact_at(circuit, bindings, rng):
    """Gives the result's width."""
    observables = observables_on(circuit.num_qubits, rng)[:1]
    compiled = compress(circuit, observables, optimize="qubits")
    assert_close(
        layered.values(compiled.circuit, compiled.observables, bindings),
        layered.values(circuit, observables, bindings),
    )
    return compiled.circuit.num_qubits


def kicked_top(coupling, width=6):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for _ in range(3):
        for pair in combinations(range(width), 2):
            circuit.rzz(coupling(*pair), *pair)
        circuit.rx(0.4, range(width))
    return circuit


@pytest.mark.parametrize(("detuning", "left"), [(0, 3), (1e-5, 4)])
def test_a_parameter_may_be_in_a_small_unit(detuning, left, rng):
    hertz = Parameter("hertz")
    circuit = kicked_top(lambda first, _: 1e-9 * (1 + detuning * (first == 0)) * hertz)
    assert assert_exact_at(circuit, {hertz: 1e9}, rng) <= left


def test_no_factor_gets_so_small_that_qiskit_drops_it(rng):
    circuit, hertz = layered.hopping(6, rng, unbound=True, steps=2), Parameter("hertz")
    circuit.assign_parameters([1e-14 * hertz, 0.7], inplace=True)
    assert_exact_at(circuit, {hertz: 1e14}, rng)


@pytest.mark.parametrize("detuning", [0, 3e-7])
def test_a_huge_angle_loses_no_digits(detuning, rng):
    circuit = kicked_top(lambda first, second: 1e8 + detuning * (second - first in (1, 5)))
    assert assert_exact_at(circuit, {}, rng) <= 4


def test_close_frequencies_are_told_apart_at_long_times(rng):
    circuit, time, phase = QuantumCircuit(7), Parameter("time"), Parameter("phase")
    for _ in range(3):
        circuit.h(range(7))
        for qubit in range(7):
            circuit.rz((1 + 1e-7 * qubit**2) * time, qubit)
        circuit.h(range(7))
        circuit.x(range(7))
        circuit.mcp(phase, list(range(1, 7)), 0)
        circuit.x(range(7))
    circuit.h(range(7))
    assert_exact_at(circuit, {time: 1e5, phase: 1}, rng)


def test_the_transpiler_pass_fits_a_decoder_only_within_its_budget(monkeypatch):
    fitted, staircase = [], drop_in.staircase

    def recording(isometry, inputs, options):
        fitted.append(options.fit)
        return staircase(isometry, inputs, replace(options, fit=False))

    monkeypatch.setattr(drop_in, "staircase", recording)
    circuit = QuantumCircuit(5)
    circuit.h(range(5))
    circuit.compose(builders.grover_step(5, 9).repeat(2), inplace=True)
    circuit.measure_all()
    for budget in None, Budget():
        fitted.clear()
        result = QSOReduction(budget=budget)(circuit)
        assert_close(oracle.distribution(result), oracle.distribution(circuit))
        assert fitted
        assert any(fitted) == (budget is not None)


@pytest.mark.parametrize("build", [layered.collective, layered.hopping])
def test_multiples_of_a_parameter_may_cancel_up_to_rounding(build, rng):
    circuit, angle = build(7, rng, steps=2), Parameter("angle")
    for factor in (0.1, 0.2, -0.3):
        circuit.rxx(factor * angle, 1, 2)
        circuit.rx(factor * angle, 1)
    circuit.compose(build(7, rng, steps=1), inplace=True)
    compiled = compress(layered.measured(circuit, range(7)), optimize="qubits")
    transpile(compiled.circuit, basis_gates=["cz", "rz", "sx"], optimization_level=0)
    assert_exact_at(circuit, {angle: 1.3}, rng)
