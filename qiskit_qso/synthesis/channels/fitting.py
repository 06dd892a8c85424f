"""The search for the shortest template that fits a specification on a few qubits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.synthesis.channels.goal import FitGoal
from qiskit_qso.synthesis.channels.template import Pair, Template
from qiskit_qso.synthesis.choice import Construction, SynthesisOptions
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tuning import (
    FIRST_FIT_ITERATIONS,
    FIT_SPARE_GATES,
    FIT_TRIES,
    MAX_FIT_WIDTH,
    SHORTER_FIT_ITERATIONS,
)


def fit_constructions(spec: Specification, options: SynthesisOptions) -> Iterator[Construction]:
    """Offer a numerical fit, if the specification is narrow enough."""
    # A unitary on two qubits is already as short as can be, unless it has some freedom.
    is_settled = spec.kraus.shape == (1, 4, 4) and len(spec.block_dims) == 1
    if options.fit and 1 < spec.num_qubits + spec.num_ancillas <= MAX_FIT_WIDTH and not is_settled:
        yield fit_construction(FitGoal.of(spec), options, spec.with_resets)


def fit_construction(
    goal: FitGoal, options: SynthesisOptions, finish: Callable[[QuantumCircuit], QuantumCircuit]
) -> Construction:
    """The construction that fits a template to a goal, and then applies `finish` to its circuit."""
    search = _Search(goal, options.seed)

    def build(most: int) -> QuantumCircuit | None:
        circuit = search.shortest_fit(most - two_qubit_gates(finish(QuantumCircuit(goal.width))))
        return None if circuit is None else finish(circuit)

    return Construction(max(1, search.generic_length // 3), build)


class _Search:
    def __init__(self, goal: FitGoal, seed: int) -> None:
        self._goal, self._rng, self._spent = goal, np.random.default_rng(seed), 0
        self._links = [p for p in combinations(range(goal.width), 2) if set(p) & set(goal.moving)]
        angles = np.mean([2 * len(set(pair) & set(goal.moving)) for pair in self._links])
        self.generic_length = max(0, int(np.ceil(goal.angles_needed / angles)))

    def shortest_fit(self, most: int) -> QuantumCircuit | None:
        """Fit about as many angles as equations, and then fewer, in case the goal is special."""
        best, shortest = None, most + 1
        for attempt, spare in enumerate(FIT_SPARE_GATES):
            length = self.generic_length + spare
            if length >= shortest or self._spent > FIRST_FIT_ITERATIONS:
                break
            if (best := self._attempt(length, shuffled=attempt > 3)) is not None:
                shortest = length
        too_short, self._spent = -1, 0
        allowed = SHORTER_FIT_ITERATIONS * FIT_TRIES[self._goal.width]
        while too_short + 1 < shortest and self._spent < allowed:
            length = (too_short + 2 * shortest) // 3
            if (shorter := self._attempt(length, shuffled=False)) is None:
                too_short = length
            else:
                best, shortest = shorter, length
        return best

    def _attempt(self, length: int, *, shuffled: bool) -> QuantumCircuit | None:
        for attempt in range(FIT_TRIES[self._goal.width]):
            template = Template(self._pairs(length, shuffled or attempt > 0), self._goal)
            circuit = template.fit(self._rng)
            self._spent += template.iterations
            if circuit is not None:
                return circuit
        return None

    def _pairs(self, length: int, shuffled: bool) -> list[Pair]:
        """Take the pairs in turn. A gate between ancillas is of no use at the very end."""
        pairs = list(self._links)
        if shuffled:
            pairs = [pairs[index] for index in self._rng.permutation(len(pairs))]
        while pairs[0][0] >= self._goal.system:
            pairs.append(pairs.pop(0))
        return [pairs[index % len(pairs)] for index in reversed(range(length))]
