"""Results with unbound angles, saved and loaded, against the original's state vector."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Gate, Parameter, ParameterVector
from qiskit.quantum_info import Pauli, Statevector

from qiskit_qso import Compiled, QSOError, Split, compress, split
from qiskit_qso.cli.main import main
from qiskit_qso.files import qpy as qpy_files

import shallow
from oracle import assert_close

P, Q, V = Parameter("p"), Parameter("q"), ParameterVector("v", 12)
MERGED = P / 2 + P / 2
"""Qiskit spells this 4*p/4, and loads it as 1*p."""

VALUES = {P: 0.7, Q: -1.3, V[2]: 0.4, V[11]: 2.1}
LABELS = ["IIZ", "IYX"]

ANGLES = {
    "halves": (P / 2, P / 2),
    "cancelling": (P, -P),
    "partly cancelling": (P / 2 + Q / 2, P / 2 - Q / 2),
    "products": (P * Q / 2, P * Q / 2),
    "functions": (P.sin() / 2, abs(MERGED) / 2),
    "elements": (V[11] / 2 + V[2] / 2, V[11] / 2),
}


def circuit_with(first, second):
    circuit = QuantumCircuit(3, global_phase=MERGED)
    circuit.h(0)
    circuit.rxx(first, 0, 1)
    circuit.rxx(second, 0, 1)
    circuit.cu(MERGED, MERGED, 0.2, MERGED, 1, 0)
    circuit.rx(Q / 2 + Q / 2, 2)
    return circuit


def values_of(circuit, observables):
    state = Statevector(circuit.assign_parameters(VALUES, strict=False))
    return [state.expectation_value(each) for each in observables]


@pytest.mark.parametrize("kind", ANGLES)
def test_any_expression_is_saved_with_its_value(kind, tmp_path):
    circuit, path = circuit_with(*ANGLES[kind]), tmp_path / "job.qso"
    expected = values_of(circuit, map(Pauli, LABELS))
    (compiled := compress(circuit, LABELS)).save(path)
    loaded = Compiled.load(path)
    assert list(loaded.circuit.parameters) == list(compiled.circuit.parameters)
    assert_close(values_of(loaded.circuit, loaded.observables), expected)
    split(circuit, LABELS).save(path)
    assert_close(shallow.combined(Split.load(path), VALUES), expected)


def test_the_command_writes_merged_angles(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.rxx(P / 2, 0, 1)
    circuit.rxx(P / 2, 0, 1)
    source, output, saved = (tmp_path / name for name in ("in.qpy", "out.qpy", "job.qso"))
    with source.open("wb") as file:
        qpy.dump(circuit, file)
    flags = ["--observable", "IZ", "-o", str(output), "--save", str(saved)]
    assert main(["compress", str(source), *flags]) == 0
    loaded = Compiled.load(saved)
    with output.open("rb") as file:
        for each in (loaded.circuit, *qpy.load(file)):
            assert_close(values_of(each, loaded.observables), [np.cos(0.7)])


def test_expressions_are_saved_in_blocks_delays_and_opaque_gates(tmp_path):
    circuit = QuantumCircuit(1, 1)
    circuit.delay(MERGED, 0)
    circuit.delay(MERGED, 0, "us")
    circuit.append(Gate("pulse", 1, [0.1, MERGED]), [0])
    with circuit.while_loop((0, 0)):
        with circuit.box(duration=10):
            circuit.rx(MERGED, 0)
        circuit.measure(0, 0)
    compress(circuit).save(tmp_path / "job.qso")
    loaded = Compiled.load(tmp_path / "job.qso").circuit
    assert loaded.assign_parameters([2]) == circuit.assign_parameters([2])
    assert circuit.data[-1].operation.blocks[0].parameters == {P}


@pytest.mark.parametrize("wrong", [P * (1 + 1e-8), P + 1e-8, abs(P), Q, P + 0 * Q])
def test_an_angle_that_loads_with_another_value_is_refused(wrong, monkeypatch, tmp_path):
    circuit, damaged = QuantumCircuit(1), QuantumCircuit(1)
    circuit.rx(MERGED, 0)
    damaged.rx(wrong, 0)
    monkeypatch.setattr(qpy_files, "_load", lambda _: damaged.copy())
    with pytest.raises(QSOError, match="cannot be stored"):
        compress(circuit).save(tmp_path / "job.qso")
