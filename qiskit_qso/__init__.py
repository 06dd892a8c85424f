"""Model reduction for Qiskit circuits and channels, exact or within an error budget."""

from qiskit_qso.budget import Budget
from qiskit_qso.compiler.compress import compress
from qiskit_qso.compiler.split import split
from qiskit_qso.compiler.synthesize import synthesize, synthesize_channel
from qiskit_qso.errors import BatchError, QSOError
from qiskit_qso.integration.primitives.estimator import CompressingEstimator
from qiskit_qso.integration.primitives.sampler import CompressingSampler
from qiskit_qso.integration.transpiler import QSOReduction
from qiskit_qso.model.continuous.lindbladian import Lindbladian
from qiskit_qso.model.marginals import Probabilities, ReducedState
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.entry import reduce_model
from qiskit_qso.reduction.linear import linear_realization
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.pictures.blocks import plot_blocks
from qiskit_qso.result.pictures.costs import plot_costs
from qiskit_qso.result.pictures.outputs import plot_outputs
from qiskit_qso.result.split import Split
from qiskit_qso.validation.verdict import validate

__all__ = [
    "BatchError",
    "Budget",
    "Compiled",
    "CompressingEstimator",
    "CompressingSampler",
    "Lindbladian",
    "Probabilities",
    "QSOError",
    "QSOModel",
    "QSOReduction",
    "ReducedState",
    "Split",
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
