"""A noise model means what Aer makes of it, so every expected value here is Aer's."""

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


def aer_state(circuit, noise, method="density_matrix", qubits=None):
    # `copy` would hide a delay's label from Aer.
    run = QuantumCircuit.from_instructions(circuit.data, qubits=circuit.qubits)
    run.save_density_matrix(qubits)
    simulator = AerSimulator(method=method, fusion_enable=False, enable_truncation=bool(qubits))
    return simulator.run(run, noise_model=noise, shots=1).result().data()["density_matrix"]


def model(**errors):
    noise = NoiseModel()
    for name, error in errors.items():
        noise.add_all_qubit_quantum_error(error, name)
    return noise


@cache
def telltale_model(tag_width, is_local=False):
    """Each name and the label "tag" get a unitary error of their own, so one shot is exact."""
    widths = {name: gate.num_qubits for name, gate in STANDARD.items() if name != "u3"}
    widths |= {gate.name: gate.num_qubits for gate in WHOLE.values() if "_o" not in gate.name}
    widths = {name: width for name, width in widths.items() if name in AER_NAMES - {"u3"}}
    widths |= {"unitary": 1, "initialize": 1, "pauli": 1, "mcphase": 2, "XY": 2, "tag": tag_width}
    noise = NoiseModel()
    for seed, (name, width) in enumerate(widths.items()):
        error = coherent_unitary_error(matrix(min(width, 3) if name == "mcx" else width, seed))
        if is_local:
            noise.add_quantum_error(error, name, range(width)[::-1], warnings=False)
        else:
            noise.add_all_qubit_quantum_error(error, name, warnings=False)
    return noise


def after_turns(instruction, label=None):
    """The instruction on a product state, which it cannot leave mixed, on reversed qubits."""
    circuit = QuantumCircuit(instruction.num_qubits)
    for qubit in range(circuit.num_qubits):
        circuit.append(lib.U3Gate(0.5 + qubit, 0.4, 0.2), [qubit])
    if label:
        instruction = instruction.to_mutable()
        instruction.label = label
    circuit.append(instruction, circuit.qubits[::-1])
    return circuit


def model_state(circuit, noise):
    return QSOModel(circuit, "0" * circuit.num_qubits, noise_model=noise).simulate(1)[0, 1]


def assert_compresses_to(state, circuit, noise, optimize):
    paulis = list(pauli_basis(circuit.num_qubits)[1 :: 4**circuit.num_qubits // 16 + 1])
    compiled = compress(circuit, paulis, noise_model=noise, optimize=optimize)
    assert_close(oracle.values(compiled), [state.expectation_value(each) for each in paulis])
    return compiled


@pytest.mark.parametrize("is_local", [False, True])
@pytest.mark.parametrize("label", [None, "tag", "unknown"])
@pytest.mark.parametrize("name", WHOLE)
def test_an_instruction_that_aer_runs(name, label, is_local):
    circuit = after_turns(WHOLE[name], label)
    noise = telltale_model(1 if "open" in name else min(circuit.num_qubits, 2), is_local)
    state = aer_state(circuit, noise, "statevector")
    assert_close(model_state(circuit, noise), state.data)
    for optimize in ("gates", "qubits"):
        compiled = assert_compresses_to(state, circuit, noise, optimize)
    assert validate(compiled).passed


@pytest.mark.parametrize("label", [None, "unknown"])
@pytest.mark.parametrize("name", BY_PARTS)
def test_an_instruction_that_aer_lacks_gets_the_errors_of_its_parts(name, label):
    circuit, noise = after_turns(BY_PARTS[name], label), telltale_model(1)
    state = aer_state(written_out(circuit), noise, "statevector")
    assert_close(model_state(circuit, noise), state.data)
    for optimize in ("gates", "qubits"):
        compiled = assert_compresses_to(state, circuit, noise, optimize)
    assert validate(compiled).passed
