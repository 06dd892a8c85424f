"""A noise model means what Aer makes of it, so every expected value here is Aer's."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, Gate, Measure, Reset
from qiskit.circuit import library as lib
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    SparsePauliOp,
    partial_trace,
    pauli_basis,
    random_statevector,
    random_unitary,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    PauliError,
    PauliLindbladError,
    QuantumError,
    ReadoutError,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
    pauli_error,
    reset_error,
    thermal_relaxation_error,
)

from qiskit_qso import QSOError, QSOModel, compress, validate

import oracle
from oracle import assert_close

STANDARD = {
    name: gate.base_class(*[0.3, 0.5, 0.7, 0.9][: len(gate.params)])
    for name, gate in lib.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}
AER_NAMES = set(AerSimulator(method="statevector").operation_names) | {"reset"}


def matrix(width, seed=0):
    return random_unitary(2**width, seed).data


WHOLE = {
    **{name: gate for name, gate in STANDARD.items() if name in AER_NAMES},
    "open cx": lib.CXGate(ctrl_state=0),
    "open crz": lib.CRZGate(0.4, ctrl_state=0),
    "open cu": lib.CUGate(0.3, 0.5, 0.7, 0.9, ctrl_state=0),
    "open ccx": lib.CCXGate(ctrl_state=1),
    "open mcx": lib.MCXGate(3, ctrl_state=2),
    "open mcphase": lib.MCPhaseGate(0.4, 2, ctrl_state=0),
    "mcx 3": lib.MCXGate(3),
    "mcphase": lib.MCPhaseGate(0.4, 3),
    "unitary 1": lib.UnitaryGate(matrix(1)),
    "unitary 2": lib.UnitaryGate(matrix(2)),
    "diagonal": lib.DiagonalGate(np.exp(1j * np.arange(4) ** 2)),
    "multiplexer": lib.UCGate([matrix(1, seed) for seed in range(4)]),
    "pauli": lib.PauliGate("XY"),
    "pauli 1": lib.PauliGate("Y"),
    "initialize vector": lib.Initialize(random_statevector(4, 1)),
    "initialize real": lib.Initialize([0.6, 0.8]),
    "initialize label": lib.Initialize("+l1"),
    "initialize number": lib.Initialize(2, 2),
    "reset": Reset(),
    "delay": Delay(16),
    "kraus": Kraus([matrix(2)]).to_instruction(),
    "quantum error": coherent_unitary_error(matrix(1)).to_instruction(),
}
"""Instructions that Aer runs as they are."""


def composite():
    inner = QuantumCircuit(2, name="inner")
    inner.iswap(0, 1)
    inner.append(lib.RXGate(0.3, label="tag"), [1])
    outer = QuantumCircuit(3, name="outer")
    outer.append(inner.to_gate(), [2, 0])
    outer.cx(1, 2, ctrl_state=0)
    return outer.to_gate()


BY_PARTS = {
    **{name: gate for name, gate in STANDARD.items() if name not in AER_NAMES},
    "composite": composite(),
    "open ch": lib.CHGate(ctrl_state=0),
    "open cs": lib.CSGate(ctrl_state=0),
    "controlled ry": lib.RYGate(0.4).control(2, annotated=False),
    "controlled unitary": lib.UnitaryGate(matrix(1)).control(1, annotated=False),
    "evolution": lib.PauliEvolutionGate(SparsePauliOp(["XYZ", "IZZ", "XII"]), 0.3),
    "qft": lib.QFTGate(3),
    "preparation": lib.StatePreparation(random_statevector(4, 2)),
    "ucry": lib.UCRYGate([0.3, 0.8]),
}
"""Instructions that Aer lacks."""


def written_out(circuit):
    """The circuit with each instruction that Aer lacks replaced by its definition."""
    result = circuit.copy_empty_like()
    for each in circuit.data:
        if each.name.split("_o")[0] in AER_NAMES | {"quantum_channel"}:
            result.append(each)
        else:
            result.compose(written_out(each.operation.definition), each.qubits, inplace=True)
    return result


def aer_state(circuit, noise, method="density_matrix"):
    # `copy` would hide a delay's label from Aer.
    run = QuantumCircuit.from_instructions(circuit.data, qubits=circuit.qubits)
    run.save_density_matrix()
    simulator = AerSimulator(method=method, fusion_enable=False, enable_truncation=False)
    return simulator.run(run, noise_model=noise, shots=1).result().data()["density_matrix"]


def model(**errors):
    noise = NoiseModel()
    for name, error in errors.items():
        noise.add_all_qubit_quantum_error(error, name)
    return noise


@cache
def telltale_model(is_local=False):
    """Each name and the label "tag" get a unitary error of their own, so one shot is exact."""
    gates = (gate for gate in WHOLE.values() if gate.name in AER_NAMES - {"u3"})
    widths = {gate.name: gate.num_qubits for gate in gates}
    widths |= {"unitary": 1, "initialize": 1, "pauli": 1, "mcphase": 2, "XY": 2, "tag": 1}
    noise = NoiseModel()
    for seed, (name, width) in enumerate(widths.items()):
        error = coherent_unitary_error(matrix(width, seed))
        if is_local:
            noise.add_quantum_error(error, name, list(range(width))[::-1], warnings=False)
        else:
            noise.add_all_qubit_quantum_error(error, name, warnings=False)
    return noise


def after_turns(instructions, label=None):
    """The instructions, on reversed qubits. The first meets a product state, as a reset must."""
    circuit = QuantumCircuit(max(each.num_qubits for each in instructions))
    for qubit in range(circuit.num_qubits):
        circuit.append(lib.U3Gate(0.5 + qubit, 0.4, 0.2), [qubit])
    for instruction in instructions:
        if label:
            instruction = instruction.to_mutable()
            instruction.label = label
        circuit.append(instruction, range(instruction.num_qubits)[::-1])
    return circuit


def assert_every_entry_point_gives(state, circuit, noise, goals=("gates", "qubits")):
    width = circuit.num_qubits
    assert_close(QSOModel(circuit, "0" * width, noise_model=noise).simulate(1)[0, 1], state.data)
    paulis = list(pauli_basis(width)[1 :: 4**width // 8 + 1])
    for optimize in goals:
        compiled = compress(circuit, paulis, noise_model=noise, optimize=optimize)
        assert_close(oracle.values(compiled), [state.expectation_value(each) for each in paulis])
    assert validate(compiled).passed


def in_groups(instructions):
    """Gates share a circuit with others of their width, since any wrong error spoils the state."""
    groups = defaultdict(list)
    for name, each in instructions.items():
        groups[f"gates on {each.num_qubits}" if isinstance(each, Gate) else name].append(each)
    return pytest.mark.parametrize("instructions", groups.values(), ids=list(groups))


@pytest.mark.parametrize(
    ("label", "is_local"), [(None, False), (None, True), ("tag", False), ("unknown", False)]
)
@in_groups(WHOLE)
def test_instructions_that_aer_runs(instructions, label, is_local):
    circuit, noise = after_turns(instructions, label), telltale_model(is_local)
    goals = ["qubits"] if label or is_local else ["gates", "qubits"]
    assert_every_entry_point_gives(aer_state(circuit, noise, "statevector"), circuit, noise, goals)


@pytest.mark.parametrize("label", [None, "unknown"])
@in_groups(BY_PARTS)
def test_instructions_that_aer_lacks_get_the_errors_of_their_parts(instructions, label):
    circuit, noise = after_turns(instructions, label), telltale_model()
    state = aer_state(written_out(circuit), noise, "statevector")
    assert_every_entry_point_gives(state, circuit, noise, ["qubits" if label else "gates"])


DAMPING, FLIP = amplitude_damping_error(0.4), pauli_error([("X", 0.3), ("I", 0.7)])
ERRORS = {
    "kraus": DAMPING,
    "pauli": PauliError(["X", "I"], [0.3, 0.7]),
    "lindblad": PauliLindbladError(["X", "Z"], [0.3, 0.1]),
    "reset": reset_error(0.3, 0.2),
    "thermal": thermal_relaxation_error(1, 0.5, 0.6, 0.1),
    "circuits": QuantumError([([(lib.XGate(), [0]), (Reset(), [0])], 0.4), (Kraus(DAMPING), 0.6)]),
}


@pytest.mark.parametrize("name", ERRORS)
def test_each_kind_of_error(name):
    circuit, noise = after_turns([lib.HGate()]), model(h=ERRORS[name])
    assert_every_entry_point_gives(aer_state(circuit, noise), circuit, noise)


@pytest.mark.parametrize("optimize", ["gates", "qubits"])
def test_a_circuit_without_outputs_keeps_its_noise(optimize):
    circuit, noise = after_turns([lib.CXGate()]), model(cx=DAMPING.tensor(FLIP))
    result = compress(circuit, noise_model=noise, optimize=optimize).circuit
    found = partial_trace(oracle.final_state(result), range(2, result.num_qubits))
    assert_close(found.data, aer_state(circuit, noise).data)


@pytest.mark.parametrize("schedule", ["alap", "asap"])
def test_a_scheduled_circuit_under_the_model_of_a_device(schedule):
    device, circuit = GenericBackendV2(2, seed=3), after_turns([lib.CXGate()])
    circuit.delay(360_000, 1)
    circuit.sx(0)
    circuit = transpile(circuit, device, scheduling_method=schedule, seed_transpiler=1)
    noise = NoiseModel.from_backend(device)
    state = aer_state(circuit, noise)
    assert DensityMatrix(state).purity().real < 0.95
    assert_every_entry_point_gives(state, circuit, noise)


def branching(circuit):
    with circuit.if_test((0, 1)) as otherwise:
        circuit.x(1)
        circuit.reset(2)
    with otherwise:
        circuit.cx(1, 2)
        circuit.delay(16, 1)


def measuring_in_a_branch(circuit):
    with circuit.if_test((0, 1)):
        circuit.measure(1, 0)
        with circuit.if_test((0, 0)):
            circuit.x(2)


def looping(circuit):
    with circuit.for_loop(range(2)) as index:
        circuit.rx(index, 1)
        circuit.measure(1, 0)
        with circuit.if_test((0, 1)):
            circuit.x(2)


def labelled_measurement(circuit):
    circuit.append(Measure(label="x"), [0], [0])


def measured_around(middle):
    circuit = QuantumCircuit(3, 3)
    circuit.ry(2, [0, 1])
    circuit.measure(0, 0)
    middle(circuit)
    circuit.measure([1, 2], [1, 2])
    return circuit


def dynamic_model():
    noise = model(x=DAMPING, measure=DAMPING, reset=FLIP, delay=FLIP, cx=depolarizing_error(0.3, 2))
    noise.add_all_qubit_readout_error(ReadoutError([[0.8, 0.2], [0.35, 0.65]]))
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0, 1]]), [1], warnings=False)
    return noise


@pytest.mark.parametrize(
    "middle", [branching, measuring_in_a_branch, looping, labelled_measurement]
)
def test_errors_in_blocks_and_readout_errors_that_a_condition_feels(middle):
    circuit, noise, shots = measured_around(middle), dynamic_model(), 4000
    job = AerSimulator(noise_model=noise).run(circuit, shots=shots, seed_simulator=1)
    counts = job.result().get_counts()
    for optimize in ("gates", "qubits"):
        compiled = compress(circuit, noise_model=noise, optimize=optimize)
        expected = [counts.get(f"{outcome:03b}", 0) / shots for outcome in range(8)]
        assert_close(oracle.decoded_distribution(compiled), expected, atol=0.025)
    assert validate(compiled).max_error < 1e-12


@pytest.mark.parametrize("jump", ["break_loop", "continue_loop"])
def test_errors_in_a_loop_that_ends_early(jump):
    def middle(circuit):
        with circuit.for_loop(range(3)) as index:
            circuit.x(2)
            circuit.measure(2, 0)
            with circuit.if_test((0, 0)):
                getattr(circuit, jump)()
            circuit.rx(index, 1)

    def counts(circuit, noise):
        return (
            AerSimulator(noise_model=noise)
            .run(circuit, shots=1500, seed_simulator=1)
            .result()
            .get_counts()
        )

    circuit, noise = measured_around(middle), dynamic_model()
    compiled = compress(circuit, noise_model=noise)
    found, expected = (
        compiled.decode(counts(compiled.circuit, None), seed=1),
        counts(circuit, noise),
    )
    assert max(abs(found.get(key, 0) - count) for key, count in expected.items()) < 80


def test_errors_in_a_box():
    boxed, plain, noise = after_turns([lib.CXGate()]), after_turns([lib.CXGate()]), model(x=DAMPING)
    with boxed.box():
        boxed.x(1)
    plain.x(1)
    assert_every_entry_point_gives(aer_state(plain, noise), boxed, noise)


def test_noise_in_a_condition_is_written_without_resets_or_conditions_in_it():
    def middle(circuit):
        with circuit.if_test((0, 1)):
            circuit.x([1, 2])

    target = GenericBackendV2(6, control_flow=True, seed=1).target
    compiled = compress(measured_around(middle), noise_model=model(x=DAMPING), target=target)
    assert oracle.has_only_standard_gates(compiled.circuit)
    assert validate(compiled).passed


def test_a_delay_on_a_qubit_that_the_device_lacks_is_refused():
    circuit = QuantumCircuit(3)
    circuit.delay(16, 2)
    with pytest.raises(QSOError, match="no qubit 2"):
        compress(circuit, "ZII", noise_model=NoiseModel.from_backend(GenericBackendV2(2, seed=1)))
