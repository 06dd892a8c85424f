"""The block structure of a reduction's algebra."""

from __future__ import annotations

from itertools import accumulate
from typing import TYPE_CHECKING, Any

from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.result import Reduction, describe_number
from qiskit_qso.reduction.runs import require_reduction
from qiskit_qso.result.pictures.canvas import ORIGINAL, REDUCED, new_figure
from qiskit_qso.tuning import FULL_LABEL_SHARE, SHORT_LABEL_SHARE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_blocks(reduction: Reduction) -> Figure:
    """Draw the entries of the density matrix that the original and the reduced model need.

    Each panel has its own scale. A block is quantum inside, and the choice of block is classical.

    Example:
        >>> from qiskit_aer.noise import amplitude_damping_error
        >>> from qiskit_qso import QSOModel, plot_blocks, reduce_model
        >>> figure = plot_blocks(reduce_model(QSOModel(amplitude_damping_error(0.2), "1", "Z")))
        >>> [axes.get_title() for axes in figure.axes]
        ['Original', 'Reduced (classical)']
    """
    require_reduction(reduction)
    figure, (left, right) = new_figure((7, 4.5), ncols=2)
    _draw_blocks(left, reduction.original, "Original", ORIGINAL, ink="black")
    _draw_blocks(right, reduction.model, f"Reduced ({reduction.kind})", REDUCED, ink="white")
    return figure


def _draw_blocks(axes: Any, model: QSOModel, title: str, colour: str, ink: str) -> None:
    """Draw a model's blocks on a unit square, since a dimension may be too large for a float."""
    dims = model.block_dims
    sides = [dim / model.dim for dim in dims]
    corners = [0.0, *accumulate(sides)][:-1]
    axes.bar(corners, sides, sides, bottom=corners, align="edge", color=colour, ec=colour, lw=0.5)
    for dim, side, corner in zip(dims, sides, corners, strict=True):
        if side >= SHORT_LABEL_SHARE:
            size, centre = describe_number(dim), corner + side / 2
            label = f"{size} × {size}" if side >= FULL_LABEL_SHARE else size
            axes.text(centre, centre, label, color=ink, ha="center", va="center")
    axes.set(xlim=(0, 1), ylim=(1, 0), xticks=[], yticks=[], aspect="equal", title=title)
    axes.set_xlabel(
        f"{_with_plural(model.num_qubits, 'qubit')}, {_with_plural(len(dims), 'block')}\n"
        f"algebra dimension {describe_number(model.algebra_dim)}"
    )


def _with_plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
