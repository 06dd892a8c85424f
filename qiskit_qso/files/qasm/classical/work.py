"""The meter of the reader's work, in units that take roughly a microsecond each."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar

METER: ContextVar[Callable[[int], None]] = ContextVar("meter", default=lambda _: None)
"""Counts the work on the program that is being read, and raises once that is too much."""


def charge(units: int) -> None:
    """Count work. Whatever takes time in proportion to a value's size calls this."""
    METER.get()(units)
