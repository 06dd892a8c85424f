"""A compressed circuit, transpiled once and run with any parameter values."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.primitives import BindingsArray

from qiskit_qso.circuit.size import snapshot
from qiskit_qso.error_bound import CIRCUIT_KEYS, ErrorBound
from qiskit_qso.integration.placement import on_qubits_of

_IDLE = Parameter("qso_idle")
"""Stands in for parameters that have vanished, and is always bound to zero.

Without any, Aer runs a sweep only once, and IBM's sampler forgets the pub's shape.
"""


@dataclass(frozen=True, eq=False)
class Runnable:
    """A circuit as it is submitted, which nobody else holds.

    Attributes:
        circuit: After the pass manager.
        layout: Where each qubit from before the pass manager ends up; None if it is not moved.
        metadata: What the pass manager has added.
        error: How far the pass manager says that it has moved the distribution.
    """

    circuit: QuantumCircuit
    layout: list[int] | None
    metadata: dict[str, Any]
    error: ErrorBound

    def for_run(
        self, original: QuantumCircuit, values: BindingsArray, suffix: str = ""
    ) -> tuple[QuantumCircuit, BindingsArray]:
        """Give the circuit under the original's name and metadata, and the values for it.

        Both are copies, since the primitive may read them after `run` returns, or change them.
        """
        circuit = snapshot(self.circuit)
        circuit.name = original.name + suffix
        circuit.metadata = deepcopy(CIRCUIT_KEYS.add(original.metadata | self.metadata, self.error))
        return circuit, _values_for(circuit, values)


def transpile_for_run(
    circuit: QuantumCircuit,
    original: QuantumCircuit,
    manager: Any,
    *,
    places: list[int] | None,
    needs_parameter: bool,
    opens_controls: bool,
) -> Runnable:
    """Run a pass manager, if there is one, on a copy of a circuit.

    Args:
        circuit: What stands for the original.
        original: The pub's circuit, whose name and metadata the pass manager sees.
        manager: The pass manager, or None.
        places: The original's qubits to put the circuit on first, or None.
        needs_parameter: Whether an idle parameter is added if no other would be left.
        opens_controls: Whether controlled gates with unbound angles are replaced by their parts.
    """

    def run(given: QuantumCircuit) -> QuantumCircuit:
        # Without the original's own bound, any that comes back is this pass manager's.
        given.name, given.metadata = original.name, deepcopy(CIRCUIT_KEYS.strip(original.metadata))
        return given if manager is None else manager.run(given)

    source = circuit if places is None else on_qubits_of(original, circuit, places)
    needs_parameter = needs_parameter and circuit.num_qubits > 0
    result = None if needs_parameter and not source.num_parameters else run(snapshot(source))
    if result is None or (needs_parameter and not _has_unbound_gate(result)):
        result = run(_with_idle_parameter(source))
    # A circuit that was transpiled beforehand has a layout that the observables follow already.
    if result.layout is not None and result.layout is not source.layout:
        final = result.layout.final_index_layout()
        places = final if places is None else [final[place] for place in places]
    added = {key: value for key, value in result.metadata.items() if key not in original.metadata}
    circuit = _with_controls_opened(result) if opens_controls else result
    return Runnable(circuit, places, CIRCUIT_KEYS.strip(added), CIRCUIT_KEYS.read(result.metadata))


def _with_controls_opened(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with each gate decomposed whose `is_parameterized` overlooks an unbound angle."""
    if not circuit.num_parameters or not any(map(_may_hide_an_angle, circuit.data)):
        return circuit
    result = circuit.copy_empty_like()
    for each in circuit.data:
        operation = each.operation
        if each.is_control_flow():
            operation = operation.replace_blocks(map(_with_controls_opened, operation.blocks))
        elif _may_hide_an_angle(each) and operation.definition is not None:
            result.compose(_with_controls_opened(operation.definition), each.qubits, inplace=True)
            continue
        result.append(operation, each.qubits, each.clbits, copy=False)
    return result


def _may_hide_an_angle(instruction: CircuitInstruction) -> bool:
    return instruction.is_control_flow() or (
        instruction.is_parameterized() and not instruction.operation.is_parameterized()
    )


def _has_unbound_gate(circuit: QuantumCircuit) -> bool:
    """Whether a parameter is left outside the global phase, which IBM's twirling drops."""
    in_phase = getattr(circuit.global_phase, "parameters", ())
    return circuit.num_parameters > len(in_phase) or (
        bool(in_phase) and any(instruction.is_parameterized() for instruction in circuit.data)
    )


def _with_idle_parameter(circuit: QuantumCircuit) -> QuantumCircuit:
    """Put a rotation by `_IDLE` first. A barrier keeps the pass manager from dropping it.

    The global phase holds the parameter too, for a pass manager that takes barriers out.
    """
    used = (qubit for instruction in circuit.data for qubit in instruction.qubits)
    result, qubit = circuit.copy_empty_like(), next(used, circuit.qubits[0])
    result.global_phase += _IDLE
    result.rz(_IDLE, qubit)
    result.barrier(qubit)
    for instruction in snapshot(circuit).data:
        result.append(instruction, copy=False)
    return result


def _values_for(circuit: QuantumCircuit, values: BindingsArray) -> BindingsArray:
    if not circuit.num_parameters:
        return BindingsArray(shape=values.shape)
    columns = {
        name: array[..., index]
        for names, array in values.data.items()
        for index, name in enumerate(names)
    }
    columns.setdefault(_IDLE.name, np.zeros(values.shape))
    names = tuple(parameter.name for parameter in circuit.parameters)
    return BindingsArray({names: np.stack([columns[name] for name in names], -1)}, values.shape)
