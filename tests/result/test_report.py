"""The report and the saved file of circuits with every kind of instruction."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import (
    AnnotatedOperation,
    Annotation,
    ControlModifier,
    Gate,
    Instruction,
    InverseModifier,
    Parameter,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import HamiltonianGate, HGate, SwapGate
from qiskit.quantum_info import Clifford, SparsePauliOp, random_clifford, random_statevector
from qiskit_aer import AerSimulator

from qiskit_qso import Compiled, QSOError, plot_costs
from qiskit_qso.files.annotations import StoredAnnotation
from qiskit_qso.result.original import Original

from oracle import assert_close

NAMES = ["u", "cx", "swap", "box", "measure", "reset", "if_else", "for_loop", "delay", "barrier"]


class Axis(Enum):
    X, Z = "x", "z"


@dataclass(frozen=True)
class Twirl(Annotation):
    namespace = "device.twirl"
    axis: Axis
    weights: object


class Tag(Annotation):
    __slots__ = ("text",)
    namespace = "tag"

    def __init__(self, text):
        self.text = text

    def __eq__(self, other):
        return self.text == other.text


class BlackBox(Gate):
    def __init__(self):
        super().__init__("black_box", 2, [0.5])


def kept(circuit):
    """The result for a circuit that `compress` leaves as it is."""
    return Compiled(circuit, [], None, Original(circuit), 1e-12, ())


def reloaded(circuit, tmp_path):
    compiled = kept(circuit)
    compiled.save(tmp_path / "result.qso")
    loaded = Compiled.load(tmp_path / "result.qso")
    assert (loaded.before, loaded.after) == (compiled.before, compiled.after)
    assert loaded._repr_html_() == compiled._repr_html_()
    return loaded


def example(kind):
    """A circuit, and the CX gates of its costliest run."""
    circuit = QuantumCircuit(3, 2)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    return circuit, 1 + KINDS[kind](circuit)


def early_exits(circuit):
    with circuit.for_loop(range(5)) as index:
        circuit.crx(index, 0, 1)
        with circuit.if_test((0, 1)):
            circuit.break_loop()
        with circuit.if_test((1, 1)):
            circuit.continue_loop()
    return 10


def while_loop(circuit):
    with circuit.while_loop((0, 1)):
        circuit.append(SwapGate().control(1, ctrl_state=0, annotated=False), [0, 1, 2])
        circuit.measure(0, 0)
    return 8


def switch(circuit):
    with circuit.switch(circuit.cregs[0]) as case:
        with case(0, 1):
            circuit.swap(0, 1)
        with case(case.DEFAULT):
            circuit.cx(1, 2)
    return 3


def boxes(circuit):
    annotations = [Twirl(Axis.Z, (0.5, {"a": [1j]})), Tag("layer")]
    with circuit.box(annotations, duration=40, unit="ns"), circuit.box([Tag("inner")]):
        circuit.cz(0, 1)
    return 1


def variables(circuit):
    flag = circuit.add_var("flag", expr.lift(circuit.clbits[0]))
    with circuit.if_test(expr.logic_and(flag, circuit.add_input("given", flag.type))):
        circuit.cx(1, 2, ctrl_state=0)
        circuit.store(flag, False)
    circuit.store(circuit.clbits[1], flag)
    return 1


def stretches(circuit):
    stretch = circuit.add_stretch("gap")
    circuit.delay(stretch, 0)
    circuit.delay(Parameter("wait"), 0, "us")
    with circuit.box():
        circuit.delay(expr.mul(stretch, 2), 1)
        circuit.cx(1, 2, ctrl_state=0)
    return 1


def unlisted_bit(circuit):
    body = QuantumCircuit(2)
    body.cx(0, 1, ctrl_state=0)
    circuit.if_test((circuit.clbits[0], 1), body, [1, 2], [])
    return 1


def opaque(circuit):
    circuit.append(Instruction("probe", 1, 1, [2]), [0], [1])
    for name in NAMES:
        circuit.append(Gate(name, 2, []), [0, 1])
    return 0


def own_gates(circuit):
    for name in NAMES:
        inner = QuantumCircuit(2, name=name)
        inner.rzz(0.3, 0, 1)
        circuit.append(inner.to_gate(), [2, 0])
    return 2 * len(NAMES)


def abstract(circuit):
    circuit.append(Clifford(HGate()), [0])
    circuit.append(AnnotatedOperation(HGate(), [InverseModifier(), ControlModifier(1)]), [0, 1])
    return 1


KINDS = {
    kind.__name__: kind
    for kind in (
        early_exits,
        while_loop,
        switch,
        boxes,
        variables,
        stretches,
        unlisted_bit,
        opaque,
        own_gates,
        abstract,
    )
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_circuit_is_counted_and_saved(kind, tmp_path):
    circuit, gates = example(kind)
    loaded = reloaded(circuit, tmp_path)
    assert loaded.circuit == circuit
    assert loaded.before.two_qubit_gates == loaded.after.two_qubit_gates == gates
    label, before, after = loaded.cost_rows()[1]
    assert 0 < before == after <= gates
    assert f"{label}    {before} -> {after}" in str(loaded)


def test_the_picture_has_the_reports_figures():
    circuit, gates = example("early_exits")
    bars = plot_costs(kept(circuit)).axes[1].patches
    assert [bar.get_height() for bar in bars] == [gates, gates]


def test_an_opaque_subclass_is_saved_as_an_opaque_gate(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.append(BlackBox(), [1, 0])
    (instruction,) = reloaded(circuit, tmp_path).circuit.data
    assert (instruction.name, instruction.params) == ("black_box", [0.5])


def test_an_unbound_hamiltonian_gate_is_saved(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.append(HamiltonianGate(SparsePauliOp("XZ").to_matrix(), Parameter("t")), [1, 0])
    assert reloaded(circuit, tmp_path).circuit == circuit


def test_aer_runs_its_saved_instructions(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.set_statevector(random_statevector(4, seed=1))
    circuit.save_statevector("each", pershot=True)
    circuit.save_amplitudes([0, 3])
    circuit.save_expectation_value(SparsePauliOp(["XY", "ZI"], [1, 2]), [1, 0], conditional=True)
    circuit.save_probabilities([1], unnormalized=True)
    found, expected = (
        AerSimulator().run(each, shots=2).result().data()
        for each in (reloaded(circuit, tmp_path).circuit, circuit)
    )
    assert found.keys() == expected.keys()
    assert found["expectation_value"] == expected["expectation_value"]
    for label in ("each", "amplitudes", "probabilities"):
        assert_close(np.array(found[label]), np.array(expected[label]))


def test_a_stabilizer_state_is_saved(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.set_stabilizer(random_clifford(2, seed=1))
    assert reloaded(circuit, tmp_path).circuit == circuit


def test_metadata_is_saved_as_json(tmp_path):
    metadata = {"angles": np.arange(2), "run": {"axis": Axis.X, "id": 7}, (0, 1): {(2, 3): 4}}
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1), metadata=dict(metadata))
    assert reloaded(circuit, tmp_path).circuit.metadata == {
        "angles": [0, 1],
        "run": {"axis": "<Axis.X: 'x'>", "id": 7},
        "(0, 1)": "{(2, 3): 4}",
    }
    assert circuit.metadata.keys() == metadata.keys()


def test_an_annotation_of_a_class_that_is_not_imported_is_carried_along(tmp_path):
    circuit, stranger = QuantumCircuit(1), StoredAnnotation("lab.echo", "lab.Echo", '["dict", []]')
    with circuit.box([stranger]):
        circuit.x(0)
    assert reloaded(circuit, tmp_path).circuit.data[0].operation.annotations == [stranger]


def test_an_annotation_that_holds_code_is_refused_and_the_old_file_stays(tmp_path):
    circuit, path = QuantumCircuit(1), tmp_path / "result.qso"
    with circuit.box([Twirl(Axis.X, print)]):
        circuit.x(0)
    path.write_text("old")
    with pytest.raises(QSOError, match="annotation Twirl cannot be stored"):
        kept(circuit).save(path)
    assert path.read_text() == "old"


def test_a_circuit_too_long_to_unroll_has_no_cost(tmp_path):
    circuit = QuantumCircuit(2)
    with circuit.for_loop(range(10**9)):
        circuit.cx(0, 1)
    loaded = reloaded(circuit, tmp_path)
    assert (loaded.before, loaded.after) == (None, None)
    assert "n/a -> n/a" in str(loaded)
