"""The gates of each tool's library, with their global phases."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import pi
from typing import Any

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Gate, library

from qiskit_qso.files.qasm.classical.work import charge


@dataclass(frozen=True)
class LibraryGate:
    """A gate that needs no definition.

    Attributes:
        num_angles: How many it takes.
        build: Qiskit's gate for some angles.
        phase: For the same angles, the global phase that Qiskit's gate lacks.
    """

    num_angles: int
    build: Callable[..., Gate]
    phase: Callable[..., Any] | None = None


def composite_gate(name: str, body: QuantumCircuit, angles: Any) -> Gate:
    """A gate that is defined by a circuit."""
    charge(100)
    gate = Gate(name, body.num_qubits, list(angles))
    gate.definition = body
    return gate


def _phase_on_state(state: str, angle: Any) -> Gate:
    """A phase on one basis state, whose first digit is the first qubit's."""
    body = QuantumCircuit(2)
    flipped = [qubit for qubit, digit in enumerate(state) if digit == "0"]
    body.x(flipped)
    body.cp(angle, 0, 1)
    body.x(flipped)
    return composite_gate(f"cphaseshift{state}", body, [angle])


def _phased_swap(angle: Any) -> Gate:
    body = QuantumCircuit(2, global_phase=angle / 2)
    body.swap(0, 1)
    body.rzz(angle, 0, 1)
    return composite_gate("pswap", body, [angle])


def _molmer_sorensen(first: Any, second: Any, angle: Any) -> Gate:
    body = QuantumCircuit(2)
    body.rz(-first, 0)
    body.rz(-second, 1)
    body.rxx(angle, 0, 1)
    body.rz(first, 0)
    body.rz(second, 1)
    return composite_gate("ms", body, [first, second, angle])


def _canonical(xx: Any, yy: Any, zz: Any) -> Gate:
    body = QuantumCircuit(2)
    body.rxx(xx, 0, 1)
    body.ryy(yy, 0, 1)
    body.rzz(zz, 0, 1)
    return composite_gate("rxxyyzz", body, [xx, yy, zz])


QISKIT = {
    name: LibraryGate(len(gate.params), gate.base_class)
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}
"""Qiskit's exporter leaves these undefined if they are basis gates, and Cirq's always does."""


def _aliases(**names: str) -> dict[str, LibraryGate]:
    return {name: QISKIT[standard] for name, standard in names.items()}


QELIB1 = {
    **{
        gate.name: LibraryGate(gate.num_params, gate.constructor)
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        if gate.name != "delay"
    },
    **_aliases(U="u", CX="cx", cs="cs", csdg="csdg"),
    # Qiskit's lists one identity for each unit of its length.
    "u0": LibraryGate(1, lambda _: library.IGate()),
}
"""Version 2's gates, with those that Qiskit and pytket have added. No phase can show there."""

HQSLIB1 = {
    **QELIB1,
    # The inverse of the gate of this name in qelib1.inc.
    "c3sqrtx": LibraryGate(0, lambda: library.SXdgGate().control(3, annotated=False)),
    **_aliases(Rz="rz", U1q="r", RZZ="rzz"),
    "ZZ": LibraryGate(0, lambda: library.RZZGate(pi / 2)),
    "Rxxyyzz": LibraryGate(3, _canonical),
}
"""Quantinuum's gates, as pytket means them."""

STDGATES = {
    **QISKIT,
    **_aliases(CX="cx", phase="p", cphase="cp"),
    "U": LibraryGate(3, library.UGate, lambda theta, phi, lam: theta / 2),
    "u2": LibraryGate(2, library.U2Gate, lambda phi, lam: -(phi + lam) / 2),
    "u3": LibraryGate(3, library.U3Gate, lambda theta, phi, lam: -(phi + lam) / 2),
}
"""Version 3's gates, as its specification defines them, and the rest of Qiskit's."""

BRAKET = {
    **_aliases(i="id", si="sdg", ti="tdg", v="sx", vi="sxdg", cv="csx", cnot="cx", ccnot="ccx"),
    **_aliases(phaseshift="p", cphaseshift="cp", prx="r", xx="rxx", yy="ryy", zz="rzz"),
    **{
        f"cphaseshift{state}": LibraryGate(1, partial(_phase_on_state, state))
        for state in ("00", "01", "10")
    },
    "xy": LibraryGate(1, lambda angle: library.XXPlusYYGate(-angle)),
    "pswap": LibraryGate(1, _phased_swap),
}
"""The names that only Braket has."""

BRAKET_IONQ = {
    "gpi": LibraryGate(1, lambda axis: library.RGate(pi, axis), lambda _: pi / 2),
    "gpi2": LibraryGate(1, lambda axis: library.RGate(pi / 2, axis)),
    "ms": LibraryGate(3, _molmer_sorensen),
}
"""IonQ's native gates in radians, as Braket has them. IonQ's own tools count in turns."""
