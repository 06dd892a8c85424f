"""Qiskit's pass managers: those that count a circuit's cost, and what a user's own reveals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction, get_control_flow_name_mapping
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import SetLayout, VF2Layout, VF2PostLayout


def counting_pass_manager(target: Target, **settings: Any) -> PassManager:
    """Build a preset pass manager, at level 3 by default, that does not look for the best qubits.

    Its VF2 passes can spend half a minute on that, which changes neither gates nor depth.
    """
    settings = {"optimization_level": 3, "seed_transpiler": 1, **settings}
    manager = generate_preset_pass_manager(target=target, **settings)
    for each in passes_in(manager):
        if isinstance(each, VF2Layout | VF2PostLayout):
            each.max_trials = 1
        if isinstance(each, VF2PostLayout):
            each.call_limit = 1
    return manager


def passes_in(manager: Any) -> Iterator[Any]:
    """Yield every pass of a pass manager; none of an object that only has a `run` method."""
    flow = manager.to_flow_controller() if isinstance(manager, PassManager) else manager
    for task in getattr(flow, "tasks", ()):
        yield from passes_in(task) if hasattr(task, "tasks") else [task]


def target_of(manager: Any) -> Target | None:
    """Find the target that a pass manager transpiles for, if it shows one."""
    targets = (getattr(each, "target", None) for each in passes_in(manager))
    return next((target for target in targets if isinstance(target, Target)), None)


def has_initial_layout(manager: Any) -> bool:
    """Whether a pass manager has a layout of its own, and so takes circuits of one width only."""
    layouts = (each.layout for each in passes_in(manager) if isinstance(each, SetLayout))
    return any(layout is not None for layout in layouts)


def all_to_all(circuit: QuantumCircuit, gates: Sequence[str]) -> Target:
    """Describe a device with some gates on all pairs, and with a circuit's opaque instructions."""
    target = Target.from_configuration([*gates, "measure", "reset", "delay"], circuit.num_qubits)
    for name, kind in get_control_flow_name_mapping().items():
        target.add_instruction(kind, name=name)
    pending = [circuit]
    while pending:
        for instruction in pending.pop().data:
            if instruction.is_standard_gate():
                continue
            if instruction.is_control_flow():
                pending += instruction.operation.blocks
            if instruction.name in target:
                continue
            operation = instruction.operation
            is_opaque = type(operation) in (Gate, Instruction) and operation.definition is None
            is_kept = instruction.is_control_flow() or instruction.is_directive() or is_opaque
            if instruction.name != "barrier" and (is_kept or instruction.name == "quantum_channel"):
                target.add_instruction(type(operation), name=instruction.name)
    return target
