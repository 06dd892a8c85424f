import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, qpy
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from qiskit_qso import Compiled
from qiskit_qso.cli.main import main

import builders
import oracle
from oracle import assert_close


@pytest.fixture(autouse=True)
def cat(tmp_path, monkeypatch):
    """A cat state on two registers, in a file of each format."""
    monkeypatch.chdir(tmp_path)
    bits = ClassicalRegister(1, "a"), ClassicalRegister(2, "b")
    circuit = QuantumCircuit(QuantumRegister(3, "q"), *bits)
    circuit.ry(0.8, 0)
    circuit.cx(0, [1, 2])
    circuit.x(2)
    circuit.measure(circuit.qubits, circuit.clbits)
    Path("cat.qasm").write_text(qasm2.dumps(circuit))
    Path("cat.txt").write_text(qasm3.dumps(circuit))
    with open("CAT.QPY", "wb") as stream:
        qpy.dump(circuit, stream)
    return circuit


@pytest.fixture
def run(capsys, monkeypatch):
    def run(line, stdin=b""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return main(line.split()), *capsys.readouterr()

    return run


@pytest.mark.parametrize("name", ["cat.qasm", "cat.txt", "CAT.QPY"])
def test_every_format_gives_the_same_report_from_a_file_or_a_pipe(name, run):
    status, text, error = run(f"compress {name} --json -o small.qasm")
    report = json.loads(text)
    assert (status, error, report["validation"]["passed"]) == (0, "", True)
    assert report["before"] == {"qubits": 3, "two_qubit_gates": 2, "depth": 5, "settings": 1}
    assert (report["after"]["qubits"], report["written"]) == (1, ["small.qasm"])
    status, program, text = run("compress - --json -o -", Path(name).read_bytes())
    assert json.loads(text) == report | {"written": ["-"]}
    assert program == Path("small.qasm").read_text()


@pytest.mark.parametrize(
    ("output", "load"),
    [
        ("small.qasm", qasm2.load),
        ("small.qasm3", qasm3.load),
        ("small.QPY", lambda name: qpy.load(io.BytesIO(Path(name).read_bytes()))[0]),
        ("small.qso", lambda name: Compiled.load(name).circuit),
    ],
)
def test_counts_of_the_written_circuit_decode_to_the_originals(output, load, run):
    assert run(f"compress cat.qasm -o {output} --save job.qso")[0] == 0
    counts = AerSimulator().run(load(output), shots=4000, seed_simulator=1).result().get_counts()
    status, text, _ = run("decode job.qso -", json.dumps(counts).encode())
    decoded = json.loads(text)
    assert (status, set(decoded), sum(decoded.values())) == (0, {"10 0", "01 1"}, 4000)
    assert decoded["01 1"] / 4000 == pytest.approx(np.sin(0.4) ** 2, abs=0.02)


def test_a_job_is_decoded_in_another_process(run):
    run("compress cat.qasm --save job.qso")
    Path("counts.json").write_text('[{"0": 3, "1": 2.0}, {"0x1": 7}]', "utf-16")
    line = [
        sys.executable,
        "-m",
        "qiskit_qso",
        "decode",
        "job.qso",
        "counts.json",
        "-o",
        "out.json",
    ]
    subprocess.run(line, check=True)
    assert json.loads(Path("out.json").read_text()) == [{"10 0": 3, "01 1": 2}, {"01 1": 7}]


@pytest.mark.parametrize("dim", [3, 4])
def test_a_channel_is_reduced_from_its_array(dim, run, rng):
    kraus, vector = np.array(builders.kraus_set(dim, 2, rng)), builders.isometry(dim, 1, rng)[:, 0]
    np.savez("step.npz", *kraus)
    np.save("start.npy", vector)
    for flag, start in (("", Statevector.from_int(0, dim).data), ("-p start.npy", vector)):
        status, report, _ = run(f"reduce step.npz {flag} --save job.qso")
        assert status == 0
        assert "read as Kraus operators on" in " ".join(report.split())
        found = oracle.decoded_distribution(Compiled.load("job.qso"))[:dim]
        assert_close(found, (abs(kraus @ start) ** 2).sum(axis=0))


def test_a_long_loop_is_folded_or_refused(run):
    loop = "qubit[2] q; bit[2] c; for int i in [1:1000000000] {{ h q[0]; crx({}) q[0], q[1]; }}"
    status, text, _ = run("compress - --json", (loop.format(0.1) + "c = measure q;").encode())
    report = json.loads(text)
    assert (status, report["validation"]["passed"], report["before"]["depth"]) == (3, None, None)
    assert report["after"]["two_qubit_gates"] <= 3
    status, text, error = run("compress -", (loop.format("i") + "c = measure q;").encode())
    assert (status, text) == (2, "")
    assert error.startswith("qiskit-qso: standard input: the circuit unrolls to over 2,000,000")


@pytest.mark.parametrize(
    ("line", "stdin", "cause"),
    [
        ("compress -", b"", "standard input is empty"),
        ("compress -", b"qreg q[1];\n\x1b[2J", "standard input: line 2"),
        ("compress job.qso", b"", "holds no circuit"),
        ("compress cat.qasm --save cat.qasm", b"", "also an input"),
        ("compress cat.qasm -o link.qasm", b"", "also an input"),
        ("compress - -o cat.qasm", b'include "cat.qasm";', "also an input"),
        ("compress cat.qasm -o new --save ./new", b"", "two outputs"),
        ("compress cat.qasm -o .", b"", "not a regular file"),
        (
            "compress - -o new --save new.qso",
            b"opaque o a; qreg q[1]; creg c[1]; o q; measure q->c;",
            "opaque 'o'",
        ),
        ("reduce - -p -", b"qreg q[1];", "only one input"),
        ("reduce cat.qasm --read-as choi", b"", "is for .npy"),
        ("decode cat.qasm -", b"{}", "cat.qasm is no saved result"),
        ("decode values.qso -", b"{}", "observables as its outputs"),
        ("decode job.qso - -o job.qso", b"{}", "also an input"),
        ("decode job.qso -", b'{"0": 1,\n"1" 2}', "standard input: line 2: not valid JSON"),
        ("decode job.qso -", b'{"0": 1, "0": 2}', "'0' stands twice"),
        ("decode job.qso -", b'{"01": 1}', "no string of the circuit's 1 bit"),
        ("decode job.qso -", b'{"0x2": 1}', "no string of the circuit's 1 bit"),
        ("decode job.qso -", b'{"0": 0.5}', "whole number"),
        ("decode job.qso -", b'{"0": 1000000000000}', "the limit is"),
        ("decode job.qso -", b"[" * 10**5, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_is_one_line_and_changes_no_file(line, stdin, cause, run):
    run("compress cat.qasm --no-validate --save job.qso")
    run("compress cat.qasm --no-validate -b ZZZ --save values.qso")
    Path("link.qasm").symlink_to("cat.qasm")
    files = {path: path.read_bytes() for path in Path().iterdir()}
    status, text, error = run(line, stdin)
    assert (status, text, error[:-1].isprintable()) == (2, "", True)
    assert cause in error
    assert files == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_loop_may_hold_an_if_without_an_else(run):
    program = b"""qubit[2] q; bit[2] c;
        for int i in [0:2] { h q[0]; c[0] = measure q[0]; if (c[0]) { cx q[0], q[1]; } }
        c = measure q;"""
    status, text, _ = run("compress - --json --save job.qso", program)
    assert (status, json.loads(text)["before"]["two_qubit_gates"]) == (0, 3)


def test_a_circuit_that_aer_cannot_run_is_still_written(run):
    circuit = QuantumCircuit(1, 2)
    circuit.add_var("flag", True)
    circuit.measure(0, 0)
    circuit.store(circuit.clbits[1], circuit.clbits[0])
    with open("flag.qpy", "wb") as stream:
        qpy.dump(circuit, stream)
    assert run("compress flag.qpy --save job.qso")[0] == 3
    assert Compiled.load("job.qso").circuit == circuit
    assert "write a .qpy file" in run("compress flag.qpy -o flag.qasm")[2]


def test_more_steps_than_rounding_allows_are_refused(run):
    np.save("damping.npy", [np.diag([1, 0.6]), [[0, 0.8], [0, 0]]])
    status, _, error = run(f"reduce damping.npy -i 1 --fold -n {10**16}")
    assert (status, "rounding" in error) == (2, True)


@pytest.mark.parametrize(("stream", "line"), [("stdin", "-"), ("stdout", "cat.qasm -o -")])
def test_a_closed_stream_is_refused(stream, line, capsys, monkeypatch):
    monkeypatch.setattr(sys, stream, None)
    assert main(["compress", *line.split()]) == 2
    assert "is closed" in capsys.readouterr().err


def test_files_are_written_though_nobody_reads_the_report(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(["compress", "cat.qasm", "--save", "job.qso"]) == 0
    assert Compiled.load("job.qso").circuit.num_qubits == 1
