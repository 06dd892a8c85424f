"""The layout of results, in a terminal and in a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

CLASSICALLY_EASY = "classically easy"
"""The row of a report for a reduction that shows the outputs to need no quantum computer."""

BARRIERS = "barriers"
"""The row that says how many barriers were crossed."""

_LABEL_WIDTH = 19
"""Fixed, so that reports printed one after another line up."""

_NO_MATH = 'class="tex2jax_ignore mathjax_ignore"'
"""Or a notebook would typeset what stands between two dollar signs."""


def table(rows: Sequence[tuple[str, str]]) -> str:
    """One line for each label and its value."""
    return "\n".join(f"{label:<{_LABEL_WIDTH - 1}} {value}" for label, value in rows)


def html_table(caption: str, rows: Sequence[tuple[str, str]]) -> str:
    """The same for a notebook. Any text may come from a user's file, so all of it is escaped."""
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(value)}</td></tr>"
        for label, value in rows
    )
    return f"<table {_NO_MATH}><caption {left}>{escape(caption)}</caption>{body}</table>"
