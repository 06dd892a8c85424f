"""ZIP archives and NumPy arrays, whose stated sizes are checked before anything is unpacked."""

from __future__ import annotations

import io
import zlib
from collections.abc import Mapping
from math import prod
from tokenize import TokenError
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import numpy as np
from numpy.lib import format as npy

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import MAX_UNPACKED_BYTES

ARCHIVE_MARK, ARRAY_MARK = b"PK", b"\x93NUMPY"
"""How each kind of file begins."""

_DAMAGE = (BadZipFile, EOFError, NotImplementedError, OSError, RuntimeError, ValueError, zlib.error)


def unpack(data: bytes, name: str, limit: int = MAX_UNPACKED_BYTES) -> dict[str, bytes]:
    """The members of an archive, in order, each checked against its checksum."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            require_unpacked_size(sum(entry.file_size for entry in entries), name, limit)
            if len({entry.filename for entry in entries}) < len(entries):
                raise QSOError(f"{name} holds two members of one name")
            return {entry.filename: _read_member(archive, entry) for entry in entries}
    except _DAMAGE:
        raise QSOError(f"{name} is truncated or damaged") from None


def unpacked_size(data: bytes) -> int:
    """What an archive says that it unpacks to; zero if it is damaged, which `unpack` reports."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            return sum(entry.file_size for entry in archive.infolist())
    except _DAMAGE:
        return 0


def _read_member(archive: ZipFile, entry: ZipInfo) -> bytes:
    """Read a member. Python bounds the memory only for these two methods, and given a size."""
    if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise NotImplementedError
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)


def pack(members: Mapping[str, bytes]) -> bytes:
    """An archive without dates, so that equal members give equal bytes."""
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            entry = ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def require_unpacked_size(size: int, name: str, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse an archive of so many bytes, if they are too many."""
    if size > limit:
        raise TooLargeError(f"{name} unpacks to {size >> 20:,} MiB; the limit is {limit >> 20:,}")


def parse_array(data: bytes, name: str) -> Array:
    """The numbers in a .npy file. Python objects are refused, since loading them runs code."""
    stream = io.BytesIO(data)
    try:
        is_first = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.kind not in "biufc":
            raise QSOError(f"{name} holds no plain numbers; save it as numpy.array(data, complex)")
        if (stated := prod(shape) * dtype.itemsize) != (found := len(data) - stream.tell()):
            raise QSOError(
                f"{name} is truncated or damaged: one array of shape {shape} takes {stated:,} "
                f"bytes, and it has {found:,}"
            )
        return np.load(io.BytesIO(data), allow_pickle=False)
    except (EOFError, SyntaxError, TokenError, TypeError, ValueError):
        raise QSOError(f"{name} is no NumPy array, or is damaged") from None


def array_bytes(array: Array) -> bytes:
    """An array as a .npy file."""
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()
