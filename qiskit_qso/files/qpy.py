"""Circuits in QPY, Qiskit's binary format."""

from __future__ import annotations

import io
import struct
import warnings
from collections.abc import Callable

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import CircuitInstruction, Delay, Duration
from qiskit.circuit.classical import expr

from qiskit_qso.errors import QSOError
from qiskit_qso.model.control_flow import with_each_step
from qiskit_qso.model.extent import require_width

QPY_MARK = b"QISKIT"

_WRITTEN_VERSION = 17
"""The newest that the oldest supported Qiskit reads."""


def parse_qpy(data: bytes, name: str) -> QuantumCircuit:
    """The one circuit in a QPY file."""
    try:
        _check_header(data, name)
        with warnings.catch_warnings():
            # What counts is the version of the format, not that of the Qiskit that wrote it.
            warnings.filterwarnings("ignore", "The qiskit version used to generate")
            (circuit,) = qpy.load(io.BytesIO(data))
    except (QSOError, KeyboardInterrupt):
        raise
    except BaseException as error:
        # Damage shows as any exception, or as a panic in Rust, which is no `Exception`.
        cause = " ".join(str(getattr(error, "message", error)).split())[:120]
        raise QSOError(
            f"{name} is truncated or damaged, or Qiskit cannot load it: {cause}"
        ) from None
    return _with_delays(circuit, _as_number)


def qpy_bytes(circuit: QuantumCircuit) -> bytes | None:
    """A circuit as a QPY file; None if that would not load again as the same circuit."""
    buffer = io.BytesIO()
    try:
        version = max(_WRITTEN_VERSION, qpy.QPY_COMPATIBILITY_VERSION)
        written = _with_delays(circuit, _as_expression)
        qpy.dump(written, buffer, version=version)
        is_same = parse_qpy(buffer.getvalue(), "the circuit") == _with_delays(written, _as_number)
    except Exception:
        # What QPY cannot hold, too, shows as any exception.
        return None
    return buffer.getvalue() if is_same else None


def _with_delays(circuit: QuantumCircuit, change: Callable[[Delay], Delay]) -> QuantumCircuit:
    def changed(step: CircuitInstruction) -> CircuitInstruction:
        is_delay = step.name == "delay" and isinstance(step.operation, Delay)
        return step.replace(operation=change(step.operation)) if is_delay else step

    has_any = "delay" in circuit.count_ops() or circuit.has_control_flow_op()
    return with_each_step(circuit, changed) if has_any else circuit


def _as_expression(delay: Delay) -> Delay:
    """QPY turns 100 ns into 100 dt, unless the duration is an expression."""
    if delay.unit in ("dt", "expr") or delay.is_parameterized():
        return delay
    return Delay(expr.lift(getattr(Duration, delay.unit)(delay.duration)))


def _as_number(delay: Delay) -> Delay:
    if not isinstance(delay.duration, expr.Value):
        return delay
    return Delay(delay.duration.value.value(), delay.duration.value.unit())


def _check_header(data: bytes, name: str) -> None:
    """Qiskit allocates the bits that a header states. The layout is in the `qiskit.qpy` docs."""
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
