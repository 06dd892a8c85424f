import doctest
import inspect
import re
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from qiskit.circuit import InstructionSet

import qiskit_qso

ROOT = Path(__file__).parents[1]
EXPORTS = {name: getattr(qiskit_qso, name) for name in qiskit_qso.__all__}
ENTRY = re.compile(r"^\.\. auto\w+:: (\w+).*\n(?:   :members: ((?:.+\n)+?)(?=\n|   :|\Z))?", re.M)


def listed_members():
    """For each entry of the API reference, the members that it shows."""
    text = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/api/*.rst"))
    return {name: re.findall(r"\w+", members) for name, members in ENTRY.findall(text)}


def show(value):
    """Echo a value as Python's prompt does, unless it is only what a circuit's method returns."""
    if value is not None and not isinstance(value, InstructionSet):
        print(repr(value))


@pytest.mark.parametrize("name", EXPORTS)
def test_the_examples_of_an_export_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "__displayhook__", show)
    assert "Example:\n" in inspect.getdoc(EXPORTS[name])
    runner = doctest.DocTestRunner(False, optionflags=doctest.ELLIPSIS)
    results = [runner.run(each) for each in doctest.DocTestFinder().find(EXPORTS[name], globs={})]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_reference_lists_every_export():
    assert set(listed_members()) == set(EXPORTS)


def test_every_type_that_comes_back_is_exported():
    classes = {
        name
        for path in ROOT.glob("qiskit_qso/**/*.py")
        for name in re.findall(r"^class (\w+)", path.read_text("utf-8"), re.M)
    }
    for name, members in listed_members().items():
        owner = EXPORTS[name]
        documented = re.search(r"Attributes:\n(.*?)\n\n", inspect.getdoc(owner), re.S)
        fields = re.findall(r"^    (\w+):", documented[1], re.M) if documented else []
        types = [getattr(owner, "__annotations__", {}).get(field, "") for field in fields]
        for each in [owner, *(getattr(owner, member) for member in members)]:
            function = getattr(each, "fget", getattr(each, "func", each))
            types.append(getattr(function, "__annotations__", {}).get("return", ""))
        assert classes.intersection(re.findall(r"\w+", " ".join(types))) <= set(EXPORTS), name


def test_the_version_is_the_installed_one():
    assert qiskit_qso.__version__ == version("qiskit-qso")
