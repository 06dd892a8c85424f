"""What a program's candidates cost, each worked out once, and whether they beat the original."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from qiskit import QuantumCircuit

from qiskit_qso.compiler.lowering import Lowered, Lowering
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.worklist import noting_refusals
from qiskit_qso.cost.error import UNRUNNABLE, ExpectedError
from qiskit_qso.tuning import CLEAR_WIN, VERY_LONG_ORIGINAL


class Rank(NamedTuple):
    """A circuit's place among others: the least is the best.

    Attributes:
        score: The expected error on a real device; without one, the two-qubit gates.
        width: The qubits.
        error_bound: How far it is from exact, so that no budget is spent on depth alone.
        error: The expected error.
    """

    score: float
    width: float
    error_bound: float = 0
    error: float = 0


@dataclass(frozen=True, eq=False)
class Appraiser:
    """Lowers and costs the candidates of one program.

    Gates and waiting are weighed by the shots that a candidate's observables need.

    Attributes:
        start: The program itself.
        original: The circuit to beat. None under a noise model, since that circuit lacks its noise.
        context: What the passes are given.
        lowering: Makes a candidate's circuit.
        reasons: Gains why any candidate was set aside.
    """

    start: Candidate
    original: QuantumCircuit | None
    context: Context
    lowering: Lowering
    reasons: list[str]
    _circuits: dict[Candidate, Lowered | None] = field(default_factory=dict)
    _estimates: dict[Lowered, ExpectedError] = field(default_factory=dict)
    _shots_factors: dict[Lowered, float] = field(default_factory=dict)

    def lower(self, candidate: Candidate) -> Lowered | None:
        """Give a candidate's circuit; None if it has none, or its ancillas make that too wide."""
        if candidate not in self._circuits:
            self._circuits[candidate] = None
            with noting_refusals(self.reasons):
                if not candidate.program.has_long_loop:
                    self._circuits[candidate] = self.lowering(candidate, self.context)
        lowered, most = self._circuits[candidate], self.context.max_qubits
        if self.original is not None:
            most = min(most, self.original.num_qubits)
        return lowered if lowered and lowered.circuit.num_qubits <= most else None

    def estimate(self, lowered: Lowered) -> ExpectedError:
        """Give a circuit's cost as it is written."""
        if lowered not in self._estimates:
            cost = self.context.device.rates.cost(lowered.circuit)
            self._estimates[lowered] = self._weighed(lowered, cost)
        return self._estimates[lowered]

    def routing_factor(self, lowered: Lowered) -> float:
        """Give the least factor by which routing is likely to multiply that."""
        candidate, device = lowered.candidate, self.context.device
        return 1 if candidate.fits_coupling else device.routing_factor(candidate.program.operations)

    def cost(self, lowered: Lowered) -> ExpectedError:
        """Give a circuit's cost on the device, by transpiling it."""
        with noting_refusals(self.reasons):
            return self._weighed(lowered, self.context.device.cost(lowered.circuit))
        return UNRUNNABLE

    def price(self, candidate: Candidate) -> float:
        """Give the two-qubit gates from which on any circuit would lose to a candidate."""
        if self.context.wants_fewest_qubits:
            # Any unitary on its qubits takes fewer gates than this.
            return 4**candidate.program.num_qubits
        lowered = self.lower(candidate)
        return self.estimate(lowered).total * self.routing_factor(lowered) if lowered else inf

    def rank(self, cost: ExpectedError, lowered: Lowered) -> Rank:
        """Place a circuit of some cost."""
        bound = lowered.candidate.error.size
        return Rank(self._score(cost), lowered.circuit.num_qubits, bound, cost.total)

    def wins(self, cost: ExpectedError, lowered: Lowered) -> bool:
        """Whether a circuit is better than the original, and in no way worse."""
        if self.original is None or cost == UNRUNNABLE or self.wins_clearly(cost):
            return cost != UNRUNNABLE
        bar = self.context.original_cost()
        # A circuit that has been placed on a device holds all its qubits, so fewer are no gain.
        width = (self.original if self.original.layout is None else lowered.circuit).num_qubits
        own_rank = Rank(self._score(bar), width, 0, bar.total)
        return cost.is_within(bar) and self.rank(cost, lowered) < own_rank

    def wins_clearly(self, cost: ExpectedError) -> bool:
        """Whether a cost is so low that the original need not be transpiled."""
        program = self.start.program
        if cost.quantum > CLEAR_WIN * program.cx_total or not program.cx_total:
            return False
        if cost.quantum and self.start.gates <= max(VERY_LONG_ORIGINAL, cost.total / CLEAR_WIN):
            return False
        bits = {bit for op in program.operations if op.name == "measure" for bit in op.clbits}
        return cost.readout <= self.context.device.rates.readout * len(bits)

    def _score(self, cost: ExpectedError) -> float:
        return cost.gates if self.context.device.is_ideal else cost.total

    def _weighed(self, lowered: Lowered, cost: ExpectedError) -> ExpectedError:
        if not cost.quantum:
            return cost
        if lowered not in self._shots_factors:
            self._shots_factors[lowered] = self.context.shots_factor(lowered.candidate.program)
        factor = self._shots_factors[lowered]
        return cost._replace(gates=factor * cost.gates, waiting=factor * cost.waiting)
