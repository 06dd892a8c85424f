"""The original's and the reduced model's outputs over time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import describe_dim, qubits_for
from qiskit_qso.errors import QSOError
from qiskit_qso.model.continuous.times import Timetable
from qiskit_qso.model.measurements import PauliMeasurement
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.runs import evolutions_by_stage, require_reduction
from qiskit_qso.result.pictures.canvas import escape_mathtext, new_figure
from qiskit_qso.tuning import LOG_SCALE_FLOOR, MAX_LEGEND_PAULIS, MAX_PLOT_CURVES, MAX_PLOT_MARKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_outputs(
    reduction: Reduction,
    steps: int | Iterable[Any] | None = None,
    *,
    times: Any = None,
    values: Mapping[Any, Any] | None = None,
    state: Any = 0,
    labels: Sequence[str] | None = None,
) -> Figure:
    """Simulate both models, and draw their outputs above the largest difference at each time.

    Of many outputs, the six that get largest are drawn. The difference covers all.

    Args:
        reduction: The result of `reduce_model`.
        steps: How many steps to run, or their sequence, as in `QSOModel.simulate`.
        times: For a `Lindbladian`, in place of steps.
        values: For each of its controls, a number, or one for each interval.
        state: An index into the model's initial states or, where the model allows any, a state.
        labels: A name for each output.

    Raises:
        TooLargeError: If the original is too large to simulate.

    Example:
        >>> from qiskit_aer.noise import amplitude_damping_error
        >>> from qiskit_qso import QSOModel, plot_outputs, reduce_model
        >>> reduction = reduce_model(QSOModel(amplitude_damping_error(0.2), "1", "Z"))
        >>> plot_outputs(reduction, steps=20).savefig("decay.png")
    """
    require_reduction(reduction)
    runs = evolutions_by_stage(reduction, state, steps, times, values)
    schedule = runs[0].schedule
    ticks = schedule.times if isinstance(schedule, Timetable) else range(schedule.length + 1)
    outputs = reduction.original.outputs
    is_list = isinstance(labels, Sequence | np.ndarray) and not isinstance(labels, str)
    if labels is not None and not (is_list and len(labels) == outputs.count):
        raise QSOError(f"labels must be a list of {outputs.count}, one for each output")
    original, reduced = (
        run.model.simulate(run.schedule, run.state).reshape(len(ticks), -1)
        for run in (runs[0], runs[-1])
    )
    figure, (top, bottom) = new_figure((8, 4.8), nrows=2, sharex=True, height_ratios=(3, 1))
    for index, part in _largest_curves(original):
        name = _output_name(outputs, index) if labels is None else escape_mathtext(labels[index])
        prefix = "" if outputs.is_real else ("Re " if part is np.real else "Im ")
        # A legend leaves out a label that starts with an underscore.
        style = {"lw": 1.2, "alpha": 0.7, "label": f" {prefix}{name}"}
        (line,) = top.plot(ticks, part(original[:, index]), **style)
        marks = {"color": line.get_color(), "markevery": (len(ticks) - 1) // MAX_PLOT_MARKS + 1}
        top.plot(ticks, part(reduced[:, index]), "o", ms=3.5, **marks)
    before, after = (describe_dim(run.model.dim) for run in (runs[0], runs[-1]))
    top.set_title(f"Original, {before} (lines) and reduced, {after} (dots)")
    top.set_ylabel("probability" if outputs.is_measured else "value")
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    difference = abs(original - reduced).max(axis=1)
    bottom.plot(ticks, difference, ".-", ms=2, color="0.25", clip_on=False)
    bottom.set_yscale("symlog", linthresh=LOG_SCALE_FLOOR)
    ceiling = 10 ** np.ceil(np.log10(max(difference.max(), 10 * LOG_SCALE_FLOOR)))
    bottom.set(
        xlabel="step" if times is None else "time", ylabel="largest\ndifference", ylim=(0, ceiling)
    )
    bottom.set_yticks([0, LOG_SCALE_FLOOR, ceiling])
    bottom.xaxis.get_major_locator().set_params(integer=times is None)
    for axes in (top, bottom):
        axes.spines[["right", "top"]].set_visible(False)
    return figure


def _largest_curves(values: Array) -> list[tuple[int, Any]]:
    """Choose the curves to draw, each as an output's index and `np.real` or `np.imag`."""
    parts = [np.real, np.imag] if np.iscomplexobj(values) else [np.real]
    peaks = np.stack([abs(part(values)).max(axis=0) for part in parts], axis=1)
    chosen = np.sort(np.argsort(-peaks, axis=None, kind="stable")[:MAX_PLOT_CURVES])
    return [(int(at) // len(parts), parts[at % len(parts)]) for at in chosen]


def _output_name(outputs: Outputs, index: int) -> str:
    if len(outputs.shape) == 2:
        return "ρ[{}, {}]".format(*divmod(index, outputs.shape[1]))
    if isinstance(outputs, PauliMeasurement):
        return f"{index:0{qubits_for(outputs.count)}b}"
    if isinstance(outputs, PauliOutputs) and outputs.num_qubits <= MAX_LEGEND_PAULIS:
        (label, coefficient), *others = outputs.observables[index].to_list()
        if coefficient == 1 and not others:
            return str(label)
    return f"{'outcome' if outputs.is_measured else 'observable'} {index}"
