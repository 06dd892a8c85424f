"""The folder that `split` writes: each part's circuit and observables, and the saved split."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from qiskit_qso.cli.formats import in_format
from qiskit_qso.cli.workspace import STREAM
from qiskit_qso.errors import QSOError
from qiskit_qso.files.disk import require_writable
from qiskit_qso.files.observables import observables_json
from qiskit_qso.result.split import Split

SPLIT_FILE = "split.qso"

_PART = re.compile(r"part-\d+\.(json|qasm3?|qpy)")


@contextmanager
def folder_for_parts(folder: Path | None) -> Iterator[None]:
    """Make the folder if it is missing, and take it away again if nothing is written to it."""
    if folder == STREAM:
        raise QSOError("the parts need a folder; --save - writes the split to standard output")
    if folder is not None and folder.exists() and not folder.is_dir():
        raise QSOError(f"cannot write the parts to {folder}: it is not a folder")
    made = None if folder is None or folder.exists() else folder
    if made:
        require_writable(made)
        made.mkdir()
    try:
        yield
    finally:
        with suppress(OSError):
            if made:
                made.rmdir()


def part_files(result: Split, folder: Path, suffix: str) -> dict[Path, bytes]:
    """The folder's files. Numbers are padded, so that the names sort as the parts do."""
    files, digits = {}, len(str(max(len(result.parts) - 1, 0)))
    for index, part in enumerate(result.parts):
        path = folder / f"part-{index:0{digits}}{suffix}"
        # A part's own bound leaves out that of its cone, and the weights.
        files[path] = in_format(replace(part, error=result.error), path, suffix)
        files[path.with_suffix(".json")] = observables_json(part.observables)
    if stale := [p for p in sorted(folder.iterdir()) if _PART.fullmatch(p.name) and p not in files]:
        raise QSOError(
            f"{stale[0]} is left from another split; remove that, or choose a new folder"
        )
    return files | {folder / SPLIT_FILE: in_format(result, folder / SPLIT_FILE, ".qso")}
