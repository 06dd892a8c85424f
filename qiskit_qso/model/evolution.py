"""A model's evolution from one state, over some steps."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit.circuit import Parameter

from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.schedule import Schedule
from qiskit_qso.model.states import State


@dataclass(frozen=True)
class Evolution:
    """A model, where it starts, and the steps that it runs."""

    model: QSOModel
    state: State
    schedule: Schedule

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self.schedule.length

    @property
    def parameters(self) -> frozenset[Parameter]:
        """What the state and the steps leave unbound."""
        dynamics = self.model.step
        unbound = (choice.unbound_in(choice.step_of(dynamics)) for choice in self.schedule.choices)
        return self.state.parameters.union(*unbound)

    @property
    def num_qubits(self) -> int:
        """The width of the model."""
        return self.model.num_qubits
