"""The circuit that a compiled one stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qso.circuit.noise import Noise
from qiskit_qso.cost.totals import Cost
from qiskit_qso.result.comparison import Comparison


@dataclass(frozen=True, eq=False)
class Original:
    """A whole circuit, its observables or None for its classical bits, and its noise."""

    circuit: QuantumCircuit
    observables: Sequence[SparsePauliOp | SparseObservable] | None = None
    noise: Noise | None = None

    @property
    def num_qubits(self) -> int:
        """The circuit's."""
        return self.circuit.num_qubits

    @property
    def has_outputs(self) -> bool:
        """Whether it has observables, or anything that could write a bit."""
        return self.observables is not None or any(each.clbits for each in self.circuit.data)

    def report_rows(self) -> list[tuple[str, str]]:
        """Point out measurements ahead of observables, as a forgotten `measure_all` leaves."""
        count = 0 if self.observables is None else self.circuit.count_ops().get("measure", 0)
        note = f"{count:,} before the observables, whose values they can change"
        return [("measurements", note)] if count else []


@dataclass(frozen=True)
class Summary:
    """What a file keeps of an original: its width, its written cost, and the report's costs."""

    num_qubits: int
    cost: Cost | None
    comparison: Comparison | None = None
