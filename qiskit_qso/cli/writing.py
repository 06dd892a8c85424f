"""A compiled circuit as an OpenQASM file, with what is needed to read its results."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.exceptions import QiskitError

from qiskit_qso.errors import QSOError
from qiskit_qso.model.classical import Parities
from qiskit_qso.synthesis.compiled import Compiled
from qiskit_qso.synthesis.decoder import Decoder

_QELIB1 = "u3 u2 u1 cx id x y z h s sdg t tdg rx ry rz cz cy ch ccx crz cu1 reset measure"
"""The instructions that every OpenQASM 2 reader knows."""

_LISTED_BITS = 10
"""A decoder on more bits than this is too long for a comment."""


def qasm_text(compiled: Compiled) -> str:
    """OpenQASM 2 or, for a dynamic circuit, 3; observables and decoding follow as comments."""
    circuit = compiled.circuit
    try:
        is_dynamic = circuit.has_control_flow_op()
        program = qasm3.dumps(circuit, disable_constants=True) if is_dynamic else _qasm2(circuit)
    except QiskitError:
        raise QSOError("the circuit holds an opaque gate, which cannot be written") from None
    notes = _decoding(compiled.decoder) if compiled.decoder else _observables(compiled)
    return program + "".join(f"// {note}\n" for note in notes)


def write_atomically(path: Path, text: str) -> None:
    """Write a whole file, or leave what was there."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        if path.exists() and not path.is_file():
            raise QSOError(f"cannot write {path}: it is not a regular file")
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise QSOError(f"cannot write {path}: {error.strerror}") from None


def _qasm2(circuit: QuantumCircuit) -> str:
    """Written here, because Qiskit's exporter rounds angles to nearby fractions of π."""
    circuit = transpile(circuit, basis_gates=_QELIB1.split(), optimization_level=0)
    registers = [*circuit.qregs, *circuit.cregs]
    names = {bit: f"{r.name}[{index}]" for r in registers for index, bit in enumerate(r)}
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
    lines += [f"qreg {register.name}[{register.size}];" for register in circuit.qregs]
    lines += [f"creg {register.name}[{register.size}];" for register in circuit.cregs]
    for step in circuit.data:
        angles = ",".join(np.format_float_positional(a, trim="0") for a in step.params)
        wires = ",".join(names[qubit] for qubit in step.qubits)
        result = "".join(f" -> {names[clbit]}" for clbit in step.clbits)
        lines.append(f"{step.name}{f'({angles})' if angles else ''} {wires}{result};")
    return "\n".join(lines) + "\n"


def _observables(compiled: Compiled) -> Iterator[str]:
    for index, observable in enumerate(compiled.observables):
        terms = [f"{np.real_if_close(c).item()!r} {label}" for label, c in observable.to_list()]
        yield f"observable {index} = {' + '.join(terms) or 0}"


def _decoding(decoder: Decoder) -> Iterator[str]:
    width = sum(size for _, size in decoder.registers)
    if not decoder.maps:
        return
    if len(decoder.maps) == 1 and isinstance(parities := decoder.maps[0], Parities):
        names = [f"{name}[{index}]" for name, size in decoder.registers for index in range(size)]
        for name, taps, flip in zip(names, parities.taps, parities.flips, strict=True):
            terms = [f"result[{bit}]" for bit in np.flatnonzero(taps)] + ["1"] * int(flip)
            yield f"original {name} = {' xor '.join(terms) or 0}"
        return
    if max(width, decoder.num_bits) > _LISTED_BITS:
        yield "The result is encoded; Compiled.decode turns its counts into the original's."
        return
    for result, certain in enumerate(np.eye(2**decoder.num_bits)):
        weights = decoder.distribution(certain)
        for outcome in np.flatnonzero(weights):
            yield (
                f"result {result:0{decoder.num_bits}b} means {outcome:0{width}b} "
                f"with probability {weights[outcome]:.15g}"
            )
