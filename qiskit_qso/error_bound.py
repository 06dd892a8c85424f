"""How far an approximation may have moved the outputs, its record, and a user's error budget."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from numbers import Real
from sys import float_info
from typing import Any, NamedTuple

import numpy as np

from qiskit_qso.errors import QSOError


@dataclass(frozen=True)
class ErrorBound:
    """The most by which any expectation value, or a distribution's total variation, has moved.

    Attributes:
        size: In the observables' own units. It is zero for an exact result.
        is_proven: Whether that is a theorem or a direct measurement, and not an estimate.
    """

    size: float = 0.0
    is_proven: bool = True

    def __add__(self, other: ErrorBound) -> ErrorBound:
        """Bound two approximations in a row, by the triangle inequality."""
        return ErrorBound(self.size + other.size, self.is_proven and other.is_proven)

    def __str__(self) -> str:
        """Give two digits, rounded up so that the figure is still a bound, and its kind."""
        figure = Context(2, ROUND_CEILING).create_decimal(repr(float(self.size)))
        return f"{float(figure):.2g} ({'proven' if self.is_proven else 'estimated'})"

    def report_rows(self) -> list[tuple[str, str]]:
        """Return its row of a report; none if the result is exact."""
        return [("error bound", str(self))] if self.size else []


EXACT = ErrorBound()


class ErrorKeys(NamedTuple):
    """The two keys under which a mapping holds an error bound."""

    size: str
    is_proven: str

    def read(self, metadata: Mapping[str, Any]) -> ErrorBound:
        """Give the bound that some metadata holds, which is zero if it holds none."""
        if not all(key in metadata for key in self):
            return EXACT
        return ErrorBound(metadata[self.size], metadata[self.is_proven])

    def entries(self, error: ErrorBound) -> dict[str, Any]:
        """Give the entries that state a bound."""
        return {self.size: float(error.size), self.is_proven: bool(error.is_proven)}

    def add(self, metadata: Mapping[str, Any], error: ErrorBound) -> dict[str, Any]:
        """Copy some metadata, with an error added to any that it holds."""
        return {**metadata, **(self.entries(self.read(metadata) + error) if error.size else {})}

    def strip(self, metadata: Mapping[str, Any]) -> dict[str, Any]:
        """Copy some metadata without its bound."""
        return {key: value for key, value in metadata.items() if key not in self}


CIRCUIT_KEYS = ErrorKeys("qso_error_bound", "qso_is_proven")
"""Those of a circuit and of a property set, which hold the entries of many others too."""

RESULT_KEYS = ErrorKeys("error_bound", "is_proven")
"""Those of a pub's result, a saved result and the command's reports."""


class HasErrorBound:
    """The public view of a result's `error`."""

    error: ErrorBound

    @property
    def error_bound(self) -> float:
        """How far each expectation value, or the distribution, has moved at most; 0.0 if exact."""
        return float(self.error.size)

    @property
    def is_proven(self) -> bool:
        """Whether `error_bound` is a theorem or a direct measurement, and not an estimate."""
        return bool(self.error.is_proven)


def error_gain(weights: Any) -> float:
    """Give the most that a split's value moves if those of all its parts move by one.

    Args:
        weights: The sparse matrix that takes the parts' values, and then a 1, to the split's.
    """
    return float(abs(weights[:, :-1]).sum(axis=1).max())


def read_max_error(max_error: Any) -> float:
    """Check a user's error budget.

    Raises:
        QSOError: If it is negative, or no finite number.
    """
    is_number = isinstance(max_error, Real) and not isinstance(max_error, bool | np.bool_)
    if not (is_number and 0 <= max_error <= float_info.max):
        raise QSOError(f"max_error must be a finite number from 0 up, not {max_error!r}")
    return float(max_error)
