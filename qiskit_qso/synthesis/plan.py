"""A whole circuit before it is written out: preparation, steps, and read-out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.cost.schedule import depth_of_repeats
from qiskit_qso.cost.settings import settings
from qiskit_qso.cost.totals import Cost
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_OPERATIONS
from qiskit_qso.synthesis.composition import append_piece
from qiskit_qso.synthesis.readout import Readout


@dataclass(frozen=True)
class Plan:
    """Pieces that all have the system on their first qubits, and share the rest as ancillas.

    Attributes:
        preparation: The first piece.
        steps: The next pieces in the order of time, each with its repeats.
        readout: The last piece, and what is measured.
    """

    preparation: QuantumCircuit
    steps: Sequence[tuple[QuantumCircuit, int]]
    readout: Readout

    @property
    def size(self) -> tuple[int, int]:
        """Two-qubit gates and qubits."""
        return self._two_qubit_gates, self._num_qubits

    def beats(self, rival: Plan) -> bool:
        """Whether it has fewer two-qubit gates; or else fewer qubits; or else fewer settings.

        A plan that is too long to be written out loses to any other. The length decides last.
        """
        ours, theirs = ((plan._length > MAX_OPERATIONS, *plan.size) for plan in (self, rival))
        if ours != theirs:
            return ours < theirs
        return (self._settings, self._length) < (rival._settings, rival._length)

    @property
    def cost(self) -> Cost:
        """The cost of the circuit, however long it would be."""
        measuring = QuantumCircuit(self._num_qubits)
        for qubit in self.readout.measured:
            measuring.id(qubit)
        return Cost(*self.size, depth_of_repeats([*self._parts, (measuring, 1)]), self._settings)

    def circuit(self) -> QuantumCircuit:
        """The circuit. Its register "result" takes the measurements, and "scratch" any others."""
        if self._length > MAX_OPERATIONS:
            raise TooLargeError(
                f"the circuit would have {self._length:,} operations, and the limit is "
                f"{MAX_OPERATIONS:,}; ask for fewer steps, or fold them"
            )
        measured = self.readout.measured
        sizes = {"result": len(measured), "scratch": max(p.num_clbits for p, _ in self._parts)}
        registers = [ClassicalRegister(size, name) for name, size in sizes.items() if size]
        circuit = QuantumCircuit(QuantumRegister(self._num_qubits, "q"), *registers)
        for piece, repeats in self._parts:
            for _ in range(repeats if piece.data else 0):
                append_piece(circuit, piece, range(circuit.num_qubits))
        if measured:
            circuit.measure(measured, registers[0])
        return circuit

    @property
    def _parts(self) -> list[tuple[QuantumCircuit, int]]:
        parts = [(self.preparation, 1), *self.steps, (self.readout.circuit, 1)]
        return [(piece, repeats) for piece, repeats in parts if repeats]

    @property
    def _length(self) -> int:
        return sum(len(piece.data) * repeats for piece, repeats in self._parts)

    @cached_property
    def _settings(self) -> int:
        return settings(self.readout.observables)

    @cached_property
    def _two_qubit_gates(self) -> int:
        pieces = {id(piece): piece for piece, _ in self._parts}
        counts = {key: two_qubit_gates(piece) for key, piece in pieces.items()}
        return sum(counts[id(piece)] * repeats for piece, repeats in self._parts)

    @property
    def _num_qubits(self) -> int:
        return max(piece.num_qubits for piece, _ in self._parts)
