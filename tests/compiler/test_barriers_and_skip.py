"""What the user fences off, or leaves to the device, stays."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, qasm2, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter
from qiskit.transpiler import CouplingMap

from qiskit_qso import (
    CompressingEstimator,
    CompressingSampler,
    QSOError,
    QSOReduction,
    compress,
    split,
    validate,
)
from qiskit_qso.cli.main import main

import builders
import oracle
import planted
from oracle import assert_close


def folded(place="top"):
    """Five CZ gates that amplify the noise of one."""
    circuit, fold = QuantumCircuit(2), QuantumCircuit(2)
    circuit.ry(0.6, [0, 1])
    fold.cz(0, 1)
    fold.barrier()
    if place == "loop":
        circuit.for_loop(range(5), None, fold, [0, 1], [])
    for _ in range(5 * (place != "loop")):
        circuit.compose(fold.to_instruction() if place == "definition" else fold, inplace=True)
    circuit.rx(0.4, [0, 1])
    circuit.measure_all()
    return circuit


def cat(width=5):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


class Recording(StatevectorSampler):
    def run(self, pubs, *, shots=None):
        (self.circuit,) = (pub.circuit for pub in pubs)


def entanglers(circuit):
    return compress(circuit, keep_barriers=True).after.two_qubit_gates


@pytest.mark.parametrize("place", ["top", "definition", "loop"])
def test_folded_gates_stay_unless_barriers_are_crossed(place):
    circuit = folded(place)
    for keep, gates in (True, 5), (False, 1):
        CompressingSampler(inner := Recording(), keep_barriers=keep).run([circuit])
        results = inner.circuit, QSOReduction(keep_barriers=keep)(circuit)
        assert [entanglers(each) for each in results] == [gates, gates]
        compiled = compress(circuit, keep_barriers=keep)
        assert compiled.after.two_qubit_gates == gates
        assert ("barriers           5 crossed" in str(compiled)) != keep


def test_the_plugin_and_the_wrappers_keep_barriers_by_default():
    plugged = transpile(folded(), basis_gates=["cz", "u"], init_method="qso")
    CompressingSampler(inner := Recording()).run([folded()])
    assert plugged.count_ops()["cz"] == inner.circuit.count_ops()["cz"] == 5


def test_neither_the_state_nor_the_outputs_are_known_across_a_barrier():
    """The first CX has a control that is zero, and no output feels the second."""
    circuit = QuantumCircuit(4, 1)
    circuit.barrier(0, 1)
    circuit.cx(0, 1)
    circuit.h(2)
    circuit.cx(2, 3)
    circuit.barrier(2, 3)
    circuit.cx(3, 2)
    circuit.measure(1, 0)
    compiled = compress(circuit, keep_barriers=True)
    pairs = [each.qubits for each in compiled.circuit.data if each.name == "cx"]
    assert len(pairs) == 2
    assert compress(circuit).after.two_qubit_gates == 0


def test_the_barriers_of_a_product_formula_count():
    formula, circuit = LieTrotter(reps=4, insert_barriers=True), QuantumCircuit(3)
    hopping = SparsePauliOp(["IXX", "IYY", "XXI", "YYI"])
    circuit.x(0)
    circuit.append(PauliEvolutionGate(hopping, 1.0, synthesis=formula), range(3))
    circuit.measure_all()
    line = {"basis_gates": ["cx", "u"], "coupling_map": CouplingMap.from_line(3)}
    # The very first CX gate acts on a known state, and no barrier stands before it.
    for method, gates in (None, 32), ("qso", 31):
        assert transpile(circuit, init_method=method, **line).count_ops()["cx"] == gates
    assert "crossed" in str(compress(circuit))


def test_a_barrier_before_the_final_measurements_does_not_count():
    circuit = cat()
    circuit.barrier()
    for compiled in (
        compress(circuit.measure_all(inplace=False), keep_barriers=True),
        compress(circuit, "XXXXX", keep_barriers=True),
    ):
        assert compiled.after.two_qubit_gates == 0
        assert "barrier" not in str(compiled)


@pytest.mark.parametrize("case", range(12))
def test_a_circuit_with_barriers_anywhere_keeps_its_outputs(case, rng):
    plain = planted.whole_circuit(rng, dynamic=case % 2)
    circuit = plain.copy_empty_like()
    for instruction in plain.data:
        if rng.random() < 0.1:
            circuit.barrier(rng.permutation(plain.num_qubits)[: rng.integers(1, 4)].tolist())
        circuit.append(instruction)
    compiled = compress(circuit, keep_barriers=True)
    assert_close(oracle.decoded_distribution(compiled), oracle.distribution(plain))
    assert_close(oracle.distribution(QSOReduction()(circuit)), oracle.distribution(plain))


def fenced_chain(width):
    circuit = QuantumCircuit(width)
    circuit.ry(0.6, range(width))
    circuit.barrier()
    circuit.cz(range(width - 1), range(1, width))
    return circuit


@pytest.mark.parametrize("most", [None, 4])
def test_barriers_yield_to_a_width_with_a_warning(most):
    wrapper = CompressingEstimator(StatevectorEstimator(), max_qubits=most)
    with pytest.warns(UserWarning, match="barrier"):
        job = wrapper.run([(fenced_chain(40), "I" * 32 + "X" + "I" * 7)])
    assert_close(job.result()[0].data.evs, np.sin(0.6) * np.cos(0.6) ** 2)


def test_barriers_yield_to_a_devices_width():
    circuit, line = fenced_chain(8), CouplingMap.from_line(4)
    circuit.add_register(*QuantumCircuit(0, 1).cregs)
    circuit.h(3)
    circuit.measure(3, 0)
    with pytest.warns(UserWarning, match="barrier"):
        fitted = generate_preset_pass_manager(
            1, coupling_map=line, basis_gates=["cx", "u"], init_method="qso"
        ).run(circuit)
    assert_close(oracle.distribution(fitted), oracle.distribution(circuit))


def test_barriers_that_fit_give_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = split(fenced_chain(5), "IIXII", max_qubits=5, keep_barriers=True)
    assert (result.num_qubits, result.parts[0].circuit.count_ops()["barrier"]) == (5, 1)
    assert validate(result).passed
    assert "1 crossed" in str(split(fenced_chain(5), "IIXII"))


def search():
    circuit = QuantumCircuit(4)
    circuit.h(range(4))
    for _ in range(3):
        circuit.compose(builders.grover_step(4, 5), inplace=True)
    circuit.measure_all()
    return circuit


def test_every_pass_that_the_report_names_can_be_skipped():
    circuit, skipped = search(), []
    while not (compiled := compress(circuit, skip=skipped)).reasons:
        assert_close(oracle.decoded_distribution(compiled), oracle.distribution(circuit))
        names = dict(compiled.facts)["circuit"].split(", ")
        assert set(names).isdisjoint(skipped)
        skipped += names
    assert {"repeated step", "invariant subspace"} <= set(skipped)


@pytest.mark.parametrize("circuit", [search(), cat().measure_all(inplace=False)])
def test_whatever_works_out_the_outputs_says_so_and_can_be_skipped(circuit):
    assert "classically easy" in str(compress(circuit))
    compiled = compress(circuit, skip="classically easy")
    assert "classically easy" not in str(compiled)
    assert compiled.after.two_qubit_gates >= 4


def test_a_circuit_that_stays_quantum_is_not_called_easy(rng):
    circuit = QuantumCircuit(7)
    for _ in range(4):
        for qubit in range(7):
            circuit.u(*rng.uniform(0, 3, 3), qubit)
        circuit.cx(range(5), range(1, 6))
    compiled = compress(circuit, ["IZXIYZZ", "IXXIIZI"], skip="repeated step")
    assert compiled.circuit.num_qubits == 6
    assert "classically easy" not in str(compiled)


@pytest.mark.parametrize(
    "bad", [{"skip": "taper"}, {"skip": [1]}, {"skip": 1}, {"keep_barriers": 1}]
)
def test_a_bad_option_is_refused_through_every_door(bad):
    for door in (
        lambda: compress(cat(), **bad),
        lambda: split(cat(), "XXXXX", **bad),
        lambda: QSOReduction(**bad),
        lambda: CompressingSampler(StatevectorSampler(), **bad),
        lambda: CompressingEstimator(StatevectorEstimator(), **bad),
    ):
        with pytest.raises(QSOError, match=next(iter(bad))):
            door()


@pytest.mark.parametrize(
    ("circuit", "flags", "gates"),
    [
        (folded(), ["--keep-barriers"], "5 -> 5"),
        (folded(), [], "5 -> 1"),
        (cat().measure_all(inplace=False), ["--skip", "classically easy"], "4 -> 4"),
    ],
)
def test_the_command_takes_both_options(circuit, flags, gates, tmp_path, capsys):
    (path := tmp_path / "in.qasm").write_text(qasm2.dumps(circuit))
    assert main(["compress", str(path), *flags]) == 0
    assert f"two-qubit gates    {gates}" in capsys.readouterr().out
