"""Circuits in QPY, Qiskit's binary format."""

from __future__ import annotations

import io
import struct
import warnings
from operator import eq

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import CircuitInstruction, IfElseOp

from qiskit_qso.circuit.size import require_width
from qiskit_qso.errors import QSOError
from qiskit_qso.files.annotations import AnnotationSerializer
from qiskit_qso.files.respelling import zero_respelled_angles
from qiskit_qso.files.stand_ins import with_stand_ins, without_stand_ins

QPY_MARK = b"QISKIT"

_WRITTEN_VERSION = 17
"""The newest version of QPY that the oldest supported Qiskit reads."""

_SERIALIZERS = {"": AnnotationSerializer}
"""The empty prefix matches every namespace of annotations."""


def parse_qpy(data: bytes, name: str) -> QuantumCircuit:
    """The one circuit in a QPY file."""
    try:
        _check_header(data, name)
        return without_stand_ins(_load(data))
    except (QSOError, KeyboardInterrupt):
        raise
    except BaseException as error:
        # Damage shows as any exception, or as a panic in Rust, which is no `Exception`.
        cause = " ".join(str(getattr(error, "message", error)).split())[:120]
        raise QSOError(
            f"{name} is truncated or damaged, or Qiskit cannot load it: {cause}"
        ) from None


def qpy_bytes(circuit: QuantumCircuit) -> bytes | None:
    """A circuit as a QPY file; None if that would not load again as the same circuit.

    Raises:
        QSOError: If an annotation cannot be stored.
    """
    buffer, version = io.BytesIO(), max(_WRITTEN_VERSION, qpy.QPY_COMPATIBILITY_VERSION)
    try:
        written = with_stand_ins(circuit)
        qpy.dump(written, buffer, version=version, annotation_factories=_SERIALIZERS)
        loaded = _load(buffer.getvalue())
        without_stand_ins(loaded)
        zero_respelled_angles(loaded, written)
        return buffer.getvalue() if _is_plainly_same(loaded, written) or loaded == written else None
    except (QSOError, KeyboardInterrupt):
        raise
    except BaseException:
        # What QPY cannot hold, too, shows as any exception or as a panic.
        return None


def _is_plainly_same(first: QuantumCircuit, second: QuantumCircuit) -> bool:
    """Prove two circuits equal in linear time. Qiskit's `==` is quadratic in the classical bits."""

    def header(circuit: QuantumCircuit) -> tuple[object, ...]:
        bits = circuit.qubits, circuit.clbits, circuit.qregs, circuit.cregs
        return *bits, circuit.global_phase, circuit.num_identifiers, len(circuit.data)

    def is_same(one: CircuitInstruction, other: CircuitInstruction) -> bool:
        if (one.name, one.qubits, one.clbits) != (other.name, other.qubits, other.clbits):
            return False
        if one.is_standard_gate():
            return bool(other.is_standard_gate() and one.params == other.params)
        ours, theirs = one.operation, other.operation
        if isinstance(ours, IfElseOp) and isinstance(theirs, IfElseOp):
            is_alike = (ours.condition, len(ours.blocks)) == (theirs.condition, len(theirs.blocks))
            return is_alike and all(map(eq, ours.blocks, theirs.blocks))
        return not one.is_control_flow() and bool(ours == theirs)

    return header(first) == header(second) and all(map(is_same, first.data, second.data))


def _load(data: bytes) -> QuantumCircuit:
    with warnings.catch_warnings():
        # What counts is the version of the format, not that of the Qiskit that wrote it.
        warnings.filterwarnings("ignore", "The qiskit version used to generate")
        (circuit,) = qpy.load(io.BytesIO(data), annotation_factories=_SERIALIZERS)
    return circuit


def _check_header(data: bytes, name: str) -> None:
    """Check the header, laid out as in the `qiskit.qpy` docs, before Qiskit allocates its bits."""
    _, version, count = struct.unpack_from("!6sB3xQ", data)
    if version > qpy.QPY_VERSION:
        raise QSOError(
            f"{name} has QPY version {version}, and this Qiskit reads up to {qpy.QPY_VERSION}; "
            "upgrade Qiskit"
        )
    if count != 1:
        raise QSOError(f"{name} holds {count:,} circuits; save one to a file")
    if version >= 2:
        start = 18 + (version >= 5) + (version >= 10)
        if version >= 16:
            (start,) = struct.unpack_from("!Q", data, start)
        num_qubits, num_clbits = struct.unpack_from("!5xII", data, start)
        require_width(num_qubits, num_clbits, name)
