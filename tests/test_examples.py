import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("grover", ["qubits 8 -> 1", "Aer passed", "most frequent: 10110010"]),
        ("interface_qubit", ["blocks 2, 2 (hybrid)", "Aer passed"]),
        ("hidden_markov", ["blocks 1, 1, 1 (classical)", "fewer dimensions than 3"]),
    ],
)
def test_an_example_prints_its_result(name, lines, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    printed = " ".join(capsys.readouterr().out.split())
    for line in lines:
        assert line in printed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if CODE.search(p.read_text())], ids=lambda p: p.name
)
def test_the_code_in_a_page_runs(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(CODE.findall(page.read_text())), {})
    printed = capsys.readouterr().out
    assert printed
    assert "FAILED" not in printed
