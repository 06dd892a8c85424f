"""Awkward but ordinary instructions, at any depth, can be compressed, printed, saved and run."""

from dataclasses import replace

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Annotation,
    ControlModifier,
    Gate,
    Instruction,
    InverseModifier,
    Parameter,
)
from qiskit.circuit.library import MCPhaseGate, PauliEvolutionGate, UnitaryGate
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit.transpiler import CouplingMap, PassManager, generate_preset_pass_manager

from qiskit_qso import Compiled, QSOReduction, compress, validate
from qiskit_qso.cost.device import Device
from qiskit_qso.files.portable import as_qpy

import oracle
from oracle import assert_close

PLACES = ["top", "loop", "box", "condition", "annotated", "definition"]


class Twirl(Annotation):
    namespace = "twirl"


def cat():
    circuit = QuantumCircuit(4, 2)
    circuit.ry(0.8, 0)
    circuit.cx(range(3), range(1, 4))
    return circuit


def defined_by(body, kind=Gate):
    outer = Gate("outer", 2, []) if kind is Gate else Instruction("outer", 2, 0, [])
    outer.definition = body
    return outer


def holding(gate, place):
    """A measured circuit with this very object in it."""
    circuit, body = cat(), QuantumCircuit(2)
    body.append(gate, [0, 1], copy=False)
    if place == "loop":
        circuit.for_loop(range(2), None, body, [0, 1], [])
    elif place == "box":
        circuit.box(body, [0, 1], [], annotations=[Twirl()])
    elif place == "condition":
        circuit.measure(3, 0)
        circuit.if_test((0, 1), body, [0, 1], [])
    elif place == "annotated":
        circuit.append(AnnotatedOperation(gate, [InverseModifier(), ControlModifier(1)]), [3, 0, 1])
    else:
        circuit.append(gate if place == "top" else defined_by(body), [0, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    return circuit


def printed_saved_and_validated(compiled, folder):
    assert "n/a" not in str(compiled)
    compiled.save(folder / "job.qso")
    assert validate(compiled).passed
    return Compiled.load(folder / "job.qso")


def names_in(circuit):
    blocks = (block for each in circuit.data for block in getattr(each.operation, "blocks", ()))
    return set(circuit.count_ops()).union(*map(names_in, blocks))


@pytest.mark.parametrize("place", PLACES)
def test_a_rounded_matrix(place, tmp_path):
    exact = random_unitary(4, 1).data
    compiled = compress(holding(UnitaryGate(exact.round(8)), place))
    printed_saved_and_validated(compiled, tmp_path)
    original = compress(holding(UnitaryGate(exact), place)).original
    assert validate(replace(compiled, original=original)).max_error < 1e-7


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("place", PLACES)
def test_an_evolution_gate_caches_no_definition(place, tmp_path):
    gate = PauliEvolutionGate(SparsePauliOp(["XX", "ZI"]), 0.2)
    circuit = holding(gate, place)
    printed_saved_and_validated(compress(circuit), tmp_path)
    PassManager([QSOReduction()]).run(circuit)
    assert gate._definition is None


@pytest.mark.parametrize("place", PLACES)
def test_an_own_gate_with_a_standard_name(place, tmp_path):
    def circuit(name):
        body = QuantumCircuit(2, name=name)
        body.ry(0.7, 0)
        body.cx(0, 1)
        body.rx(0.4, 1)
        return holding(body.to_gate(), place)

    compiled, expected = compress(circuit("swap")), compress(circuit("mine"))
    printed_saved_and_validated(replace(compiled, original=expected.original), tmp_path)
    assert compiled.before == expected.before
    assert Device().cost(circuit("swap")) == Device().cost(circuit("mine"))


def test_a_box_and_a_delay_in_a_loop_in_a_definition_are_kept(tmp_path):
    body = QuantumCircuit(2)
    with body.for_loop(range(2)), body.box([Twirl()]):
        body.delay(16, 0)
        body.crx(0.3, 0, 1)
    compiled = compress(holding(defined_by(body, Instruction), "top"))
    loaded = printed_saved_and_validated(compiled, tmp_path)
    assert compiled.circuit.num_qubits < 4
    assert {"box", "delay"} <= names_in(loaded.circuit)


def test_a_file_grows_in_proportion_to_its_conditions(tmp_path):
    sizes = []
    for length in (70, 140):
        circuit = QuantumCircuit(2, length)
        for bit in range(length):
            circuit.ry(0.3, 0)
            circuit.measure(0, bit)
            with circuit.if_test((bit, 1)):
                circuit.x(0)
        compiled = compress(circuit)
        compiled.save(tmp_path / "job.qso")
        assert Compiled.load(tmp_path / "job.qso").circuit == compiled.circuit
        sizes.append(len(as_qpy(compiled.circuit)))
    assert sizes[1] < 2.1 * sizes[0]


def test_an_angle_whose_parameters_cancel(tmp_path):
    circuit, a, b = cat(), Parameter("a"), Parameter("b")
    circuit.rx(a + b - a, 0)
    circuit.append(MCPhaseGate(a + 1 - a, 3), range(4))
    compiled, values = compress(circuit, "IIZY"), {a: 0.3, b: 0.9}
    printed_saved_and_validated(compiled, tmp_path)
    bound = replace(compiled, circuit=compiled.circuit.assign_parameters(values, strict=False))
    state = Statevector(circuit.assign_parameters(values))
    assert_close(oracle.values(bound), [state.expectation_value(SparsePauliOp("IIZY"))])


@pytest.mark.parametrize(
    "options",
    [{"approximation_degree": 0.8}, {"initial_layout": [5, 0, 3, 1]}],
    ids=["approximation", "layout"],
)
def test_the_plugin_counts_gates_as_its_pipeline_will(options):
    device = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=1)
    plain, ours = (
        generate_preset_pass_manager(2, device, seed_transpiler=1, init_method=method, **options)
        for method in (None, "qso")
    )
    for seed in range(4):
        circuit = QuantumCircuit(4, 3).compose(random_circuit(4, 5, max_operands=2, seed=seed))
        circuit.measure(range(3), range(3))
        before, after = (each.run(circuit).count_ops().get("cx", 0) for each in (plain, ours))
        assert after <= before
