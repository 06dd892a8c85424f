"""How far an approximation may have moved the outputs, and the check of a user's error budget."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from numbers import Real
from sys import float_info
from typing import Any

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


def read_max_error(max_error: Any) -> float:
    """Check a user's error budget.

    Raises:
        QSOError: If it is negative, or no finite number.
    """
    is_number = isinstance(max_error, Real) and not isinstance(max_error, bool | np.bool_)
    if not (is_number and 0 <= max_error <= float_info.max):
        raise QSOError(f"max_error must be a finite number from 0 up, not {max_error!r}")
    return float(max_error)
