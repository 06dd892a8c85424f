"""When a circuit's instructions run: its depth, and how long its qubits wait."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ForLoopOp

from qiskit_qso.cost.exclusion import Branching, exclusive_branches
from qiskit_qso.cost.gates import repeats_of

Duration = Callable[[str], int]
"""The layers that an instruction other than control flow takes, by its name."""


class Span(NamedTuple):
    """Wires that are busy together, and for how many layers. Classical bit b is the wire ~b."""

    wires: Sequence[int]
    layers: int


def depth(circuit: QuantumCircuit) -> int:
    """Count the layers in the deepest run, with control flow taken as in `two_qubit_gates`."""
    return depth_of_repeats([(circuit, 1)])


def depth_of_repeats(parts: Iterable[tuple[QuantumCircuit, int]]) -> int:
    """The depth of circuits that follow each other, each some times over, without building it."""
    levels: dict[int, int] = {}
    for circuit, repeats in parts:
        spans = spans_of(circuit, lambda _: 1)
        for done in range(1, repeats + 1):
            before, levels = levels, finish_times(spans, levels)
            # Once each gate's wires rise together, every later repeat raises them as much.
            rises = {wire: level - before.get(wire, 0) for wire, level in levels.items()}
            if all(len({rises[wire] for wire in touched}) == 1 for touched, _ in spans):
                levels = {wire: at + (repeats - done) * rises[wire] for wire, at in levels.items()}
                break
    return max(levels.values(), default=0)


def finish_times(spans: Iterable[Span], start: Mapping[int, int] | None = None) -> dict[int, int]:
    """Give the layer at which each wire is done, if every span begins as early as it can."""
    levels = dict(start or {})
    for wires, layers in spans:
        level = layers + max([levels.get(wire, 0) for wire in wires])
        for wire in wires:
            levels[wire] = level
    return levels


def time_in_use(spans: Sequence[Span]) -> int:
    """Add up the layers from each qubit's first span to the end, with spans as late as they can be.

    That is Qiskit's ALAP schedule, in which a qubit stays in its ground state for longest.
    """
    return sum(level for wire, level in finish_times(reversed(spans)).items() if wire >= 0)


def spans_of(
    circuit: QuantumCircuit, duration: Duration, wires: Mapping[Any, int] | None = None
) -> list[Span]:
    """List a span for each instruction that takes time, with loops unrolled.

    The conditions of a branching share a span, unless something comes between them on their wires.
    """
    if wires is None:
        wires = {bit: index for index, bit in enumerate(circuit.qubits)}
        wires |= {bit: ~index for index, bit in enumerate(circuit.clbits)}
    branches, spans = exclusive_branches(circuit), list[Span]()
    latest: dict[int, int] = {}
    shared: dict[Branching, tuple[int, Counter[Hashable]]] = {}
    for index, instruction in enumerate(circuit.data):
        if not (duration(instruction.name) or instruction.is_control_flow()):
            continue
        for span in _spans_of_instruction(instruction, duration, wires):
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
                    spans[position] = Span(
                        list({*joint.wires, *span.wires}), max(joint.layers, layers[guard])
                    )
            if branches:
                latest.update(dict.fromkeys(span.wires, position))
    return spans


def _spans_of_instruction(
    instruction: CircuitInstruction, duration: Duration, wires: Mapping[Any, int]
) -> list[Span]:
    if not instruction.qubits or instruction.is_directive():
        return []
    touched = [wires[bit] for bit in (*instruction.qubits, *instruction.clbits)]
    if not instruction.is_control_flow():
        return [Span(touched, duration(instruction.name))]
    operation = instruction.operation
    if not isinstance(operation, ForLoopOp):
        ends = (finish_times(spans_of(block, duration)).values() for block in operation.blocks)
        return [Span(touched, max((end for each in ends for end in each), default=0))]
    (body,) = operation.blocks
    inner = dict(zip([*body.qubits, *body.clbits], touched, strict=True))
    spans = spans_of(body, duration, inner)
    return spans and spans * repeats_of(operation)
