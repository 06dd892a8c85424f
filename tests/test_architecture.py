import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports():
    """For each module of the package, those of the package that it imports."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in ROOT.glob("qiskit_qso/**/*.py")
    }
    return {
        module: {
            name
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom)
            for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
            if name in paths
        }
        for module, path in paths.items()
    }


def test_imports_run_one_way_down_the_documented_table():
    folders = re.findall(r"^\| `(\w+)/` \|", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.M)
    order = [
        "errors",
        "limits",
        "tolerances",
        "tuning",
        "report",
        "error_bound",
        "checks",
        "progress",
        "budget",
        *folders,
        "__init__",
        "__main__",
    ]
    graph = imports()
    upward = [
        (module, name)
        for module, names in graph.items()
        for name in names
        if order.index(name.split(".")[1]) > order.index(module.split(".")[1])
    ]
    assert upward == []
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


@pytest.mark.parametrize("module", ["limits", "tolerances", "tuning"])
def test_each_constant_has_a_reason_and_a_use(module):
    path = ROOT / f"qiskit_qso/{module}.py"
    words = Counter(
        word
        for each in ROOT.glob("qiskit_qso/**/*.py")
        for word in re.findall(r"\w+", each.read_text("utf-8"))
    )
    for node, following in pairwise([*ast.parse(path.read_text("utf-8")).body, None]):
        if isinstance(node, ast.Assign):
            names = re.findall(r"\w+", ast.unparse(node.targets[0]))
            assert isinstance(following, ast.Expr), names
            assert all(words[name] > 1 for name in names), names
