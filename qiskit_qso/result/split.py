"""The result of `split`."""

from __future__ import annotations

import os
from collections.abc import Sequence, Sized
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any, cast

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import finite_array
from qiskit_qso.cost.device import Device
from qiskit_qso.cost.totals import Cost
from qiskit_qso.error_bound import EXACT, ErrorBound, HasErrorBound
from qiskit_qso.errors import QSOError
from qiskit_qso.files.disk import as_path, read_file, write_atomically
from qiskit_qso.report import BARRIERS, CLASSICALLY_EASY, html_table, table
from qiskit_qso.result.comparison import (
    Comparison,
    CostRow,
    cost_changes,
    cost_if_countable,
    largest,
)
from qiskit_qso.result.compiled import Compiled, saved_bytes
from qiskit_qso.result.original import Original, Summary
from qiskit_qso.result.saved_split import pack_split, parse_split


@dataclass(frozen=True, repr=False, eq=False)
class Split(HasErrorBound):
    """Narrow circuits whose expectation values add up to those of a wide one.

    Attributes:
        parts: Each has its own circuit and observables.
        weights: A sparse matrix with a row for each of the original's observables. It has a column
            for each observable of each part, in turn, and a last one for the constant.
        original: What it stands for, which `validate` runs. Of a loaded one only the size is known.
        device: For which the report counts the circuits.
        error: How far the combined values may be from the original's, the parts' errors included.
    """

    parts: tuple[Compiled, ...]
    weights: Any
    original: Original | Summary
    device: Device = field(default_factory=Device)
    error: ErrorBound = EXACT

    def combine(self, values: Sequence[Any]) -> Array:
        """The original's expectation values, one for each observable.

        Args:
            values: `values[i][j]` belongs to `parts[i].observables[j]`. Each may be an array, as
                for a sweep; the result then has those axes after its first.

        Raises:
            QSOError: If they do not fit the parts.
        """
        stacked = self._stacked(values, "values")
        return _applied(self.weights, np.concatenate([stacked, np.ones((1, *stacked.shape[1:]))]))

    def combine_errors(self, errors: Sequence[Any]) -> Array:
        """The standard errors of `combine`, from independent ones of the values.

        A simulator that restarts from one seed for each part gives errors that are not independent.
        """
        variances = abs(self._stacked(errors, "errors")) ** 2
        return np.sqrt(_applied(abs(self.weights[:, :-1]).power(2), variances))

    @cached_property
    def before(self) -> Cost | None:
        """The original's cost as it was written; None if it cannot be counted."""
        if isinstance(self.original, Summary):
            return self.original.cost
        return cost_if_countable(self.original.circuit, self.original.observables or ())

    @cached_property
    def after(self) -> Cost | None:
        """The most qubits, gates and depth of any part, and the settings of all together."""
        costs = [part.after for part in self.parts]
        return None if None in costs else largest(list(filter(None, costs)))

    @cached_property
    def comparison(self) -> Comparison:
        """The report's costs: of all circuits after level 3, and routed if there was a target."""
        written, circuits = Comparison(self.before, self.after), [p.circuit for p in self.parts]
        if isinstance(self.original, Summary):
            return self.original.comparison or written
        if not written.is_transpilable:
            return written
        return written.transpiled(self.original.circuit, circuits, self.device)

    @property
    def num_qubits(self) -> int:
        """The width of the widest part."""
        return max((part.circuit.num_qubits for part in self.parts), default=0)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the parts and how to combine them to one file, whole or not at all.

        Raises:
            QSOError: If the file cannot be written, or its format cannot hold a part.
        """
        write_atomically({as_path(path): split_bytes(self)})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Split:
        """Read what `save` wrote, in this release or an earlier one.

        Raises:
            QSOError: If the file is truncated or damaged, or has a newer version of the format.
        """
        return split_from(read_file(as_path(path)), os.fspath(path))

    def cost_rows(self) -> list[CostRow]:
        """The label of each cost, and its size before and after."""
        widths = self.original.num_qubits, self.num_qubits
        return self.comparison.cost_rows(widths, with_settings=True)

    def _stacked(self, values: Any, name: str) -> Array:
        if not isinstance(values, Sized) or len(values) != len(self.parts):
            found = len(values) if isinstance(values, Sized) else f"a {type(values).__name__}"
            raise QSOError(
                f"{name} must have one list for each of {len(self.parts)} parts, not {found}"
            )
        arrays = [
            finite_array(each, f"{name}[{index}]") for index, each in enumerate(cast(Any, values))
        ]
        for index, (array, part) in enumerate(zip(arrays, self.parts, strict=True)):
            wanted = (len(part.observables), *arrays[0].shape[1:])
            if array.shape != wanted:
                raise QSOError(
                    f"{name}[{index}] must have shape {wanted}, with one entry for each of its "
                    f"part's observables, not {array.shape}"
                )
        stacked = np.concatenate(arrays) if arrays else np.zeros(0)
        return stacked if stacked.imag.any() else stacked.real

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            (label, f"{change} {'in all' if label == 'settings' else 'at most'}")
            for label, change in cost_changes(self.cost_rows())
        ]
        facts = [dict(part.facts) for part in self.parts]
        rows += [(BARRIERS, each[BARRIERS]) for each in facts[:1] if BARRIERS in each]
        if all(CLASSICALLY_EASY in each for each in facts):
            rows.append((CLASSICALLY_EASY, "yes: every part is"))
        rows += [*self.error.report_rows(), *self.comparison.notes()]
        return [("parts", f"{len(self.parts)}, for {self.weights.shape[0]} observable(s)"), *rows]

    def __str__(self) -> str:
        return table(self._rows())

    def _repr_html_(self) -> str:
        return html_table("Split", self._rows())

    def __repr__(self) -> str:
        return f"<Split: {len(self.parts)} part(s) of up to {self.num_qubits} qubit(s)>"


def split_bytes(split: Split) -> bytes:
    """What `Split.save` writes."""
    summary = Summary(split.original.num_qubits, split.before, split.comparison)
    return pack_split(list(map(saved_bytes, split.parts)), split.weights, summary, split.error)


def split_from(data: bytes, name: str) -> Split:
    """The split in a file's bytes."""
    parts, weights, summary, error = parse_split(data, name)
    return Split(tuple(Compiled(**part._asdict()) for part in parts), weights, summary, error=error)


def _applied(matrix: Any, array: Array) -> Array:
    flat = array.reshape(len(array), prod(array.shape[1:]))
    return (matrix @ flat).reshape(matrix.shape[0], *array.shape[1:])
