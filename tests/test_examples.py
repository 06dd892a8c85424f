import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from qiskit import qasm2, transpile
from qiskit.primitives import StatevectorSampler

import qiskit_qso
from qiskit_qso import CompressingSampler
from qiskit_qso.cli.arguments import build_parser
from qiskit_qso.cli.main import main
from qiskit_qso.compiler import pipeline

import oracle
from oracle import assert_close

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
COMMAND = re.compile(r"^qiskit-qso (.*)", re.MULTILINE)
PRINTED = {
    "grover": ["qubits 8 -> 1", "Aer passed", "most frequent: 10110010"],
    "interface_qubit": ["blocks 2, 2 (hybrid)", "Aer passed"],
    "hidden_markov": ["blocks 1, 1, 1 (classical)", "fewer dimensions than 3"],
    "qaoa": ["mean cut: 113 of 150 edges"],
    "superradiance": ["961 of size 1 (classical)", "rate 0: a peak of"],
    "pictures": ["qubits 15 -> 4"],
}


def pages_with(pattern):
    pages = [page for page in PAGES if pattern.search(page.read_text("utf-8"))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # The example in docs/architecture.md adds a pass.
    monkeypatch.setattr(pipeline, "PASSES", list(pipeline.PASSES))


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_prints_its_result(path, capsys):
    runpy.run_path(str(path))
    printed = " ".join(capsys.readouterr().out.split())
    for line in PRINTED[path.stem]:
        assert line in printed


@pages_with(CODE)
def test_the_code_in_a_page_runs(page, capsys):
    exec("\n".join(CODE.findall(page.read_text("utf-8"))), {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert printed
    assert "failed" not in printed.lower()


def test_the_example_pass_serves_every_way_in(capsys):
    page = {}
    exec("\n".join(CODE.findall((ROOT / "docs/architecture.md").read_text("utf-8"))), page)
    circuit, calls = page["circuit"], []
    pipeline.PASSES.insert(0, page["Pass"]("spy", lambda program, _: calls.append(program) or ()))
    assert "relative-phase Toffoli" in capsys.readouterr().out
    assert_close(oracle.decoded_distribution(page["compiled"]), oracle.distribution(circuit))
    plugged = transpile(circuit, basis_gates=["cx", "u"], init_method="qso", optimization_level=1)
    assert plugged.count_ops()["cx"] <= 3
    CompressingSampler(StatevectorSampler()).run([circuit]).result()
    Path("toffoli.qasm").write_text(qasm2.dumps(circuit))
    assert main(["compress", "toffoli.qasm"]) == 0
    assert "relative-phase Toffoli" in capsys.readouterr().out
    assert len(calls) == 3


@pages_with(COMMAND)
def test_the_commands_in_a_page_succeed(page):
    assert {main(shlex.split(line)) for line in COMMAND.findall(page.read_text("utf-8"))} == {0}


def test_the_readme_shows_the_real_output(capsys):
    def without_rounding(text):
        return re.sub(r"\d\.\de-1[3-7]", "tiny", text)

    readme = PAGES[0].read_text("utf-8")
    main(shlex.split(COMMAND.search(readme)[1]))
    assert f"```text\n{without_rounding(capsys.readouterr().out)}```" in without_rounding(readme)


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.is_file()
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
                ]


def test_every_export_and_flag_is_documented(capsys):
    api, commands = ((ROOT / "docs" / n).read_text("utf-8") for n in ("api.md", "command-line.md"))
    assert [name for name in qiskit_qso.__all__ if f"`{name}" not in api] == []
    for command in ("compress", "split", "reduce", "decode", "combine"):
        with pytest.raises(SystemExit):
            build_parser().parse_args([command, "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]*[a-z]\b", capsys.readouterr().out)) - {"--help"}
    assert [flag for flag in flags if f"`{flag}" not in commands] == []
