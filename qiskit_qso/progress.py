"""Progress bars for long work, shown where standard error is a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

DELAY = 1.0
"""Seconds of work before a progress bar appears."""

_IS_SHOWN = ContextVar("is_shown", default=True)


def with_progress(items: Sequence[T], name: str) -> Iterable[T]:
    """The items, with a bar that counts them while they are worked through."""
    if len(items) < 2 or not _IS_SHOWN.get():
        return items
    return tqdm(items, name, leave=False, disable=None, delay=DELAY)


@contextmanager
def without_counting() -> Iterator[None]:
    """Hide those bars, for work that shows its budget instead, or nothing."""
    token = _IS_SHOWN.set(False)
    try:
        yield
    finally:
        _IS_SHOWN.reset(token)
