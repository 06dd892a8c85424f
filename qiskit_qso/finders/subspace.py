"""What the finders give: a subspace, and a model's steps and states in it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.states import FactoredState, State
from qiskit_qso.tolerances import PROJECTION_ROUNDING


class Rotation(NamedTuple):
    """exp(−i angle generator), for a Hermitian matrix and a number or an unbound expression."""

    generator: Array
    angle: Any


class Subspace(ABC):
    """A small space that holds everything which the outputs can see of the state."""

    @abstractmethod
    def restrict_outputs(self, outputs: Outputs) -> Outputs | None:
        """Return the same outputs for states in this space, or None if they cannot be written."""

    @abstractmethod
    def encode(self, state: State) -> State:
        """Apply the paper's map R, from a state of the whole space to one of this."""


@dataclass(frozen=True)
class Restriction:
    """A model's dynamics and initial states, in a subspace that every step keeps.

    Attributes:
        subspace: The space.
        steps: Each step of the model in it, in their order.
        states: The initial states in it; None if the model allows any.
        defect: The largest error that the finder's checks measured.
    """

    subspace: Subspace
    steps: Sequence[Channel]
    states: Sequence[State] | None
    defect: float


def project_state(inside: Array, whole: Array) -> State:
    """Apply the map R of a subspace to ρ = F F†. Weight outside the subspace goes to |0⟩.

    Args:
        inside: The coordinates of F in the subspace's basis.
        whole: F itself.
    """
    lost = np.linalg.norm(whole) ** 2 - np.linalg.norm(inside) ** 2
    if lost > PROJECTION_ROUNDING:
        inside = np.hstack([inside, np.sqrt(lost) * np.eye(len(inside), 1)])
    return FactoredState(inside)
