import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RYGate, UnitaryGate
from qiskit.quantum_info import DensityMatrix, Kraus, Operator
from scipy.linalg import block_diag, expm

from qiskit_qso import QSOError, synthesize_channel
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.cost.schedule import depth_of_repeats
from qiskit_qso.synthesis.choice import Construction, build_cheapest
from qiskit_qso.synthesis.shannon import isometry_circuit, isometry_cx_count
from qiskit_qso.synthesis.specification import Specification

import builders
import oracle
from oracle import assert_close


def assert_implements(circuit, channel, rng):
    """On a generic state, twice over, with the ancillas reset."""
    assert oracle.has_only_standard_gates(circuit)
    dim = 2**channel.num_qubits
    state, spare = builders.density(dim, rng), (0, 2**circuit.num_qubits - dim)
    found = oracle.trajectory(circuit, np.pad(state, spare), 2)[-1]
    if isinstance(channel, QuantumCircuit):
        expected = oracle.trajectory(channel, state, 2)[-1]
    else:
        expected = DensityMatrix(state).evolve(channel).evolve(channel)
    assert_close(found.data, np.pad(expected.data, spare))


@pytest.mark.parametrize(("width", "rank"), [(1, 1), (1, 3), (2, 1), (3, 1), (2, 5)])
def test_a_channel_takes_the_fewest_ancillas(width, rank, rng):
    kraus = builders.kraus_set(2**width, rank, rng)
    channel = Kraus([k / np.sqrt(2) for k in kraus * 2])
    circuit = synthesize_channel(channel)
    assert circuit.num_qubits == width + (rank - 1).bit_length()
    assert_implements(circuit, channel, rng)


@pytest.mark.parametrize(("width", "rank", "most"), [(1, 2, 2), (1, 4, 4), (2, 2, 10), (2, 4, 24)])
def test_a_fit_beats_the_exact_construction(width, rank, most, rng):
    channel = Kraus(builders.kraus_set(2**width, rank, rng))
    circuit = synthesize_channel(channel)
    assert two_qubit_gates(circuit) <= most
    assert_implements(circuit, channel, rng)
    assert circuit == synthesize_channel(channel)


@pytest.mark.parametrize(
    ("width", "rank", "most"), [(1, 2, 1), (1, 3, 2), (2, 4, 13), (2, 9, 23), (3, 2, 45)]
)
def test_a_dynamic_circuit_needs_one_ancilla(width, rank, most, rng):
    channel = Kraus(builders.kraus_set(2**width, rank, rng))
    circuit = synthesize_channel(channel, dynamic=True)
    assert circuit.num_qubits == width + 1
    assert two_qubit_gates(circuit) <= most
    assert_implements(circuit, channel, rng)


def pauli_channel(weights):
    return Kraus([np.sqrt(p) * Operator.from_label(label).data for label, p in weights.items()])


def structured(name, rng):
    one, other = (Operator(builders.isometry(2, 2, rng)) for _ in range(2))
    depolarizing = pauli_channel({"I": 0.7, "X": 0.1, "Y": 0.1, "Z": 0.1})
    generic = Kraus(builders.kraus_set(2, 2, rng))
    return {
        "flip": pauli_channel({"III": 1 - 1e-9, "XIY": 1e-9}),
        "depolarizing": depolarizing,
        "unital": Kraus(one)
        .compose(depolarizing)
        .compose(pauli_channel({"I": 0.9, "X": 0.1}))
        .compose(other),
        "correlated": pauli_channel({"III": 0.4, "XXI": 0.3, "IZZ": 0.2, "XYZ": 0.1}),
        "mixed unitary": Kraus([builders.isometry(4, 4, rng) / np.sqrt(3) for _ in range(3)]),
        "product": generic.tensor(one).tensor(builders.damping(0.3)).tensor(generic),
        "reset": Kraus([np.outer([0.6, 0.8j], level) for level in np.eye(2)]),
        "diagonal": Kraus([np.diag(np.exp(1j * rng.uniform(-3, 3, 16)))]),
        "faint damping": builders.damping(1e-9),
    }[name]


@pytest.mark.parametrize(
    ("name", "static", "dynamic"),
    [
        ("flip", 2, 0),
        ("depolarizing", 3, 0),
        ("unital", 3, 0),
        ("correlated", 5, 0),
        ("mixed unitary", 24, 3),
        ("product", 6, 3),
        ("reset", 0, 0),
        ("diagonal", 14, 14),
        ("faint damping", 2, 1),
    ],
)
def test_structure_is_used(name, static, dynamic, rng):
    channel = structured(name, rng)
    for most, is_dynamic in ((static, False), (dynamic, True)):
        circuit = synthesize_channel(channel, dynamic=is_dynamic)
        assert two_qubit_gates(circuit) <= most
        assert_implements(circuit, channel, rng)


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("size", [1e-9, 1e-5])
@pytest.mark.parametrize("width", [1, 2])
def test_channels_near_a_permutation_stay_accurate(width, size, dynamic, rng):
    dim = 2**width
    for order in (np.arange(2 * dim), rng.permutation(2 * dim)):
        unitary = expm(1j * size * builders.hermitian(2 * dim, rng))[order]
        channel = Kraus(list(unitary[:, :dim].reshape(2, dim, dim)))
        assert_implements(synthesize_channel(channel, dynamic=dynamic), channel, rng)


def test_a_qutrit_leaves_the_spare_level_alone(rng):
    kraus = builders.kraus_set(3, 2, rng)
    padded = Kraus([block_diag(k, 1 - index) for index, k in enumerate(kraus)])
    circuit, state = (
        synthesize_channel(Kraus(kraus)),
        block_diag(0.7 * builders.density(3, rng), 0.3),
    )
    found = oracle.final_state(circuit, np.pad(state, (0, 4)))
    assert_close(found.data[:4, :4], DensityMatrix(state).evolve(padded).data)


@pytest.mark.parametrize("size", [0, 1e-12, 1e-9, 1e-7, 1e-4])
@pytest.mark.parametrize(("inputs", "width"), [(0, 3), (1, 3), (2, 2), (2, 3), (3, 3), (3, 4)])
def test_the_exact_construction_holds_near_permutations(inputs, width, size, rng):
    for order in (np.arange(2**width), rng.permutation(2**width)):
        unitary = expm(1j * size * builders.hermitian(2**width, rng))[order]
        isometry = unitary[:, : 2**inputs]
        found = Operator(isometry_circuit(isometry)).data[:, : 2**inputs]
        assert_close(found * np.exp(1j * np.angle(np.vdot(found, isometry))), isometry, 1e-12)


@pytest.mark.parametrize(("inputs", "width"), [(1, 2), (2, 2), (2, 4), (4, 4), (3, 5)])
def test_the_estimate_is_the_generic_count(inputs, width, rng):
    circuit = isometry_circuit(builders.isometry(2**width, 2**inputs, rng))
    assert two_qubit_gates(circuit) == isometry_cx_count(inputs, width)


@pytest.mark.parametrize("case", range(4))
def test_a_circuit_costs_no_more_than_its_own_gates(case, rng):
    circuit = builders.random_gates(4, 6, rng, noisy=case > 1)
    result = synthesize_channel(circuit)
    assert_implements(result, circuit, rng)
    channels = [
        each.operation for each in circuit.data if each.name in ("kraus", "quantum_channel")
    ]
    gates = circuit.copy_empty_like()
    gates.data = [each for each in circuit.data if each.name not in ("kraus", "quantum_channel")]
    pieces = [gates, *map(synthesize_channel, channels)]
    assert two_qubit_gates(result) <= sum(map(two_qubit_gates, pieces))


def test_faint_controlled_gates_are_not_rounded_away(rng):
    circuit = QuantumCircuit(4)
    faint = UnitaryGate(expm(1e-6j * builders.hermitian(4, rng)))
    circuit.append(faint, [0, 2])
    circuit.append(RYGate(1e-7).control(3, ctrl_state=2, annotated=False), [3, 1, 0, 2])
    circuit.mcx([0, 1, 2], 3, ctrl_state=1)
    assert_implements(synthesize_channel(circuit), circuit, rng)


def test_a_wrong_candidate_never_wins():
    right, wrong = QuantumCircuit(2), QuantumCircuit(2)
    right.rzz(1e-9, 0, 1)
    target = Specification.of(Operator(right).data[None])
    offers = [Construction(0, lambda _, circuit=circuit: circuit) for circuit in (wrong, right)]
    assert build_cheapest(offers, target, 10) is right
    with pytest.raises(QSOError, match="no circuit came within"):
        build_cheapest(offers[:1], target, 10)


def test_a_huge_dilation_is_refused_with_its_estimate(rng):
    with pytest.raises(QSOError, match=r"about [\d,]+ two-qubit gates"):
        synthesize_channel(Kraus(builders.kraus_set(256, 4, rng)))


def test_a_map_that_is_no_channel_is_refused():
    with pytest.raises(QSOError, match="not trace-preserving"):
        synthesize_channel(Kraus([(1 - 1e-7) * np.eye(2)]))


@pytest.mark.parametrize("case", range(8))
def test_the_depth_of_repeats_is_that_of_the_whole_circuit(case, rng):
    start, step = builders.random_gates(6, 5, rng), builders.random_gates(6, 4, rng)
    whole = start.compose(step.repeat(17).decompose())
    assert depth_of_repeats([(start, 1), (step, 17)]) == whole.depth()
