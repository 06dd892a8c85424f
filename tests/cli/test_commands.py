import re
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_qso.cli.main import main
from qiskit_qso.validation.verdict import Validation

GROVER = Path(__file__).parents[2] / "examples" / "grover_step.qasm"
HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


def run(capsys, *arguments):
    status = main(["reduce", *map(str, arguments)])
    captured = capsys.readouterr()
    return status, " ".join(captured.out.split()), captured.err


def test_the_report_and_the_written_decoding(tmp_path, capsys):
    output = tmp_path / "small.qasm"
    status, report, _ = run(capsys, GROVER, "-i", "+++++", "-n", 4, "-o", output)
    assert status == 0
    assert re.match(r"qubits 5 -> 1 two-qubit gates \d+ -> 0 depth \d+ -> \d ", report)
    assert "blocks 2 (quantum)" in report
    assert "Aer passed" in report
    (result,) = re.findall(r"result (\d) means 10110 with probability 1\n", output.read_text())
    state = Statevector(qasm2.load(output).remove_final_measurements(inplace=False))
    assert state.probabilities()[int(result)] == pytest.approx(np.sin(9 * np.arcsin(32**-0.5)) ** 2)


def test_observables_are_written_beside_the_circuit(tmp_path, capsys):
    start, output = tmp_path / "start.qasm", tmp_path / "small.qasm"
    start.write_text(HEADER + "qreg q[5]; h q;")
    assert run(capsys, GROVER, "-p", start, "-b", "ZX@1,4", "-n", 2, "-o", output)[0] == 0
    terms = output.read_text().split("// observable 0 = ")[1].split(" + ")
    observable = SparsePauliOp.from_list([(t.split()[1], complex(t.split()[0])) for t in terms])
    step = qasm2.load(GROVER, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    expected = Statevector.from_label("+++++").evolve(step).evolve(step)
    assert Statevector(qasm2.load(output)).expectation_value(observable) == pytest.approx(
        expected.expectation_value(SparsePauliOp("XIIZI")), abs=1e-12
    )


def test_compress_writes_the_parities_that_decode_it(tmp_path, capsys):
    source, output = tmp_path / "cat.qasm", tmp_path / "small.qasm"
    body = "qreg q[3]; h q[0]; cx q[0], q[1]; cx q[1], q[2]; x q[2];"
    source.write_text(HEADER + body + "creg c[3]; measure q -> c;")
    assert main(["compress", str(source), "-o", str(output)]) == 0
    assert "qubits 3 -> 1 two-qubit gates 2 -> 0" in " ".join(capsys.readouterr().out.split())
    assert output.read_text().endswith("c[1] = result[0]\n// original c[2] = result[0] xor 1\n")
    assert qasm2.load(output).num_qubits == 1
    source.write_text(HEADER + body)
    assert main(["compress", str(source), "-b", "ZIZ"]) == 0
    assert main(["compress", str(source)]) == 2
    assert "measures nothing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("body", "flags", "cause"),
    [
        (None, [], "cannot read"),
        ("qreg q[1];\nnope q[0];", [], "line 4"),
        ("opaque magic a; qreg q[1]; magic q[0];", [], "unsupported instruction 'magic'"),
        ('include "step.qasm";', [], "included twice"),
        ("gate g(t) a { rx(1/t) a; } qreg q[1]; g(0) q[0];", [], "no valid definition"),
        ("qreg q[1];", ["-o", "x" * 300], "too long"),
        ("qreg q[1];", ["-b", "ZZ"], "2 qubits"),
        ("qreg q[1];", ["-b", "Z@1"], "below 1"),
        ("qreg q[1];", ["-m", "a"], "no list of qubits"),
        ("qreg q[1];", ["-n", "many"], "invalid int"),
        ("qreg q[1];", ["-o", "step.qasm"], "also an input"),
        ("qreg q[1];", ["-o", "missing/small.qasm"], "no folder"),
    ],
)
def test_bad_input_gets_one_line(body, flags, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if body:
        Path("step.qasm").write_text(HEADER + body)
    status, report, error = run(capsys, "step.qasm", *flags)
    assert (status, report, error.count("\n")) == (2, "", 1)
    assert cause in error


def test_a_rejected_circuit_is_not_written(tmp_path, capsys, monkeypatch):
    failure = Validation(0.1, 1e-8, "exact", 0.0)
    monkeypatch.setattr("qiskit_qso.cli.delivery.validate", lambda *_, **__: failure)
    status, report, _ = run(capsys, GROVER, "-o", tmp_path / "small.qasm")
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert "FAILED" in report
