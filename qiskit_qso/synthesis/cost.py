"""What a circuit costs on a device."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CONTROL_FLOW_OP_NAMES, Gate, Instruction, get_control_flow_name_mapping
from qiskit.quantum_info import PauliList, SparsePauliOp
from qiskit.transpiler import Target

from qiskit_qso.model.control_flow import with_listed_bits, without_for_loops
from qiskit_qso.model.extent import require_within_limits
from qiskit_qso.model.operations import STANDARD, cx_count

_GATES = tuple(name for name, gate in STANDARD.items() if isinstance(gate, Gate))
_PLAIN = frozenset([*STANDARD, "barrier", "kraus"])

_GROUPING_WORK = 2**23
"""Qiskit compares all pairs of terms on all qubits."""


@dataclass(frozen=True, order=True)
class Cost:
    """The size of a circuit, in the order that candidates are compared.

    Attributes:
        two_qubit_gates: CX gates in one run, once every gate is written with them.
        qubits: The width, ancillas included.
        depth: Layers of standard gates.
        settings: The circuits to run, each in its own product basis, to measure every observable.
    """

    two_qubit_gates: int
    qubits: int
    depth: int
    settings: int = 1

    @classmethod
    def of(cls, circuit: QuantumCircuit, observables: Sequence[SparsePauliOp] = ()) -> Cost:
        """The cost of any circuit, with its composite gates lowered as Qiskit does."""
        if not _is_lowered(circuit):
            require_within_limits(circuit)
            circuit = without_for_loops(with_listed_bits(circuit))
            circuit = transpile(circuit, target=all_to_all(circuit), optimization_level=0)
        return cls(
            two_qubit_gates(circuit), circuit.num_qubits, depth(circuit), settings(observables)
        )


def _is_lowered(circuit: QuantumCircuit) -> bool:
    return all(
        all(map(_is_lowered, step.operation.blocks))
        if step.name == "if_else"
        else step.name in _PLAIN
        for step in circuit.data
    )


def all_to_all(
    circuit: QuantumCircuit, gates: Sequence[str] = _GATES, also: Sequence[str] = ()
) -> Target:
    """A device with some gates on all pairs, and with a circuit's opaque instructions."""
    names = [name for name in gates if STANDARD[name].num_qubits]
    target = Target.from_configuration([*names, "measure", "reset", "delay"], circuit.num_qubits)
    for name, kind in get_control_flow_name_mapping().items():
        target.add_instruction(kind, name=name)
    pending = [circuit]
    while pending:
        for step in pending.pop().data:
            if step.is_control_flow():
                pending += step.operation.blocks
            elif not (step.is_standard_gate() or step.name in target or step.name == "barrier"):
                is_opaque = (
                    type(step.operation) in (Gate, Instruction)
                    and step.operation.definition is None
                )
                if is_opaque or step.name in ("quantum_channel", *also):
                    target.add_instruction(type(step.operation), name=step.name)
    return target


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """CX gates along the costliest branches of a circuit of standard gates; a loop counts once."""
    counts = circuit.count_ops()
    total = sum(count * cx_count(name) for name, count in counts.items())
    for name in CONTROL_FLOW_OP_NAMES.intersection(counts):
        branchings = circuit.get_instructions(name)
        total += sum(max(map(two_qubit_gates, step.operation.blocks)) for step in branchings)
    return total


def settings(observables: Sequence[SparsePauliOp]) -> int:
    """Groups of Pauli terms that agree on each qubit; for very many terms, an upper bound."""
    if not observables:
        return 1
    width = observables[0].num_qubits
    letters = np.unique(
        np.vstack([np.hstack([o.paulis.z, o.paulis.x]) for o in observables]), axis=0
    )
    if len(letters) ** 2 * width > _GROUPING_WORK:
        x, z = letters[:, width:], letters[:, :width]
        choices = (x & z).any(axis=0) + 0 + (x & ~z).any(axis=0) + (~x & z).any(axis=0)
        return min(len(letters), prod(np.maximum(choices, 1).tolist()))
    return len(PauliList.from_symplectic(*np.hsplit(letters, 2)).group_qubit_wise_commuting())


def depth(circuit: QuantumCircuit) -> int:
    """Layers of gates along the deepest branches."""
    return depth_of_repeats([(circuit, 1)])


def depth_of_repeats(parts: Iterable[tuple[QuantumCircuit, int]]) -> int:
    """The depth of circuits that follow each other, each some times over, without building it."""
    levels: dict[int, int] = {}
    for circuit, repeats in parts:
        wires = {bit: index for index, bit in enumerate(circuit.qubits)}
        wires.update({bit: ~index for index, bit in enumerate(circuit.clbits)})
        steps = [
            (
                [wires[bit] for bit in (*step.qubits, *step.clbits)],
                max(map(depth, step.operation.blocks)) if step.is_control_flow() else 1,
            )
            for step in circuit.data
            if step.qubits and step.name != "barrier"
        ]
        for done in range(1, repeats + 1):
            before = dict(levels)
            for touched, layers in steps:
                level = layers + max(levels.get(wire, 0) for wire in touched)
                levels.update(dict.fromkeys(touched, level))
            # Once each gate's wires rise together, every later repeat raises them as much.
            rises = {wire: level - before.get(wire, 0) for wire, level in levels.items()}
            if all(len({rises[wire] for wire in touched}) == 1 for touched, _ in steps):
                levels = {wire: at + (repeats - done) * rises[wire] for wire, at in levels.items()}
                break
    return max(levels.values(), default=0)
