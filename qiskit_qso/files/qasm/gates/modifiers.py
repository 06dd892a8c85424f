"""Controls and powers of a gate, in which its global phase counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlledGate, Gate
from qiskit.circuit.library import CUGate, GlobalPhaseGate, PhaseGate, UnitaryGate
from qiskit.quantum_info import Operator
from scipy.linalg import schur

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.files.qasm.gates.libraries import composite_gate
from qiskit_qso.limits import MAX_EXPONENT, MAX_POWER_WIDTH
from qiskit_qso.tolerances import DEFAULT_TOL


def with_phase(gate: Gate, phase: Any) -> Gate:
    """A gate times exp(i phase)."""
    body = QuantumCircuit(gate.num_qubits, global_phase=phase)
    body.append(gate, body.qubits)
    return composite_gate(f"phased_{gate.name}", body, gate.params)


def add_controls(gate: Gate, states: Sequence[bool]) -> Gate:
    """Make a gate act only where new first qubits have the given states."""
    return _control_parts(gate, states, {})


def _control_parts(gate: Gate, states: Sequence[bool], known: dict[int, tuple[Gate, Gate]]) -> Gate:
    """Control a gate part by part: Qiskit would first unroll it, and not always exactly."""
    if isinstance(gate, GlobalPhaseGate):
        return _phase_on(states, gate.params[0])
    # Under a further control, Qiskit loses the fourth angle of `cu`.
    if type(gate) is not Gate and not isinstance(gate, CUGate):
        number = sum(state << place for place, state in enumerate(states))
        result = gate.control(len(states), ctrl_state=number, annotated=False)
        # Qiskit synthesises at once any controlled gate for which it has no class.
        charge(1000 * result.num_qubits**2 if type(result) is ControlledGate else 0)
        return result
    if id(gate) not in known:
        parts, body = gate.definition, QuantumCircuit(len(states) + gate.num_qubits)
        controls = range(len(states))
        if parts.global_phase != 0:
            body.append(_phase_on(states, parts.global_phase), controls)
        for instruction in parts.data:
            targets = [len(states) + parts.find_bit(qubit).index for qubit in instruction.qubits]
            if isinstance(instruction.operation, Gate):
                body.append(
                    _control_parts(instruction.operation, states, known), [*controls, *targets]
                )
            elif instruction.name != "barrier":
                raise QSOError(
                    f"controlling a gate that holds a {instruction.name} is not supported"
                )
        # The gate is held, so that no other object can take its id.
        known[id(gate)] = gate, composite_gate(f"controlled_{gate.name}", body, gate.params)
    return known[id(gate)][1]


def _phase_on(states: Sequence[bool], angle: Any) -> Gate:
    """A phase on one basis state."""
    gate = add_controls(PhaseGate(angle), states[:-1]) if len(states) > 1 else PhaseGate(angle)
    if states[-1]:
        return gate
    body = QuantumCircuit(len(states))
    body.x(-1)
    body.append(gate, body.qubits)
    body.x(-1)
    return composite_gate("open_phase", body, [angle])


def _has_formula(gate: Gate) -> bool:
    return isinstance(gate, GlobalPhaseGate) or type(gate).power is not Gate.power


def needs_repeats(gate: Gate) -> bool:
    """Whether a whole power of a gate can only be written out."""
    return not _has_formula(gate) and (gate.num_qubits > MAX_POWER_WIDTH or gate.is_parameterized())


def gate_power(gate: Gate, exponent: float, length: int) -> Gate:
    """Raise a gate of so many operations to a power, with each eigenvalue's phase in (-π, π]."""
    is_whole = exponent == int(exponent)
    has_formula = _has_formula(gate)
    if abs(exponent) > MAX_EXPONENT and not (is_whole and has_formula and gate.params):
        raise QSOError(f"rounding errors would spoil pow({exponent:g}) of this gate")
    if isinstance(gate, GlobalPhaseGate):
        (phase,) = gate.params
        return GlobalPhaseGate(
            exponent * (phase if is_whole else _principal_phases(np.exp(1j * phase)))
        )
    if is_whole and needs_repeats(gate):
        return _repeat_gate(gate, int(exponent))
    # Qiskit's formulas scale the angle, which leaves the principal branch if that is large.
    scaled = gate.power(exponent) if has_formula else None
    if is_whole and scaled is not None:
        return scaled
    if gate.num_qubits > MAX_POWER_WIDTH:
        raise QSOError(f"a fractional pow is limited to gates on {MAX_POWER_WIDTH} qubits")
    charge(500 + 8**gate.num_qubits // 200 + length * 4**gate.num_qubits // 100)
    triangle, basis = schur(Operator(gate).data, output="complex")
    matrix = basis * np.exp(1j * exponent * _principal_phases(triangle.diagonal())) @ basis.conj().T
    if scaled is not None and np.allclose(scaled.to_matrix(), matrix, rtol=0, atol=DEFAULT_TOL):
        return scaled
    return UnitaryGate(matrix, check_input=False)


def _principal_phases(eigenvalues: Any) -> Any:
    """Phases in (-π, π], with no -1 rounded to the far side of the branch cut."""
    phases = np.angle(eigenvalues)
    return phases + 2 * np.pi * (phases < DEFAULT_TOL - np.pi)


def _repeat_gate(gate: Gate, count: int) -> Gate:
    factor, body = gate if count >= 0 else gate.inverse(), QuantumCircuit(gate.num_qubits)
    for _ in range(abs(count)):
        body.append(factor, body.qubits)
    return composite_gate(f"repeated_{gate.name}", body, gate.params)
