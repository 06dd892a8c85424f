"""The command `combine`: from a saved split and its parts' values to the original's."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.cli.parts import SPLIT_FILE
from qiskit_qso.cli.workspace import STREAM, Workspace, name_of
from qiskit_qso.error_bound import RESULT_KEYS
from qiskit_qso.errors import QSOError
from qiskit_qso.files.expectations import parse_expectations
from qiskit_qso.files.observables import json_number
from qiskit_qso.result.split import split_from


def combine_file(flags: Namespace) -> None:
    """Write JSON with the original's values and, if the parts' were given, its standard errors."""
    workspace = Workspace([flags.output])
    saved = flags.result / SPLIT_FILE if flags.result.is_dir() else flags.result
    result = split_from(workspace.read(saved), name_of(saved))

    def combined(path: Path, combine: Callable[[Any], Array]) -> Any:
        numbers = parse_expectations(workspace.read(path), name_of(path), len(result.parts))
        try:
            return _listed(combine(numbers))
        except QSOError as error:
            raise QSOError(f"{name_of(path)}: {error}") from None

    report = {"values": combined(flags.values, result.combine)}
    if flags.errors:
        report["errors"] = combined(flags.errors, result.combine_errors)
    text = json.dumps(RESULT_KEYS.add(report, result.error), indent=2) + "\n"
    workspace.write({flags.output or STREAM: text.encode()})


def _listed(array: Array) -> Any:
    return list(map(_listed, array)) if array.ndim else json_number(complex(array))
