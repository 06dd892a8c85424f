"""The exceptions that the package raises."""

from __future__ import annotations

from typing import Any


class QSOError(Exception):
    """A refusal: the message names the input, what is wrong with it, and what to do."""


class TooLargeError(QSOError):
    """The work would pass a stated limit of memory or size, so it was not begun."""


class UnboundError(QSOError):
    """The work needs numbers, and a circuit has unbound parameters."""


class UnsupportedError(QSOError):
    """A circuit holds an instruction whose meaning is not known."""


class BatchError(QSOError):
    """Some circuits of a batch failed. The others' results are here.

    Attributes:
        results: For each circuit in order, its `Compiled`, or None if it failed.
        errors: What each failed circuit raised, by its index.
    """

    def __init__(self, message: str, results: list[Any], errors: dict[int, Exception]) -> None:
        super().__init__(message)
        self.results, self.errors = results, errors

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.results, self.errors)
