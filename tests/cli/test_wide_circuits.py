import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_qso import Compiled, Split
from qiskit_qso.cli.main import main
from qiskit_qso.cli.workspace import Workspace

import oracle
from oracle import assert_close

ENERGY = SparsePauliOp.from_sparse_list(
    [("", [], 2), *(("ZZ", [q, q + 1], q - 1.5) for q in range(5))], 6
)


@pytest.fixture(autouse=True)
def chain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    circuit = QuantumCircuit(6)
    for qubit in range(6):
        circuit.ry(0.3 + 0.2 * qubit, qubit)
    circuit.rzz(0.7, range(5), range(1, 6))
    circuit.rx(0.4, range(6))
    Path("chain.qasm").write_text(qasm2.dumps(circuit))
    Path("measured.qasm").write_text(qasm2.dumps(circuit.measure_all(inplace=False)))
    Path("h.txt").write_text("".join(f"{c.real} {label}\n" for label, c in ENERGY.to_list()))
    return circuit


@pytest.fixture
def run(capsys):
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize("suffix", ["qasm", "qasm3", "qpy"])
def test_the_written_parts_run_and_combine(suffix, chain, run):
    line = f"split chain.qasm -b X@0 -t h.txt --max-qubits 4 -o parts --format {suffix} --json"
    status, text, _ = run(line)
    report, values = json.loads(text), []
    assert (status, report["after"]["qubits"], report["validation"]["passed"]) == (0, 4, True)
    assert sorted(report["written"]) == sorted(map(str, Path("parts").iterdir()))
    for index in range(report["parts"]):
        state = Statevector(Workspace().circuit(Path(f"parts/part-{index}.{suffix}")))
        sums = map(
            SparsePauliOp.from_list, json.loads(Path(f"parts/part-{index}.json").read_text())
        )
        values.append([state.expectation_value(each).real for each in sums])
    Path("values.json").write_text(json.dumps(values))
    Path("errors.txt").write_text("\n".join("0.01 " * len(each) for each in values))
    combined = json.loads(run("combine parts values.json --errors errors.txt")[1])
    true = [
        Statevector(chain).expectation_value(each) for each in (SparsePauliOp("IIIIIX"), ENERGY)
    ]
    assert_close(combined["values"], true)
    errors = [np.full(len(each), 0.01) for each in values]
    assert_close(combined["errors"], Split.load("parts/split.qso").combine_errors(errors))
    assert run(line)[0] == 0


def test_one_part_and_a_saved_split(run):
    Path("h.txt").write_text("2j Z0\n1 I")
    status, text, _ = run("split chain.qasm -t h.txt --save job.qso")
    assert (status, "written to" in text) == (0, True)
    for values in '[["0.5j"]]', "[0.5j]", "0.5j":
        Path("values").write_text(values)
        assert json.loads(run("combine job.qso values")[1]) == {"values": ["1+1j"]}


def test_compress_takes_terms_a_width_and_conditions(chain, run):
    assert run("compress chain.qasm --terms h.txt --obs Z@0 --save a.qso")[0] == 0
    true = Statevector(chain).expectation_value(ENERGY)
    assert_close(oracle.values(Compiled.load("a.qso"))[0], true)
    assert run("compress measured.qasm --max-qubits 2 --dynamic --save b.qso -o b.qasm")[0] == 0
    assert Compiled.load("b.qso").circuit.num_qubits <= 2
    assert_close(
        oracle.decoded_distribution(Compiled.load("b.qso")), Statevector(chain).probabilities()
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("split chain.qasm -o new", "needs observables"),
        ("split chain.qasm -t h.txt --max-qubits 3 -o new", "chain.qasm: the term ZZ on qubit(s)"),
        ("split chain.qasm -t chain.qasm -o new", "chain.qasm: line 1: expected"),
        ("split chain.qasm -t missing -o new", "cannot read missing"),
        ("split chain.qasm -t h.txt -o h.txt", "not a folder"),
        ("split chain.qasm -t h.txt -o no/new", "there is no folder"),
        ("split chain.qasm -t h.txt -o -", "need a folder"),
        ("split chain.qasm -t h.txt --save h.txt", "also an input"),
        ("split chain.qasm -t h.txt -o new --save new/part-0.json", "two outputs"),
        ("split chain.qasm -b Z@0 -o old", "part-1.json is left from another split"),
        ("split old/part-0.qasm -b Z@0 -b Z@1 -o old", "also an input"),
        ("compress measured.qasm --max-qubits 0", "from 1 up"),
        ("compress measured.qasm --max-qubits 1 -o new.qasm", "found has 2 qubits"),
        ("combine old h.txt -o new.json", "h.txt: line 1: expected"),
        ("combine old old/split.qso", "line 1"),
        ("combine old three", "three: values must have one list for each of 2 parts, not 3"),
        ("combine chain.qasm three", "no saved result"),
        ("decode old/split.qso three", "qiskit-qso combine"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(line, cause, run):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    if "old" in line:
        run("split chain.qasm -b Z@0 -b Z@5 -o old --no-validate")
        Path("old/part-0.qasm").write_text(Path("chain.qasm").read_text())
    Path("three").write_text("1\n1\n1")
    before = files()
    status, _, error = run(line)
    assert (status, files()) == (2, before)
    assert cause in error
