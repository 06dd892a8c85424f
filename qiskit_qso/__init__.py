"""Exact model reduction for Qiskit circuits and channels."""

from qiskit_qso.compiler.entry import compress
from qiskit_qso.compiler.primitives import CompressingEstimator, CompressingSampler
from qiskit_qso.compiler.transpiler import QSOReduction
from qiskit_qso.errors import BatchError, QSOError
from qiskit_qso.model.marginals import Probabilities, ReducedState
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.pictures.blocks import plot_blocks
from qiskit_qso.pictures.costs import plot_costs
from qiskit_qso.pictures.outputs import plot_outputs
from qiskit_qso.reduction.budget import Budget
from qiskit_qso.reduction.entry import reduce_model
from qiskit_qso.reduction.linear import linear_realization
from qiskit_qso.synthesis.compiled import Compiled
from qiskit_qso.synthesis.entry import synthesize, synthesize_channel
from qiskit_qso.validation.verdict import validate

__all__ = [
    "BatchError",
    "Budget",
    "Compiled",
    "CompressingEstimator",
    "CompressingSampler",
    "Probabilities",
    "QSOError",
    "QSOModel",
    "QSOReduction",
    "ReducedState",
    "compress",
    "linear_realization",
    "plot_blocks",
    "plot_costs",
    "plot_outputs",
    "reduce_model",
    "synthesize",
    "synthesize_channel",
    "validate",
]
