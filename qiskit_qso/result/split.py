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
    """The result of `split`: narrow circuits whose values add up to those of a wide one.

    Estimate each part's observables on its circuit, and `combine` the values. `print(result)` gives
    the report. `error_bound` is that of the combined values, and includes those of the parts.

    Attributes:
        parts: A `Compiled` for each circuit to run. There are none if all values are constant.

    Example:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> from qiskit_qso import split
        >>> result = split(real_amplitudes(20, reps=1), ["Z" + "I" * 19, "IIZ" + "I" * 17])
        >>> len(result.parts), result.num_qubits
        (2, 4)
    """

    parts: tuple[Compiled, ...]
    weights: Any
    """A sparse matrix with a row for each of the original's observables.

    It has a column for each observable of each part, in turn, and a last one for the constant.
    """
    original: Original | Summary
    """What `validate` runs beside the parts. A loaded split knows only its size."""
    device: Device = field(default_factory=Device)
    """The device for which the report counts the circuits."""
    error: ErrorBound = EXACT

    def combine(self, values: Sequence[Any]) -> Array:
        """Turn the parts' expectation values into the original's, one for each observable.

        Args:
            values: `values[i][j]` belongs to `parts[i].observables[j]`. Each may be an array, as
                for a sweep; the result then has those axes after its first.

        Raises:
            QSOError: If the values do not fit the parts.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> from qiskit.primitives import StatevectorEstimator
            >>> from qiskit.quantum_info import SparsePauliOp
            >>> from qiskit_qso import split
            >>> circuit = QuantumCircuit(2)
            >>> circuit.ry(1.0, 0)
            >>> circuit.ry(2.0, 1)
            >>> result = split(circuit, SparsePauliOp(["IZ", "ZI"]))
            >>> pubs = [(part.circuit, part.observables) for part in result.parts]
            >>> values = [each.data.evs for each in StatevectorEstimator().run(pubs).result()]
            >>> result.combine(values).round(4)  # cos(1) + cos(2)
            array([0.1242])
        """
        stacked = self._stacked(values, "values")
        return _applied(self.weights, np.concatenate([stacked, np.ones((1, *stacked.shape[1:]))]))

    def combine_errors(self, errors: Sequence[Any]) -> Array:
        """Turn the standard errors of the parts' values into those of the combined values.

        The parts must have run independently, which they have not on a simulator that restarts from
        one seed for each. The result does not include `error_bound`.

        Args:
            errors: One for each value, in the order that `combine` takes.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> from qiskit.quantum_info import SparsePauliOp
            >>> from qiskit_qso import split
            >>> circuit = QuantumCircuit(2)
            >>> circuit.ry(1.0, 0)
            >>> circuit.ry(2.0, 1)
            >>> split(circuit, SparsePauliOp(["IZ", "ZI"])).combine_errors([[0.03], [0.04]])
            array([0.05])
        """
        variances = abs(self._stacked(errors, "errors")) ** 2
        return np.sqrt(_applied(abs(self.weights[:, :-1]).power(2), variances))

    @cached_property
    def before(self) -> Cost | None:
        """The original's `Cost` as it was written; None if it cannot be counted."""
        if isinstance(self.original, Summary):
            return self.original.cost
        return cost_if_countable(self.original.circuit, self.original.observables or ())

    @cached_property
    def after(self) -> Cost | None:
        """A `Cost` with the most qubits, gates and depth of any part, and the settings of all."""
        costs = [part.after for part in self.parts]
        return None if None in costs else largest(list(filter(None, costs)))

    @cached_property
    def comparison(self) -> Comparison:
        """The report's `Comparison` of all circuits after level 3, routed for any target."""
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
        """Write the parts, and how to combine them, to one file.

        The file is written whole or not at all. It does not hold the original, so validate first.

        Raises:
            QSOError: If the file cannot be written, or its format cannot hold a part.

        Example:
            >>> from qiskit.circuit.library import real_amplitudes
            >>> from qiskit_qso import Split, split
            >>> split(real_amplitudes(3, reps=1), ["ZII", "IIZ"]).save("parts.qso")
            >>> len(Split.load("parts.qso").parts)
            2
        """
        write_atomically({as_path(path): split_bytes(self)})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Split:
        """Read what `save` wrote, in this release or an earlier one. `save` has an example.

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
        if isinstance(self.original, Original):
            rows += self.original.report_rows()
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
