"""Finding a step that a list of operations repeats, in whatever order its gates are listed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from math import gcd, isqrt

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.model.operations import Operation

_COUNTS_TRIED = 12

_LEAST_SHARE = 0.5
"""Of the operations that the repeats must hold, to be worth a reduction."""

_SLACK = 3
"""A wire's period may be this much shorter than its counts suggest."""


@dataclass(frozen=True)
class Repetition:
    """A circuit as a preparation, a step that is done some times, and a tail."""

    preparation: list[Operation]
    step: list[Operation]
    count: int
    tail: list[Operation]


def find_repetition(operations: Sequence[Operation]) -> Repetition | None:
    """The finest repetition that holds most of the operations.

    How often each gate occurs suggests the count. The order along each wire, which every listing of
    a circuit shares, then shows where the repeats lie.
    """
    numbers: dict[Hashable, int] = {}
    distinct = {id(operation): operation for operation in operations}
    by_id = {key: numbers.setdefault(_kind(op), len(numbers)) for key, op in distinct.items()}
    kinds = np.array([by_id[id(operation)] for operation in operations], dtype=int)
    members: dict[int, list[int]] = defaultdict(list)
    for index, operation in enumerate(operations):
        for qubit in operation.qubits:
            members[qubit].append(index)
    wires, totals = [np.array(indices) for indices in members.values()], np.bincount(kinds)
    for count in _likely_counts(totals):
        for latest in (True, False):
            rounds = _rounds(wires, kinds, totals // count, count, latest)
            if rounds is not None and _fill(rounds, operations, kinds.tolist(), count):
                parts = [
                    [operations[i] for i in np.flatnonzero(rounds == r).tolist()]
                    for r in (-1, 0, count)
                ]
                if count * len(parts[1]) >= _LEAST_SHARE * len(operations):
                    return Repetition(parts[0], parts[1], count, parts[2])
    return None


def _kind(operation: Operation) -> Hashable:
    if operation.kraus is None and operation.controlled is None:
        return operation[:3]
    kraus, values = operation.controlled_form()
    return operation.qubits, kraus.tobytes(), values


def _likely_counts(totals: Array) -> Iterator[int]:
    """Divisors of the totals that hold the most operations, largest first."""
    weights = np.bincount(totals, totals)
    common = [int(total) for total in np.argsort(-weights)[:6] if weights[total] and total > 1]
    multiples = {gcd(*common), *common, *(total - 1 for total in common)} - {0}
    divisors = {
        d for n in multiples for k in range(1, isqrt(n) + 1) if not n % k for d in (k, n // k)
    }
    covered = {count: (totals - totals % count).sum() for count in divisors - {1}}
    exact = {count: totals[totals % count == 0].sum() for count in covered}
    good = [count for count in covered if covered[count] >= _LEAST_SHARE * totals.sum()]
    good.sort(key=lambda count: (exact[count] >= max(exact.values()) / 4, count), reverse=True)
    return iter(good[:_COUNTS_TRIED])


def _rounds(
    wires: list[Array], kinds: Array, each: Array, count: int, latest: bool
) -> Array | None:
    """For each operation its repeat, −1 before them, `count` after them, or −2 if still open."""
    rounds = np.full(len(kinds), -2)
    for wire in wires:
        sequence = kinds[wire]
        longest = int(each[np.unique(sequence)].sum())
        for period in range(longest, max(longest - _SLACK, 0), -1):
            span = (count - 1) * period
            misses = np.concatenate([[0], np.cumsum(sequence[period:] != sequence[:-period])])
            if len(starts := np.flatnonzero(misses[span:] == misses[:-span])):
                found = np.clip((np.arange(len(wire)) - starts[-latest]) // period, -1, count)
                if np.any((rounds[wire] != -2) & (rounds[wire] != found)):
                    return None
                rounds[wire] = found
                break
    return rounds


def _fill(rounds: Array, operations: Sequence[Operation], kinds: list[int], count: int) -> bool:
    """Place what is still open, and check that the parts really follow and equal each other."""
    reached: dict[int, int] = defaultdict(lambda: -1)
    steps: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, (operation, own) in enumerate(zip(operations, rounds.tolist(), strict=True)):
        earliest = max(reached[qubit] for qubit in operation.qubits)
        if own == -2:
            own = rounds[index] = -1 if earliest < 0 else count
        if own < earliest:
            return False
        for qubit in operation.qubits:
            reached[qubit] = own
            steps[own][qubit].append(kinds[index])
    return all(steps[repeat] == steps[0] for repeat in range(count))
