"""Ordinary mistakes get words that lead to the remedy."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import quantum_volume
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix
from qiskit.transpiler import Target

from qiskit_qso import Budget, QSOError, UnsupportedError, compress, split, validate


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize("shrink", [compress, split])
def test_measurements_before_observables_are_pointed_out(shrink):
    measured = bell().measure_all(inplace=False)
    assert "2 before the observables" in str(shrink(measured, "XX"))
    assert "measurements" not in str(shrink(bell(), "XX"))


def test_those_measurements_are_performed():
    compiled = compress(bell().measure_all(inplace=False), ["XX", "ZZ"])
    state = DensityMatrix(compiled.circuit)
    assert [state.expectation_value(each) for each in compiled.observables] == pytest.approx([0, 1])


def test_sampled_measurements_need_no_remark():
    assert "before the observables" not in str(compress(bell().measure_all(inplace=False)))


@pytest.mark.parametrize("observable", [{"ZZ": 1}, [["ZZ"], ["XX"]], GenericBackendV2(2)])
def test_an_observable_of_another_form_is_told_the_right_ones(observable):
    with pytest.raises(QSOError, match="observable 0 is not a label, Pauli, SparsePauliOp"):
        compress(bell(), observable)


def test_a_target_that_is_too_narrow_is_named():
    target = Target.from_configuration(["cx", "u", "measure"], num_qubits=3)
    compiled = compress(quantum_volume(4, seed=1), "ZZZZ", target=target)
    assert "has 4 qubits, and the target has 3" in compiled.reasons[0]


def test_an_unknown_gate_is_not_called_too_large():
    circuit = bell()
    circuit.append(Gate("mystery", 1, []), [0])
    with pytest.raises(UnsupportedError, match=r"cannot be validated.*mystery"):
        validate(compress(circuit, "XX"))


def test_a_budget_is_scaled_by_a_number():
    assert Budget().scaled(np.array(2.0)) == Budget().scaled(2)
    with pytest.raises(QSOError, match="factor must be a number"):
        Budget().scaled("2")
