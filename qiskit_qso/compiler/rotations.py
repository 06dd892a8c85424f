"""A circuit of rotations laid out afresh by Qiskit's Pauli network synthesis, and checked."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import combinations, takewhile

from qiskit.synthesis import synth_pauli_network_rustiq

from qiskit_qso.algebra.pauli_table import PauliTable
from qiskit_qso.algebra.paulis import Pauli, anticommute, bits, is_negative, letters, multiply
from qiskit_qso.model.operations import Operation
from qiskit_qso.model.unrolling import unroll
from qiskit_qso.reduction.pauli import network
from qiskit_qso.reduction.pauli.circuits import Observed
from qiskit_qso.reduction.pauli.forms import Phase
from qiskit_qso.reduction.pauli.walks import Walker

_MOST_STRINGS = 3
"""A phase on k strings is 2ᵏ − 1 rotations."""

_MOST_WORK = 2e5
"""Rotations times qubits, past which the synthesis takes over a second or so."""

_ROTATIONS = {"rx": (1, 0), "ry": (1, 1), "rz": (0, 1)}
_CLIFFORDS = ("x", "z", "h", "s", "sdg", "sx", "sxdg", "cx")


def resynthesized(circuit: Observed, walker: Walker) -> Observed | None:
    """The circuit with a frame that moves from rotation to rotation, and is never undone."""
    elements, clifford = network.to_network(circuit.operations, circuit.num_qubits, walker)
    phases = [e for e in elements if isinstance(e, Phase) and len(e.strings) <= _MOST_STRINGS]
    if len(phases) < len(elements) or len(phases) * circuit.num_qubits > _MOST_WORK:
        return None
    merged = network.merge_rotations(
        [r for p in phases for r in _rotations(p, walker)], walker.forms
    )
    rotations = [element for element in merged if isinstance(element, Phase)]
    strings = [rotation.strings[0] for rotation in rotations]
    # Each angle is its rotation's number, by which the result is checked and filled in.
    terms = [(letters(s), list(bits(s[0] | s[1])), number) for number, s in enumerate(strings, 1)]
    if not terms:
        return None
    laid_out = synth_pauli_network_rustiq(
        circuit.num_qubits, terms, upto_clifford=True, upto_phase=True
    )
    table = PauliTable([*strings, *map(clifford.image, circuit.strings)])
    gates, waiting = list[Operation](), dict(enumerate(strings))
    for gate in unroll(laid_out, "a Pauli network")[0]:
        if gate.name in _CLIFFORDS:
            table.apply(gate.name, *gate.qubits)
            gates.append(gate)
            continue
        index = round(abs(gate.params[0])) - 1 if gate.name in _ROTATIONS else -1
        if index not in waiting or not _may_go_first(index, waiting):
            return None
        x, z, _ = string = table.row(index)
        if (x, z) != tuple(letter << gate.qubits[0] for letter in _ROTATIONS[gate.name]):
            return None
        angle = rotations[index].angle
        gates.append(gate._replace(params=(-angle if is_negative(string) else angle,)))
        del waiting[index]
    return None if waiting else Observed(gates, circuit.num_qubits, table.rows()[len(strings) :])


def _rotations(phase: Phase, walker: Walker) -> Sequence[Phase]:
    """Expand the product of the projectors (1 − P) / 2."""
    count = len(phase.strings)
    return [
        walker.forms.phase(
            (reduce(multiply, subset),), phase.angle * (-1) ** (size - 1) / 2 ** (count - 1)
        )
        for size in range(1, count + 1)
        for subset in combinations(phase.strings, size)
    ]


def _may_go_first(index: int, waiting: dict[int, Pauli]) -> bool:
    earlier = takewhile(lambda other: other != index, waiting)
    return not any(anticommute(waiting[other], waiting[index]) for other in earlier)
