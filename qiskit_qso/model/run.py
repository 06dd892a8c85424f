"""One run of a model."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import State


@dataclass(frozen=True)
class Run:
    """A model, where it starts, and for how long it runs."""

    model: QSOModel
    state: State
    steps: int
