"""The costs that a report shows, before and after."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qso.cost.totals import Cost
from qiskit_qso.errors import QSOError

_LABELS = {
    "qubits": "qubits",
    "two_qubit_gates": "two-qubit gates",
    "depth": "depth",
    "settings": "settings",
}

Sizes = dict[str, int | None]
"""The parts of a cost; None for one that cannot be counted."""

CostRow = tuple[str, int | None, int | None]
"""What a report calls a part of a cost, and its size before and after."""


def cost_if_countable(circuit: QuantumCircuit, observables: Sequence[Any]) -> Cost | None:
    """A circuit's cost; None if it is too long to unroll, or has a gate that cannot be counted."""
    try:
        return Cost.of(circuit, observables)
    except QSOError:
        return None


def sizes_of(cost: Cost | None, num_qubits: int) -> Sizes:
    """The parts of a cost by name. The width is always known."""
    if cost is None:
        return {**dict.fromkeys(_LABELS), "qubits": num_qubits}
    return {name: int(getattr(cost, name)) for name in _LABELS}


def cost_rows(
    costs: Sequence[Cost | None], widths: Sequence[int], *, with_settings: bool
) -> list[CostRow]:
    """The rows for the costs and widths before and after."""
    before, after = map(sizes_of, costs, widths)
    shown = [name for name in _LABELS if with_settings or name != "settings"]
    return [(_LABELS[name], before[name], after[name]) for name in shown]


def cost_changes(rows: Iterable[CostRow]) -> list[tuple[str, str]]:
    """The same rows as text."""
    return [
        (label, " -> ".join("n/a" if size is None else str(size) for size in sizes))
        for label, *sizes in rows
    ]
