"""Finding a step that a list of operations repeats, in whatever order its gates are listed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from math import gcd, isqrt

import numpy as np
from qiskit.circuit.library import MCPhaseGate, MCXGate

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.tuning import MIN_REPEATED_SHARE, PERIOD_SLACK, REPEAT_COUNTS_TRIED


@dataclass(frozen=True)
class Repetition:
    """A circuit as a preparation, a step that is done some times, and a tail."""

    preparation: Sequence[Op]
    step: Sequence[Op]
    count: int
    tail: Sequence[Op]


def find_repetition(operations: Sequence[Op]) -> Repetition | None:
    """The finest repetition that holds most of the operations.

    How often each gate occurs suggests the count. The order along each wire, which every listing of
    a circuit shares, then shows where the repeats lie.
    """
    if not operations:
        return None
    numbers: dict[Hashable, int] = {}
    kinds = np.array([numbers.setdefault(operation_key(op), len(numbers)) for op in operations])
    members: dict[int, list[int]] = defaultdict(list)
    for index, operation in enumerate(operations):
        for qubit in operation.qubits:
            members[qubit].append(index)
    wires, totals = [np.array(indices) for indices in members.values()], np.bincount(kinds)
    for count in _likely_counts(totals):
        for latest in (True, False):
            rounds = _rounds(wires, kinds, totals // count, count, latest)
            if rounds is None or np.mean((rounds >= 0) & (rounds < count)) < MIN_REPEATED_SHARE:
                continue
            _place_the_rest(rounds, wires, count)
            if all(_are_equal_repeats(rounds[wire], kinds[wire], count) for wire in wires):
                parts = [
                    [operations[i] for i in np.flatnonzero(rounds == r).tolist()]
                    for r in (-1, 0, count)
                ]
                if count * len(parts[1]) >= MIN_REPEATED_SHARE * len(operations):
                    return Repetition(parts[0], parts[1], count, parts[2])
    return None


def operation_key(operation: Op) -> Hashable:
    """A hashable key that is equal only for operations that do the same to the same qubits."""
    if operation.kraus is None and operation.controlled is None:
        return operation[:3]
    if isinstance(gate := operation.controlled, MCXGate | MCPhaseGate):
        return operation.qubits, gate.ctrl_state, *gate.params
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
    good = [count for count in covered if covered[count] >= MIN_REPEATED_SHARE * totals.sum()]
    good.sort(key=lambda count: (exact[count] >= max(exact.values()) / 4, count), reverse=True)
    return iter(good[:REPEAT_COUNTS_TRIED])


def _rounds(
    wires: list[Array], kinds: Array, each: Array, count: int, latest: bool
) -> Array | None:
    """For each operation its repeat, −1 before them, `count` after them, or −2 if still open."""
    rounds, spare = np.full(len(kinds), -2), (1 - MIN_REPEATED_SHARE) * sum(map(len, wires))
    for wire in wires:
        sequence = kinds[wire]
        longest = int(each[np.unique(sequence)].sum())
        for period in range(longest, max(longest - PERIOD_SLACK, 0), -1):
            span = (count - 1) * period
            misses = np.concatenate([[0], np.cumsum(sequence[period:] != sequence[:-period])])
            if len(starts := np.flatnonzero(misses[span:] == misses[:-span])):
                found = np.clip((np.arange(len(wire)) - starts[-latest]) // period, -1, count)
                if np.any((rounds[wire] != -2) & (rounds[wire] != found)):
                    return None
                rounds[wire] = found
                break
        else:
            if (spare := spare - len(wire)) < 0:
                return None
    return rounds


def _place_the_rest(rounds: Array, wires: list[Array], count: int) -> None:
    """Put each operation outside the periods before the repeats if it can go there, else after."""
    before: dict[int, list[int]] = defaultdict(list)
    for wire in wires:
        for at in np.flatnonzero(rounds[wire[1:]] == -2):
            before[wire[at + 1]].append(wire[at])
    for index in np.flatnonzero(rounds == -2).tolist():
        rounds[index] = count if any(rounds[earlier] >= 0 for earlier in before[index]) else -1


def _are_equal_repeats(rounds: Array, kinds: Array, count: int) -> bool:
    """Whether, along one wire, the parts really follow each other, and the repeats are equal."""
    inside = (rounds >= 0) & (rounds < count)
    lengths = np.bincount(rounds[inside], minlength=count)
    if np.any(np.diff(rounds) < 0) or np.any(lengths != lengths[0]):
        return False
    steps = kinds[inside].reshape(count, lengths[0])
    return bool(np.all(steps == steps[0]))
