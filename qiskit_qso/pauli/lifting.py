"""Two-qubit rotations recovered from the CX or CZ gates that a device writes them in."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cache
from itertools import product
from math import pi

from qiskit_qso.circuit.blocks import two_qubit_blocks, with_replacements
from qiskit_qso.circuit.operations import Op, cx_total, localized
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.rotations import pauli_rotation
from qiskit_qso.pauli.decomposition import Decomposer, PauliPhase
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.one_qubit import FRAMES, GATES_OF
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.rotation_form import commute_cliffords_to_end
from qiskit_qso.pauli.strings import support
from qiskit_qso.tolerances import DEFAULT_TOL

_ENTANGLERS = [
    [],
    [Op("swap", (0, 1))],
    *([pauli_rotation(a + b, (0, 1), pi / 2)] for a, b in product("XYZ", repeat=2)),
]
"""A two-qubit Clifford that takes no, one or three CX gates is one of these and one-qubit gates."""


def with_rotations_lifted(
    operations: Sequence[Op], propagator: Propagator, *, at_any_cost: bool = False
) -> Sequence[Op]:
    """Rewrite each run of gates on two qubits as its rotations.

    So CX, RZ, CX is an RZZ gate again, which shows what it commutes with. A run stays as it is if
    that takes fewer gates, unless `at_any_cost`.
    """
    known: dict[Hashable, list[Op]] = {}
    replaced: dict[int, Sequence[Op]] = {}
    for block in two_qubit_blocks(operations, unbound=True):
        members = [operations[position] for position in block.positions]
        parts = list(map(propagator.decomposer.of, members))
        cliffords = (p.clifford for op, p in zip(members, parts, strict=True) if len(op.qubits) > 1)
        if sum(map(bool, cliffords)) < 2:
            continue
        low = block.qubits[0]
        key = tuple([(id(p), op.qubits[0] == low) for op, p in zip(members, parts, strict=True)])
        if key not in known:
            pieces = _stretches(localized(members, block.qubits), propagator.decomposer)
            known[key] = [g for p in pieces for g in _lift(p, propagator, at_any_cost)]
        replaced.update(dict.fromkeys(block.positions, ()))
        replaced[block.positions[0]] = [gate.on(block.qubits) for gate in known[key]]
    return with_replacements(operations, replaced)


def _stretches(gates: list[Op], decomposer: Decomposer) -> list[list[Op]]:
    """Split off each longest stretch whose Cliffords cancel around a rotation."""
    frame, cosets, rotations = CliffordFrame(2), [], set[int]()
    for gate in [*gates, Op("id", (0,))]:
        # One-qubit Cliffords only permute the images of a qubit's three letters.
        (x, z, _), (other_x, other_z, _) = frame.xs[0], frame.zs[0]
        cosets.append(frozenset([(x, z), (other_x, other_z), (x ^ other_x, z ^ other_z)]))
        for phase in decomposer.of(gate).phases or ():
            if phase.is_clifford:
                phase.move(frame, gate.qubits)
            else:
                rotations.add(len(cosets) - 1)
    last, pieces, start = {coset: at for at, coset in enumerate(cosets)}, [list[Op]()], 0
    while start < len(gates):
        end = last[cosets[start]]
        if any(at in rotations and cosets[at] != cosets[start] for at in range(start, end)):
            pieces += [gates[start:end], []]
        else:
            end = start + 1
            pieces[-1].append(gates[start])
        start = end
    return pieces


def _lift(gates: list[Op], propagator: Propagator, at_any_cost: bool) -> list[Op]:
    entangling = [at for at, gate in enumerate(gates) if len(gate.qubits) > 1]
    if len(entangling) < 2:
        return gates
    if (end := entangling[-1] + 1) < len(gates):
        # A later rotation would spread to both qubits, on its way through an entangling Clifford.
        return [*_lift(gates[:end], propagator, at_any_cost), *gates[end:]]
    elements, clifford = commute_cliffords_to_end(gates, 2, propagator)
    phases = [element for element in elements if isinstance(element, PauliPhase)]
    rotations = [gate for phase in phases for gate in phase_gates(phase)]
    if (rest := _clifford_gates(tuple(clifford.xs), tuple(clifford.zs))) is None:
        return gates
    entanglers = sum(3 if op.name == "swap" else len(op.qubits) - 1 for op in rest)
    is_free = cx_total(rotations) + entanglers <= cx_total(gates)
    return [*rotations, *rest] if is_free or at_any_cost else gates


@cache
def _clifford_gates(xs: tuple[PauliString, ...], zs: tuple[PauliString, ...]) -> list[Op] | None:
    """Write the Clifford with these images as one-qubit gates and an entangler, if possible."""
    decomposer = Decomposer(DEFAULT_TOL)
    for entangler in _ENTANGLERS:
        frame = CliffordFrame(2)
        frame.xs, frame.zs = list(xs), list(zs)
        for gate in entangler:
            frame.apply(decomposer.of(gate).inverse or (), gate.qubits)
        if all(support([frame.xs[q], frame.zs[q]]) == 1 << q for q in (0, 1)):
            images = [
                [(x >> q, z >> q, k) for x, z, k in (frame.xs[q], frame.zs[q])] for q in (0, 1)
            ]
            names = [GATES_OF[FRAMES.index(tuple(pair))] for pair in images]
            return [*(Op(name, (q,)) for q in (0, 1) for name in names[q]), *entangler]
    return None
