"""`Cost`: the figures of a circuit that a report shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso.circuit.size import require_within_limits
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.cost.lowering import lowered
from qiskit_qso.cost.schedule import depth
from qiskit_qso.cost.settings import settings


@dataclass(frozen=True, order=True)
class Cost:
    """The size of a circuit, in the order that candidates are compared.

    Attributes:
        two_qubit_gates: CX gates in the costliest run, once every gate is written with them.
        qubits: The width, ancillas included.
        depth: Layers of standard gates in the deepest run.
        settings: The circuits to run, each in its own product basis, to measure every observable.
    """

    two_qubit_gates: int
    qubits: int
    depth: int
    settings: int = 1

    @classmethod
    def of(cls, circuit: QuantumCircuit, observables: Sequence[SparsePauliOp] = ()) -> Cost:
        """The cost of any circuit, with its composite gates lowered as Qiskit does.

        Raises:
            QSOError: If it is too large to unroll, or a gate has no valid definition.
        """
        require_within_limits(circuit)
        circuit = lowered(circuit)
        return cls(
            two_qubit_gates(circuit), circuit.num_qubits, depth(circuit), settings(observables)
        )
