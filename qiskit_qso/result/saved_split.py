"""The file of `Split.save`, which docs/saved-results.md describes.

Files outlive releases: a change that an older reader would misread takes a new version, and every
older one must still be read.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_qso.error_bound import RESULT_KEYS, ErrorBound
from qiskit_qso.files import archives
from qiskit_qso.result.archive import (
    array_members,
    open_result,
    pack_result,
    require,
    summary_entry,
    whole,
)
from qiskit_qso.result.original import Summary
from qiskit_qso.result.saved import Saved, parse_saved

SPLIT_FORMAT, SPLIT_VERSION = "qiskit-qso-split", 2

_APPROXIMATE_VERSION = 2
"""It adds the error bound. An exact split is written as version 1."""

_WEIGHTS = {"rows": "<i8", "columns": "<i8", "values": "<c16"}


def pack_split(parts: Sequence[bytes], weights: Any, original: Summary, error: ErrorBound) -> bytes:
    """The file, from each part's own."""
    entries = weights.tocoo()
    arrays = {"rows": entries.row, "columns": entries.col, "values": entries.data}
    manifest = {
        "format": SPLIT_FORMAT,
        "version": 1,
        "parts": len(parts),
        "observables": weights.shape[0],
        "original": summary_entry(original),
    }
    if error.size:
        manifest |= {"version": _APPROXIMATE_VERSION, **RESULT_KEYS.entries(error)}
    members = {f"parts/{index}.qso": part for index, part in enumerate(parts)}
    return pack_result(manifest, members | array_members("weights", arrays, _WEIGHTS))


def parse_split(data: bytes, name: str) -> tuple[list[Saved], Any, Summary, ErrorBound]:
    """A file's parts, weights, original and error bound, checked."""
    with open_result(data, name, SPLIT_FORMAT, SPLIT_VERSION) as reader:
        manifest, parts, unpacked = reader.manifest, [], 0
        for index in range(whole(manifest["parts"])):
            member = f"parts/{index}.qso"
            unpacked += archives.unpacked_size(reader.members[member])
            archives.require_unpacked_size(unpacked, name)
            parts.append(parse_saved(reader.members[member], f"{member} in {name}"))
        rows, columns, values = reader.arrays("weights", _WEIGHTS).values()
        count = whole(manifest["observables"], least=1)
        require(count <= len(rows), "the weights do not fit the observables")
        require(np.isfinite(values).all(), "the weights are not finite")
        shape = count, 1 + sum(len(part.observables) for part in parts)
        values = values if values.imag.any() else values.real
        weights = sparse.coo_array((values, (rows, columns)), shape).tocsr()
        return parts, weights, reader.summary(), reader.error(_APPROXIMATE_VERSION)
