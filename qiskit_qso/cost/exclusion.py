"""Conditions that exclude each other, so that a run takes at most one of them."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, IfElseOp, Store

from qiskit_qso.circuit.conditions import bits_read, holds
from qiskit_qso.circuit.conjunctions import required_values
from qiskit_qso.tuning import MAX_TABULATED_CONDITION_BITS

Outcome = tuple[Clbit, int]
"""One content of a bit: the bit, and how often it had been written by then."""

Cube = frozenset[tuple[Outcome, int]]
"""A value for each of some outcomes."""

Guard = frozenset[Cube]
"""A condition in disjunctive normal form: it can hold only where one of the cubes does."""


@dataclass(eq=False)
class Branching:
    """Guards of which no two can hold in the same run."""

    _guards: set[Guard] = field(default_factory=set)
    _cubes: dict[frozenset[Outcome], set[Cube]] = field(default_factory=lambda: defaultdict(set))

    def accepts(self, guard: Guard) -> bool:
        """Whether a guard is one of these, or excludes them all."""
        return guard in self._guards or all(map(self._excludes, guard))

    def add(self, guard: Guard) -> None:
        """Take in a guard that it accepts."""
        self._guards.add(guard)
        for cube in guard:
            self._cubes[_outcomes(cube)].add(cube)

    def _excludes(self, cube: Cube) -> bool:
        own, opposite = _outcomes(cube), {(outcome, 1 - value) for outcome, value in cube}
        return all(
            cube not in cubes if outcomes == own else not any(map(opposite.isdisjoint, cubes))
            for outcomes, cubes in self._cubes.items()
        )


def exclusive_branches(circuit: QuantumCircuit) -> dict[int, tuple[Branching, Guard]]:
    """The branching and the guard of each `if` without an `else`, by its index in the circuit.

    Conditions are grouped greedily, and one that is not understood is left out. Either can miss
    an exclusion, but neither invents one.
    """
    branches: dict[int, tuple[Branching, Guard]] = {}
    if not circuit.has_control_flow_op():
        return branches
    writes, latest = Counter[Clbit](), dict[Outcome, Branching]()
    for index, instruction in enumerate(circuit.data):
        if instruction.is_standard_gate():
            continue
        if guard := _guard(instruction.operation, writes):
            read = [(bit, writes[bit]) for bit in bits_read(instruction.operation.condition)]
            recent = dict.fromkeys(latest[outcome] for outcome in read if outcome in latest)
            branching = next((each for each in recent if each.accepts(guard)), Branching())
            branching.add(guard)
            latest.update(dict.fromkeys(read, branching))
            branches[index] = branching, guard
        writes.update(_bits_written(instruction))
    return branches


def _guard(operation: Any, writes: Counter[Clbit]) -> Guard:
    """Empty unless the operation is an `if` that does nothing where its condition fails."""
    if not isinstance(operation, IfElseOp) or any(block.data for block in operation.blocks[1:]):
        return frozenset()
    return frozenset(
        frozenset(((bit, writes[bit]), value) for bit, value in values.items())
        for values in _solutions(operation.condition)
    )


def _solutions(condition: Any) -> list[dict[Clbit, int]]:
    """Every value of its bits for which a condition may hold; none if they are too many to try."""
    try:
        return [required_values(condition)]
    except ValueError:
        bits = bits_read(condition)
    if len(bits) > MAX_TABULATED_CONDITION_BITS:
        return []
    table = (dict(zip(bits, row, strict=True)) for row in product((0, 1), repeat=len(bits)))
    return [values for values in table if holds(condition, values) is not False]


def _bits_written(instruction: CircuitInstruction) -> list[Clbit]:
    if isinstance(instruction.operation, Store):
        return bits_read(instruction.operation.lvalue)
    if not instruction.is_control_flow():
        return list(instruction.clbits)
    written = []
    for block in instruction.operation.blocks:
        outer = dict(zip(block.clbits, instruction.clbits, strict=True))
        inner = (each for each in block.data if not each.is_standard_gate())
        written += [outer.get(bit, bit) for each in inner for bit in _bits_written(each)]
    return written


def _outcomes(cube: Cube) -> frozenset[Outcome]:
    return frozenset(outcome for outcome, _ in cube)
