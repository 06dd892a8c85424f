import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    PauliEvolutionGate,
    RGate,
    RYGate,
    UGate,
    XXPlusYYGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit_aer.noise import amplitude_damping_error

from qiskit_qso import compress
from qiskit_qso.approximation.rounding import round_angles
from qiskit_qso.circuit.operations import nested
from qiskit_qso.compiler.options import read_options
from qiskit_qso.compiler.passes.interface import Candidate, Pass
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.compiler.passes.rounding import round_to_structure
from qiskit_qso.compiler.worklist import Worklist

import nearly
import oracle
from candidates import candidates_of, results_of

ROTATIONS = [g for g in get_standard_gate_name_mapping().values() if g.params and g.num_qubits]
MAKERS = {g.name: (g.base_class, len(g.params)) for g in ROTATIONS if g.name != "delay"} | {
    "ccry": (lambda a: RYGate(a).control(2, ctrl_state=1, annotated=False), 1),
    "ccu": (lambda *a: UGate(*a).control(2, annotated=False), 3),
    "cr": (lambda *a: RGate(*a).control(1, annotated=False), 2),
    "cxx_plus_yy": (lambda *a: XXPlusYYGate(*a).control(1, annotated=False), 2),
    "evolution": (lambda a: PauliEvolutionGate(SparsePauliOp("XYZ"), a / 2), 1),
}
PROVEN = {"max_error": 0.3, "require_proof": True}


def nearly_structured(kind, rng):
    circuit, theta = QuantumCircuit(4, 4 * (kind == "dynamic")), Parameter("theta")

    def append_gate():
        make, count = MAKERS[rng.choice(list(MAKERS))]
        angles = rng.choice([0, np.pi / 2, -np.pi, np.pi / 4, 0.3, -0.3], count)
        gate = make(*(angles + rng.normal(0, 3e-4, count)))
        circuit.append(gate, rng.permutation(4)[: gate.num_qubits].tolist())

    circuit.ry(1.1, range(4))
    for step in range(10):
        append_gate()
        if kind == "unbound":
            circuit.u(theta, 1e-4, 0.3001, step % 4)
        elif kind == "noisy":
            circuit.append(amplitude_damping_error(0.1).to_quantumchannel(), [step % 4])
        elif kind == "dynamic" and step % 4 == 1:
            circuit.measure(step % 3, 0)
            with circuit.if_test((0, 1)) as otherwise:
                append_gate()
            with otherwise:
                circuit.rx(2e-4, 1)
    if kind == "dynamic":
        circuit.measure(range(1, 4), range(1, 4))
    return circuit.measure_all(inplace=False) if kind == "sampled" else circuit


def true_error(compiled, circuit, observables):
    for each in circuit, compiled.circuit:
        each.assign_parameters([0.9] * each.num_parameters, inplace=True)
    if observables is None:
        return abs(oracle.decoded_distribution(compiled) - oracle.distribution(circuit)).sum() / 2
    state = oracle.final_state(circuit)
    return abs(oracle.values(compiled) - [state.expectation_value(o) for o in observables]).max()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["plain", "sampled", "unbound", "noisy", "dynamic"])
def test_every_rounded_candidate_is_within_its_bound(kind, seed, rng):
    circuit = nearly_structured(kind, rng)
    sums = [SparsePauliOp(["IXYZ", "ZIIX"], [2, -1j]), SparsePauliOp("YIII")]
    observables = None if circuit.num_clbits else sums
    results = results_of("rounding", circuit, observables, **PROVEN)
    assert results
    for compiled in results:
        assert true_error(compiled, circuit, observables) <= compiled.error_bound <= 0.3
        assert compiled.is_proven


@pytest.mark.parametrize("name", MAKERS)
def test_the_bound_holds_for_each_angle_on_the_worst_state(name):
    """Two unitaries differ, in trace distance, by the sine of half the arc of their eigenphases."""
    make, count = MAKERS[name]
    for at in range(count):
        circuit = QuantumCircuit(3, 1)
        gate = make(*(np.pi + 1e-3 * (np.arange(count) == at)))
        circuit.append(gate, range(gate.num_qubits))
        program, options = read_program(circuit), read_options(max_error=0.01)
        candidate = next(round_to_structure(program, options.context_for(program)))
        rounded = QuantumCircuit(3)
        for op in candidate.program.operations:
            rounded.append(make(np.pi) if name == "evolution" else op.instruction, op.qubits)
        plain = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
        levels = np.linalg.eigvals((Operator(rounded).adjoint() @ Operator(plain)).data)
        distance = np.sin(np.ptp(np.angle(levels / levels[0])) / 2)
        assert distance <= candidate.error.size + 1e-12


def test_the_bound_is_reached_in_the_units_of_the_observable():
    circuit = QuantumCircuit(1)
    circuit.ry(1e-3, 0)
    observables = [SparsePauliOp("Z"), SparsePauliOp(["X", "I"], [40, 1000])]
    (compiled,) = candidates_of(round_to_structure, circuit, observables, max_error=0.05)
    assert compiled.error_bound == pytest.approx(true_error(compiled, circuit, observables))
    assert not candidates_of(round_to_structure, circuit, observables, max_error=0.039)


def test_gates_outside_the_light_cone_cost_nothing():
    circuit, observables = nearly.loose_chain(7), [SparsePauliOp("IIIIIIZ")]
    (compiled,) = candidates_of(round_to_structure, circuit, observables, max_error=0.003)
    assert compiled.after.two_qubit_gates == 0
    assert 0 < true_error(compiled, circuit, observables) <= compiled.error_bound == 0.002


def test_a_long_loop_counts_each_run_and_a_while_loop_is_left_alone():
    circuit = QuantumCircuit(1, 1)
    with circuit.for_loop(range(10**7)):
        circuit.rx(1e-9, 0)
        circuit.rz(0.3, 0)
    circuit.measure(0, 0)
    with circuit.while_loop((0, 1)):
        circuit.rx(np.pi / 2 + 1e-9, 0)
        circuit.measure(0, 0)
    program = read_program(circuit)
    (candidate,) = round_to_structure(program, read_options(max_error=0.01).context_for(program))
    assert candidate.error.size == pytest.approx(10**7 * 1e-9 / 2)
    angles = [op.params for op in nested(candidate.program.operations) if op.name == "rx"]
    assert angles == [(np.pi / 2 + 1e-9,)]


@pytest.mark.parametrize("seed", range(20))
def test_classes_are_found_under_any_sign_and_quarter_turn(seed, rng):
    centres = np.linspace(0.05, 0.7, 12) + rng.normal(0, 0.005, 12)
    clean = (
        np.repeat(centres, 30) * rng.choice([-1, 1], 360) + rng.integers(4, size=360) * np.pi / 2
    )
    angles = clean + rng.normal(0, 1e-6, 360)
    least = next(round_angles(angles, np.ones(360), 0.1, 1e-14))
    assert len(set(np.round(abs(np.sin(2 * least)), 12))) == 12
    assert abs(least - angles).sum() <= abs(clean - angles).sum()


def test_a_miscalibrated_symmetry_is_found_with_little_of_the_budget(rng):
    circuit, observables = nearly.miscalibrated_twist(7, 5, 1e-5, rng), [SparsePauliOp("IIIIIZZ")]
    compiled = compress(circuit, observables, **PROVEN)
    assert compiled.circuit.num_qubits <= 3
    assert true_error(compiled, circuit, observables) <= compiled.error_bound < 1e-3


def test_printed_angles_show_their_free_fermions(rng):
    chain, circuit = QuantumCircuit(6), QuantumCircuit(6)
    for _ in range(20):
        for qubit in range(5):
            chain.rxx(rng.uniform(0.2, 0.6), qubit, qubit + 1)
        chain.rz(rng.uniform(0.2, 0.6), range(6))
    for step in transpile(chain, basis_gates=["rz", "sx", "cx"], optimization_level=0).data:
        getattr(circuit, step.name)(*np.round(step.params, 6), *step.qubits)
    circuit.measure_all()
    compiled = compress(circuit, **PROVEN)
    assert "free fermions" in dict(compiled.facts)["circuit"]
    assert true_error(compiled, circuit, None) <= compiled.error_bound < 1e-3


def test_the_smallest_rotations_go_as_far_as_the_budget_allows(rng):
    circuit = QuantumCircuit(6)
    circuit.ry(0.6, range(6))
    for step in range(12):
        circuit.rzz(0.3 / 1.7**step, step % 5, step % 5 + 1)
        circuit.rx(0.6, range(6))
    circuit.measure_all()
    last = candidates_of(round_to_structure, circuit, max_error=0.01)[-1]
    assert last.after.two_qubit_gates == 2 * 7
    assert true_error(last, circuit, None) <= last.error_bound <= 0.01


def test_a_rounded_leader_does_not_stop_an_exact_finder():
    bars = []

    def finder(program, context):
        bars.append(context.gates_to_beat)
        return ()

    program = read_program(nearly.loose_chain(), nearly.OBSERVABLES)
    passes = [Pass("rounding", round_to_structure), Pass("finder", finder, works_out_state=True)]
    context = read_options(max_error=0.05).context_for(program)
    worklist = Worklist(passes, context, lambda _: 0, [])
    worklist.run(Candidate.of(program))
    assert (worklist.context.gates_to_beat, bars) == (0, [np.inf])


def test_no_budget_is_spent_where_the_exact_result_is_as_small():
    circuit = QuantumCircuit(5)
    circuit.ry(np.pi / 2 + 1e-5, 0)
    circuit.cx(0, range(1, 5))
    circuit.measure_all()
    compiled = compress(circuit, max_error=0.1)
    assert (compiled.error_bound, compiled.circuit) == (0, compress(circuit).circuit)
    assert compress(nearly.measured_chain(), max_error=0.1, skip="rounding").error_bound == 0
