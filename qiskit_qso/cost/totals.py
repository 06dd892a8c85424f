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
    """The size of a circuit. Costs compare by their fields, in this order.

    Attributes:
        two_qubit_gates: CX gates in the costliest branch, once every gate is written with them. In
            a `Comparison` for a device, its own two-qubit gates count.
        qubits: The width, ancillas included.
        depth: Layers of standard gates in the deepest branch.
        settings: The circuits that it takes to measure every observable, when terms that commute
            qubit by qubit share one.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qso import compress
        >>> circuit = QuantumCircuit(2)
        >>> circuit.h(0)
        >>> circuit.cx(0, 1)
        >>> compress(circuit, ["XX", "ZZ"]).before
        Cost(two_qubit_gates=1, qubits=2, depth=2, settings=2)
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
