"""Exact model reduction for Qiskit circuits and channels."""

from qiskit_qso.errors import QSOError
from qiskit_qso.model.marginals import Probabilities, ReducedState
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.chain import reduce_model
from qiskit_qso.reduction.linear import linear_realization

__all__ = [
    "Probabilities",
    "QSOError",
    "QSOModel",
    "ReducedState",
    "linear_realization",
    "reduce_model",
]
