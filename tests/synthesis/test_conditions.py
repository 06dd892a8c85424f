"""Dynamic circuits as IBM's devices take them."""

import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.quantum_info import DensityMatrix, Kraus
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qso import (
    Probabilities,
    QSOModel,
    reduce_model,
    synthesize,
    synthesize_channel,
    validate,
)
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.synthesis.composition import append_piece

import builders
import oracle
from oracle import assert_close


def assert_flat(circuit):
    blocks = [b for each in circuit.get_instructions("if_else") for b in each.operation.blocks]
    assert blocks
    assert all(each.is_standard_gate() for block in blocks for each in block.data)


@pytest.mark.parametrize("num_clbits", [3, 5])
def test_flat_conditions_run_transpile_and_export(num_clbits, rng):
    """Three bits are compared as a register, and three of five one by one."""
    channel, circuit = Kraus(builders.kraus_set(4, 8, rng)), QuantumCircuit(3, num_clbits)
    append_piece(circuit, synthesize_channel(channel, dynamic=True), range(3))
    assert two_qubit_gates(circuit) == 3 * 5 + 3
    assert_flat(circuit)
    buffer = io.BytesIO()
    qpy.dump(circuit, buffer)
    assert qpy.load(io.BytesIO(buffer.getvalue())) == [circuit]
    assert qasm3.dumps(circuit).count("if (") == circuit.count_ops()["if_else"]
    expected = DensityMatrix.from_int(0, 8).evolve(channel, [0, 1])
    assert_close(oracle.final_state(circuit).data, expected.data)
    circuit.measure([0, 1], [0, 1])
    placed = transpile(circuit, FakeManilaV2(), seed_transpiler=1)
    assert_flat(placed)
    counts = AerSimulator().run(placed, shots=2000, seed_simulator=1).result().get_counts()
    shares = np.bincount([int(key, 2) % 4 for key in counts], list(counts.values())) / 2000
    assert_close(shares, expected.probabilities([0, 1]), 0.05)


def test_qiskit_reads_conditions_on_a_whole_register_from_openqasm(rng):
    channel = Kraus(builders.kraus_set(4, 16, rng))
    text = qasm3.dumps(synthesize_channel(channel, dynamic=True), disable_constants=True)
    expected = DensityMatrix.from_int(0, 8).evolve(channel, [0, 1])
    assert_close(oracle.final_state(qasm3.loads(text)).data, expected.data)


def test_repeated_steps_keep_their_conditions_on_the_scratch_bits(rng):
    model = QSOModel(builders.kraus_set(4, 8, rng), np.eye(4)[0], Probabilities())
    compiled = synthesize(reduce_model(model), 2, fold=False, dynamic=True)
    assert_flat(compiled.circuit)
    assert [register.name for register in compiled.circuit.cregs] == ["result", "scratch"]
    assert_close(oracle.decoded_distribution(compiled), model.simulate(2)[0, 2])
    verdict = validate(compiled)
    assert verdict.passed
    assert verdict.max_error < 1e-10
