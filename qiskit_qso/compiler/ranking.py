"""Choosing among versions by what Qiskit's highest optimisation level makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from qiskit_qso.compiler.versions import Version
from qiskit_qso.limits import MAX_OPERATIONS
from qiskit_qso.model.control_flow import without_for_loops
from qiskit_qso.model.extent import unrolled_length
from qiskit_qso.synthesis.cost import all_to_all, two_qubit_gates

_FINALISTS = 3
"""Versions that are transpiled, since transpiling can reorder close ones."""

_CLOSE = 1.25
"""A version is a finalist only within this factor of the cheapest."""

_UNTRANSPILED, _CLEAR_WIN = 100_000, 0.02
"""An original with more gates than the first is not transpiled to confirm a share of the second."""


@dataclass(frozen=True)
class Ranking:
    """How versions are compared.

    Attributes:
        target: The device to route for; None for one with all-to-all coupling.
        seed: The transpiler's.
    """

    target: Target | None = None
    seed: int = 1

    def fewest_gates(
        self, versions: Sequence[Version], original: QuantumCircuit, gates: int | None
    ) -> Version | None:
        """The best version, unless the original, with about this many gates, is no worse.

        Between versions, a bit read out beyond the original's counts as a gate: it errs as often.
        """
        width = original.num_qubits
        most = width if self.target is None else min(width, self.target.num_qubits)
        to_beat = (inf if gates is None or width > most else gates, width)
        written = len({bit for step in original.data for bit in step.clbits})
        hopeful: dict[tuple[int, int], tuple[Version, int]] = {}
        for version in versions:
            count, qubits = two_qubit_gates(version.circuit), version.circuit.num_qubits
            if qubits <= most and (count, qubits) < to_beat:
                extra = max(0, (version.num_bits or 0) - written) if count else 0
                hopeful.setdefault((count + extra, qubits), (version, extra))
        finals = []
        for size in sorted(hopeful)[:_FINALISTS]:
            if size[0] <= _CLOSE * min(hopeful)[0]:
                version, extra = hopeful[size]
                cost = self.transpiled_gates(version.circuit)
                finals.append((cost + extra, size[1], cost, version))
        if not finals:
            return None
        _, qubits, cost, best = min(finals, key=lambda final: final[:2])
        if cost == 0 or (gates and gates > _UNTRANSPILED and cost < _CLEAR_WIN * gates):
            return best
        is_better = cost < inf and (cost, qubits) < (self.transpiled_gates(original), width)
        return best if is_better else None

    def transpiled_gates(self, circuit: QuantumCircuit) -> float:
        """Two-qubit gates after level 3; infinite for a circuit that the device cannot take."""
        if self.target is not None and circuit.num_qubits > self.target.num_qubits:
            return inf
        if unrolled_length(circuit) > MAX_OPERATIONS:
            return inf
        if self.target is None and circuit.num_nonlocal_gates() == 0:
            return 0
        try:
            circuit = without_for_loops(circuit)
            target = self.target or all_to_all(circuit, ("cz", "rz", "sx", "x"))
            best = transpile(
                circuit, target=target, optimization_level=3, seed_transpiler=self.seed
            )
        except QiskitError:
            # With no device, the cause is an opaque gate, which every version has too.
            return two_qubit_gates(circuit) if self.target is None else inf
        return two_qubit_gates(best)


def fewest_qubits(versions: Sequence[Version], original: QuantumCircuit) -> Version | None:
    """The narrowest version, and of those the shortest, unless the original is no larger."""

    def size(circuit: QuantumCircuit) -> tuple[int, int]:
        return circuit.num_qubits, unrolled_length(circuit)

    best = min(versions, key=lambda version: size(version.circuit), default=None)
    return best if best and size(best.circuit) < size(original) else None
