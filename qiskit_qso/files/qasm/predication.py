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


def predicate_stores(block: list[Entry], homes: Mapping[int, int]) -> list[Entry]:
    """Make a block's stores unconditional. `homes` gives the classical bit of each temporary."""
    result: list[Entry] = []
    for entry in block:
        if isinstance(entry, If):
            body, otherwise = (
                predicate_stores(entry.body, homes),
                predicate_stores(entry.otherwise, homes),
            )
            branch = If(entry.condition, body, otherwise)
            result += _convert_if(branch, homes) if _contains([branch], Store) else [branch]
        elif isinstance(entry, While | For | Box):
            body = predicate_stores(entry.body, homes)
            if _contains(body, Store) and (isinstance(entry, While) or _contains(body, Jump)):
                raise _refusal("in a loop that measured bits can end")
            result.append(replace(entry, body=body))
        elif not _copies_to_itself(entry, homes):
            result.append(entry)
    return result


def _convert_if(branch: If, homes: Mapping[int, int]) -> list[Entry]:
    read = {homes.get(clbit, clbit) for clbit in branch.condition.clbits}
    for entry, _ in walk([*branch.body, *branch.otherwise][:-1]):
        if isinstance(entry, Measure | Store) and homes.get(entry.clbit, entry.clbit) in read:
            raise _refusal("in an 'if' that overwrites its own condition")
    result: list[Entry] = []
    opposite = logic.negate(branch.condition)
    for guard, body in ((branch.condition, branch.body), (opposite, branch.otherwise)):
        assert isinstance(guard, logic.Formula)
        for are_stores, group in groupby(body, lambda entry: isinstance(entry, Store)):
            entries = list(group)
            if are_stores:
                result += [_guard_store(each, guard) for each in entries if isinstance(each, Store)]
            elif _contains(entries, Store):
                raise _refusal("in a loop or a box inside an 'if'")
            else:
                result.append(If(guard, entries, []))
    return result


def _guard_store(store: Store, guard: logic.Formula) -> Store:
    return Store(store.clbit, logic.multiplex(guard, store.value, logic.clbit(store.clbit)))


def _copies_to_itself(entry: Entry, homes: Mapping[int, int]) -> bool:
    """Whether an entry stores a bit in itself, as is left of a coalesced temporary."""
    if not isinstance(entry, Store) or isinstance(source := entry.value, bool):
        return False
    return source.operator == "clbit" and homes.get(source.number) == entry.clbit


def _contains(block: list[Entry], kind: type) -> bool:
    return any(isinstance(entry, kind) for entry, _ in walk(block))


def _refusal(place: str) -> QSOError:
    return QSOError(f"assigning to the circuit's bits is not supported {place}")
