"""The gates of each commuting layer put in the order of least depth, by an edge colouring."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import rustworkx as rx

from qiskit_qso.circuit.couplings import Pair, pair_of
from qiskit_qso.pauli.local_form import NO_AXIS, LocalGate


def schedule_gates(gates: Sequence[LocalGate]) -> list[LocalGate]:
    """Reorder gates that commute, so that those on disjoint pairs run side by side.

    A layer begins with the pairs on which the one before it ended. Two rotations on one pair take
    two CX gates in all, whatever one-qubit gates stand between them.
    """
    ordered, last = list[LocalGate](), dict[int, Pair | None]()
    for layer in _commuting_layers(gates):
        on_pair, others = defaultdict[Pair, list[LocalGate]](list), list[LocalGate]()
        for gate in layer:
            is_pair = len(gate.qubits) == 2 and gate.phases is not None
            (on_pair[pair_of(gate.qubits)] if is_pair else others).append(gate)
        merging = dict.fromkeys(p for p in on_pair if last.get(p[0]) == p == last.get(p[1]))
        rest = [pair for pair in on_pair if pair not in merging]
        for pair in [*merging, *_by_colour(rest)]:
            ordered += on_pair[pair]
            last.update(dict.fromkeys(pair, pair))
        for gate in others:
            if len(gate.qubits) > 1 or gate.phases is None:
                last.update(dict.fromkeys(gate.qubits))
        ordered += others
    return ordered


def _commuting_layers(gates: Sequence[LocalGate]) -> Iterator[list[LocalGate]]:
    """Put each gate in the first layer after all that differ from it in the axis of some wire.

    A one-qubit gate takes no layer of its own, so that it does not part a layer in two.
    """
    layers = defaultdict[tuple[int, int], list[LocalGate]](list)
    axes, opened, reached = dict[int, str](), defaultdict[int, int](int), defaultdict[int, int](int)
    for gate in gates:
        clbits = gate.original.clbits if gate.original else ()
        wires = [*zip(gate.qubits, gate.axes, strict=True), *((~bit, NO_AXIS) for bit in clbits)]
        for wire, axis in wires:
            if axis == NO_AXIS or axis != axes.get(wire):
                axes[wire], opened[wire] = axis, reached[wire]
        level = max((opened[wire] for wire, _ in wires), default=0)
        layers[level, len(wires) > 1].append(gate)
        for wire, _ in wires:
            reached[wire] = max(reached[wire], level + (len(wires) > 1))
    return (layers[key] for key in sorted(layers))


def _by_colour(pairs: Sequence[Pair]) -> Sequence[Pair]:
    """Sort pairs into matchings, the largest last. On a bipartite graph they are the fewest."""
    nodes = {qubit: at for at, qubit in enumerate({qubit for pair in pairs for qubit in pair})}
    if len(nodes) == 2 * len(pairs):
        return pairs
    graph = rx.PyGraph()
    graph.extend_from_edge_list([(nodes[first], nodes[second]) for first, second in pairs])
    if rx.is_bipartite(graph):
        colours = rx.graph_bipartite_edge_color(graph)
    else:
        tried = rx.graph_greedy_edge_color(graph), rx.graph_misra_gries_edge_color(graph)
        colours = min(tried, key=lambda each: len(set(each.values())))
    matchings = defaultdict[int, list[Pair]](list)
    for edge, pair in enumerate(pairs):
        matchings[colours[edge]].append(pair)
    return [pair for matching in sorted(matchings.values(), key=len) for pair in matching]
