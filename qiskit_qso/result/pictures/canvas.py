"""The figure that every picture starts from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qiskit_qso.errors import QSOError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ORIGINAL, REDUCED = "#9aa3ad", "#1f6fb2"
"""Colours that differ in lightness too, for print and for colour-blind readers."""


def new_figure(size: tuple[float, float], **grid: Any) -> tuple[Figure, Any]:
    """A figure of some inches, and its axes, which `plt.show` shows."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise QSOError(
            "pictures need Matplotlib; install it, or this package's extra 'plot'"
        ) from None
    figure, axes = pyplot.subplots(figsize=size, layout="constrained", **grid)
    if "inline" in pyplot.get_backend():
        # A notebook shows the figure that is returned, and would show an open one again.
        pyplot.close(figure)
    return figure, axes


def literal(text: object) -> str:
    """A user's text, which Matplotlib would read as a formula between two dollar signs."""
    return str(text).replace("$", r"\$")
