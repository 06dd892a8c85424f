"""Sets of steps and unbound angles, against `quantum_info` run gate by gate."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import MCPhaseGate, RYGate, XXMinusYYGate, XXPlusYYGate
from qiskit.quantum_info import DensityMatrix, Kraus, SparsePauliOp, Statevector
from scipy.linalg import block_diag

from qiskit_qso import (
    Budget,
    Probabilities,
    QSOError,
    QSOModel,
    linear_realization,
    reduce_model,
    synthesize,
    validate,
)

import builders
import oracle
import paper
from oracle import assert_close

A, B = Parameter("a"), Parameter("b")
METHODS = ["reachable", "observable", "iterative", "iterative-observable-first"]


def pauli(letters, qubits, width):
    return SparsePauliOp.from_sparse_list([(letters, qubits, 1)], width)


def reference(steps, start, observables, sequence):
    """The outputs at each time, for a sequence of pairs (name, values)."""
    is_pure = isinstance(start, str) and not any(
        {"kraus", "reset"} & set(step.count_ops()) for step in steps.values()
    )
    kind = Statevector if is_pure else DensityMatrix
    states = [kind.from_label(start) if isinstance(start, str) else kind(start)]
    for name, values in sequence:
        step = steps[name]
        if isinstance(step, QuantumCircuit):
            step = step.assign_parameters(values, strict=False)
        states.append(states[-1].evolve(step))
    return np.array([[state.expectation_value(o) for o in observables] for state in states])


def random_sequence(steps, rng, length=6):
    names = rng.permutation([*steps, *rng.choice(list(steps), length)])[:length].tolist()
    return [
        (name, {p: rng.uniform(-7, 7) for p in getattr(steps[name], "parameters", ())})
        for name in names
    ]


def reduced_and_checked(steps, start, observables, rng, **options):
    model = QSOModel(steps, start, observables)
    reduction, sequence = reduce_model(model, **options), random_sequence(steps, rng)
    expected = reference(steps, start, observables, sequence)
    assert_close(model.simulate(sequence)[0], expected)
    assert_close(reduction.model.simulate(sequence)[0], expected)
    return reduction


def bound_values(compiled, values):
    state = oracle.final_state(compiled.circuit.assign_parameters(values, strict=False))
    return np.array([state.expectation_value(observable) for observable in compiled.observables])


def stage_names(reduction):
    return [stage.name for stage in reduction.stages]


def hopping(width, angle, stray=0.0):
    step = QuantumCircuit(width)
    for qubit in range(width - 1):
        step.rxx(angle, qubit, qubit + 1)
        step.ryy(angle + stray * (qubit == 1), qubit, qubit + 1)
    return step


def phases(width, angle):
    step = QuantumCircuit(width)
    for qubit in range(width):
        step.rz((qubit + 1) ** 0.5 * angle, qubit)
    return step


def all_to_all(width, angle):
    step = QuantumCircuit(width)
    for pair in combinations(range(width), 2):
        step.rzz(angle, *pair)
    return step


def kick(width, angle, first=None):
    step = QuantumCircuit(width)
    for qubit in range(width):
        step.rx(first if qubit == 0 and first is not None else angle, qubit)
        step.ry(0.3, qubit)
    return step


def planted_matrices(rng, count=3):
    """Noisy steps that all ignore the second factor of blocks 2 ⊗ 2 and 3 ⊗ 1."""
    turn = builders.isometry(7, 7, rng)

    def turned(first, second):
        return turn @ block_diag(first, second) @ turn.conj().T

    steps = {
        f"step {index}": Kraus(
            [
                turned(np.kron(first, builders.isometry(2, 2, rng)), second)
                for first, second in zip(
                    *(builders.kraus_set(d, 2, rng) for d in (2, 3)), strict=True
                )
            ]
        )
        for index in range(count)
    }
    seen = turned(np.kron(builders.hermitian(2, rng), np.eye(2)), builders.hermitian(3, rng))
    return steps, builders.density(7, rng), [seen]


@pytest.mark.parametrize("method", METHODS[1:])
def test_blocks_that_all_steps_share_are_found(method, rng):
    steps, start, observables = planted_matrices(rng)
    reduction = reduced_and_checked(steps, start, observables, rng, method=method)
    assert (reduction.block_dims, reduction.converged) == ((3, 2), True)
    assert "any order of 3 steps" in str(reduction)
    sequence = random_sequence(steps, rng)
    state = reduction.encode(start)
    for name, _ in sequence:
        state = state.evolve(reduction.channel[name])
    expected = reference(steps, start, observables, sequence)[-1]
    assert_close(reduction.model.simulate([], state.data)[0, 0], expected)


@pytest.mark.parametrize("size", [1, 1e-5])
def test_one_step_that_breaks_the_blocks_gives_a_larger_model(size, rng):
    steps, start, observables = planted_matrices(rng)
    values, vectors = np.linalg.eigh(builders.hermitian(7, rng))
    steps["stray"] = Kraus([(vectors * np.exp(1j * size * values)) @ vectors.conj().T])
    assert reduced_and_checked(steps, start, observables, rng).block_dims == (7,)


def word_span(steps, seeds, *, adjoint):
    """The span of every product of steps on some matrices, by brute force."""
    basis, size = paper.span(seeds), 0
    while size < (size := len(basis)):
        sets = [[k.conj().T if adjoint else k for k in step.data] for step in steps.values()]
        images = [sum(k @ x @ k.conj().T for k in kraus) for kraus in sets for x in basis]
        basis = paper.span([*basis, *images])
    return basis


@pytest.mark.parametrize("seed", range(8))
def test_the_algebra_and_the_linear_model_are_those_of_all_words(seed, rng):
    """Steps that move levels about, so that the order matters and few algebras are invariant."""
    dim = 4 + seed % 3
    steps = {
        name: Kraus([np.outer(np.eye(dim)[rng.integers(dim)], row) for row in np.eye(dim)])
        if name == "merge"
        else Kraus([block_diag(builders.isometry(2, 2, rng), np.roll(np.eye(dim - 2), 1, 0))])
        for name in ("merge", "turn")
    }
    start, seen = builders.density(dim, rng), np.diag(np.eye(dim)[-1])
    reduction = reduced_and_checked(steps, start, [seen], rng, method="observable")
    observable = word_span(steps, [seen], adjoint=True)
    assert reduction.algebra_dim == len(paper.algebra([np.eye(dim), *observable]))

    linear = linear_realization(QSOModel(steps, start, [seen]))
    hankel = np.tensordot(observable.conj(), word_span(steps, [start], adjoint=False), [(1, 2)] * 2)
    assert linear.dim == np.linalg.matrix_rank(hankel, 1e-9)
    assert set(linear.transition) == set(steps)
    sequence = random_sequence(steps, rng)
    assert_close(linear.simulate(sequence)[0], reference(steps, start, [seen], sequence))


def test_a_state_that_only_one_word_reaches_is_kept():
    """Each step advances a counter from every other level, and otherwise resets it."""
    levels = np.eye(9)

    def advance(parity):
        return [np.outer(levels[(k + 1) % 9 * (k % 2 == parity)], levels[k]) for k in range(9)]

    model = QSOModel({"even": advance(0), "odd": advance(1)}, levels[0], np.diag(levels[8]))
    reduced = reduce_model(model).model
    assert_close(reduced.simulate(["even", "odd"] * 4)[0, -1], [1])
    assert_close(reduced.simulate(["odd", "even"] * 4)[0, -1], [0])


@pytest.mark.parametrize("angles", [(0.7, 1.1), (A, B), (A, 1.1)], ids=str)
def test_the_basis_stage_keeps_the_sector_of_all_steps(angles, rng):
    steps = {"hop": hopping(7, angles[0]), "phase": phases(7, angles[1])}
    observables = [pauli("Z", [3], 7), pauli("XY", [1, 2], 7)]
    reduction = reduced_and_checked(steps, "0000011", observables, rng, method="reachable")
    assert ("basis" in stage_names(reduction), reduction.model.dim) == (True, 21)


@pytest.mark.parametrize("angles", [(0.7, 1.1), (A, B), (0.05, 0.05)], ids=str)
def test_the_subspace_stage_keeps_the_symmetry_of_all_steps(angles, rng):
    steps = {"twist": all_to_all(6, angles[0]), "kick": kick(6, angles[1])}
    reduction = reduced_and_checked(steps, "0" * 6, [pauli("Z", [0], 6)], rng)
    assert ("subspace" in stage_names(reduction), reduction.block_dims) == (True, (7,))


@pytest.mark.parametrize(
    "first",
    [B + 1e-5, B * (1 + 1e-5), abs(B), B + 1e-5 * B * B, B + 1e-5 * A, B + 1e-14 * A],
    ids=str,
)
def test_one_angle_that_is_nearly_symmetric_gives_a_larger_model(first, rng):
    steps = {"twist": all_to_all(5, 0.9), "kick": kick(5, B, first)}
    observables = [pauli("Z", [0], 5)]
    reduction = reduced_and_checked(steps, "0" * 5, observables, rng)
    assert reduction.model.dim > 6
    sequence = [("kick", {A: 1e14 if "0000001*a" in str(first) else 1, B: -2}), ("twist", {})] * 2
    expected = reference(steps, "0" * 5, observables, sequence)
    assert_close(reduction.model.simulate(sequence)[0], expected)


def test_one_angle_that_nearly_keeps_a_sector_gives_a_larger_model(rng):
    steps = {"hop": hopping(6, A, stray=1e-5), "phase": phases(6, B)}
    budget = Budget(dense_work=1e9)
    assert (
        reduced_and_checked(steps, "000001", [pauli("Z", [3], 6)], rng, budget=budget).model.dim > 6
    )


@pytest.mark.parametrize("ending", ["undo", "reset"])
def test_an_effect_that_needs_many_special_angles_is_kept(ending):
    """At random angles the excitation reaches the flag with an amplitude far below rounding."""
    length = 80
    angles, chain = ParameterVector("angle", length), QuantumCircuit(length + 2)
    for qubit, angle in enumerate(angles):
        chain.append(XXPlusYYGate(angle), [qubit, qubit + 1])
    step = chain.copy()
    step.cx(length, length + 1)
    if ending == "undo":
        step.compose(chain.inverse(), inplace=True)
    else:
        step.reset(range(length + 1))
        step.x(0)
    model = QSOModel(step, "0" * (length + 1) + "1", pauli("Z", [length + 1], length + 2))
    reduction = reduce_model(
        model, method="reachable", budget=Budget(subspace_work=0, dense_work=0)
    )
    assert reduction.model.dim > 2 * length


@pytest.mark.parametrize("angle", [0.6, A], ids=str)
def test_noisy_steps_keep_their_sector(angle, rng):
    leak = phases(5, B)
    leak.append(builders.damping(0.2), [4])
    steps = {"hop": hopping(5, angle), "leak": leak}
    observables = [pauli("Z", [2], 5)]
    reduction = reduced_and_checked(steps, "00001", observables, rng)
    assert reduction.block_dims == (5, 1)
    sequence = [("hop", {A: 0.4}), ("leak", {B: 1.0}), ("hop", {A: 2.0})]
    expected = reference(steps, "00001", observables, sequence)[-1]
    assert_close(oracle.values(synthesize(reduction, sequence)), expected)


def test_a_noisy_step_keeps_its_symmetric_subspace(rng):
    step = QuantumCircuit(6)
    step.compose(all_to_all(5, A).compose(kick(5, 0.8)), inplace=True)
    for qubit in range(5):
        step.cry(B, qubit, 5)
    step.reset(5)
    reduction = reduced_and_checked({"only": step}, "0" * 6, [pauli("Z", [0], 6)], rng)
    assert ("subspace" in stage_names(reduction), reduction.block_dims) == (True, (6,))


def test_a_reset_with_many_angles_reaches_what_few_samples_miss(rng):
    step, angles = QuantumCircuit(3), ParameterVector("angle", 3)
    step.reset(range(3))
    for qubit, angle in enumerate(angles):
        step.ry(angle, qubit)
    observables = [pauli("XZX", range(3), 3)]
    reduction = reduced_and_checked({"only": step}, "000", observables, rng, method="reachable")
    assert reduction.block_dims == (8,)


def test_the_pauli_stage_follows_the_light_cone_through_every_order(rng):
    steps = {name: QuantumCircuit(7) for name in ("even", "odd")}
    for first, (angle, step) in enumerate(zip((A, B), steps.values(), strict=True)):
        step.ry(angle, range(7))
        for qubit in range(first, 3, 2):
            step.crx(angle, qubit + 1, qubit)
        step.cx(5, 6)
    reduction = reduced_and_checked(steps, "0" * 7, [pauli("Z", [0], 7)], rng)
    assert reduction.stages[0].model.num_qubits == 4


def with_unbound_angles(circuit, rng):
    unbound = circuit.copy_empty_like()
    for instruction in circuit.data:
        gate = instruction.operation
        if instruction.is_standard_gate() and gate.params:
            choices = [A, 2 * B + 0.3, A - B, A * B, 0.4, np.pi / 2]
            gate = gate.base_class(*(choices[rng.integers(6)] for _ in gate.params))
        unbound.append(gate, instruction.qubits, instruction.clbits)
    return unbound


@pytest.mark.parametrize("seed", range(16))
def test_random_short_steps_reduce_to_the_same_outputs(seed, rng):
    """A few gates leave much to find, for every stage."""
    width, steps = 3 + seed % 3, {}
    for name in "xyz"[: 1 + seed % 3]:
        steps[name] = with_unbound_angles(builders.random_gates(width, 3, rng), rng)
        if seed % 4 == 3:
            steps[name].append(builders.damping(0.3), [rng.integers(width)])
    start = "".join(rng.choice(list("001+"), width))
    observables = [pauli(letter, [rng.integers(width)], width) for letter in "ZX"]
    reduction = reduced_and_checked(steps, start, observables, rng, method=METHODS[seed // 4])
    names, values = [name for name, _ in random_sequence(steps, rng, 3)], {A: 2.3, B: -0.8}
    expected = reference(steps, start, observables, [(name, values) for name in names])[-1]
    compiled = synthesize(reduction, names)
    assert_close(bound_values(compiled, values), expected)
    assert compiled.after.two_qubit_gates <= compiled.before.two_qubit_gates


@pytest.mark.parametrize("fold", [False, True])
def test_angles_stay_unbound_in_a_narrow_circuit(fold, rng):
    step, observables = all_to_all(3, A).compose(kick(3, B)), [pauli("Z", [0], 3)]
    step = all_to_all(3, A).compose(step)
    step.ccz(0, 1, 2)
    reduction = reduce_model(QSOModel(step, "000", observables))
    theta = ParameterVector("theta", 2)
    sequence = [{A: theta[0], B: 0.4}, {A: B, B: 2 * A}, {"a": theta[1]}]
    compiled = synthesize(reduction, sequence, fold=fold)
    assert (compiled.circuit.num_qubits, set(compiled.circuit.parameters)) == (2, {A, B, *theta})
    assert oracle.has_only_standard_gates(compiled.circuit)
    a, b, first, second = rng.uniform(-7, 7, 4)
    numbers = [{A: first, B: 0.4}, {A: b, B: 2 * a}, {A: second, B: b}]
    expected = reference({"": step}, "000", observables, [("", each) for each in numbers])[-1]
    assert_close(bound_values(compiled, {A: a, B: b, theta: [first, second]}), expected)
    assert validate(compiled).passed


@pytest.mark.parametrize("lowered", [False, True])
def test_commuting_rotations_with_one_angle_are_one_generator(lowered):
    """RXX and RYY each leave the sector, and so do the gates that a device makes them of."""
    step = QuantumCircuit(4)
    for _ in range(3):
        for pair in [(0, 1), (2, 3)]:
            step.rxx(A, *pair)
            step.ryy(A, *pair)
    step.append(XXPlusYYGate(0.9, B), [1, 2])
    if lowered:
        step = transpile(step, basis_gates=["rz", "sx", "cx"], optimization_level=0)
    step.append(MCPhaseGate(B / 3, 2, ctrl_state=1), [0, 1, 2])
    compiled = synthesize(reduce_model(QSOModel(step, "0001", Probabilities([0, 3]))), 2)
    assert (compiled.circuit.num_qubits, set(compiled.circuit.parameters)) == (2, {A, B})
    assert validate(compiled).passed


def test_gates_with_several_unbound_angles_have_the_right_generators(rng):
    step = QuantumCircuit(3)
    step.u(A, B, A - B, 0)
    step.r(B, A, 1)
    step.cu(B, A, 0.3, B, 0, 1)
    step.cu(A, B, A, B, 1, 0, ctrl_state=0)
    step.append(XXMinusYYGate(A, B), [0, 1])
    step.append(XXPlusYYGate(B, A), [1, 0])
    step.append(RYGate(A).control(1, ctrl_state=0, annotated=False), [1, 0])
    start = np.kron(np.eye(2) / 2, builders.density(4, rng))
    reduction = reduced_and_checked(
        {"only": step}, start, [pauli("XZ", [0, 1], 3).to_matrix()], rng, method="reachable"
    )
    assert reduction.block_dims == (4,)
    assert reduction.model.step.named["only"].layers.error < 1e-12


def test_one_generator_folds_into_one_rotation():
    reduction = reduce_model(QSOModel(all_to_all(7, A), "+" * 7, pauli("X", [0], 7)))
    compiled = synthesize(reduction, 1000)
    assert compiled.after.two_qubit_gates < 10
    assert_close(bound_values(compiled, {A: 0.0003}), [np.cos(0.3) ** 6])


@pytest.mark.parametrize("fold", [False, True])
def test_a_sequence_of_matrices_is_synthesised_in_its_order(fold, rng):
    steps = {
        "turn": Kraus([np.kron(builders.isometry(2, 2, rng), builders.isometry(3, 3, rng))]),
        "damp": Kraus([np.kron(k, np.eye(3)) for k in builders.damping(0.4).data]),
    }
    start, observables = builders.density(6, rng), [np.kron(builders.hermitian(2, rng), np.eye(3))]
    reduction = reduce_model(QSOModel(steps, start, observables))
    names = ["turn", "turn", "damp", "turn", "damp", "damp"]
    compiled = synthesize(reduction, names, fold=fold)
    expected = reference(steps, start, observables, [(name, {}) for name in names])[-1]
    assert_close(oracle.values(compiled), expected)
    assert validate(compiled).passed


def test_a_matrix_and_an_unbound_circuit_make_a_set(rng):
    steps = {"damp": Kraus([np.kron(np.eye(2), k) for k in builders.damping(0.4).data])}
    steps["hop"] = hopping(2, A)
    reduction = reduced_and_checked(steps, builders.density(4, rng), [pauli("Z", [1], 2)], rng)
    assert validate(synthesize(reduction, ["hop", "damp", ("hop", {A: B})])).passed


def collision(angle):
    """The ancilla leaves the reduced space in the middle of the step."""
    step = QuantumCircuit(3)
    step.rxx(0.4, 0, 1)
    step.ry(0.7, 0)
    step.cry(angle, 0, 2)
    step.reset(2)
    return step


def test_a_reduced_model_can_be_reduced_synthesised_and_validated_again():
    for step in (collision(A), hopping(3, A)):
        reduction = reduce_model(QSOModel(step, "001", pauli("Z", [1], 3)))
        again = reduce_model(reduction.model)
        assert validate(synthesize(again, 3)).passed
        assert validate(synthesize(again, [{A: 0.3}, {A: 2}])).passed


def test_an_unbound_preparation_keeps_its_gates():
    start = QuantumCircuit(3)
    start.ry(B, 0)
    reduction = reduce_model(QSOModel(hopping(3, A), start, pauli("Z", [1], 3)))
    assert "unbound" in reduction.reason
    assert validate(synthesize(reduction, 2)).passed
    reduction = reduce_model(QSOModel(hopping(3, A), None, SparsePauliOp(["ZII", "IZI", "IIZ"])))
    assert validate(synthesize(reduction, 2, state=start)).passed


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (3, "sequence of their names"),
        ("hop", "one item for each step"),
        ({A: 1}, "one item for each step"),
        (["jump"], "no such step: its steps are 'hop', 'phase'"),
        ([{A: 1}], "must name one"),
        ([0.3], r"steps\[0\] must be a step's name"),
        (["hop"], "unbound"),
        ([("hop", {A: B})], "unbound"),
        ([("hop", {"x": 1})], "'x', which is no parameter"),
        ([("hop", {Parameter("a"): 1})], "another object"),
        ([("hop", {A: np.nan})], "finite real"),
        ([("hop", {A: 1j})], "finite real"),
        ([("hop", {3: 1})], "must map parameters"),
        ([("hop", {ParameterVector("v", 2): [1]})], "2 values"),
        ([("hop", {A: Parameter("b")}), "phase"], "two different parameters"),
        ([("phase", {B: 0})], "no finite real number at b = 0"),
    ],
)
def test_a_bad_sequence_is_refused(steps, cause):
    model = QSOModel({"hop": hopping(2, A), "phase": phases(2, 1 / B)}, "01", "ZI")
    with pytest.raises(QSOError, match=cause):
        model.simulate(steps)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ({}, "empty"),
        ({1: np.eye(2)}, "must be a string"),
        ({"x": np.eye(2), "y": np.eye(3)}, "step 'y' has dimension 3"),
        ({"x": {"y": np.eye(2)}}, "one step"),
        ({"x": 2 * np.eye(2)}, "step 'x'"),
        ({"x": hopping(2, A), "y": hopping(2, Parameter("a"))}, "two different parameters"),
    ],
)
def test_a_bad_set_is_refused(steps, cause):
    with pytest.raises(QSOError, match=cause):
        QSOModel(steps)


def test_what_needs_numbers_says_so():
    model = QSOModel(hopping(3, A), "001", "ZII")
    for attempt in (lambda: linear_realization(model), lambda: reduce_model(model).channel):
        with pytest.raises(QSOError, match="unbound"):
            attempt()
