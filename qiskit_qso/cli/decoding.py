"""The command `decode`: from a saved result and a file of counts to the original's counts."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import Any

from qiskit_qso.checks import whole_number
from qiskit_qso.cli.workspace import STREAM, Workspace, name_of
from qiskit_qso.errors import QSOError
from qiskit_qso.files.counts import parse_counts
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.saved import parse_saved


def decode_file(flags: Namespace) -> None:
    """Write JSON of the same shape as the counts: one object, or a list of them."""
    workspace, name = Workspace([flags.output]), name_of(flags.counts)
    saved = parse_saved(workspace.read(flags.result), name_of(flags.result))
    compiled = Compiled(**saved._asdict())
    if compiled.decoder is None:
        raise QSOError(f"{name_of(flags.result)} has observables as its outputs, and no counts")
    seed = None if flags.seed is None else whole_number(flags.seed, "--seed")
    document = parse_counts(workspace.read(flags.counts), name)
    is_list = isinstance(document, list) and all(isinstance(each, dict) for each in document)
    try:
        decoded = [
            # Each needs draws of its own, or their sum would be biased.
            compiled.decode(_normalized(counts), seed=None if seed is None else seed + index)
            for index, counts in enumerate(document if is_list else [document])
        ]
    except QSOError as error:
        raise QSOError(f"{name}: {error}") from None
    text = json.dumps(decoded if is_list else decoded[0], indent=2) + "\n"
    workspace.write({flags.output or STREAM: text.encode()})


def _normalized(counts: Any) -> Any:
    """Programs differ in their order of keys, and some write each number with a decimal point."""
    if not isinstance(counts, dict):
        return counts
    return {
        key: int(count) if isinstance(count, float) and count.is_integer() else count
        for key, count in sorted(counts.items())
    }
