import re
import runpy
import shutil
from codeop import compile_command
from decimal import Decimal
from pathlib import Path

import pytest
from qiskit import qasm2, transpile
from qiskit.primitives import StatevectorSampler

from qiskit_qso import CompressingSampler
from qiskit_qso.cli.arguments import build_parser
from qiskit_qso.cli.main import main
from qiskit_qso.compiler import pipeline

import oracle
import pages
from oracle import assert_close
from pages import PAGES, ROOT

PRINTED = {
    "grover": ["qubits 8 -> 1", "Aer passed", "most frequent: 10110010"],
    "hidden_markov": ["blocks 1, 1, 1 (classical)", "fewer dimensions than 3"],
    "qaoa": ["mean cut: 113 of 150 edges"],
}
ROUNDING = 1e-12
REAL = re.compile(r"(-?\d+(?:\.\d*)?e[-+]\d+|-?\d+\.\d+)")


def read(name):
    return (ROOT / name).read_text("utf-8")


def assert_shows(shown, printed):
    """Words and counts must agree, and reals to their last digit or to rounding."""
    parts, true_parts = REAL.split(shown), REAL.split(printed)
    assert parts[::2] == true_parts[::2]
    for real, true in zip(map(Decimal, parts[1::2]), map(Decimal, true_parts[1::2]), strict=True):
        last_digit = Decimal(10) ** min(each.as_tuple().exponent for each in (real, true))
        assert abs(real - true) <= max(last_digit, ROUNDING), (shown, printed)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # The example in CONTRIBUTING.md adds a pass.
    monkeypatch.setattr(pipeline, "PASSES", list(pipeline.PASSES))


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_prints_its_result(path, capsys):
    runpy.run_path(str(path))
    printed = " ".join(capsys.readouterr().out.split())
    for line in PRINTED[path.stem]:
        assert line in printed


@pytest.mark.parametrize("page", list(filter(pages.examples, PAGES)), ids=lambda page: page.stem)
def test_a_page_shows_what_its_examples_give(page):
    printed, _ = pages.run(page)
    assert any(printed)
    for example, output in zip(pages.examples(page), printed, strict=True):
        assert "failed" not in output.lower()
        if example["shown"] is not None:
            assert_shows(example["shown"], output)
    if page.parent.name == "tutorials":
        shown = re.findall(r"\]\(\.\./images/(.*)\)", page.read_text("utf-8"))
        assert shown
        assert sorted(shown) == sorted(picture.name for picture in Path().glob("*.png"))


def test_the_readmes_examples_stay_quantum():
    printed, names = pages.run(ROOT / "README.md")
    assert "classically easy" not in printed[0] + str(names["compiled"])


@pytest.mark.parametrize(
    ("headline", "measured"),
    [
        ("UCCSD for LiH", r"Level 3 for `FakeTorino` \| (\d+) .*\n.*`FakeTorino`\*\* \| \*\*(\d+)"),
        ("115-qubit Ising", r"Heavy hex of 115 \| (\d+) \| \d+ \| (\d+)"),
        ("amplitude estimation", r"Amplitude estimation \| .*? \| (\d+) → (\d+)"),
        ("decaying atoms", r"Superradiance \| 60 \| (\d+)"),
    ],
)
def test_the_readme_repeats_the_benchmarks_figures(headline, measured):
    readme, benchmarks = (
        read(name).replace(",", "") for name in ("README.md", "docs/benchmarks.md")
    )
    (row,) = re.findall(rf"^\|.*{headline}.*", readme, re.M)
    assert tuple(re.findall(r"\| (\d+) ", row)) == re.search(measured, benchmarks).groups()


@pytest.mark.parametrize(
    "page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda page: page.stem
)
def test_a_tutorial_can_be_pasted_at_the_prompt(page):
    for example in pages.examples(page):
        statement = []
        for line in example["code"].split("\n"):
            statement.append(line)
            if compile_command("\n".join(statement)):
                statement = []
        assert statement == []


def test_the_example_pass_serves_every_way_in(capsys):
    (printed,), page = pages.run(ROOT / "CONTRIBUTING.md")
    circuit, calls = page["circuit"], []
    pipeline.PASSES.insert(0, page["Pass"]("spy", lambda program, _: calls.append(program) or ()))
    assert "relative-phase Toffoli" in printed
    assert_close(oracle.decoded_distribution(page["compiled"]), oracle.distribution(circuit))
    plugged = transpile(circuit, basis_gates=["cx", "u"], init_method="qso", optimization_level=1)
    assert plugged.count_ops()["cx"] <= 3
    CompressingSampler(StatevectorSampler()).run([circuit]).result()
    Path("toffoli.qasm").write_text(qasm2.dumps(circuit))
    assert main(["compress", "toffoli.qasm"]) == 0
    assert "relative-phase Toffoli" in capsys.readouterr().out
    assert len(calls) == 3


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            if path.startswith("https://"):
                continue
            target = page.parent / path if path else page
            assert target.is_file()
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
                ]


def test_the_table_of_passes_is_the_pipelines():
    rows = re.findall(r"^\| \[(.*?)\].* \| (.*) \| (Yes|No) \|$", read("docs/passes.md"), re.M)
    assert [(name, easy != "No", exact == "No") for name, easy, exact in rows] == [
        (each.name, each.works_out_state, each.approximates) for each in pipeline.PASSES
    ]


def test_every_flag_is_documented(capsys):
    commands = read("docs/command-line.md")
    for command in ("compress", "split", "reduce", "decode", "combine"):
        with pytest.raises(SystemExit):
            build_parser().parse_args([command, "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]*[a-z]\b", capsys.readouterr().out)) - {"--help"}
    assert [flag for flag in flags if f"`{flag}" not in commands] == []
