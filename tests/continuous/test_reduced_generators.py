"""Each stage on master equations, against a plain integration of the whole."""

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import (
    DensityMatrix,
    PauliLindbladMap,
    QubitSparsePauli,
    SparsePauliOp,
    Statevector,
    pauli_basis,
    random_clifford,
    random_density_matrix,
    random_unitary,
)
from scipy import sparse

from qiskit_qso import (
    Budget,
    Lindbladian,
    Probabilities,
    QSOError,
    QSOModel,
    linear_realization,
    plot_blocks,
    plot_outputs,
    reduce_model,
    synthesize,
    validate,
)

import equations as e
import oracle
from equations import LOWER, TIMES, model_of, on, outputs_at, paulis
from oracle import assert_close

NO_DENSE = Budget(dense_work=0)
METHODS = ["reachable", "observable", "iterative", "iterative-observable-first"]


def checked(hamiltonian, jumps, state, observables, **options):
    """Reduce, and run the result both by `simulate` and in another solver."""
    reduction = reduce_model(model_of(hamiltonian, jumps, state, observables), **options)
    expected = outputs_at(hamiltonian, jumps, state, observables)
    assert_close(reduction.model.simulate(times=TIMES)[0], expected)
    small, matrices = reduction.generator, reduction.observables
    found = outputs_at(small.hamiltonian, small.jumps, reduction.encode(state), matrices)
    assert_close(found, expected)
    return reduction


def stages(reduction):
    return [stage.name for stage in reduction.stages]


def hidden_qutrit(rng):
    basis = random_unitary(12, rng).data

    def lift(seen, unseen):
        return basis @ np.kron(seen, unseen) @ basis.conj().T

    hamiltonian = lift(e.hermitian(3, rng), np.eye(4)) + lift(np.eye(3), e.hermitian(4, rng))
    jumps = [lift(e.random_matrix(3, rng), random_unitary(4, rng).data)]
    jumps.append(lift(np.eye(3), e.random_matrix(4, rng)) + 0.3j * np.eye(12))
    state = random_density_matrix(12, seed=rng).data
    return hamiltonian, jumps, state, [lift(e.random_matrix(3, rng), np.eye(4))]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_hidden_subsystem_is_found_in_any_unit_of_time(scale, rng):
    hamiltonian, jumps, state, outputs = hidden_qutrit(rng)
    model = model_of(scale * hamiltonian, [scale**0.5 * jump for jump in jumps], state, outputs)
    reduction = reduce_model(model)
    assert (reduction.block_dims, len(reduction.generator.jumps)) == ((3,), 1)
    found = reduction.model.simulate(times=np.divide(TIMES, scale))[0]
    assert_close(found, outputs_at(hamiltonian, jumps, state, outputs))


def test_an_algebra_need_not_be_invariant(rng):
    turn = np.kron(random_unitary(2, rng).data, [[0, 1], [1, 0]])
    jumps = [paulis(3, ("X", [2], 0.4)), 0.4 * np.kron(np.eye(2), turn)]
    equation = paulis(3, ("ZX", [2, 1], 1)), jumps, random_density_matrix(8, seed=rng).data
    assert checked(*equation, [paulis(3, ("Z", [0], 1), ("Z", [2], 1))]).block_dims == (1, 1, 1)


@pytest.mark.parametrize("case", range(16))
def test_light_cones_and_tapering_hold_in_any_frame(case, rng):
    def random_sum(size):
        labels = ["".join(rng.choice(list("IXYZ"), 4, p=[0.5, 0.1, 0.1, 0.3])) for _ in range(size)]
        return SparsePauliOp(labels, rng.normal(size=size))

    def turned(operator):
        return SparsePauliOp(operator.paulis.evolve(frame, frame="s"), operator.coeffs)

    frame = random_clifford(4, rng)
    jumps = [turned(0.5 * random_sum(1) + 0.4j * random_sum(1)) for _ in range(2)]
    equation = turned(random_sum(3)), jumps, frame.to_circuit(), [turned(random_sum(2))]
    checked(*equation, method=METHODS[case % 4], budget=NO_DENSE if case < 8 else Budget())


def test_a_qubit_beside_a_long_chain_is_two_blocks():
    def equation(width):
        terms = [("X", [0], 0.6), ("ZZ", [0, 1], 0.8), ("ZX", [1, 2], 0.7)]
        terms += [(p, [q, q + 1], 0.6) for q in range(2, width - 1) for p in ("XX", "ZZ")]
        jumps = [on(LOWER, 1, width), 0.3 * on(LOWER.T, 1, width)]
        return paulis(width, *terms), jumps, "+0".rjust(width, "0"), [paulis(width, ("Y", [0], 1))]

    reduction = reduce_model(model_of(*equation(300)))
    assert reduction.block_dims == (2, 2)
    assert_close(reduction.model.simulate(times=TIMES)[0], outputs_at(*equation(4)))


def test_one_excitation_on_a_long_chain_stays_among_its_sites():
    def equation(width):
        jumps = [0.3 * paulis(width, ("Z", [q], 1)) for q in range(width)]
        outputs = [paulis(width, ("Z", [1], 1))]
        return e.hopping(width), [*jumps, on(LOWER, 0, width)], "1".rjust(width, "0"), outputs

    assert checked(*equation(5)).block_dims == (5, 1)
    reduction = reduce_model(model_of(*equation(70)), budget=NO_DENSE)
    assert reduction.block_dims == (70, 1)
    found = reduction.model.simulate(times=[0.1])[0]
    assert_close(found, outputs_at(*equation(5), [0.1]), 1e-9)


def test_a_sector_of_a_sparse_matrix_may_lie_in_a_large_space():
    photon = sparse.diags_array(np.sqrt(np.arange(1, 20_000)), offsets=1)
    model = model_of(None, photon, np.eye(1, 20_000, 3)[0], photon.T @ photon)
    found = reduce_model(model).model.simulate(times=TIMES)[0, :, 0]
    assert_close(found, 3 * np.exp(-np.array(TIMES)))


def test_a_sector_holds_what_a_jump_and_its_adjoint_reach():
    jump = np.outer([1, 0, 0, 0], [0, 1, 1, 0])
    reduction = checked(0 * jump, [jump], np.eye(4)[1], [np.diag([0, 0, 1, 0])], budget=NO_DENSE)
    assert reduction.block_dims == (2, 1)


@pytest.mark.parametrize("state", ["0000", "+r01"])
@pytest.mark.parametrize("bath", [[LOWER, 0.5 * LOWER.T], [[[0, 1], [1, 0]], [[0, -1j], [1j, 0]]]])
def test_a_weak_symmetry_shows_in_the_states_or_in_the_outputs(state, bath):
    jumps = [on(LOWER.T, 0, 4), *(on(jump, 3, 4) for jump in bath)]
    outputs = [paulis(4, ("XY", [1, 2], 1), ("YX", [1, 2], -1))]
    reduction = checked(e.hopping(4, 0.7), jumps, state, outputs, budget=NO_DENSE)
    assert reduction.block_dims == (6, 4, 4, 1, 1)


def test_a_strong_symmetry_is_found_in_a_large_space(rng):
    basis = random_unitary(80, rng).data
    parts = [e.hermitian(80, rng), e.random_matrix(80, rng)]
    for part in parts:
        part[:3, 3:] = part[3:, :3] = 0
    hamiltonian, jump = (basis @ part @ basis.conj().T for part in parts)
    output = e.hermitian(80, rng)
    reduction = reduce_model(model_of(hamiltonian, jump, basis[:, 0], output), budget=NO_DENSE)
    assert (stages(reduction), reduction.block_dims) == (["subspace"], (3,))
    small = parts[0][:3, :3], [parts[1][:3, :3]], np.eye(3)[0]
    expected = outputs_at(*small, [basis[:, :3].conj().T @ output @ basis[:, :3]])
    assert_close(reduction.model.simulate(times=TIMES)[0], expected)


@pytest.mark.parametrize("sizes", [(4,), (5,), (3, 2), (1, 3, 1)], ids=str)
@pytest.mark.parametrize("symmetric", ["state", "outputs"])
def test_spin_blocks_need_symmetric_states_or_symmetric_outputs(sizes, symmetric, rng):
    (hamiltonian, jumps, classes), width = e.collective(sizes, rng), sum(sizes)
    if symmetric == "state":
        letters = {q: "r1+"[at] for at, own in enumerate(classes) for q in own}
        state = "".join(letters[q] for q in reversed(range(width)))
        outputs = [paulis(width, ("XZ", [0, 2], 1), ("Y", [1], 0.5j))]
    else:
        state = random_density_matrix(2**width, seed=rng).data
        outputs = [on(e.random_matrix(2, rng), own, width) for own in classes]
    reduction = checked(hamiltonian, jumps, state, outputs, budget=NO_DENSE)
    assert reduction.algebra_dim == np.prod([(n + 1) * (n + 2) * (n + 3) // 6 for n in sizes])


@pytest.mark.parametrize("size", [1e-7, 0.3])
@pytest.mark.parametrize("flaw", ["term", "jump", "rate"])
def test_a_flaw_in_the_symmetry_is_not_overlooked(flaw, size, rng):
    hamiltonian, jumps, _ = e.collective([4], rng)
    stray = paulis(4, ("XZ", [2, 0], 1))
    if flaw == "term":
        hamiltonian += size * stray
    else:
        jumps[-1:] = [jumps[-1], size**0.5 * stray] if flaw == "jump" else [(1 + size) * jumps[-1]]
    checked(hamiltonian, jumps, "++++", [paulis(4, ("Z", [q], 1)) for q in range(4)])


def test_local_noise_counts_by_its_channel_and_not_by_its_spelling():
    jumps = [on(LOWER, q, 4) for q in (0, 1)] + [on(LOWER.T, q, 4) for q in (0, 1)]
    jumps += [paulis(4, (p, [q], 0.5**0.5)) for q in (2, 3) for p in "XY"]
    hamiltonian, collective, state, outputs = e.superradiance(4, drive=0.4)
    reduction = checked(hamiltonian, [*jumps, collective[0]], state, outputs, budget=NO_DENSE)
    assert reduction.block_dims == (5, 3, 1)


def test_superradiance_is_a_classical_chain_with_the_values_of_piqs():
    reduction = reduce_model(model_of(*e.superradiance(14)))
    assert reduction.block_dims == (1,) * 64
    system = qutip.piqs.Dicke(14, collective_emission=0.49, emission=0.16)
    count, accuracy = qutip.piqs.jspin(14, "z") + 7, {"atol": 1e-12, "rtol": 1e-10}
    start = qutip.piqs.excited(14)
    true = qutip.mesolve(system.liouvillian(), start, TIMES, e_ops=count, options=accuracy)
    assert_close(reduction.model.simulate(times=TIMES)[0, :, 0], true.expect[0], 1e-6)


def test_collective_jumps_keep_the_largest_spin():
    hamiltonian, jumps, state, outputs = e.superradiance(200, drive=0.5)
    reduction = reduce_model(model_of(hamiltonian, jumps[:1], state, outputs), budget=NO_DENSE)
    assert reduction.block_dims == (201,)
    lower, accuracy = qutip.jmat(100, "-"), {"atol": 1e-12, "rtol": 1e-10}
    hamiltonian = qutip.jmat(100, "x") - 0.6 * qutip.jmat(100, "z")
    arguments = hamiltonian, qutip.basis(201), [0, 0.02], 0.7 * lower
    true = qutip.mesolve(*arguments, e_ops=qutip.jmat(100, "z") + 100, options=accuracy)
    assert_close(reduction.model.simulate(times=[0, 0.02])[0, :, 0], true.expect[0], 1e-6)


def test_matrices_on_qubits_show_their_symmetry_too():
    hamiltonian, jumps, _, outputs = e.superradiance(8, drive=0.4)
    as_matrices = [
        qutip.Qobj(each.to_matrix(sparse=True)) for each in (hamiltonian, *outputs, *jumps)
    ]
    model = model_of(as_matrices[0], as_matrices[2:], qutip.basis(256, 255), as_matrices[1])
    found, expected = (
        reduce_model(each, budget=NO_DENSE).model
        for each in (model, model_of(*e.superradiance(8, drive=0.4)))
    )
    assert found.block_dims == (9, 7, 5, 3, 1)
    assert_close(found.simulate(times=TIMES), expected.simulate(times=TIMES))


def test_unpolarised_nuclei_beside_a_singlet_are_blocks_of_their_spin():
    terms = [(2 * p, [0, nucleus], 0.4) for nucleus in (2, 3, 4) for p in "XYZ"]
    hamiltonian, jumps = paulis(5, *terms, ("X", [1], 0.5), ("Z", [0], 0.2)), [on(LOWER, 0, 5)]
    state = QuantumCircuit(5, 3)
    state.h([0, 2, 3, 4])
    state.measure([2, 3, 4], range(3))
    state.cx(0, 1)
    reduction = reduce_model(model_of(hamiltonian, jumps, state, Probabilities([1, 2])))
    assert stages(reduction)[0] == "spin"
    states = e.states_at(hamiltonian, jumps, oracle.final_state(state))
    expected = [DensityMatrix(rho).probabilities([1, 2]) for rho in states]
    assert_close(reduction.model.simulate(times=TIMES)[0], expected)


@pytest.mark.parametrize("as_vector", [False, True])
def test_a_wide_cat_state_loses_its_parity_by_a_closed_form(as_vector):
    state = QuantumCircuit(width := 12 if as_vector else 20)
    state.h(0)
    state.cx(range(width - 1), range(1, width))
    jumps = [0.3 * on(LOWER, qubit, width) for qubit in range(width)]
    field = on(np.diag([0, 0.2]), range(width), width)
    model = model_of(field, jumps, Statevector(state) if as_vector else state, "X" * width)
    phases = width * np.array(TIMES)
    found = reduce_model(model).model.simulate(times=TIMES)[0, :, 0]
    assert_close(found, np.cos(0.2 * phases) * np.exp(-0.045 * phases))


@pytest.mark.parametrize("case", range(4))
def test_a_state_of_few_basis_states_is_coupled_as_any_other(case, rng, monkeypatch):
    monkeypatch.setattr("qiskit_qso.finders.spin.states.MAX_CLUSTER_WIDTH", 3)
    hamiltonian, jumps, classes = e.collective([4, 1] if case % 2 else [5], rng)
    state = np.zeros(32, complex)
    state[[0, 31, 1, 2, 4, 8, 16]] = [1j, 2, 1, 1, 1, 1, 1 if case < 2 else -1j]
    outputs = [on(e.hermitian(2, rng), classes[0], 5)]
    reduction = checked(hamiltonian, jumps, state / np.linalg.norm(state), outputs, budget=NO_DENSE)
    assert "spin" in stages(reduction)


def test_a_wide_thermal_matrix_is_a_product(monkeypatch):
    monkeypatch.setattr("qiskit_qso.finders.spin.states.MAX_CLUSTER_WIDTH", 1)
    hamiltonian, jumps, _, outputs = e.superradiance(5, drive=0.4)
    state = qutip.tensor([qutip.thermal_dm(2, 0.3)] * 5).full()
    assert checked(hamiltonian, jumps, state, outputs, budget=NO_DENSE).block_dims == (6, 4, 2)


def test_a_model_for_any_state_encodes_each(rng):
    hamiltonian, jumps, _, outputs = e.superradiance(4, drive=0.4)
    reduction = reduce_model(model_of(hamiltonian, jumps, None, outputs))
    assert reduction.block_dims == (5, 3, 1)
    for state in ("01+r", random_density_matrix(16, seed=rng)):
        found = reduction.model.simulate(times=TIMES, initial_states=reduction.encode(state))
        assert_close(found[0], outputs_at(hamiltonian, jumps, state, outputs))


def test_a_reduction_holds_for_every_value_of_its_controls(rng):
    hamiltonian, jumps, state, outputs = hidden_qutrit(rng)
    other, rate = Parameter("other"), Parameter("rate")
    generator = Lindbladian(
        [hamiltonian, [outputs[0] + outputs[0].conj().T, other]], [jumps[0], rate]
    )
    reduction = reduce_model(model := QSOModel(generator, state, outputs))
    assert reduction.block_dims == (3,)
    run = {"times": TIMES, "values": {other: rng.normal(size=4), rate: rng.normal(size=4)}}
    assert_close(reduction.model.simulate(**run), expected := model.simulate(**run))
    compiled = synthesize(reduction, time=TIMES, values=run["values"])
    assert_close(oracle.values(compiled), expected[0, -1])
    assert validate(compiled)


def test_a_control_that_breaks_a_symmetry_is_respected():
    hamiltonian, jumps, state, outputs = e.superradiance(3)
    stray, control = paulis(3, ("X", [1], 1)), Parameter("u")
    model = reduce_model(model_of(hamiltonian + stray * control, jumps, state, outputs)).model
    expected = outputs_at(hamiltonian + 0.7 * stray, jumps, state, outputs)
    assert_close(model.simulate(times=TIMES, values={control: 0.7})[0], expected)


@pytest.mark.parametrize("width", [3, 6])
def test_a_circuit_has_no_trotter_error_and_validate_can_tell(width):
    equation = e.hopping(width), [on(LOWER, 0, width)], "1".ljust(width, "0")
    outputs = [paulis(width, ("Z", [1], 1))]
    compiled = synthesize(reduce_model(model_of(*equation, outputs)), time=1.5)
    assert oracle.has_only_standard_gates(compiled.circuit)
    assert_close(oracle.values(compiled), outputs_at(*equation, outputs, [1.5])[0])
    assert validate(compiled).method == "exact, by integration"
    assert validate(compiled)
    compiled.circuit.rx(0.01, compiled.circuit.qubits)
    assert not validate(compiled)


def test_a_circuit_for_many_pauli_jumps_is_checked_despite_its_resets(rng):
    labels = pauli_basis(3)[1:].to_labels()
    noise = PauliLindbladMap(list(zip(labels, rng.uniform(0, 0.01, 63), strict=True)))
    outputs = ["IIX", "IIZ", "IXI", "IZI", "XII", "ZII"]
    compiled = synthesize(
        reduce_model(QSOModel(Lindbladian(jumps=noise), None, outputs)), time=1, state="0+0"
    )
    fidelities = [noise.pauli_fidelity(QubitSparsePauli(label)) for label in outputs]
    assert_close(oracle.values(compiled), np.multiply(fidelities, [0, 1, 1, 0, 0, 1]))


def test_a_hamiltonian_alone_needs_no_ancilla():
    equation = e.hopping(8), [], "00010000", [paulis(8, ("Z", [1], 1))]
    compiled = synthesize(reduce_model(model_of(*equation)), time=2.5)
    assert compiled.circuit.num_qubits == 3
    assert_close(oracle.values(compiled), outputs_at(*equation, [2.5])[0])


def test_a_channel_too_large_for_a_circuit_is_refused():
    with pytest.raises(QSOError, match="can still be simulated"):
        synthesize(reduce_model(model_of(*e.superradiance(24, drive=0.4))), time=1)


def test_a_circuit_samples_a_distribution():
    hamiltonian, jumps, state, _ = e.superradiance(3)
    reduction = reduce_model(model_of(hamiltonian, jumps, state, Probabilities()))
    compiled = synthesize(reduction, time=0.8)
    (expected,) = e.states_at(hamiltonian, jumps, state, [0.8])
    assert_close(oracle.decoded_distribution(compiled), np.diagonal(expected))
    assert validate(compiled)


def test_an_error_bound_holds_between_the_times_that_were_measured():
    equation, times = e.cavity(24, 1.0), np.linspace(0, 3, 401)
    model = model_of(*equation)
    reduction = reduce_model(model, max_error=0.02, horizon=3.0)
    assert sum(reduction.block_dims) <= 8
    error = abs(reduction.model.simulate(times=times) - model.simulate(times=times)).max()
    assert 0.8 * reduction.error_bound < error <= reduction.error_bound <= 0.02
    with pytest.raises(QSOError, match="horizon of t = 3"):
        synthesize(reduction, time=3.1)


def test_a_fast_oscillation_does_not_slip_through_the_grid():
    hamiltonian = 32 * np.pi * np.array([[0, 0.3, 0], [0.3, 0, 0], [0, 0, 1]]) / 0.3
    model = model_of(hamiltonian, [], np.eye(3)[0], np.diag([1, 0, 0]))
    assert reduce_model(model, max_error=0.05, horizon=1.0).block_dims == (2,)


def test_a_faint_coupling_is_dropped_for_any_state(rng):
    hamiltonian, jumps, state, outputs = hidden_qutrit(rng)
    hamiltonian = hamiltonian + 1e-5 * e.hermitian(12, rng)
    reduction = reduce_model(
        model_of(hamiltonian, jumps, None, outputs), max_error=0.02, horizon=2.5
    )
    assert reduction.block_dims == (3,)
    found = reduction.model.simulate(times=TIMES, initial_states=reduction.encode(state))[0]
    assert_close(found, outputs_at(hamiltonian, jumps, state, outputs), reduction.error_bound)


def test_an_equation_too_wide_to_measure_stays_exact():
    hamiltonian = e.hopping(16, 0.5) + on([[0, 1], [1, 0]], range(16), 16)
    model = model_of(hamiltonian, on(LOWER, 0, 16), None, "Z".rjust(16, "I"))
    reduction = reduce_model(model, max_error=0.01, horizon=1.0)
    assert (reduction.error_bound, reduction.converged) == (0, False)
    assert "16 qubits" in reduction.why_exact


def test_a_linear_realization_has_the_generators_eigenvalues():
    model = model_of(on(np.diag([0, 2]), range(3), 3), [on(LOWER, 0, 3)], "+++", on(LOWER, 0, 3))
    linear = linear_realization(model)
    assert_close(linear.transition, [[-0.5 - 2j]])
    assert_close(linear.simulate(times=TIMES), model.simulate(times=TIMES))


def test_the_pictures_show_times():
    reduction = reduce_model(model_of(*(equation := e.superradiance(3, drive=0.4))))
    top, bottom = plot_outputs(reduction, times=TIMES).axes
    assert_close(top.lines[1].get_xydata(), np.c_[TIMES, outputs_at(*equation)])
    assert bottom.get_xlabel() == "time"
    assert "4 × 4" in [text.get_text() for text in plot_blocks(reduction).axes[1].texts]
