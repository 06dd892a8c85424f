import json

import pytest
from qiskit import qasm2

from qiskit_qso import Compiled
from qiskit_qso.cli.arguments import build_parser
from qiskit_qso.cli.main import main

import nearly


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qasm2.dump(nearly.loose_chain(), "chain.qasm")
    qasm2.dump(nearly.measured_chain(), "measured.qasm")


def report_of(capsys, command):
    assert main(command.split()) == 0
    return json.loads(capsys.readouterr().out)


def test_compress_states_the_bound_in_every_output(capsys, tmp_path):
    command = "compress measured.qasm --json -o small.qasm --save job.qso"
    report = report_of(capsys, f"{command} --max-error 0.01 --require-proof")
    assert (report["error_bound"], report["is_proven"]) == (0.002, True)
    assert report["validation"]["passed"]
    assert (tmp_path / "small.qasm").read_text().endswith("outputs: 0.002 (proven)\n")
    assert Compiled.load("job.qso").error_bound == 0.002
    assert report_of(capsys, command)["error_bound"] == 0
    assert "error bound" not in (tmp_path / "small.qasm").read_text()


def test_split_and_combine_state_the_bound(capsys, tmp_path):
    report = report_of(capsys, "split chain.qasm -b IIZ --max-error 0.01 --json -o parts")
    assert 0 < report["error_bound"] <= 0.01
    assert "error bound" in (tmp_path / "parts" / "part-0.qasm").read_text()
    (tmp_path / "values.json").write_text("[[0.5]]")
    assert report_of(capsys, "combine parts values.json")["error_bound"] == report["error_bound"]


def test_reduce_takes_a_budget_for_its_steps(capsys):
    report = report_of(capsys, "reduce chain.qasm -b IIZ -n 4 --max-error 0.05 --json")
    assert 0 < report["error_bound"] <= 0.05
    assert report["validation"]["passed"]


@pytest.mark.parametrize("text", ["-1", "nan", "inf", "small"])
def test_a_bad_budget_is_refused(text, capsys):
    assert main(["compress", "measured.qasm", f"--max-error={text}"]) == 2
    assert "--max-error: expected a number from 0 up" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["compress", "split"])
@pytest.mark.parametrize("prefix", ["--m", "--ma", "--max", "--max-", "--max-q"])
def test_the_prefixes_of_max_qubits_keep_working(command, prefix):
    for words in [prefix, "3"], [f"{prefix}=3"]:
        assert build_parser().parse_args([command, "chain.qasm", *words]).max_qubits == 3


def test_the_prefixes_of_reduce_keep_working():
    flags = build_parser().parse_args(["reduce", "step.npy", "--r", "kraus", "--mea", "0"])
    assert (flags.read_as, flags.measure) == ("kraus", "0")
