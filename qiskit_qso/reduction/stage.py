"""What one exact reduction hands to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import State


@dataclass(frozen=True)
class Stage:
    """One step from a model to a smaller one with the same outputs.

    Attributes:
        name: The method that made it.
        model: The smaller model.
        encode: The map R from the larger model's states to its own.
        residual: The largest defect that its check measured.
    """

    name: str
    model: QSOModel
    encode: Callable[[State], State]
    residual: float
