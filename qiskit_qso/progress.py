"""Progress bars for long work, shown where standard error is a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

DELAY = 1.0
"""Seconds of work before a progress bar appears."""


def with_progress(items: Sequence[T], name: str) -> Iterable[T]:
    """The items, with a bar that counts them while they are worked through."""
    return items if len(items) < 2 else tqdm(items, name, leave=False, disable=None, delay=DELAY)
