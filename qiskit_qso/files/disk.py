"""Reading a file within its limit, and writing one whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO
from uuid import uuid4

from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import MAX_FILE_BYTES
from qiskit_qso.tuning import READ_CHUNK_BYTES


def as_path(path: Any) -> Path:
    """Convert an argument to a `Path`, or refuse it."""
    try:
        return Path(path)
    except TypeError:
        raise QSOError(f"expected the path of a file, not {type(path).__name__}") from None


def read_file(path: Path) -> bytes:
    """Read a whole file, within the limit on size."""
    try:
        with path.open("rb") as stream:
            require_file_size(os.fstat(stream.fileno()).st_size, str(path))
            return read_stream(stream, str(path))
    except (OSError, ValueError) as error:
        raise QSOError(f"cannot read {path}: {_cause(error)}") from None


def read_stream(stream: BinaryIO, name: str) -> bytes:
    """Read a whole stream, and stop at the limit on size if it is endless."""
    data = bytearray()
    while chunk := stream.read(READ_CHUNK_BYTES):
        data += chunk
        require_file_size(len(data), name)
    return bytes(data)


def require_file_size(size: int, name: str) -> None:
    """Refuse a file of so many bytes, if they are too many."""
    if size > MAX_FILE_BYTES:
        raise TooLargeError(f"{name} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")


def require_writable(path: Path) -> None:
    """Refuse a place that `write_atomically` could not write to."""
    try:
        folder = path.resolve().parent
        if not folder.is_dir():
            raise QSOError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise QSOError(f"cannot write {path}: it is not a regular file")
    except (OSError, ValueError, RuntimeError) as error:
        raise QSOError(f"cannot write {path}: {_cause(error)}") from None
    if not os.access(folder, os.W_OK):
        raise QSOError(f"cannot write {path}: its folder is read-only")


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """Write whole files, or leave what was there. None is replaced until all are on the disk."""
    for path in files:
        require_writable(path)
    drafts = {path: path.resolve().with_name(f".{uuid4().hex}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            with draft.open("xb") as stream:
                if path.exists():
                    shutil.copymode(path, draft)
                stream.write(files[path])
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise QSOError(f"cannot write {path}: {_cause(error)}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
