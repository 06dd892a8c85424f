"""Wrappers that compress each pub before a V2 primitive runs it."""

from qiskit_qso.integration.primitives.estimator import CompressingEstimator
from qiskit_qso.integration.primitives.sampler import CompressingSampler

__all__ = ["CompressingEstimator", "CompressingSampler"]
