"""What happens to a result: it is reported, validated and written."""

from __future__ import annotations

import io
import json
import os
import sys
from argparse import Namespace
from dataclasses import asdict
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from qiskit_qso.cli.formats import in_format
from qiskit_qso.cli.parts import part_files
from qiskit_qso.cli.workspace import STREAM, Workspace
from qiskit_qso.error_bound import RESULT_KEYS
from qiskit_qso.errors import QSOError, TooLargeError, UnsupportedError
from qiskit_qso.report import table
from qiskit_qso.result.comparison import Comparison
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.split import Split
from qiskit_qso.validation.verdict import validate

_SIDES = "before", "after"


class Status(IntEnum):
    """The command's exit status."""

    DONE = 0
    REJECTED_BY_AER = 1
    BAD_INPUT = 2
    NOT_VALIDATED = 3
    INTERRUPTED = 130


def deliver(compiled: Compiled | Split, flags: Namespace, workspace: Workspace) -> Status:
    """Report the result and Aer's verdict, and write the files unless Aer rejects it."""
    files = _contents(compiled, flags)
    screen = sys.stderr if STREAM in files else sys.stdout
    tell = partial(_show, io.StringIO() if flags.json else screen)
    tell(compiled)
    status, verdict = Status.DONE, None
    if not flags.no_validate:
        status, verdict, words = _validated(compiled, flags.seed)
        tell(words)
    if status == Status.REJECTED_BY_AER:
        files = {}
    workspace.write(files)
    for path in filter(None, (flags.output, flags.save) if files else ()):
        tell(table([("written to", str(path))]))
    if flags.json:
        own: dict[str, Any]
        if isinstance(compiled, Split):
            width, own = compiled.num_qubits, {"parts": len(compiled.parts)}
        else:
            width, own = compiled.circuit.num_qubits, {"facts": dict(compiled.facts)}
        widths, comparison = (compiled.original.num_qubits, width), compiled.comparison
        written = Comparison(compiled.before, compiled.after)
        report = {
            **dict(zip(_SIDES, written.sizes(widths), strict=True)),
            "comparison": dict(zip(_SIDES, comparison.sizes(widths), strict=True))
            | {"errors": comparison.errors, "counted": comparison.counted},
            **own,
            **RESULT_KEYS.entries(compiled.error),
            "validation": verdict,
            "written": [str(path) for path in files],
        }
        _show(screen, json.dumps(report, indent=2))
    return status


def _show(screen: TextIO, text: object) -> None:
    """A reader that has had enough, such as `head`, must not cost the user the files."""
    try:
        print(text, file=screen, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), screen.fileno())


def _validated(compiled: Compiled | Split, seed: int) -> tuple[Status, dict[str, Any], str]:
    """The status, and the verdict for scripts and for people."""
    try:
        verdict = validate(compiled, seed=seed)
    except (TooLargeError, UnsupportedError) as limit:
        words = table([("Aer", f"not run: {limit}")])
        return Status.NOT_VALIDATED, {"passed": None, "reason": str(limit)}, words
    status = Status.DONE if verdict.passed else Status.REJECTED_BY_AER
    return status, {"passed": verdict.passed, **asdict(verdict)}, str(verdict)


def _contents(result: Compiled | Split, flags: Namespace) -> dict[Path, bytes]:
    """All are made before any is written, so that a refusal leaves no file without the other."""
    files = {}
    if flags.output and isinstance(result, Split):
        files = part_files(result, flags.output, f".{flags.format}")
    elif flags.output:
        files[flags.output] = in_format(result, flags.output, flags.output.suffix.lower())
    if flags.save:
        if flags.save in files:
            raise QSOError(f"two outputs are both {flags.save}; choose another name for one")
        files[flags.save] = in_format(result, flags.save, ".qso")
    return files
