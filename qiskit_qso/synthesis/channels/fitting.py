"""The search for the shortest template that fits a specification on a few qubits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.synthesis.channels.goal import Goal
from qiskit_qso.synthesis.channels.template import Pair, Template
from qiskit_qso.synthesis.choice import Candidate, SynthesisOptions
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tuning import (
    FIRST_FIT_ITERATIONS,
    FIT_SPARE_GATES,
    FIT_TRIES,
    MAX_FIT_WIDTH,
    SHORTER_FIT_ITERATIONS,
)


def fits(spec: Specification, options: SynthesisOptions) -> Iterator[Candidate]:
    """The candidate, where the specification is narrow enough."""
    # A unitary on two qubits is already as short as can be, unless it has some freedom.
    is_settled = spec.kraus.shape == (1, 4, 4) and len(spec.block_dims) == 1
    if options.fit and 1 < spec.num_qubits + spec.num_ancillas <= MAX_FIT_WIDTH and not is_settled:
        yield fit_of(Goal.of(spec), options, spec.with_resets)


def fit_of(
    goal: Goal, options: SynthesisOptions, finish: Callable[[QuantumCircuit], QuantumCircuit]
) -> Candidate:
    """The candidate that fits a goal, and then finishes the circuit."""
    search = _Search(goal, options.seed)

    def build(most: int) -> QuantumCircuit | None:
        circuit = search.evolution(most - two_qubit_gates(finish(QuantumCircuit(goal.width))))
        return None if circuit is None else finish(circuit)

    return Candidate(max(1, search.generic_length // 3), build)


class _Search:
    def __init__(self, goal: Goal, seed: int) -> None:
        self._goal, self._rng, self._spent = goal, np.random.default_rng(seed), 0
        self._links = [p for p in combinations(range(goal.width), 2) if set(p) & set(goal.moving)]
        angles = np.mean([2 * len(set(pair) & set(goal.moving)) for pair in self._links])
        self.generic_length = max(0, int(np.ceil(goal.angles_needed / angles)))

    def evolution(self, most: int) -> QuantumCircuit | None:
        """Fit about as many angles as equations, and then fewer, in case the goal is special."""
        best, shortest = None, most + 1
        for attempt, spare in enumerate(FIT_SPARE_GATES):
            length = self.generic_length + spare
            if length >= shortest or self._spent > FIRST_FIT_ITERATIONS:
                break
            if (best := self._attempt(length, shuffled=attempt > 3)) is not None:
                shortest = length
        too_short, self._spent = -1, 0
        while (
            too_short + 1 < shortest
            and self._spent < SHORTER_FIT_ITERATIONS * FIT_TRIES[self._goal.width]
        ):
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
        """Pairs in turn. A gate between ancillas is of no use at the very end."""
        pairs = list(self._links)
        if shuffled:
            pairs = [pairs[index] for index in self._rng.permutation(len(pairs))]
        while pairs[0][0] >= self._goal.system:
            pairs.append(pairs.pop(0))
        return [pairs[index % len(pairs)] for index in reversed(range(length))]
