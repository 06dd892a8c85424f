"""The times at which an approximate model is compared with the exact one."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from qiskit_qso.budget import Meter
from qiskit_qso.checks import require_dense
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.tuning import DENSE_STEP_PRODUCTS, INTERPOLATION_SHARE, PROPOSAL_TIMES


@dataclass(frozen=True)
class Clock:
    """Every step up to a horizon.

    Attributes:
        steps: How many there are.
    """

    steps: int

    def stepped(self, model: QSOModel) -> QSOModel:
        """Return the model that takes one step from each of these times to the next."""
        return model

    def coarse(self) -> Clock:
        """Return the times that are enough to propose an algebra."""
        return self

    def unseen_error(self, model: QSOModel) -> float:
        """Bound what a model's outputs may add to an error between these times."""
        return 0.0

    def drift_steps(self, model: QSOModel) -> float:
        """Count the tolerances by which an exact reduction may have drifted at the horizon."""
        return self.steps + 1


@dataclass(frozen=True)
class TimeGrid(Clock):
    """Evenly spaced times of a master equation, which bound the error at all times between.

    A function is within h²/8 times its second derivative of its chords. That of an output C is at
    most ‖L†²(C)‖ in every state.

    Attributes:
        spacing: The h.
        meter: Is charged for those norms.
    """

    spacing: float
    meter: Meter

    @classmethod
    def fitting(cls, model: QSOModel, horizon: float, max_error: float, meter: Meter) -> TimeGrid:
        """Return the coarsest grid that leaves nearly all of a budget to be spent."""
        density = sqrt(_curvature(model, meter) / (8 * INTERPOLATION_SHARE) / max_error)
        steps = max(1, ceil(min(horizon * density, MAX_ENTRIES)))
        return cls(steps, horizon / steps, meter)

    def stepped(self, model: QSOModel) -> QSOModel:
        assert isinstance(model.step, Flow)
        return QSOModel(model.step.over(self.spacing, {}), model.states, model.outputs)

    def coarse(self) -> Clock:
        steps = min(self.steps, PROPOSAL_TIMES)
        return TimeGrid(steps, self.spacing * self.steps / steps, self.meter)

    def unseen_error(self, model: QSOModel) -> float:
        return self.spacing**2 / 8 * _curvature(model, self.meter)

    def drift_steps(self, model: QSOModel) -> float:
        assert isinstance(model.step, Flow)
        return self.steps * (1 + self.spacing * model.step.in_matrices[0].rate) + 1


def _curvature(model: QSOModel, meter: Meter) -> float:
    """Bound the second derivative of any output, or of a distribution in total variation."""
    assert isinstance(model.step, Flow)
    require_dense(model.dim, "measuring the error")
    (summand,), outputs, norms = model.step.in_matrices, model.outputs, []
    meter.spend(outputs.count * (2 * summand.work + DENSE_STEP_PRODUCTS * model.dim**3))
    entries, adjoint = summand.entries, summand.liouvillian.adjoint
    for index in range(outputs.count):
        twice = adjoint @ (adjoint @ entries.gather(outputs.matrix(index)))
        norms.append(float(np.linalg.norm(entries.scatter(twice), 2)))
    return sum(norms) / 2 if outputs.is_measured else max(norms)
