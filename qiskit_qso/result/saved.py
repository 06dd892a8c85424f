"""The file of `Compiled.save`, which docs/saved-results.md describes.

Files outlive releases: a change that an older reader would misread takes a new version, and every
older one must still be read.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import finite_array
from qiskit_qso.circuit.classical_maps import (
    ClassicalMap,
    HammingWeights,
    Parities,
    ReadoutErrors,
    StochasticMap,
)
from qiskit_qso.error_bound import RESULT_KEYS, ErrorBound
from qiskit_qso.files.portable import as_qpy
from qiskit_qso.files.qpy import parse_qpy
from qiskit_qso.result.archive import (
    ResultReader,
    array_members,
    open_result,
    pack_result,
    require,
    summary_entry,
    whole,
)
from qiskit_qso.result.decoder import Decoder
from qiskit_qso.result.original import Summary

FORMAT, VERSION = "qiskit-qso", 3
"""Version 2 adds the map "weights", and projectors. A file has the first version that holds it."""

_APPROXIMATE_VERSION = 3
"""It adds the error bound. An older reader must refuse that, and not take the result for exact."""

_CIRCUIT = "circuit.qpy"

_MAPS: dict[str, tuple[type[Any], dict[str, str]]] = {
    "parities": (Parities, {"taps": "|b1", "flips": "|b1"}),
    "lottery": (StochasticMap, {"starts": "<i8", "weights": "<f8", "prizes": "|u1"}),
    "weights": (HammingWeights, {"classes": "<i8"}),
    "misreading": (ReadoutErrors, {"confusions": "<f8"}),
}
"""For each kind of classical map its class, and the type of each of its arrays."""

_TERMS = {"starts": "<i8", "x": "|b1", "z": "|b1", "coefficients": "<c16"}

_SIGNS, _SIGNS_MEMBER = {"signs": "|i1"}, "observables/signs.npy"

_LETTERS = np.array([list("IXZY"), list("I+0r"), list("I-1l")])
"""By the sign of a projector, or 0 for a Pauli matrix, and by x + 2z."""


class Saved(NamedTuple):
    """What a file holds: some fields of a `Compiled`, by their names."""

    circuit: QuantumCircuit
    observables: list[SparsePauliOp]
    decoder: Decoder | None
    original: Summary
    tol: float
    facts: tuple[tuple[str, str], ...]
    error: ErrorBound


def pack_saved(saved: Saved) -> bytes:
    """The file, unless it would be one that `parse_saved` refuses for its size."""
    decoder, members = saved.decoder, dict[str, bytes]()
    if saved.observables:
        arrays = _term_arrays(saved.observables)
        members |= array_members(
            "observables", arrays, _TERMS | _SIGNS if "signs" in arrays else _TERMS
        )
    maps = []
    for index, classical in enumerate(decoder.maps if decoder else ()):
        kind = next(kind for kind, (cls, _) in _MAPS.items() if isinstance(classical, cls))
        maps.append({"kind": kind, "width": classical.width})
        members |= array_members(f"decoder/{index}", vars(classical), _MAPS[kind][1])
    is_plain = _SIGNS_MEMBER not in members and all(m["kind"] != "weights" for m in maps)
    manifest = {
        "format": FORMAT,
        "version": 1 if is_plain else 2,
        "observables": len(saved.observables),
        "decoder": decoder
        and {"num_bits": decoder.num_bits, "maps": maps, "registers": decoder.registers},
        "original": summary_entry(saved.original),
        "tol": float(saved.tol),
        "facts": saved.facts,
    }
    if saved.error.size:
        manifest |= {"version": _APPROXIMATE_VERSION, **RESULT_KEYS.entries(saved.error)}
    return pack_result(manifest, {_CIRCUIT: as_qpy(saved.circuit), **members})


def _term_arrays(observables: Sequence[Any]) -> dict[str, Array]:
    has_projectors = isinstance(observables[0], SparseObservable)
    bases = [each.pauli_bases() if has_projectors else each.paulis for each in observables]
    coefficients = np.concatenate([observable.coeffs for observable in observables])
    arrays = {
        "starts": np.cumsum([0, *map(len, bases)]),
        "x": np.vstack([each.x for each in bases]),
        "z": np.vstack([each.z for each in bases]),
        "coefficients": finite_array(coefficients, "an observable"),
    }
    if has_projectors:
        arrays["signs"] = np.zeros(arrays["x"].shape, np.int8)
        terms = (term for observable in observables for term in observable.to_sparse_list())
        for row, (letters, qubits, _) in zip(arrays["signs"], terms, strict=True):
            row[qubits] = [(letter in "0+r") - (letter in "1-l") for letter in letters]
    return arrays


def parse_saved(data: bytes, name: str) -> Saved:
    """What a file holds, checked."""
    with open_result(data, name, FORMAT, VERSION) as reader:
        circuit = parse_qpy(reader.members[_CIRCUIT], f"{_CIRCUIT} in {name}")
        return Saved(
            circuit,
            _observables(reader, circuit.num_qubits),
            _decoder(reader, circuit.num_clbits),
            reader.summary(),
            float(reader.manifest["tol"]),
            tuple((str(label), str(value)) for label, value in reader.manifest["facts"]),
            reader.error(_APPROXIMATE_VERSION),
        )


def _observables(reader: ResultReader, num_qubits: int) -> list[SparsePauliOp]:
    if not (count := whole(reader.manifest["observables"])):
        return []
    starts, x, z, coefficients = reader.arrays("observables", _TERMS).values()
    require(
        starts.shape == (count + 1,)
        and starts[0] == 0
        and np.all(np.diff(starts) >= (_SIGNS_MEMBER not in reader.members))
        and coefficients.shape == (starts[-1],)
        and x.shape == z.shape == (starts[-1], num_qubits),
        "the observables do not fit the circuit",
    )
    if _SIGNS_MEMBER in reader.members:
        (signs,) = reader.arrays("observables", _SIGNS).values()
        require(signs.shape == x.shape and np.all(abs(signs) <= (x | z)), "the signs do not fit")
        letters = _LETTERS[signs, x + 2 * z]
        terms = [("".join(row[::-1]), c) for row, c in zip(letters, coefficients, strict=True)]
        return [
            SparseObservable.from_list(terms[i:j], num_qubits=num_qubits)
            for i, j in pairwise(starts)
        ]
    return [
        SparsePauliOp(PauliList.from_symplectic(z[i:j], x[i:j]), coefficients[i:j])
        for i, j in pairwise(starts)
    ]


def _decoder(reader: ResultReader, num_clbits: int) -> Decoder | None:
    if (entry := reader.manifest["decoder"]) is None:
        return None
    width = num_bits = whole(entry["num_bits"], least=1)
    maps: list[ClassicalMap] = []
    for index, described in enumerate(entry["maps"]):
        cls, types = _MAPS[described["kind"]]
        stated = {"num_bits": whole(described["width"])} if cls is StochasticMap else {}
        maps.append(cls(**reader.arrays(f"decoder/{index}", types), **stated))
        require(maps[-1].is_valid_on(width), f"map {index} of the decoder does not fit")
        width = maps[-1].width
    registers = tuple((str(name), whole(size, least=1)) for name, size in entry["registers"])
    fits = num_bits <= num_clbits and width == sum(size for _, size in registers)
    require(fits, "the decoder does not fit the circuit")
    return Decoder(num_bits, tuple(maps), registers)
