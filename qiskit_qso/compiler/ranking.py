"""Choosing among versions by what Qiskit's highest optimisation level makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target
from qiskit.transpiler.passes import UnrollForLoops

from qiskit_qso.compiler.versions import Version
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
        """The best version, unless the original, with about this many gates, is no worse."""
        width = original.num_qubits
        sizes = {v: (two_qubit_gates(v.circuit), v.circuit.num_qubits) for v in versions}
        most = width if self.target is None else min(width, self.target.num_qubits)
        hopeful = [
            v
            for v in versions
            if sizes[v][1] <= most
            and sizes[v] < (inf if gates is None or width > most else gates, width)
        ]
        hopeful = list({sizes[v]: v for v in reversed(hopeful)}.values())
        hopeful.sort(key=sizes.__getitem__)
        if not hopeful:
            return None
        close = [v for v in hopeful[:_FINALISTS] if sizes[v][0] <= _CLOSE * sizes[hopeful[0]][0]]
        costs = {v: (self._transpiled_gates(v.circuit), sizes[v][1]) for v in close}
        best = min(close, key=costs.__getitem__)
        is_free = costs[best][0] == 0
        if is_free or (gates and gates > _UNTRANSPILED and costs[best][0] < _CLEAR_WIN * gates):
            return best
        return (
            best
            if costs[best][0] < inf and costs[best] < (self._transpiled_gates(original), width)
            else None
        )

    def _transpiled_gates(self, circuit: QuantumCircuit) -> float:
        """Infinite for a circuit that the device cannot take."""
        if self.target is not None and circuit.num_qubits > self.target.num_qubits:
            return inf
        if self.target is None and circuit.num_nonlocal_gates() == 0:
            return 0
        try:
            if "for_loop" in circuit.count_ops():
                circuit = UnrollForLoops()(circuit)
            target = self.target or all_to_all(circuit, ("cz", "rz", "sx", "x"))
            best = transpile(
                circuit, target=target, optimization_level=3, seed_transpiler=self.seed
            )
        except QiskitError:
            return inf
        return two_qubit_gates(best)


def fewest_qubits(versions: Sequence[Version], original: QuantumCircuit) -> Version | None:
    """The narrowest version, and of those the shortest, unless the original is no larger."""

    def size(circuit: QuantumCircuit) -> tuple[int, int]:
        return circuit.num_qubits, circuit.size()

    smaller = [version for version in versions if size(version.circuit) < size(original)]
    return min(smaller, key=lambda version: size(version.circuit), default=None)
