"""A model's evolution from one state, over some steps."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import State


@dataclass(frozen=True)
class Evolution:
    """A model, where it starts, and for how long it runs."""

    model: QSOModel
    state: State
    steps: int

    @property
    def num_qubits(self) -> int:
        """The model's."""
        return self.model.num_qubits
