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
_COMMENT = re.compile(r"//[^\n]*")
_GATE_DEFINITION = re.compile(r"\bgate\s+(\w+)")
_POSITION = re.compile(r"^<input>:(\d+),\d+: ")


def read_circuit(path: Path) -> QuantumCircuit:
    """The circuit in an OpenQASM 2 file."""
    try:
        text = _COMMENT.sub("", decode_text(path.read_bytes()))
    except OSError as error:
        raise QSOError(f"cannot read {path}: {error.strerror}") from None
    # Qiskit's legacy gates would silently replace the file's own gates of the same name.
    own = set(_GATE_DEFINITION.findall(text))
    try:
        return qasm2.loads(
            text,
            include_path=[path.parent],
            custom_instructions=[g for g in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if g.name not in own],
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except QiskitError as error:
        raise QSOError(f"{path}: " + _POSITION.sub(r"line \1: ", error.message)) from None


def decode_text(data: bytes) -> str:
    """Text with Unix line ends. The language is ASCII: a wrong guess garbles only comments."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace"))
