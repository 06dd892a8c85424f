"""The file of `Compiled.save`, which docs/files.md describes.

Files outlive releases: a change to what is written takes a new version, and every older one must
still be read.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import finite_array
from qiskit_qso.circuit.classical_maps import ClassicalMap, Parities, ReadoutErrors, StochasticMap
from qiskit_qso.cost.totals import Cost
from qiskit_qso.errors import QSOError
from qiskit_qso.files import archives
from qiskit_qso.files.disk import require_file_size
from qiskit_qso.files.qpy import parse_qpy
from qiskit_qso.files.text import parse_json
from qiskit_qso.result.decoder import Decoder
from qiskit_qso.result.original import Summary
from qiskit_qso.result.portable import as_qpy

FORMAT, VERSION = "qiskit-qso", 1
MANIFEST, _CIRCUIT = "manifest.json", "circuit.qpy"

_MAPS: dict[str, tuple[type[Any], dict[str, str]]] = {
    "parities": (Parities, {"taps": "|b1", "flips": "|b1"}),
    "lottery": (StochasticMap, {"starts": "<i8", "weights": "<f8", "prizes": "|u1"}),
    "misreading": (ReadoutErrors, {"confusions": "<f8"}),
}
"""For each kind of classical map its class, and the type of each of its arrays."""

_TERMS = {"starts": "<i8", "x": "|b1", "z": "|b1", "coefficients": "<c16"}


class Saved(NamedTuple):
    """What a file holds: the first fields of a `Compiled`."""

    circuit: QuantumCircuit
    observables: list[SparsePauliOp]
    decoder: Decoder | None
    original: Summary
    tol: float
    facts: tuple[tuple[str, str], ...]


def pack_saved(saved: Saved) -> bytes:
    """The file, unless it would be one that `parse_saved` refuses for its size."""
    decoder, cost, members = saved.decoder, saved.original.cost, dict[str, bytes]()
    if saved.observables:
        members |= _array_members("observables", _term_arrays(saved.observables), _TERMS)
    maps = []
    for index, classical in enumerate(decoder.maps if decoder else ()):
        kind = next(kind for kind, (cls, _) in _MAPS.items() if isinstance(classical, cls))
        maps.append({"kind": kind, "width": classical.width})
        members |= _array_members(f"decoder/{index}", vars(classical), _MAPS[kind][1])
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "observables": len(saved.observables),
        "decoder": decoder
        and {"num_bits": decoder.num_bits, "maps": maps, "registers": decoder.registers},
        "original": {"qubits": saved.original.num_qubits, "cost": cost and asdict(cost)},
        "tol": float(saved.tol),
        "facts": saved.facts,
    }
    text = json.dumps(manifest, indent=2, default=int)
    members = {MANIFEST: text.encode(), _CIRCUIT: as_qpy(saved.circuit), **members}
    archives.require_unpacked_size(sum(map(len, members.values())), "the result")
    data = archives.pack(members)
    require_file_size(len(data), "the result")
    return data


def _term_arrays(observables: list[SparsePauliOp]) -> dict[str, Array]:
    return {
        "starts": np.cumsum([0, *(observable.size for observable in observables)]),
        "x": np.vstack([observable.paulis.x for observable in observables]),
        "z": np.vstack([observable.paulis.z for observable in observables]),
        "coefficients": finite_array(
            np.concatenate([observable.coeffs for observable in observables]), "an observable"
        ),
    }


def _array_members(folder: str, arrays: dict[str, Any], types: dict[str, str]) -> dict[str, bytes]:
    return {
        f"{folder}/{key}.npy": archives.array_bytes(np.asarray(arrays[key], dtype))
        for key, dtype in types.items()
    }


def parse_saved(data: bytes, name: str) -> Saved:
    """What a file holds, checked."""
    is_archive = archives.ARCHIVE_MARK.startswith(data[:2])
    members = archives.unpack(data, name) if is_archive else {}
    manifest = parse_json(members.get(MANIFEST, b"{}"), f"{MANIFEST} in {name}")
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise QSOError(f"{name} is no saved result, such as Compiled.save and --save write")
    try:
        if (version := _whole(manifest["version"], least=1)) > VERSION:
            raise QSOError(
                f"{name} has version {version} of the format, and this release reads up to "
                f"version {VERSION}; upgrade qiskit-qso"
            )
        return _Reader(members, name).saved(manifest)
    except KeyError as error:
        raise QSOError(f"{name} is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError) as error:
        raise QSOError(f"{name} is damaged: {error}") from None


@dataclass(frozen=True)
class _Reader:
    """Raises `KeyError`, `TypeError` or `ValueError` where the members do not fit together."""

    members: dict[str, bytes]
    name: str

    def saved(self, manifest: dict[str, Any]) -> Saved:
        circuit = parse_qpy(self.members[_CIRCUIT], f"{_CIRCUIT} in {self.name}")
        decoder, cost = manifest["decoder"], manifest["original"]["cost"]
        if cost is not None:
            cost = Cost(**{key: _whole(value) for key, value in dict(cost).items()})
        return Saved(
            circuit,
            self._observables(_whole(manifest["observables"]), circuit.num_qubits),
            None if decoder is None else self._decoder(decoder, circuit.num_clbits),
            Summary(_whole(manifest["original"]["qubits"]), cost),
            float(manifest["tol"]),
            tuple((str(label), str(value)) for label, value in manifest["facts"]),
        )

    def _observables(self, count: int, num_qubits: int) -> list[SparsePauliOp]:
        if not count:
            return []
        starts, x, z, coefficients = self._arrays("observables", _TERMS).values()
        _require(
            starts.shape == (count + 1,)
            and starts[0] == 0
            and np.all(np.diff(starts) > 0)
            and coefficients.shape == (starts[-1],)
            and x.shape == z.shape == (starts[-1], num_qubits),
            "the observables do not fit the circuit",
        )
        return [
            SparsePauliOp(PauliList.from_symplectic(z[i:j], x[i:j]), coefficients[i:j])
            for i, j in pairwise(starts)
        ]

    def _decoder(self, entry: dict[str, Any], num_clbits: int) -> Decoder:
        width = num_bits = _whole(entry["num_bits"], least=1)
        maps: list[ClassicalMap] = []
        for index, described in enumerate(entry["maps"]):
            cls, types = _MAPS[described["kind"]]
            stated = {"num_bits": _whole(described["width"])} if cls is StochasticMap else {}
            maps.append(cls(**self._arrays(f"decoder/{index}", types), **stated))
            _require(maps[-1].is_valid_on(width), f"map {index} of the decoder does not fit")
            width = maps[-1].width
        registers = tuple((str(name), _whole(size, least=1)) for name, size in entry["registers"])
        fits = num_bits <= num_clbits and width == sum(size for _, size in registers)
        _require(fits, "the decoder does not fit the circuit")
        return Decoder(num_bits, tuple(maps), registers)

    def _arrays(self, folder: str, types: dict[str, str]) -> dict[str, Array]:
        arrays = {}
        for key, dtype in types.items():
            member = f"{folder}/{key}.npy"
            arrays[key] = archives.parse_array(self.members[member], f"{member} in {self.name}")
            _require(arrays[key].dtype == dtype, f"{member} has the wrong type")
        return arrays


def _whole(value: Any, least: int = 0) -> int:
    _require(type(value) is int and value >= least, f"{value!r} is no whole number from {least} up")
    return int(value)


def _require(holds: Any, complaint: str) -> None:
    if not holds:
        raise ValueError(complaint)
