"""Which circuits mean the same to every primitive.

Qiskit's reference primitives follow one random branch of a reset for all shots, and refuse
mid-circuit measurements. IBM's estimator ignores terminal measurements, and Aer's performs them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, BoxOp, CircuitInstruction, Delay, Measure, Reset


@dataclass(frozen=True)
class InstructionCounts:
    """The instructions of a circuit that primitives treat differently, those in blocks included.

    Attributes:
        resets: How many it has.
        mixing_resets: Those on a qubit that may be entangled, whose branches then differ.
        mid_circuit_measurements: Those whose qubit or bit is used again.
        terminal_measurements: The others. Any instruction on a bit counts as a measurement.
        is_standard: Whether the rest is standard gates, delays, barriers and control flow
            without annotations.
    """

    resets: int
    mixing_resets: int
    mid_circuit_measurements: int
    terminal_measurements: int
    is_standard: bool

    @classmethod
    def of(cls, circuit: QuantumCircuit, *, for_aer: bool = False) -> InstructionCounts:
        """Count a circuit's instructions. For Aer, a `unitary` counts as a standard gate."""
        resets, mixing, mid_circuit, terminal, is_standard = 0, 0, 0, 0, True
        used_later, reset_later = set[Any](), set[Any]()
        for instruction in _backwards(circuit):
            wires = (*instruction.qubits, *instruction.clbits)
            if reset_later and len(instruction.qubits) > 1 and not instruction.is_directive():
                mixing += len(reset_later.intersection(wires))
                reset_later.difference_update(wires)
            if instruction.is_standard_gate() or (for_aer and instruction.name == "unitary"):
                used_later.update(wires)
                continue
            operation = instruction.operation
            if isinstance(operation, Barrier | Delay):
                continue
            if instruction.is_control_flow():
                is_standard &= not (isinstance(operation, BoxOp) and operation.annotations)
                # The instructions of its blocks claim their qubits; a condition claims its bits.
                used_later.update(() if isinstance(operation, BoxOp) else instruction.clbits)
                continue
            is_standard &= isinstance(operation, Measure | Reset)
            if instruction.clbits and used_later.isdisjoint(wires):
                terminal += 1
                continue
            mid_circuit += bool(instruction.clbits)
            if isinstance(operation, Reset):
                resets += 1
                reset_later.update(wires)
            used_later.update(wires)
        return cls(resets, mixing, mid_circuit, terminal, is_standard)

    def can_be_replaced_by(self, compressed: InstructionCounts) -> bool:
        """Whether a primitive that runs this circuit correctly does so for a compressed one.

        A reset in the original excuses none in the result, since it may act on a qubit that is
        not entangled. Only a primitive that takes mid-circuit measurements is sure to branch.
        """
        most_resets = self.resets if compressed.mid_circuit_measurements else 0
        return (
            compressed.is_standard
            and compressed.resets <= most_resets
            and compressed.mid_circuit_measurements <= self.mid_circuit_measurements
        )


def _backwards(circuit: QuantumCircuit) -> Iterator[CircuitInstruction]:
    """From last to first, each block's instructions on the circuit's bits ahead of their owner."""
    for instruction in reversed(circuit.data):
        for block in instruction.operation.blocks if instruction.is_control_flow() else ():
            outer = (*instruction.qubits, *instruction.clbits)
            place = dict(zip([*block.qubits, *block.clbits], outer, strict=True)).__getitem__
            for inner in _backwards(block):
                qubits, clbits = (tuple(map(place, bits)) for bits in (inner.qubits, inner.clbits))
                yield inner.replace(qubits=qubits, clbits=clbits)
        yield instruction
