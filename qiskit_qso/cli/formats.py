"""A result as the bytes of one output file."""

from __future__ import annotations

from pathlib import Path

from qiskit_qso.cli.notes import comments
from qiskit_qso.errors import QSOError
from qiskit_qso.files.portable import as_qpy
from qiskit_qso.files.qasm.writing import qasm_text
from qiskit_qso.result.compiled import Compiled, saved_bytes
from qiskit_qso.result.split import Split, split_bytes


def in_format(result: Compiled | Split, path: Path, suffix: str) -> bytes:
    """The file, in the format of a suffix. A split has only its saved form."""
    try:
        if isinstance(result, Split):
            return split_bytes(result)
        if suffix == ".qso":
            return saved_bytes(result)
        if suffix == ".qpy":
            return as_qpy(result.circuit)
        program = qasm_text(result.circuit, version=3 if suffix == ".qasm3" else 2)
        return (program + comments(result)).encode()
    except QSOError as error:
        raise QSOError(f"cannot write {path}: {error}") from None
