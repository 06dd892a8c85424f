"""A circuit as an OpenQASM program that Qiskit loads again, with every angle in full."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from openqasm3 import ast
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.exceptions import QiskitError
from qiskit_qasm3_import import convert

from qiskit_qso.circuit.operations import STANDARD
from qiskit_qso.circuit.program import ClassicalBits
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.errors import QSOError
from qiskit_qso.files.portable import to_portable
from qiskit_qso.files.qasm.spelling import with_real_division
from qiskit_qso.files.qasm.statements import parse_program

_QELIB1 = "u3 u2 u1 cx id x y z h s sdg t tdg rx ry rz cz cy ch ccx crz cu1 reset measure"
"""The instructions that every OpenQASM 2 reader knows."""

_KEYWORDS = (
    "acos asin atan barrier cos creg exp gate if include ln measure opaque pi qreg reset sin sqrt "
    "tan"
)
_RESERVED = {*_KEYWORDS.split(), *(gate.name for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS)}
_INPUT = re.compile(r"^input float\[64\] (\w+);", re.MULTILINE)
_LOOP_INDEX = re.compile(r"\bfor int (\w+) in")
_ADVICE = "write a .qpy file instead"


def qasm_text(circuit: QuantumCircuit, *, version: int = 2) -> str:
    """Write a circuit as OpenQASM of the given version, or of version 3 if it needs that."""
    circuit = to_portable(circuit)
    names = _instruction_names(circuit)
    if opaque := sorted(names - {*STANDARD, "barrier", "store"}):
        kind = "a channel" if opaque[0] == "kraus" else f"the opaque '{opaque[0]}'"
        raise QSOError(f"OpenQASM cannot hold {kind}; {_ADVICE}")
    needs_3 = circuit.has_control_flow_op() or circuit.parameters or names & {"delay", "store"}
    return _write_version_3(circuit) if version == 3 or needs_3 else _write_version_2(circuit)


def _instruction_names(circuit: QuantumCircuit) -> set[str]:
    """The names in a circuit and its blocks. An opaque gate with a standard name gets another."""
    names: set[str] = set()
    for instruction in circuit.data:
        if instruction.is_control_flow():
            names.update(*map(_instruction_names, instruction.operation.blocks))
        elif instruction.is_standard_gate() or instruction.name in ("measure", "reset", "delay"):
            names.add(instruction.name)
        else:
            names.add(
                f"own {instruction.name}" if instruction.name in STANDARD else instruction.name
            )
    return names


def _write_version_2(circuit: QuantumCircuit) -> str:
    """Write OpenQASM 2 without Qiskit's exporter, which rounds angles to fractions of π."""
    circuit = transpile(circuit, basis_gates=_QELIB1.split(), optimization_level=0)
    taken, names = set(_RESERVED), {}
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
    # The classical registers come first in their choice of names, which label the counts.
    cregs = _choose_registers(circuit.clbits, circuit.cregs, "c", taken)
    qregs = _choose_registers(circuit.qubits, circuit.qregs, "q", taken)
    for keyword, registers in (("qreg", qregs), ("creg", cregs)):
        for name, bits in registers.items():
            lines.append(f"{keyword} {name}[{len(bits)}];")
            names.update({bit: f"{name}[{index}]" for index, bit in enumerate(bits)})
    for instruction in circuit.data:
        angles = ",".join(
            np.format_float_positional(float(a), trim="0") for a in instruction.params
        )
        wires = ",".join(names[qubit] for qubit in instruction.qubits)
        result = "".join(f" -> {names[clbit]}" for clbit in instruction.clbits)
        lines.append(f"{instruction.name}{f'({angles})' if angles else ''} {wires}{result};")
    return "\n".join(lines) + "\n"


def _choose_registers(
    bits: Sequence[Any], registers: Sequence[Any], default: str, taken: set[str]
) -> dict[str, Sequence[Any]]:
    """Registers that hold each bit once and in order, under valid names that are still free."""
    groups = [(register.name, list(register)) for register in registers if register.size]
    if [bit for _, members in groups for bit in members] != list(bits):
        groups = [(default, list(bits))]
    declared: dict[str, Sequence[Any]] = {}
    for name, members in groups:
        name = re.sub(r"\W", "_", name, flags=re.ASCII)
        name = name if name[:1].islower() else f"{default}_{name}"
        while name in taken:
            name += "_"
        taken.add(name)
        declared[name] = members
    return declared


def _write_version_3(circuit: QuantumCircuit) -> str:
    # The exporter declares loose bits first, and then each register.
    listed = [bit for register in circuit.cregs for bit in register]
    if circuit.clbits[circuit.num_clbits - len(listed) :] != listed:
        raise QSOError(f"OpenQASM 3 cannot keep the order of the classical bits; {_ADVICE}")
    try:
        text = _export_in_parameter_order(_on_one_register(circuit))
    except QiskitError:
        text = None
    if text is None or not _loads_in_qiskit(text):
        cause = "Qiskit would not load the circuit's control flow or parameters from OpenQASM"
        raise QSOError(f"{cause}; {_ADVICE}")
    indices = "|".join(set(_LOOP_INDEX.findall(text)))
    return with_real_division(text, indices) if indices else text


def _loads_in_qiskit(text: str) -> bool:
    """Whether `qasm3.loads` would take a program, found with our faster parser."""
    try:
        convert(ast.Program([tree for _, tree in parse_program(text.partition(";")[2])]))
    except Exception:
        # The importer assumes that it supports a program, so a gap shows as any exception.
        return False
    return True


def _export_in_parameter_order(circuit: QuantumCircuit) -> str:
    """Export with inputs that sort as the parameters do: `_θ_10_` would precede `_θ_2_`."""
    text = qasm3.dumps(circuit, disable_constants=True)
    if (names := _INPUT.findall(text)) == sorted(names):
        return text
    digits = len(str(len(names)))
    numbered = [Parameter(f"p{at:0{digits}}_{name.strip('_')}") for at, name in enumerate(names)]
    return qasm3.dumps(circuit.assign_parameters(numbered), disable_constants=True)


def _on_one_register(circuit: QuantumCircuit) -> QuantumCircuit:
    """Move a circuit onto one register, so that the exporter keeps all its qubits in order."""
    plain = write_circuit([], circuit.num_qubits, ClassicalBits.of(circuit, 0))
    for instruction in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        plain.append(instruction.operation, qubits, instruction.clbits, copy=False)
    return plain
