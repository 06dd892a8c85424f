"""What is left of a circuit once Qiskit has transpiled it for a device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Instruction, get_control_flow_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target, generate_preset_pass_manager

from qiskit_qso.circuit.control_flow import with_each_instruction, without_for_loops
from qiskit_qso.circuit.operations import STANDARD
from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.cost.lowering import lowered
from qiskit_qso.limits import MAX_OPERATIONS

_TAKEN_NAMES = {*STANDARD, *get_control_flow_name_mapping(), "unitary", "mcx", "clifford"}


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

    def two_qubit_gates(self, circuit: QuantumCircuit) -> float:
        """A circuit's native two-qubit gates once transpiled; infinite if it cannot be."""
        if circuit.num_qubits > self.num_qubits or unrolled_length(circuit) > MAX_OPERATIONS:
            return inf
        if self.target is None and circuit.num_nonlocal_gates() == 0:
            return 0
        settings = {"optimization_level": 3, "seed_transpiler": 1, **self.settings}
        try:
            circuit = without_for_loops(_without_impostors(circuit))
            target = self.target
            if target is None:
                target = all_to_all(circuit, ("cz", "rz", "sx", "x"))
            transpiled = generate_preset_pass_manager(target=target, **settings).run(circuit)
        except (QiskitError, TypeError):
            # With no device, the cause is an opaque gate, or an angle whose parameters cancel.
            return two_qubit_gates(lowered(circuit)) if self.target is None else inf
        return two_qubit_gates(lowered(transpiled), target.operation_names)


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


def _without_impostors(circuit: QuantumCircuit) -> QuantumCircuit:
    """The transpiler goes by names, so a user's own gate with a standard name gets another."""

    def is_impostor(instruction: CircuitInstruction) -> bool:
        is_taken = instruction.name in _TAKEN_NAMES and not instruction.is_standard_gate()
        return is_taken and type(instruction.operation) in (Gate, Instruction)

    def renamed(instruction: CircuitInstruction) -> CircuitInstruction:
        if not is_impostor(instruction):
            return instruction
        return instruction.replace(operation=instruction.operation.copy(f"own_{instruction.name}"))

    is_clean = not (circuit.has_control_flow_op() or any(map(is_impostor, circuit.data)))
    return circuit if is_clean else with_each_instruction(circuit, renamed)
