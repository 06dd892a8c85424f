"""Runs the manual's examples. As a script, it renews the outputs and pictures that pages show."""

import io
import os
import re
import shlex
import shutil
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from qiskit_qso.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```)?",
    re.S | re.M,
)
COMMAND = re.compile(r"^qiskit-qso (.*)", re.M)


def examples(page):
    """The page's blocks of Python and of our own commands, each with any output shown below it."""
    found = EXAMPLE.finditer(page.read_text("utf-8"))
    return [each for each in found if each["language"] == "python" or COMMAND.search(each["code"])]


def run(page):
    """Run a page's examples in order. Give what each has printed, and the names they defined."""
    names, printed = {"__name__": "__main__"}, []
    for example in examples(page):
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)) as output:
            if example["language"] == "python":
                exec(example["code"], names)
            for line in COMMAND.findall(example["code"]):
                assert main(shlex.split(line)) == 0
        printed.append(re.sub(r" +$", "", output.buffer.getvalue().decode(), flags=re.M))
    return printed, names


def renew(page):
    text = page.read_text("utf-8")
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        shutil.copytree(ROOT / "examples", "examples")
        printed, _ = run(page)
        for picture in Path().glob("*.png"):
            shutil.copy(picture, ROOT / "docs/images")
        os.chdir(ROOT)
    for example, output in reversed(list(zip(examples(page), printed, strict=True))):
        if example["shown"] is not None:
            text = text[: example.start("shown")] + output + text[example.end("shown") :]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for page in PAGES:
        if any(example["shown"] is not None for example in examples(page)):
            renew(page)
