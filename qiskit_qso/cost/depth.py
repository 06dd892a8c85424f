"""Layers of gates in the deepest run of a circuit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ForLoopOp

from qiskit_qso.cost.exclusion import Branching, exclusive_branches
from qiskit_qso.cost.gates import repeats_of


def depth(circuit: QuantumCircuit) -> int:
    """Layers of gates in the deepest run, with control flow counted as in `two_qubit_gates`."""
    return depth_of_repeats([(circuit, 1)])


def depth_of_repeats(parts: Iterable[tuple[QuantumCircuit, int]]) -> int:
    """The depth of circuits that follow each other, each some times over, without building it."""
    levels: dict[int, int] = {}
    for circuit, repeats in parts:
        wires = {bit: index for index, bit in enumerate(circuit.qubits)}
        wires.update({bit: ~index for index, bit in enumerate(circuit.clbits)})
        spans = _spans(circuit, wires)
        for done in range(1, repeats + 1):
            before = dict(levels)
            for touched, layers in spans:
                level = layers + max(levels.get(wire, 0) for wire in touched)
                levels.update(dict.fromkeys(touched, level))
            # Once each gate's wires rise together, every later repeat raises them as much.
            rises = {wire: level - before.get(wire, 0) for wire, level in levels.items()}
            if all(len({rises[wire] for wire in touched}) == 1 for touched, _ in spans):
                levels = {wire: at + (repeats - done) * rises[wire] for wire, at in levels.items()}
                break
    return max(levels.values(), default=0)


class _Span(NamedTuple):
    """Wires that are busy together, and for how many layers."""

    wires: Sequence[int]
    layers: int


def _spans(circuit: QuantumCircuit, wires: Mapping[Any, int]) -> list[_Span]:
    """One span for each instruction, with loops unrolled.

    The conditions of a branching share a span, unless something comes between them on their wires.
    """
    branches, spans = exclusive_branches(circuit), list[_Span]()
    latest: dict[int, int] = {}
    shared: dict[Branching, tuple[int, Counter[Hashable]]] = {}
    for index, instruction in enumerate(circuit.data):
        for span in _spans_of_instruction(instruction, wires):
            position = len(spans)
            spans.append(span)
            if index in branches:
                branching, guard = branches[index]
                blocked_until = max(latest.get(wire, 0) for wire in span.wires)
                if branching not in shared or shared[branching][0] < blocked_until:
                    shared[branching] = position, Counter({guard: span.layers})
                else:
                    position, layers = shared[branching]
                    layers[guard] += spans.pop().layers
                    joint = spans[position]
                    spans[position] = _Span(
                        list({*joint.wires, *span.wires}), max(joint.layers, layers[guard])
                    )
            if branches:
                latest.update(dict.fromkeys(span.wires, position))
    return spans


def _spans_of_instruction(instruction: CircuitInstruction, wires: Mapping[Any, int]) -> list[_Span]:
    if not instruction.qubits or instruction.is_directive():
        return []
    touched = [wires[bit] for bit in (*instruction.qubits, *instruction.clbits)]
    if not instruction.is_control_flow():
        return [_Span(touched, 1)]
    operation = instruction.operation
    if not isinstance(operation, ForLoopOp):
        return [_Span(touched, max(map(depth, operation.blocks), default=0))]
    (body,) = operation.blocks
    inner = dict(zip([*body.qubits, *body.clbits], touched, strict=True))
    spans = _spans(body, inner)
    return spans and spans * repeats_of(operation)
