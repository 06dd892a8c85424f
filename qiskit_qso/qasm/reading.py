"""A circuit from an OpenQASM program, by Qiskit's loaders."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

from openqasm3 import ast
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.library import IGate
from qiskit.exceptions import QiskitError
from qiskit_qasm3_import import convert

from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.errors import QSOError
from qiskit_qso.qasm.mending import mended
from qiskit_qso.qasm.outline import Outline
from qiskit_qso.qasm.program import Program
from qiskit_qso.qasm.statements import ParseError, StatementParser, split_statements

_POSITION = re.compile(
    r"(?:<input>:)?(\d+),\d+: (.*?)\.?(?: (?:Previous d|D)efinition on line.*)?$"
)

_Loader = Callable[[str], QuantumCircuit]


def circuit_of(program: Program) -> QuantumCircuit:
    """The circuit of a program, in which the standard gates need no include."""
    outline = Outline(program)
    own = {*outline.gates, *outline.registers}
    names_are_free = own.isdisjoint(gate.name for gate in qasm3.STDGATES_INC_GATES)
    with_library = program.includes_library or names_are_free
    load = partial(_load_2, own) if program.version == 2 else partial(_load_3, with_library)
    try:
        circuit = _evaluated(load(program.text))
    except RecursionError:
        raise program.refusal(None, "an expression or a block is nested too deeply") from None
    except ParseError as error:
        line, cause = error.args
        raise program.refusal(line or _first_bad_line(program, load), cause) from None
    if not circuit.num_qubits:
        raise program.refusal(None, "it declares no qubits")
    return circuit


def _evaluated(circuit: QuantumCircuit) -> QuantumCircuit:
    """The loaders leave the angles in a definition for later, when their line is no more known."""
    if not all(isfinite(a) for step in circuit.data for a in step.params if isinstance(a, float)):
        raise ParseError(None, "an angle is not finite")
    try:
        unrolled_length(circuit)
    except QSOError as error:
        raise ParseError(None, error) from None
    return circuit


def _first_bad_line(program: Program, load: _Loader) -> int:
    """Where the shortest beginning of a program ends that does not load."""

    def is_bad(statement: tuple[int, str]) -> bool:
        try:
            _evaluated(load(program.text[: statement[0] + len(statement[1])]))
        except ParseError:
            return True
        return False

    statements = list(split_statements(program.text))
    first = bisect_left(statements, True, hi=len(statements) - 1, key=is_bad)
    return program.line_at(statements[first][0])


def _load_2(own: set[str], text: str) -> QuantumCircuit:
    # Qiskit's legacy gates would silently replace the file's own gates of the same name.
    legacy = [_built_in(gate) for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    try:
        return qasm2.loads(
            text,
            include_path=[],
            custom_instructions=legacy,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except TypeError:
        # The loader counts a gate's angles only where they have their brackets.
        raise ParseError(None, "the gate lacks its angles") from None
    except (QiskitError, ArithmeticError, ValueError) as error:
        raise ParseError(*_located(error)) from None


def _built_in(gate: qasm2.CustomInstruction) -> qasm2.CustomInstruction:
    if gate.name == "u0":
        # Qiskit's lists one identity for each unit of its length.
        return replace(gate, constructor=lambda _: IGate())
    return replace(gate, builtin=gate.name != "delay")


def _load_3(with_library: bool, text: str) -> QuantumCircuit:
    """The converter is fed one statement at a time, so that any error has its line."""
    offset, parser = 0, StatementParser()

    def statements() -> Iterator[ast.Statement]:
        nonlocal offset
        if with_library:
            yield ast.Include("stdgates.inc")
        for offset, statement in split_statements(text):  # noqa: B007
            yield from mended(parser.parse(statement), statement)

    stream: Any = statements()
    try:
        return convert(ast.Program(stream))
    except RecursionError:
        raise
    except Exception as error:
        # The converter assumes a valid program, so a mistake shows as any exception.
        line, cause = error.args if isinstance(error, ParseError) else _located(error)
        raise ParseError(text.count("\n", 0, offset) + (line or 1), cause) from None


def _located(error: Exception) -> tuple[int | None, str]:
    message = str(getattr(error, "message", error))
    position = _POSITION.match(message)
    return (int(position[1]), position[2]) if position else (None, message)
