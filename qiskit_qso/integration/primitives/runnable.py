"""A compressed circuit, transpiled once and run with any parameter values."""

from __future__ import annotations

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.primitives import BindingsArray
from qiskit.transpiler import TranspileLayout

from qiskit_qso.circuit.size import snapshot

_IDLE = Parameter("qso_idle")
"""Stands in for parameters that have vanished, and is always bound to zero.

Without any, Aer runs a sweep only once, and IBM's sampler forgets the pub's shape.
"""


class _Transpiled(NamedTuple):
    """A circuit after the pass manager, and the layout and the metadata that this has added."""

    circuit: QuantumCircuit
    layout: TranspileLayout | None
    metadata: dict[str, Any]


class Runnable:
    """A circuit that nobody else holds, and what the pass manager has made of it.

    With `opens_controls`, controlled gates with unbound angles are then replaced by their parts.

    Attributes:
        circuit: Before the pass manager.
    """

    def __init__(
        self, circuit: QuantumCircuit, pass_manager: Any, opens_controls: bool, suffix: str = ""
    ) -> None:
        self.circuit, self._pass_manager, self._suffix = circuit, pass_manager, suffix
        self._opens_controls = opens_controls
        self._transpiled: dict[bool, _Transpiled] = {}

    def for_run(
        self, original: QuantumCircuit, values: BindingsArray
    ) -> tuple[QuantumCircuit, BindingsArray, TranspileLayout | None]:
        """The transpiled circuit, the values for it, and the layout that observables must follow.

        The circuit has the original's name and metadata. It and the values are copies, since the
        primitive may read them after `run` returns, or change them.
        """
        needs_one = bool(original.num_parameters or values.size > 1) and self.circuit.num_qubits > 0
        found = self._transpile(original, with_idle=needs_one and not self.circuit.num_parameters)
        if needs_one and not _has_unbound_gate(found.circuit):
            found = self._transpile(original, with_idle=True)
        circuit = snapshot(found.circuit)
        circuit.name = original.name + self._suffix
        circuit.metadata = deepcopy(original.metadata | found.metadata)
        return circuit, _values_for(circuit, values), found.layout

    def _transpile(self, original: QuantumCircuit, *, with_idle: bool) -> _Transpiled:
        if with_idle not in self._transpiled:
            given = _with_idle_parameter(self.circuit) if with_idle else snapshot(self.circuit)
            given.name, given.metadata = original.name, deepcopy(original.metadata)
            circuit = given if self._pass_manager is None else self._pass_manager.run(given)
            # A circuit that was transpiled beforehand has a layout that the observables follow.
            layout = None if circuit.layout is given.layout else circuit.layout
            added = {k: v for k, v in circuit.metadata.items() if k not in original.metadata}
            if self._opens_controls:
                circuit = _with_controls_opened(circuit)
            self._transpiled[with_idle] = _Transpiled(circuit, layout, added)
        return self._transpiled[with_idle]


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
