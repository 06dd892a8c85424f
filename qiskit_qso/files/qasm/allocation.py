"""Register allocation: a classical bit of the circuit for each temporary.

Every classical bit shows in the counts, so a temporary shares a declared one wherever it can.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from itertools import count
from typing import NamedTuple

from qiskit_qso.files.qasm.classical.logic import Formula, clbits_of
from qiskit_qso.files.qasm.tape import Entry, If, Jump, Measure, Store, Tape, While, walk


class _Site(NamedTuple):
    """An entry, the block that holds it, and the position of the outermost entry around it."""

    entry: Entry
    block: list[Entry]
    outermost: int


def allocate_temporaries(tape: Tape) -> dict[int, int]:
    """The classical bit of each temporary. Those past the declared ones must be added."""
    return _Allocator(tape).run() if tape.num_temporaries else {}


class _Allocator:
    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._sites: list[_Site] = []
        self._uses: defaultdict[int, list[int]] = defaultdict(list)
        self._homes: dict[int, int] = {}

    def run(self) -> dict[int, int]:
        outermost = 0
        for position, (entry, block) in enumerate(walk(self._tape.entries)):
            outermost = position if block is self._tape.entries else outermost
            self._sites.append(_Site(entry, block, outermost))
        for position, site in enumerate(self._sites):
            for clbit in _clbits_used(site.entry):
                self._uses[clbit].append(position)
        for position, site in enumerate(self._sites):
            if isinstance(site.entry, Store):
                self._coalesce(site.entry, position)
        for temporary in [each for each in self._uses if each < 0 and each not in self._homes]:
            self._place(temporary, next(bit for bit in count() if self._is_free(bit, temporary)))
        return self._homes

    def _coalesce(self, store: Store, position: int) -> None:
        """Put a temporary in the bit that it is copied to, if nothing can tell the difference."""
        source = store.value
        if store.clbit < 0 or not isinstance(source, Formula) or source.operator != "clbit":
            return
        if source.number >= 0 or source.number in self._homes:
            return
        first, last = self._uses[source.number][0], self._uses[source.number][-1]
        uses = self._uses[store.clbit]
        if (
            self._sites[first].block is self._sites[position].block
            and uses[bisect_left(uses, first) : bisect_right(uses, last)] == [position]
            and not any(isinstance(site.entry, Jump) for site in self._sites[first:position])
        ):
            self._place(source.number, store.clbit)

    def _is_free(self, clbit: int, temporary: int) -> bool:
        """Whether a bit is unused while a temporary lives, and its value is not needed after."""
        first, last = self._uses[temporary][0], self._uses[temporary][-1]
        uses = self._uses[clbit]
        later = bisect_left(uses, self._sites[first].outermost)
        if later == len(uses):
            return clbit >= self._tape.num_clbits
        site = self._sites[uses[later]]
        is_overwritten = isinstance(site.entry, Measure) and site.block is self._tape.entries
        return uses[later] > last and is_overwritten

    def _place(self, temporary: int, clbit: int) -> None:
        self._homes[temporary] = clbit
        for position in self._uses[temporary]:
            insort(self._uses[clbit], position)


def _clbits_used(entry: Entry) -> frozenset[int]:
    if isinstance(entry, If | While):
        return entry.condition.clbits
    if isinstance(entry, Store):
        return clbits_of([entry.value]) | {entry.clbit}
    return frozenset([entry.clbit] if isinstance(entry, Measure) else [])
