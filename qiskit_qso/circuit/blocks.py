"""Maximal runs of gates on one pair of qubits, and their unitaries, computed in batches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.circuit.operations import STANDARD, Op, cx_count, standard_instruction

BlockGate = tuple[str, tuple[int, ...], tuple[float, ...]]
"""A standard gate's name, its qubits among 0 and 1, and its angles."""

_SWAPPED = [0, 2, 1, 3]


@dataclass(slots=True)
class Block:
    """Standard gates, all of which can move up to where the first one stands.

    Attributes:
        qubits: The pair.
        positions: Where its gates stand in the circuit.
        cx_count: CX gates in their definitions.
    """

    qubits: tuple[int, ...]
    positions: list[int]
    cx_count: int

    def gates(self, operations: Sequence[Op]) -> tuple[BlockGate, ...]:
        """Its gates, on qubits 0 and 1."""
        low, high = self.qubits
        local = {(low,): (0,), (high,): (1,), (low, high): (0, 1), (high, low): (1, 0)}
        members = map(operations.__getitem__, self.positions)
        return tuple([(op.name, local[op.qubits], op.params) for op in members])


def two_qubit_blocks(operations: Sequence[Op], *, unbound: bool = False) -> list[Block]:
    """Collect all blocks. Each begins with a two-qubit gate, and has `unbound` angles if asked."""
    blocks, current = list[Block](), dict[int, Block | None]()
    for position, (name, qubits, params, kraus, _, _, verbatim) in enumerate(operations):
        is_gate = kraus is None and verbatim is None and name in STANDARD and len(qubits) <= 2
        for angle in () if unbound else params:
            is_gate = is_gate and isinstance(angle, float)
        if not is_gate:
            current.update(dict.fromkeys(qubits))
        elif len(qubits) == 1:
            if block := current.get(qubits[0]):
                block.positions.append(position)
        elif (block := current.get(qubits[0])) and block is current.get(qubits[1]):
            block.positions.append(position)
            block.cx_count += cx_count(name)
        else:
            blocks.append(Block(qubits, [position], cx_count(name)))
            current[qubits[0]] = current[qubits[1]] = blocks[-1]
    return blocks


def with_replacements(
    operations: Sequence[Op], replaced: Mapping[int, Sequence[Op]]
) -> Sequence[Op]:
    """The operations, with those at some positions replaced by any number of others."""
    if not replaced:
        return operations
    return [gate for at, op in enumerate(operations) for gate in replaced.get(at, (op,))]


def block_unitaries(blocks: Sequence[Sequence[BlockGate]]) -> Array:
    """The 4×4 product of each list of gates."""
    numbers: dict[BlockGate, int] = {}
    flat = np.array([numbers.setdefault(g, len(numbers)) for block in blocks for g in block], int)
    matrices, lengths = _matrices(list(numbers)), np.array([len(block) for block in blocks], int)
    starts, active = np.cumsum(lengths) - lengths, np.arange(len(blocks))
    products = np.tile(np.eye(4, dtype=complex), (len(blocks), 1, 1))
    for depth in range(lengths.max(initial=0)):
        active = active[lengths[active] > depth]
        products[active] = matrices[flat[starts[active] + depth]] @ products[active]
    # Qiskit's matrix for a huge angle is slightly off, which its Weyl decomposition refuses.
    return products @ (3 * np.eye(4) - dagger(products) @ products) / 2


def _matrices(gates: Sequence[BlockGate]) -> Array:
    matrices = np.empty((len(gates), 4, 4), complex)
    by_qubits: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for index, (_, qubits, _) in enumerate(gates):
        by_qubits[qubits].append(index)
    for qubits, indices in by_qubits.items():
        chosen = (gates[index] for index in indices)
        own = np.array(
            [standard_instruction(name).replace(params=p).matrix for name, _, p in chosen]
        )
        if len(qubits) == 1:
            own = np.kron(np.eye(2), own)
        matrices[indices] = own[:, _SWAPPED][:, :, _SWAPPED] if qubits[0] else own
    return matrices
