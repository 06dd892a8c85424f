"""The costs that a report shows: the original's and the result's, counted in the same way."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.cost.device import Device
from qiskit_qso.cost.schedule import depth
from qiskit_qso.cost.totals import Cost
from qiskit_qso.errors import QSOError
from qiskit_qso.tuning import MAX_REPORTED_SIZE

_LABELS = {
    "qubits": "qubits",
    "two_qubit_gates": "two-qubit gates",
    "depth": "depth",
    "settings": "settings",
}

CostRow = tuple[str, int | None, int | None]
"""What a report calls a part of a cost, and its size before and after."""


@dataclass(frozen=True)
class Comparison:
    """The figures of a report: the costs of an original and of its result, counted alike.

    Attributes:
        before: The original's `Cost`; None if it cannot be counted.
        after: The result's `Cost`. For a split, the most of any part, and the settings of all.
        counted: What was done to both circuits before they were counted, in the report's words.
        errors: The number of errors to expect in one run of each, if both were transpiled.

    Example:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> from qiskit_qso import compress
        >>> comparison = compress(real_amplitudes(20, reps=2), "Z" + "I" * 19).comparison
        >>> comparison.counted, comparison.before.two_qubit_gates
        ('after level 3, all-to-all', 38)
    """

    before: Cost | None
    after: Cost | None
    counted: str = "as written"
    errors: tuple[float, float] | None = None

    def sizes(self, widths: Sequence[int]) -> list[dict[str, int | None]]:
        """Give the parts of each cost by name, with None for those that cannot be counted."""
        return [
            (dict.fromkeys(_LABELS) if cost is None else asdict(cost)) | {"qubits": width}
            for cost, width in zip((self.before, self.after), widths, strict=True)
        ]

    def cost_rows(self, widths: Sequence[int], *, with_settings: bool) -> list[CostRow]:
        """Give the label of each part of the costs, and its size before and after."""
        before, after = self.sizes(widths)
        shown = [name for name in _LABELS if with_settings or name != "settings"]
        return [(_LABELS[name], before[name], after[name]) for name in shown]

    def notes(self) -> list[tuple[str, str]]:
        """Give the rows of the report that follow the costs."""
        rows = [("counted", self.counted)]
        if self.errors is not None:
            rows.insert(0, ("expected errors", " -> ".join(f"{each:.3g}" for each in self.errors)))
        return rows

    @property
    def is_transpilable(self) -> bool:
        """Whether both sides are circuits that are small enough to transpile for a report."""
        return all(
            cost is not None and max(cost.two_qubit_gates, cost.depth) <= MAX_REPORTED_SIZE
            for cost in (self.before, self.after)
        )

    def transpiled(
        self, original: QuantumCircuit, results: Sequence[QuantumCircuit], device: Device
    ) -> Comparison:
        """Count again after level 3: for the device if it takes all circuits, or else for none."""
        for each in [device, *[Device()] * (device.target is not None)]:
            with suppress(QSOError):
                (before, old), (after, new) = _on(each, [original]), _on(each, results)
                where = "all-to-all" if each.target is None else "routed for the target"
                return Comparison(
                    _with_gates_of(before, self.before),
                    _with_gates_of(after, self.after),
                    f"after level 3, {where}",
                    (old, new),
                )
        return self


def cost_if_countable(circuit: QuantumCircuit, observables: Sequence[Any]) -> Cost | None:
    """Give a circuit's cost as written; None if it is too long, or has a gate without a count."""
    try:
        return Cost.of(circuit, observables)
    except QSOError:
        return None


def largest(costs: Sequence[Cost]) -> Cost:
    """Give the most gates, qubits and depth of any circuit, and the settings of all together."""
    sizes = np.array(list(map(astuple, costs)), int).reshape(-1, 4)
    gates, qubits, depth, _ = sizes.max(axis=0, initial=0).tolist()
    return Cost(gates, qubits, depth, int(sizes[:, -1].sum()))


def cost_changes(rows: Iterable[CostRow]) -> list[tuple[str, str]]:
    """Write rows of costs as text."""
    return [
        (label, " -> ".join("n/a" if size is None else str(size) for size in sizes))
        for label, *sizes in rows
    ]


def _with_gates_of(transpiled: Cost, written: Cost | None) -> Cost | None:
    return written and replace(transpiled, qubits=written.qubits, settings=written.settings)


def _on(device: Device, circuits: Sequence[QuantumCircuit]) -> tuple[Cost, float]:
    """The largest cost of some circuits once transpiled, and the most errors to expect in one."""
    costs, most = [], 0.0
    for circuit in map(device.transpile, circuits):
        error = device.rates.cost(circuit, device.native_gates)
        costs.append(Cost(int(error.gates), circuit.num_qubits, depth(circuit)))
        most = max(most, device.rates.gate * error.total)
    return largest(costs), most
