"""The search for the shortest template that fits a target on a few qubits."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.model.checks import qubits_for
from qiskit_qso.synthesis.choice import Candidate, Options
from qiskit_qso.synthesis.target import Target
from qiskit_qso.synthesis.template import Goal, Pair, Template

WIDEST_FIT = 4
"""System and ancillas together. One more qubit would make each iteration forty times dearer."""

_SPARE_GATES = (0, 1, 1, 1, 2, 2, 3, 3, 4, 5, 7)
"""Gates beyond the count of parameters, for each try in turn."""

_TRIES = {2: 8, 3: 4, 4: 1}
"""By width, how often a length is tried before it counts as too short."""

_ITERATIONS, _SHORTENING_ITERATIONS = 4000, 500
"""What the search may spend on a first fit, and then on shorter ones: a few seconds."""


def fits(target: Target, options: Options) -> Iterator[Candidate]:
    """The candidate, where the target is narrow enough."""
    # A unitary on two qubits is already as short as can be, unless it has some freedom.
    is_settled = target.kraus.shape == (1, 4, 4) and len(target.block_dims) == 1
    if options.fit and 1 < target.num_qubits + target.num_ancillas <= WIDEST_FIT and not is_settled:
        search = _Search(target, options.seed)
        yield Candidate(max(1, search.generic_length // 3), search.run)


class _Search:
    def __init__(self, target: Target, seed: int) -> None:
        self._target, self._goal = target, Goal(target)
        self._rng, self._spent = np.random.default_rng(seed), 0
        # Each CZ brings four angles. Each qubit starts with three, or from zero with two.
        given = 2 * self._goal.width + qubits_for(target.num_inputs) - 3 * target.num_ancillas
        free = min(self._goal.equations, 4**self._goal.width) - given
        self.generic_length = max(0, -(-free // 4))

    def run(self, most: int) -> QuantumCircuit | None:
        """Fit about as many angles as equations, and then fewer, in case the target is special."""
        best, shortest = None, most + 1
        for attempt, spare in enumerate(_SPARE_GATES):
            length = self.generic_length + spare
            if length >= shortest or self._spent > _ITERATIONS:
                break
            if (best := self._attempt(length, shuffled=attempt > 3)) is not None:
                shortest = length
        too_short, self._spent = -1, 0
        while (
            too_short + 1 < shortest
            and self._spent < _SHORTENING_ITERATIONS * _TRIES[self._goal.width]
        ):
            length = (too_short + 2 * shortest) // 3
            if (shorter := self._attempt(length, shuffled=False)) is None:
                too_short = length
            else:
                best, shortest = shorter, length
        return best

    def _attempt(self, length: int, *, shuffled: bool) -> QuantumCircuit | None:
        for attempt in range(_TRIES[self._goal.width]):
            template = Template(self._pairs(length, shuffled or attempt > 0), self._goal.width)
            circuit = template.fit(self._goal, self._rng)
            self._spent += template.iterations
            if circuit is not None:
                return self._target.with_resets(circuit)
        return None

    def _pairs(self, length: int, shuffled: bool) -> list[Pair]:
        """Pairs in turn. A gate between ancillas is of no use at the very end."""
        pairs = list(combinations(range(self._goal.width), 2))
        if shuffled:
            pairs = [pairs[index] for index in self._rng.permutation(len(pairs))]
        while pairs[0][0] >= self._target.num_qubits:
            pairs.append(pairs.pop(0))
        return [pairs[index % len(pairs)] for index in reversed(range(length))]
