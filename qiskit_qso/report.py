"""The layout of printed results."""

from __future__ import annotations

from collections.abc import Sequence

_LABEL_WIDTH = 19
"""Fixed, so that reports printed one after another line up."""


def table(rows: Sequence[tuple[str, str]]) -> str:
    """One line for each label and its value."""
    return "\n".join(f"{label:<{_LABEL_WIDTH - 1}} {value}" for label, value in rows)
