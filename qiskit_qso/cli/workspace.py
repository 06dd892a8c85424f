"""The files of one command: what it reads, in whatever format, and what it writes."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qso.errors import QSOError
from qiskit_qso.files.archives import ARCHIVE_MARK, ARRAY_MARK
from qiskit_qso.files.channels import parse_arrays, parse_channel
from qiskit_qso.files.disk import read_file, read_stream, require_writable, write_atomically
from qiskit_qso.files.qasm.reading import circuit_of
from qiskit_qso.files.qasm.source_text import SourceText
from qiskit_qso.files.qpy import QPY_MARK, parse_qpy

STREAM = Path("-")
"""Stands for standard input, or for standard output."""

_BINARY_SUFFIXES = (".qpy", ".npy", ".npz")


def name_of(path: Path) -> str:
    """What messages call an input."""
    return "standard input" if path == STREAM else str(path)


class Workspace:
    """Tells formats by their content, and keeps every input from being written over."""

    def __init__(self, outputs: Sequence[Path | None] = ()) -> None:
        self._outputs = [path for path in outputs if path is not None and path != STREAM]
        self._has_read_stream, self._inputs = False, list[os.stat_result]()
        for path in self._outputs:
            require_writable(path)
        places = [path.resolve() for path in outputs if path is not None]
        if len(set(places)) < len(places):
            raise QSOError(f"two outputs are both {places[0]}; choose another name for one")

    def read(self, path: Path) -> bytes:
        """All of a file, or of standard input."""
        if path != STREAM:
            data = read_file(path)
            self._protect(path.stat())
            return data
        if self._has_read_stream:
            raise QSOError("only one input can come from standard input")
        if sys.stdin is None:
            raise QSOError("standard input is closed")
        self._has_read_stream = True
        with suppress(OSError):
            self._protect(os.fstat(sys.stdin.fileno()))
        return read_stream(sys.stdin.buffer, name_of(path))

    def circuit(self, path: Path) -> QuantumCircuit:
        """The circuit in an OpenQASM or QPY file."""
        if _holds_arrays(data := self.read(path)):
            raise QSOError(
                f"{name_of(path)} holds no circuit; a channel goes to reduce, "
                "and a saved result to decode or combine"
            )
        return self._parse_circuit(data, path)

    def step(self, path: Path, form: str | None) -> tuple[Any, str | None]:
        """A circuit, or a channel and words for how it was read."""
        if _holds_arrays(data := self.read(path)):
            return parse_channel(data, name_of(path), form)
        if form:
            raise QSOError(f"--read-as is for .npy and .npz files, and {name_of(path)} is neither")
        return self._parse_circuit(data, path), None

    def state(self, path: Path) -> Any:
        """A circuit that prepares a state, or its vector or density matrix."""
        if not _holds_arrays(data := self.read(path)):
            return self._parse_circuit(data, path)
        arrays = list(parse_arrays(data, name_of(path)).values())
        if len(arrays) != 1 or arrays[0].ndim > 2:
            raise QSOError(f"{name_of(path)} must hold one state vector or density matrix")
        return arrays[0]

    def write(self, files: Mapping[Path, bytes]) -> None:
        """Write the outputs."""
        if STREAM in files and sys.stdout is None:
            raise QSOError("standard output is closed")
        for source in self._inputs:
            _require_apart(source, (path for path in files if path != STREAM))
        write_atomically({path: data for path, data in files.items() if path != STREAM})
        if STREAM in files:
            sys.stdout.flush()
            sys.stdout.buffer.write(files[STREAM])
            sys.stdout.buffer.flush()

    def _parse_circuit(self, data: bytes, path: Path) -> QuantumCircuit:
        name = name_of(path)
        if not data:
            raise QSOError(f"{name} is empty")
        if data.startswith(QPY_MARK):
            return parse_qpy(data, name)
        if path.suffix.lower() in _BINARY_SUFFIXES and b"OPENQASM" not in data:
            raise QSOError(f"{name} is damaged, or is no {path.suffix.lower()} file")
        program = SourceText.read(data, name, path.parent)
        for included in program.included:
            self._protect(included.stat())
        return circuit_of(program)

    def _protect(self, source: os.stat_result) -> None:
        self._inputs.append(source)
        _require_apart(source, self._outputs)


def _require_apart(source: os.stat_result, outputs: Iterable[Path]) -> None:
    for output in outputs:
        if output.exists() and os.path.samestat(source, output.stat()):
            raise QSOError(f"the output {output} is also an input; choose another name")


def _holds_arrays(data: bytes) -> bool:
    return data.startswith((ARRAY_MARK, ARCHIVE_MARK))
