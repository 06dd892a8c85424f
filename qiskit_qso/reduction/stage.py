"""The result of one stage of a reduction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import FactoredState, State
from qiskit_qso.tolerances import ROUNDING_WEIGHT


@dataclass(frozen=True)
class Stage:
    """One exact reduction, from a model to a smaller one with the same outputs.

    Attributes:
        name: The method that made it.
        model: The smaller model.
        encode: The map R from the larger model's states to its own.
        residual: The largest defect that its check measured.
        facts: Further rows of the report.
    """

    name: str
    model: QSOModel
    encode: Callable[[State], State]
    residual: float
    facts: tuple[tuple[str, str], ...] = ()


def subspace_state(inside: Array, whole: Array) -> State:
    """Apply the map R of a subspace to ρ = F F†. Weight outside the subspace goes to |0⟩.

    Args:
        inside: The coordinates of F in the subspace's basis.
        whole: F itself.
    """
    lost = np.linalg.norm(whole) ** 2 - np.linalg.norm(inside) ** 2
    if lost > 10 * ROUNDING_WEIGHT:
        inside = np.hstack([inside, np.sqrt(lost) * np.eye(len(inside), 1)])
    return FactoredState(inside)
