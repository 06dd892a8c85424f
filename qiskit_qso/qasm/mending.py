"""OpenQASM 3 that Qiskit's converter would silently misread, in a form that it reads rightly."""

from __future__ import annotations

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import openqasm3
from openqasm3 import ast

from qiskit_qso.qasm.outline import whole_value

_AT_RISK = re.compile(r"\bgate\b|:")


def mended(trees: list[ast.Statement], text: str) -> list[ast.Statement]:
    """Trees that mean what those of a text do. These are left alone, since they may share nodes."""
    if not _AT_RISK.search(text):
        return trees
    trees = deepcopy(trees)
    for node in _nodes(trees):
        if isinstance(node, ast.QuantumGateDefinition):
            _number_arguments(node)
        elif isinstance(node, ast.IndexedIdentifier):
            _open_slices(node.indices)
        elif isinstance(node, ast.IndexExpression):
            _open_slices(node.index)
    return trees


def _number_arguments(gate: ast.QuantumGateDefinition) -> None:
    """The converter binds a gate's arguments in the order of their names, not as declared."""
    digits = len(str(len(gate.arguments)))
    names = {own.name: f"{at:0{digits}} {own.name}" for at, own in enumerate(gate.arguments)}
    angles = [
        call.arguments if isinstance(call, ast.QuantumGate) else call.argument
        for call in _nodes(gate.body)
        if isinstance(call, ast.QuantumGate | ast.QuantumPhase)
    ]
    for node in _nodes([gate.arguments, angles]):
        if isinstance(node, ast.Identifier):
            node.name = names.get(node.name, node.name)


def _open_slices(indices: Any) -> None:
    """The converter stops a slice one past its end, which wraps round at either end of an array."""
    for node in _nodes(indices):
        if isinstance(node, ast.RangeDefinition) and node.end is not None:
            step = whole_value(openqasm3.dumps(node.step)) if node.step else 1
            if step and whole_value(openqasm3.dumps(node.end)) == (-1 if step > 0 else 0):
                node.end = None


def _nodes(tree: Any) -> Iterator[ast.QASMNode]:
    if isinstance(tree, ast.QASMNode):
        yield tree
        tree = list(vars(tree).values())
    if isinstance(tree, list):
        for part in tree:
            yield from _nodes(part)
