"""The figure that every picture starts from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qiskit_qso.errors import QSOError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ORIGINAL, REDUCED = "#9aa3ad", "#1f6fb2"
"""Colours that differ in lightness too, for print and for colour-blind readers."""


def new_figure(size: tuple[float, float], **grid: Any) -> tuple[Figure, Any]:
    """Make a figure of a size in inches, with its axes, that `plt.show` shows."""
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


def escape_mathtext(text: object) -> str:
    """Escape dollar signs, between which Matplotlib would read a formula."""
    return str(text).replace("$", r"\$")
