"""The forms of a program that several finders start from. Each is computed only once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.lifting import with_rotations_lifted
from qiskit_qso.pauli.local_form import LocalForm, local_form
from qiskit_qso.pauli.parities import is_long_rotation
from qiskit_qso.pauli.propagation import Propagator, once_per_program
from qiskit_qso.pauli.rotation_form import commute_cliffords
from qiskit_qso.pauli.strings import support
from qiskit_qso.tuning import COST_SLACK, FORM_WORK_PER_GATE, LADDER_SLACK, MAX_LOCAL_WEIGHT


@once_per_program
def as_rotations(program: Program, propagator: Propagator) -> Program | None:
    """Rewrite a unitary program as its rotation form, with the Clifford moved into the outputs.

    That recovers the rotations behind CX gates, whichever way a compiler has laid those out.

    Returns:
        None unless most of its entangling gates are Cliffords, and each rotation is local or has
        had a ladder of them.
    """
    names = Counter(op.name for op in program.operations if len(op.qubits) > 1)
    if 2 * sum(names[name] for name in ("cx", "cz", "ecr")) <= names.total():
        return None
    propagator.meter.spend(FORM_WORK_PER_GATE * len(program.operations))
    frame, phases, spare = propagator.frame(program.num_qubits), list[PauliPhase](), 0
    for operation in program.operations:
        spare += LADDER_SLACK * (len(operation.qubits) - 1)
        for element in commute_cliffords(operation, frame, propagator.decomposer):
            width = support(element.strings).bit_count()
            spare -= 2 * (width - 1) * (width > MAX_LOCAL_WEIGHT)
            if not (isinstance(element, PauliPhase) and spare >= 0 and len(operation.qubits) <= 2):
                return None
            phases.append(element)
    rotations = [gate for phase in phases for gate in phase_gates(phase)]
    return replace(program, operations=rotations, strings=list(map(frame.image, program.strings)))


def as_local_rotations(program: Program, propagator: Propagator) -> Program | None:
    """Return `as_rotations`, if all of them are local."""
    found = as_rotations(program, propagator)
    is_local = found and all(len(op.qubits) <= MAX_LOCAL_WEIGHT for op in found.operations)
    return found if is_local else None


def with_ladders_lifted(program: Program, propagator: Propagator) -> Program:
    """Return `as_rotations` if that turns CX ladders into long rotations; else the program."""
    found = as_rotations(program, propagator) if program.is_unitary else None
    if found is None or found.cx_total > COST_SLACK * program.cx_total:
        return program
    return found if any(map(is_long_rotation, found.operations)) else program


@once_per_program
def elementary_form_of(program: Program, propagator: Propagator) -> LocalForm:
    """Return the `elementary_form` of a program's operations."""
    return elementary_form(program.operations, program.num_qubits, propagator)


def elementary_form(operations: Sequence[Op], num_qubits: int, propagator: Propagator) -> LocalForm:
    """Take apart each gate with several entangling phases, and return the local form."""
    propagator.meter.spend(FORM_WORK_PER_GATE * len(operations))
    gates: list[Op] = []
    for operation in operations:
        phases = propagator.decomposer.of(operation).phases if len(operation.qubits) > 1 else None
        if phases and len(phases) > 1 and operation.name != "swap":
            gates += [gate.on(operation.qubits) for phase in phases for gate in phase_gates(phase)]
        else:
            gates.append(operation)
    lifted = with_rotations_lifted(gates, propagator, at_any_cost=True)
    return local_form(lifted, num_qubits, propagator)
