"""What the files of all results share: a ZIP archive with a manifest and arrays."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from sys import float_info
from typing import Any

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.cost.totals import Cost
from qiskit_qso.error_bound import EXACT, RESULT_KEYS, ErrorBound
from qiskit_qso.errors import QSOError
from qiskit_qso.files import archives
from qiskit_qso.files.disk import require_file_size
from qiskit_qso.files.text import parse_json
from qiskit_qso.result.comparison import Comparison
from qiskit_qso.result.original import Summary

MANIFEST = "manifest.json"

_KINDS = {
    "qiskit-qso": ("compiled circuit", "Compiled.load or qiskit-qso decode"),
    "qiskit-qso-split": ("split", "Split.load or qiskit-qso combine"),
}
"""What each format holds, and what reads it."""


def pack_result(manifest: Mapping[str, Any], members: Mapping[str, bytes]) -> bytes:
    """The file, unless it would be one that is refused for its size when it is read."""
    members = {MANIFEST: json.dumps(manifest, indent=2, default=int).encode(), **members}
    archives.require_unpacked_size(sum(map(len, members.values())), "the result")
    data = archives.pack(members)
    require_file_size(len(data), "the result")
    return data


def summary_entry(original: Summary) -> dict[str, Any]:
    """What a manifest says of the original."""
    entry = asdict(original)
    return {"qubits": entry.pop("num_qubits"), **entry}


def array_members(folder: str, arrays: dict[str, Any], types: dict[str, str]) -> dict[str, bytes]:
    """A member for each array that has a type."""
    return {
        f"{folder}/{key}.npy": archives.array_bytes(np.asarray(arrays[key], dtype))
        for key, dtype in types.items()
    }


@dataclass(frozen=True)
class ResultReader:
    """An open file. It raises `KeyError`, `TypeError` or `ValueError` where that is damaged."""

    manifest: dict[str, Any]
    members: dict[str, bytes]
    name: str

    def arrays(self, folder: str, types: dict[str, str]) -> dict[str, Array]:
        """The arrays that `array_members` wrote."""
        arrays = {}
        for key, dtype in types.items():
            member = f"{folder}/{key}.npy"
            arrays[key] = archives.parse_array(self.members[member], f"{member} in {self.name}")
            require(arrays[key].dtype == dtype, f"{member} has the wrong type")
        return arrays

    def error(self, first_version: int) -> ErrorBound:
        """Read the error bound. A file of an earlier version is exact."""
        if self.manifest["version"] < first_version:
            return EXACT
        size, is_proven = (self.manifest[key] for key in RESULT_KEYS)
        is_bound = type(size) in (int, float) and 0 <= size <= float_info.max
        require(is_bound, f"the error bound {size!r} is no finite number from 0 up")
        require(type(is_proven) is bool, f"is_proven is {is_proven!r}, and not true or false")
        return ErrorBound(float(size), is_proven)

    def summary(self) -> Summary:
        """What `summary_entry` wrote."""
        entry, comparison = self.manifest["original"], None
        if (stored := dict(entry).get("comparison")) is not None:
            before, after = _cost(stored["before"]), _cost(stored["after"])
            errors = stored["errors"] and (float(stored["errors"][0]), float(stored["errors"][-1]))
            comparison = Comparison(before, after, str(stored["counted"]), errors or None)
        return Summary(whole(entry["qubits"]), _cost(entry["cost"]), comparison)


def _cost(entry: Any) -> Cost | None:
    return (
        None if entry is None else Cost(**{key: whole(size) for key, size in dict(entry).items()})
    )


@contextmanager
def open_result(data: bytes, name: str, kind: str, newest: int) -> Iterator[ResultReader]:
    """Open a file of one format. Signs of damage, while it is read, become a `QSOError`."""
    is_archive = archives.ARCHIVE_MARK.startswith(data[:2])
    members = archives.unpack(data, name) if is_archive else {}
    manifest = parse_json(members.get(MANIFEST, b"{}"), f"{MANIFEST} in {name}")
    if (found := manifest.get("format") if isinstance(manifest, dict) else None) != kind:
        if isinstance(found, str) and found in _KINDS:
            held, reader = _KINDS[found]
            raise QSOError(f"{name} holds a {held}, not a {_KINDS[kind][0]}; {reader} reads it")
        raise QSOError(f"{name} is no saved result, such as save and --save write")
    try:
        if (version := whole(manifest["version"], least=1)) > newest:
            raise QSOError(
                f"{name} has version {version} of the format, and this release reads up to "
                f"version {newest}; upgrade qiskit-qso"
            )
        yield ResultReader(manifest, members, name)
    except KeyError as error:
        raise QSOError(f"{name} is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError) as error:
        raise QSOError(f"{name} is damaged: {error}") from None


def whole(value: Any, least: int = 0) -> int:
    """A number in a manifest."""
    require(type(value) is int and value >= least, f"{value!r} is no whole number from {least} up")
    return int(value)


def require(holds: Any, complaint: str) -> None:
    """Something that holds in every file that is not damaged."""
    if not holds:
        raise ValueError(complaint)
