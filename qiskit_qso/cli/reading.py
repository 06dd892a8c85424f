"""Circuits from OpenQASM files, however an editor saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2
from qiskit.exceptions import QiskitError

from qiskit_qso.errors import QSOError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*')
_INCLUDE = re.compile(r"""\binclude\s*(["'])(.*?)\1\s*;""")
_GATE_DEFINITION = re.compile(r"\bgate\s+(\w+)")
_POSITION = re.compile(r"^<input>:(\d+),\d+: ")


def read_circuit(path: Path) -> QuantumCircuit:
    """The circuit in an OpenQASM 2 file."""
    text = _source(path, set())
    # Qiskit's legacy gates would silently replace the file's own gates of the same name.
    own = set(_GATE_DEFINITION.findall(text))
    try:
        return qasm2.loads(
            text,
            include_path=[],
            custom_instructions=[g for g in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if g.name not in own],
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except QiskitError as error:
        raise QSOError(f"{path}: " + _POSITION.sub(r"line \1: ", error.message)) from None


def _source(path: Path, seen: set[Path]) -> str:
    """A file without its comments, and with each included file on the line that names it."""

    def included(match: re.Match[str]) -> str:
        if match[2] == "qelib1.inc":
            return match[0]
        return _source(path.parent / match[2], seen).replace("\n", " ") + "\n" * match[0].count(
            "\n"
        )

    try:
        if path.resolve() in seen:
            raise QSOError(f"{path} is included twice")
        seen.add(path.resolve())
        text = decode_text(path.read_bytes())
    except (OSError, ValueError) as error:
        raise QSOError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    return _INCLUDE.sub(included, _COMMENT.sub(lambda match: match[1] or "", text))


def decode_text(data: bytes) -> str:
    """Text with Unix line ends. The language is ASCII: a wrong guess garbles only comments."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace"))
