"""If-conversion: `if (a) b = v;` becomes `b = a && v || !a && b;`.

Aer moves a store out of the block that holds it, and then runs it whatever the condition.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical import logic
from qiskit_qso.files.qasm.tape import Box, Entry, For, If, Jump, Measure, Store, While, walk


def predicated(block: list[Entry], homes: Mapping[int, int]) -> list[Entry]:
    """A block whose stores are unconditional, given the classical bit of each temporary."""
    result: list[Entry] = []
    for entry in block:
        if isinstance(entry, If):
            body, otherwise = predicated(entry.body, homes), predicated(entry.otherwise, homes)
            branch = If(entry.condition, body, otherwise)
            result += _converted(branch, homes) if _holds([branch], Store) else [branch]
        elif isinstance(entry, While | For | Box):
            body = predicated(entry.body, homes)
            if _holds(body, Store) and (isinstance(entry, While) or _holds(body, Jump)):
                raise _refusal("in a loop that measured bits can end")
            result.append(replace(entry, body=body))
        elif not _copies_to_itself(entry, homes):
            result.append(entry)
    return result


def _converted(branch: If, homes: Mapping[int, int]) -> list[Entry]:
    read = {homes.get(clbit, clbit) for clbit in branch.condition.clbits}
    for entry, _ in walk([*branch.body, *branch.otherwise][:-1]):
        if isinstance(entry, Measure | Store) and homes.get(entry.clbit, entry.clbit) in read:
            raise _refusal("in an 'if' that overwrites its own condition")
    result: list[Entry] = []
    opposite = logic.negated(branch.condition)
    for guard, body in ((branch.condition, branch.body), (opposite, branch.otherwise)):
        assert isinstance(guard, logic.Formula)
        for are_stores, group in groupby(body, lambda entry: isinstance(entry, Store)):
            entries = list(group)
            if are_stores:
                result += [_guarded(each, guard) for each in entries if isinstance(each, Store)]
            elif _holds(entries, Store):
                raise _refusal("in a loop or a box inside an 'if'")
            else:
                result.append(If(guard, entries, []))
    return result


def _guarded(store: Store, guard: logic.Formula) -> Store:
    return Store(store.clbit, logic.multiplexed(guard, store.value, logic.clbit(store.clbit)))


def _copies_to_itself(entry: Entry, homes: Mapping[int, int]) -> bool:
    """Register allocation leaves such a store where it has coalesced a temporary."""
    if not isinstance(entry, Store) or isinstance(source := entry.value, bool):
        return False
    return source.operator == "clbit" and homes.get(source.number) == entry.clbit


def _holds(block: list[Entry], kind: type) -> bool:
    return any(isinstance(entry, kind) for entry, _ in walk(block))


def _refusal(place: str) -> QSOError:
    return QSOError(f"assigning to the circuit's bits is not supported {place}")
