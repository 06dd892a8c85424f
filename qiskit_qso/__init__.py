"""Model reduction for Qiskit circuits and channels, exact or within an error budget."""

from qiskit_qso.budget import Budget
from qiskit_qso.compiler.compress import compress
from qiskit_qso.compiler.split import split
from qiskit_qso.compiler.synthesize import synthesize, synthesize_channel
from qiskit_qso.cost.totals import Cost
from qiskit_qso.errors import (
    BatchError,
    QSOError,
    TooLargeError,
    TooWideError,
    UnboundError,
    UnsupportedError,
)
from qiskit_qso.integration.primitives.estimator import CompressingEstimator
from qiskit_qso.integration.primitives.sampler import CompressingSampler
from qiskit_qso.integration.transpiler import QSOReduction
from qiskit_qso.model.continuous.lindbladian import Lindbladian
from qiskit_qso.model.marginals import Probabilities, ReducedState
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.entry import reduce_model
from qiskit_qso.reduction.linear import LinearRealization, linear_realization
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.stage import Stage
from qiskit_qso.result.comparison import Comparison
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.pictures.blocks import plot_blocks
from qiskit_qso.result.pictures.costs import plot_costs
from qiskit_qso.result.pictures.outputs import plot_outputs
from qiskit_qso.result.split import Split
from qiskit_qso.validation.verdict import Validation, validate

__version__ = "0.1.0"

__all__ = [
    "BatchError",
    "Budget",
    "Comparison",
    "Compiled",
    "CompressingEstimator",
    "CompressingSampler",
    "Cost",
    "Lindbladian",
    "LinearRealization",
    "Probabilities",
    "QSOError",
    "QSOModel",
    "QSOReduction",
    "ReducedState",
    "Reduction",
    "Split",
    "Stage",
    "TooLargeError",
    "TooWideError",
    "UnboundError",
    "UnsupportedError",
    "Validation",
    "compress",
    "linear_realization",
    "plot_blocks",
    "plot_costs",
    "plot_outputs",
    "reduce_model",
    "split",
    "synthesize",
    "synthesize_channel",
    "validate",
]
