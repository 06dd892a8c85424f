"""A circuit from an OpenQASM program, by Qiskit's loaders."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from openqasm3 import ast
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.library import IGate
from qiskit.exceptions import QiskitError
from qiskit_qasm3_import import convert

from qiskit_qso.qasm.outline import Outline
from qiskit_qso.qasm.program import Program
from qiskit_qso.qasm.statements import ParseError, StatementParser, split_statements

_POSITION = re.compile(
    r"(?:<input>:)?(\d+),\d+: (.*?)\.?(?: (?:Previous d|D)efinition on line.*)?$"
)


def circuit_of(program: Program) -> QuantumCircuit:
    """The circuit of a program, in which the standard gates need no include."""
    outline = Outline(program)
    own = {*outline.gates, *outline.registers}
    try:
        circuit = _load_2(program, own) if program.version == 2 else _load_3(program, own)
    except RecursionError:
        raise program.refusal(None, "an expression or a block is nested too deeply") from None
    if not circuit.num_qubits:
        raise program.refusal(None, "it declares no qubits")
    return circuit


def _load_2(program: Program, own: set[str]) -> QuantumCircuit:
    # Qiskit's legacy gates would silently replace the file's own gates of the same name.
    legacy = [_built_in(gate) for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    try:
        return qasm2.loads(
            program.text,
            include_path=[],
            custom_instructions=legacy,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (QiskitError, ArithmeticError, ValueError) as error:
        raise program.refusal(*_located(error)) from None


def _built_in(gate: qasm2.CustomInstruction) -> qasm2.CustomInstruction:
    if gate.name == "u0":
        # Qiskit's lists one identity for each unit of its length.
        return replace(gate, constructor=lambda _: IGate())
    return replace(gate, builtin=gate.name != "delay")


def _load_3(program: Program, own: set[str]) -> QuantumCircuit:
    """The converter is fed one statement at a time, so that any error has its line."""
    offset, parser = 0, StatementParser()

    def statements() -> Iterator[ast.Statement]:
        nonlocal offset
        if program.includes_library or own.isdisjoint(g.name for g in qasm3.STDGATES_INC_GATES):
            yield ast.Include("stdgates.inc")
        for offset, statement in split_statements(program.text):  # noqa: B007
            yield from parser.parse(statement)

    stream: Any = statements()
    try:
        return convert(ast.Program(stream))
    except RecursionError:
        raise
    except Exception as error:
        # The converter assumes a valid program, so a mistake shows as any exception.
        line, cause = error.args if isinstance(error, ParseError) else _located(error)
        raise program.refusal(program.line_at(offset) + (line or 1) - 1, cause) from None


def _located(error: Exception) -> tuple[int | None, str]:
    message = str(getattr(error, "message", error))
    position = _POSITION.match(message)
    return (int(position[1]), position[2]) if position else (None, message)
