"""A transpiled circuit with its two-qubit blocks in canonical form, where its rotations show.

A transpiler that resynthesises blocks leaves an arbitrary rotation on either side of each, and
merges it with its neighbours. Those cancel again once each block's own axis is Z, and the gates
between two blocks are Euler rotations about Z, Y and Z.
"""

from __future__ import annotations

from cmath import phase, rect
from collections.abc import Sequence
from math import atan2, pi, remainder
from typing import NamedTuple

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.blocks import block_unitaries, two_qubit_blocks
from qiskit_qso.circuit.operations import STANDARD, Op, standard_instruction
from qiskit_qso.tolerances import MAX_ANGLE_ROUNDING, MAX_TOTAL_ANGLE_ROUNDING

_H, _SX, _X, _Y, _Z = (STANDARD[name].to_matrix() for name in ("h", "sx", "x", "y", "z"))
_IDENTITY = np.eye(2, dtype=complex)


def in_canonical_blocks(operations: Sequence[Op], *, is_cut: bool = False) -> list[Op] | None:
    """Operations with the same final state, in U, RXX, RYY and RZZ where they are bound gates.

    Args:
        operations: They run from all zeros.
        is_cut: Whether more follow. The last block on each qubit may then be incomplete, and so
            it is left out, with all that comes after it.

    Returns:
        None if the blocks' decompositions are not exact enough.
    """
    blocks = two_qubit_blocks(operations)
    if is_cut:
        last = {qubit: block for block in blocks for qubit in block.qubits}
        dropped = {id(block) for block in last.values()}
        blocks = [block for block in blocks if id(block) not in dropped]
    gates = [block.gates(operations) for block in blocks]
    kinds = list(dict.fromkeys(gates))
    forms = dict(zip(kinds, map(canonical_form, block_unitaries(kinds)), strict=True))
    starts = {block.positions[0]: forms[each] for block, each in zip(blocks, gates, strict=True)}
    inside = {position for block in blocks for position in block.positions}
    wires, blocked = _Wires(), set[int]()
    for position, operation in enumerate(operations):
        qubits = operation.qubits
        if not blocked.isdisjoint(qubits):
            blocked.update(qubits)
        elif position in starts:
            wires.add_block(qubits, starts[position])
        elif position in inside:
            continue
        elif (matrix := small_unitary(operation)) is not None:
            if len(qubits) == 1:
                wires.turn(qubits[0], matrix)
            else:
                wires.add_block(qubits, canonical_form(matrix))
        elif is_cut:
            blocked.update(qubits)
        else:
            wires.finish(qubits)
            wires.operations.append(operation)
    if not is_cut:
        wires.finish(list(wires.pending))
    return wires.operations if wires.error <= MAX_TOTAL_ANGLE_ROUNDING else None


def small_unitary(operation: Op) -> Array | None:
    """The matrix of a bound one-qubit gate, or of a `unitary` on one or two qubits."""
    if operation.kraus is not None:
        return operation.kraus[0] if operation.is_unitary and len(operation.qubits) <= 2 else None
    is_gate = operation.name in STANDARD and operation.verbatim is None
    if not is_gate or len(operation.qubits) != 1 or operation.parameters:
        return None
    return standard_instruction(operation.name).replace(params=operation.params).matrix


class CanonicalForm(NamedTuple):
    """A block as a gate on each qubit, rotations, and a gate on each; and how far off that is."""

    before: Sequence[Array]
    rotations: Sequence[Op]
    after: Sequence[Array]
    error: float


def canonical_form(unitary: Array) -> CanonicalForm:
    """Take a two-qubit unitary apart into RXX, RYY and RZZ. A lone rotation is an RZZ."""
    form = TwoQubitWeylDecomposition(np.ascontiguousarray(unitary, complex), fidelity=None)
    before, after = [form.K2r, form.K2l], [form.K1r, form.K1l]
    angles = {"rxx": form.a, "ryy": form.b, "rzz": form.c}
    angles = {name: angle for name, angle in angles.items() if abs(angle) > MAX_ANGLE_ROUNDING}
    if list(angles) == ["rxx"]:
        before, after = [_H @ each for each in before], [each @ _H for each in after]
        angles = {"rzz": form.a}
    product = _pair(before[1], before[0])
    for name, angle in angles.items():
        product = np.cos(angle) * product + 1j * np.sin(angle) * _AXES[name] @ product
    product = _pair(after[1], after[0]) @ product
    overlap = np.vdot(product, unitary)
    error = np.linalg.norm(product * (overlap / abs(overlap)) - unitary) / 2
    rotations = [Op(name, (0, 1), (-2 * angle,)) for name, angle in angles.items()]
    return CanonicalForm(before, rotations, after, float(error))


def _pair(high: Array, low: Array) -> Array:
    """The Kronecker product, at a tenth of the cost of NumPy's."""
    return (high[:, None, :, None] * low[None, :, None, :]).reshape(4, 4)


_AXES = {"rxx": _pair(_X, _X), "ryy": _pair(_Y, _Y), "rzz": _pair(_Z, _Z)}


class _Wires:
    """Collects the one-qubit gates between two blocks into one U gate.

    Attributes:
        operations: What has been written.
        pending: Each qubit's gates since then.
        error: The sum of all that was taken for rounding.
    """

    def __init__(self) -> None:
        self.error = 0.0
        self.operations, self.pending, self._started = list[Op](), dict[int, Array](), set[int]()

    def turn(self, qubit: int, matrix: Array) -> None:
        """Apply a one-qubit gate."""
        self.pending[qubit] = matrix @ self.pending.get(qubit, _IDENTITY)

    def add_block(self, qubits: Sequence[int], block: CanonicalForm) -> None:
        """Apply a block."""
        before, middle, after, error = block
        self.error += error
        for qubit, first, last in zip(qubits, before, after, strict=True):
            self.turn(qubit, first)
            if [rotation.name for rotation in middle] == ["rzz"]:
                self._write_all_but_last_turn(qubit)
            elif middle:
                self._write(qubit, euler_angles(self.pending.pop(qubit)))
            self.turn(qubit, last)
        self.operations += (rotation.on(qubits) for rotation in middle)

    def finish(self, qubits: Sequence[int]) -> None:
        """Write what is pending, in the axes in which it ends with a Clifford, if there are any."""
        for qubit in qubits:
            matrix = self.pending.pop(qubit, _IDENTITY)
            ways = [([], matrix), (["h"], _H @ matrix), (["sxdg"], _SX @ matrix)]
            names, rest = min(ways, key=lambda way: _last_turn(euler_angles(way[1])))
            self._write(qubit, euler_angles(rest))
            self.operations += (Op(name, (qubit,)) for name in names)

    def _write_all_but_last_turn(self, qubit: int) -> None:
        """Write what is pending, less a last RZ, which passes an RZZ gate and may then cancel."""
        theta, phi, lam = euler_angles(self.pending[qubit])
        if (tilt := abs(remainder(theta, pi))) <= MAX_ANGLE_ROUNDING:
            theta, phi = (0.0, phi + lam) if theta < pi / 2 else (pi, phi - lam)
            lam, self.error = 0.0, self.error + tilt
        self._write(qubit, (theta, 0.0, lam))
        self.pending[qubit] = np.array([[1, 0], [0, rect(1, phi)]])

    def _write(self, qubit: int, angles: tuple[float, float, float]) -> None:
        """Write a U gate, less a qubit's first rotation about Z, which does nothing."""
        theta, phi, lam = angles
        self.operations.append(Op("u", (qubit,), (theta, phi, lam * (qubit in self._started))))
        self._started.add(qubit)


def euler_angles(matrix: Array) -> tuple[float, float, float]:
    """Return a unitary's angles as a U gate, without Qiskit's rounding near θ = 0."""
    (top, right), (bottom, corner) = matrix.tolist()
    scale = (top * corner - right * bottom) ** -0.5
    total, difference = 2 * phase(corner * scale), 2 * phase(bottom * scale)
    theta = 2 * atan2(abs(bottom), abs(corner))
    return theta, (total + difference) / 2, (total - difference) / 2


def _last_turn(angles: tuple[float, float, float]) -> float:
    """How far the last Euler rotation is from a Clifford, or from merging with the first."""
    return min(abs(remainder(angles[1], pi / 2)), abs(remainder(angles[0], pi)))
