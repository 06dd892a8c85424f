"""Whether a change of Clifford frame could pay for a program."""

from __future__ import annotations

from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Context
from qiskit_qso.tuning import (
    GATES_PER_ROTATION,
    LONG_SHOT_ROTATIONS,
    LONG_SHOT_WORK,
    MAX_EXPANDED_STRINGS,
    MAX_REFRAMING_WORK,
)


def is_worth_reframing(program: Program, context: Context) -> bool:
    """Whether a program has few enough rotations, for its width and for what they cost now."""
    width, rotations = max(program.num_qubits, 1), 0
    for operation in program.operations:
        if (parts := context.decomposer.of(operation)).clifford is None:
            phases = (phase for phase in parts.phases or () if not phase.is_clifford)
            rotations += sum(
                2 ** min(len(phase.strings), MAX_EXPANDED_STRINGS) - 1 for phase in phases
            )
            if rotations * width > MAX_REFRAMING_WORK * context.effort:
                return False
    most = min(LONG_SHOT_ROTATIONS, LONG_SHOT_WORK / width) * context.effort
    return rotations <= most or program.cx_total > GATES_PER_ROTATION * rotations
