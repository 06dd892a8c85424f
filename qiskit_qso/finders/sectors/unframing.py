"""The local rotations behind a circuit of CX gates, whichever way a compiler has laid those out."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.strings import support

_HEAVIEST = 4
"""A rotation on more qubits shows that the CX gates are no mere change of frame."""


def unframed(program: Program, decomposer: Decomposer) -> Program | None:
    """A unitary program as rotations alone, with its Cliffords moved into the outputs.

    None unless most of its entangling gates are Cliffords, and the rotations come out local.
    """
    names = Counter(op.name for op in program.operations if len(op.qubits) > 1)
    if 2 * sum(names[name] for name in ("cx", "cz", "ecr")) <= names.total():
        return None
    frame, rotations = CliffordFrame(program.num_qubits), list[Op]()
    for operation in program.operations:
        parts = decomposer.of(operation)
        if parts.clifford is not None:
            frame.apply(parts.clifford, operation.qubits)
            continue
        if parts.phases is None or len(operation.qubits) > 2:
            return None
        for phase in parts.phases:
            if phase.is_clifford:
                phase.move(frame, operation.qubits)
                continue
            strings = tuple([frame.image(string, operation.qubits) for string in phase.strings])
            if support(strings).bit_count() > _HEAVIEST:
                return None
            rotations += phase_gates(phase._replace(strings=strings))
    return replace(program, operations=rotations, strings=list(map(frame.image, program.strings)))
