"""A circuit from an OpenQASM program: by Qiskit's loader if it is plain version 2, or else ours."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from math import isfinite

from qiskit import QuantumCircuit, qasm2
from qiskit.exceptions import QiskitError

from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.dialects import detect_dialect
from qiskit_qso.files.qasm.gates.libraries import QELIB1
from qiskit_qso.files.qasm.interpreter import interpret
from qiskit_qso.files.qasm.outline import Outline
from qiskit_qso.files.qasm.source_text import SourceText
from qiskit_qso.files.qasm.spelling import exceeds_version_2
from qiskit_qso.files.qasm.statements import ParseError, split_statements

_POSITION = re.compile(r"(?:<input>:)?(\d+),\d+: (.*?)\.?$")

_Loader = Callable[[str], QuantumCircuit]


def circuit_of(program: SourceText) -> QuantumCircuit:
    """Load a program, in which the standard gates need no include."""
    failures = []
    for load in _loaders(program, Outline(program)):
        try:
            circuit = _check_angles(load(program.text))
        except RecursionError:
            raise program.refusal(None, "an expression or a block is nested too deeply") from None
        except ParseError as error:
            failures.append((error.args[0] or _first_bad_line(program, load), error.args[1]))
        else:
            if not circuit.num_qubits:
                raise program.refusal(None, "it declares no qubits")
            return circuit
    # The version that reads furthest is likely the one that was meant.
    raise program.refusal(*max(failures, key=lambda failure: failure[0]))


def _loaders(program: SourceText, outline: Outline) -> Iterator[_Loader]:
    """Give a loader for each version that a program may have, the likelier first."""
    versions = [program.version] if program.version else [2, 3]
    is_extended = program.version != 3 and exceeds_version_2(program.text)
    for version in versions[::-1] if is_extended and not program.libraries else versions:
        if version == 3 or is_extended or "hqslib1" in program.libraries:
            own = {*outline.gates, *outline.subroutines}
            dialect = detect_dialect(replace(program, version=version), own)
            is_in_doubt = version == 3 and not program.version
            yield partial(interpret, version, replace(dialect, may_be_version_2=is_in_doubt))
        else:
            # Qiskit's loader is several times faster than the interpreter.
            yield partial(_load_2, {*outline.gates, *outline.registers})


def _check_angles(circuit: QuantumCircuit) -> QuantumCircuit:
    """Check the angles in definitions, which Qiskit's loader evaluates only on demand."""
    angles = (angle for instruction in circuit.data for angle in instruction.params)
    if not all(isfinite(angle) for angle in angles if isinstance(angle, float)):
        raise ParseError(None, "an angle is not finite")
    try:
        unrolled_length(circuit)
    except QSOError as error:
        raise ParseError(None, error) from None
    return circuit


def _first_bad_line(program: SourceText, load: _Loader) -> int:
    """Find by bisection the line of the first statement that does not load."""

    def is_bad(statement: tuple[int, str]) -> bool:
        try:
            _check_angles(load(program.text[: statement[0] + len(statement[1])]))
        except ParseError:
            return True
        return False

    statements = list(split_statements(program.text))
    first = bisect_left(statements, True, hi=len(statements) - 1, key=is_bad)
    return program.line_at(statements[first][0])


def _load_2(own: Collection[str], text: str) -> QuantumCircuit:
    # These gates would silently replace the file's own gates of the same name.
    known = [gate for gate in _version_2_gates() if gate.name not in own]
    try:
        return qasm2.loads(
            text,
            include_path=[],
            custom_instructions=known,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except TypeError:
        # The loader counts a gate's angles only where they have their brackets.
        raise ParseError(None, "the gate lacks its angles") from None
    except (QiskitError, ArithmeticError, ValueError) as error:
        raise ParseError(*_line_and_cause(error)) from None


def _version_2_gates() -> Iterator[qasm2.CustomInstruction]:
    for name, gate in QELIB1.items():
        if name.islower():
            width = gate.build(*[0.0] * gate.num_angles).num_qubits
            yield qasm2.CustomInstruction(name, gate.num_angles, width, gate.build, builtin=True)
    yield from (gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name == "delay")


def _line_and_cause(error: Exception) -> tuple[int | None, str]:
    message = str(getattr(error, "message", error))
    position = _POSITION.match(message)
    return (int(position[1]), position[2]) if position else (None, message)
