"""What is left of a circuit once Qiskit has transpiled it for a device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cache, lru_cache
from math import comb, inf
from threading import get_ident
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    Gate,
    IfElseOp,
    Instruction,
    Measure,
    Reset,
    get_control_flow_name_mapping,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, shortest_path

from qiskit_qso.circuit.control_flow import with_each_instruction, without_for_loops
from qiskit_qso.circuit.definitions import exactly_unitary, with_instructions
from qiskit_qso.circuit.operations import STANDARD
from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.cost.lowering import lowered
from qiskit_qso.limits import MAX_OPERATIONS

_LEVEL_3: dict[str, Any] = {"optimization_level": 3, "seed_transpiler": 1}

_GATES = ("cz", "rz", "sx", "x")
"""Those in which a circuit is counted if there is no device."""

_PLAIN_INSTRUCTIONS = {*_GATES, "measure", "reset", "delay", *get_control_flow_name_mapping()}


@dataclass(frozen=True, eq=False)
class Device:
    """Where a circuit will run, and how it will be transpiled.

    Attributes:
        target: None for CZ gates with all-to-all coupling.
        settings: Arguments of `generate_preset_pass_manager`. By default the level is 3.
    """

    target: Target | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def num_qubits(self) -> float:
        """Its width; infinite if it states none."""
        return (self.target is not None and self.target.num_qubits) or inf

    @property
    def can_reset(self) -> bool:
        """Whether it has a reset, and so can use a qubit again."""
        return self.target is None or "reset" in self.target.operation_names

    def compact_tree(self, num_qubits: int) -> tuple[int, ...] | None:
        """Some coupled qubits that lie close together, as the parent of each but the first.

        None if the device couples all to all, or has fewer connected qubits.
        """
        coupling = None if self.target is None else self.target.build_coupling_map()
        if coupling is None or len({frozenset(e) for e in coupling.get_edges()}) >= comb(
            coupling.size(), 2
        ):
            return None
        first, second = np.transpose(coupling.get_edges())
        graph = sparse.csr_array((np.ones(len(first)), (first, second)), (coupling.size(),) * 2)
        distances = np.sort(shortest_path(graph, directed=False, unweighted=True))[:, :num_qubits]
        if distances.shape[1] < num_qubits or np.isinf(spreads := distances.sum(axis=1)).all():
            return None
        order, parents = breadth_first_order(graph, spreads.argmin(), directed=False)
        place = {qubit: index for index, qubit in enumerate(order[:num_qubits].tolist())}
        return tuple(place[parents[qubit]] for qubit in order[1:num_qubits])

    def two_qubit_gates(self, circuit: QuantumCircuit) -> float:
        """A circuit's native two-qubit gates once transpiled; infinite if it cannot be."""
        if circuit.num_qubits > self.num_qubits or unrolled_length(circuit) > MAX_OPERATIONS:
            return inf
        if self.target is None and circuit.num_nonlocal_gates() == 0:
            return 0
        try:
            if (target := self.target) is None:
                circuit = _without_local_branchings(circuit)
            circuit = without_for_loops(_transpilable(circuit))
            if target is None:
                target = all_to_all(circuit, _GATES)
            transpiled = self._pass_manager(target).run(circuit)
        except (QiskitError, TypeError):
            # With no device, the cause is an opaque gate, or an angle whose parameters cancel.
            return two_qubit_gates(lowered(circuit)) if self.target is None else inf
        return two_qubit_gates(lowered(transpiled), target.operation_names)

    def _pass_manager(self, target: Target) -> PassManager:
        if self.target is None and not self.settings and set(target) == _PLAIN_INSTRUCTIONS:
            return _plain_pass_manager(target.num_qubits, get_ident())
        return generate_preset_pass_manager(target=target, **{**_LEVEL_3, **self.settings})


@lru_cache(maxsize=32)
def _plain_pass_manager(num_qubits: int, _thread: int) -> PassManager:
    """Building one takes longer than running it on a small circuit. Threads cannot share one."""
    target = all_to_all(QuantumCircuit(num_qubits), _GATES)
    return generate_preset_pass_manager(target=target, **_LEVEL_3)


def all_to_all(circuit: QuantumCircuit, gates: Sequence[str]) -> Target:
    """A device with some gates on all pairs, and with a circuit's opaque instructions."""
    target = Target.from_configuration([*gates, "measure", "reset", "delay"], circuit.num_qubits)
    for name, kind in get_control_flow_name_mapping().items():
        target.add_instruction(kind, name=name)
    pending = [circuit]
    while pending:
        for instruction in pending.pop().data:
            if instruction.is_control_flow():
                pending += instruction.operation.blocks
            if instruction.is_standard_gate() or instruction.name in target:
                continue
            operation = instruction.operation
            is_opaque = type(operation) in (Gate, Instruction) and operation.definition is None
            is_kept = instruction.is_control_flow() or instruction.is_directive() or is_opaque
            if instruction.name != "barrier" and (is_kept or instruction.name == "quantum_channel"):
                target.add_instruction(type(operation), name=instruction.name)
    return target


def _without_local_branchings(circuit: QuantumCircuit) -> QuantumCircuit:
    """A barrier for each `if_else` of one-qubit gates: it costs as much, and transpiles quicker."""

    def is_local(operation: Any) -> bool:
        return isinstance(operation, IfElseOp) and all(
            each.is_standard_gate() and len(each.qubits) == 1
            for block in operation.blocks
            for each in block.data
        )

    def replaced(each: CircuitInstruction) -> CircuitInstruction:
        if each.is_control_flow() and each.qubits and is_local(each.operation):
            return CircuitInstruction(Barrier(len(each.qubits)), each.qubits)
        return each

    if not circuit.has_control_flow_op():
        return circuit
    return with_instructions(circuit, map(replaced, circuit.data))


def _transpilable(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit without what would mislead the transpiler, in its blocks and definitions too.

    The transpiler goes by names, so a user's own gate with a standard name gets another. It also
    fails on a matrix that is unitary only up to rounding, and on control flow in a definition.
    It caches definitions in the gates that it is given, so it gets copies.
    """
    known: dict[int, tuple[Any, Any]] = {}

    def of_circuit(circuit: QuantumCircuit) -> QuantumCircuit:
        is_plain = all(
            each.is_standard_gate() or isinstance(each.operation, Measure | Reset)
            for each in circuit.data
        )
        return circuit if is_plain else with_each_instruction(circuit, of_instruction)

    def of_instruction(instruction: CircuitInstruction) -> CircuitInstruction:
        if instruction.is_standard_gate() or instruction.is_control_flow():
            return instruction
        return instruction.replace(operation=of_operation(instruction.operation))

    def of_operation(operation: Any) -> Any:
        if isinstance(operation, AnnotatedOperation):
            return AnnotatedOperation(of_operation(operation.base_op), operation.modifiers)
        if isinstance(operation, UnitaryGate):
            return exactly_unitary(operation)
        if type(operation) not in (Gate, Instruction):
            return copy(operation)
        if operation.definition is not None and operation.definition.has_control_flow_op():
            return BoxOp(of_circuit(operation.definition))
        if id(operation) not in known:
            own = copy(operation)
            own.name = f"own_{own.name}" if own.name in _taken_names() else own.name
            if own.definition is not None:
                own.definition = of_circuit(own.definition)
            # The operation is held, so that no other object can take its id.
            known[id(operation)] = operation, own
        return known[id(operation)][1]

    return of_circuit(circuit)


@cache
def _taken_names() -> frozenset[str]:
    """The names to which the transpiler gives a meaning of its own."""
    synthesized = HighLevelSynthesisPluginManager().plugins_by_op
    others = "unitary", "barrier", "store"
    return frozenset({*STANDARD, *get_control_flow_name_mapping(), *synthesized, *others})
