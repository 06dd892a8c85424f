"""A compiled circuit's costs beside the original's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qiskit_qso.checks import require_type
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.pictures.canvas import ORIGINAL, REDUCED, new_figure
from qiskit_qso.result.split import Split

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_costs(compiled: Compiled | Split) -> Figure:
    """Draw qubits, two-qubit gates, depth and any measurement settings, before and after.

    A cost that cannot be counted, such as the gates of a matrix, is marked n/a. Of a `Split` it
    draws the largest part, and the settings of all parts together.

    Example:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> from qiskit_qso import compress, plot_costs
        >>> figure = plot_costs(compress(real_amplitudes(20, reps=2), "Z" + "I" * 19))
        >>> [axes.get_title() for axes in figure.axes]
        ['Qubits', 'Two-qubit gates', 'Depth', 'Settings']
    """
    require_type(compiled, Compiled | Split, "expected a Compiled or a Split")
    rows = compiled.cost_rows()
    figure, panels = new_figure((2.2 * len(rows), 2.8), ncols=len(rows))
    for axes, (label, *sizes) in zip(panels, rows, strict=True):
        heights = [float(size or 0) for size in sizes]
        bars = axes.bar(["before", "after"], heights, color=[ORIGINAL, REDUCED], width=0.7)
        axes.bar_label(bars, ["n/a" if size is None else f"{size:,}" for size in sizes], padding=3)
        axes.set(title=label.capitalize(), yticks=[], ylim=(0, 1.15 * max(*heights, 1)))
        axes.spines[["left", "right", "top"]].set_visible(False)
        axes.tick_params(length=0)
    return figure
