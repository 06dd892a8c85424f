"""What the wrappers need to know of a primitive, read from its class and its options."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np
from qiskit.primitives import StatevectorEstimator, StatevectorSampler

from qiskit_qso.limits import MAX_VECTOR_QUBITS

STOCK_PRECISION = 1 / 64
"""The default of Qiskit's and IBM's estimators for devices, which stands for 4,096 shots."""

_SEED_PATHS = (
    ("seed",),  # StatevectorEstimator
    ("options", "seed_simulator"),  # BackendEstimatorV2
    ("backend", "options", "seed_simulator"),  # the backend of that
    ("options", "run_options", "seed_simulator"),  # Aer's
    ("options", "simulator", "seed_simulator"),  # IBM's, in local mode
)
"""The attributes under which an estimator holds the seed of its draws."""

_FIXED_SEED = Integral, np.random.SeedSequence, np.ndarray, list, tuple
"""The seeds that NumPy starts afresh from. A generator moves on from pub to pub."""


def follows_one_branch(primitive: Any) -> bool:
    """Whether it holds one state vector, and so draws a reset's branch once for all shots."""
    return isinstance(primitive, StatevectorEstimator | StatevectorSampler)


def simulator_qubits(primitive: Any) -> float:
    """The most qubits that it takes, if it is known to hold their whole state; else infinity."""
    method = _option(primitive, "options", "backend_options", "method")
    if method == "density_matrix":
        return MAX_VECTOR_QUBITS // 2
    return MAX_VECTOR_QUBITS if method == "statevector" or follows_one_branch(primitive) else inf


def returns_bits(sampler: Any) -> bool:
    """Whether its options ask for classified outcomes, and not for the read-out's raw signal."""
    meas_type = _option(sampler, "options", "execution", "meas_type")
    meas_level = _option(sampler, "options", "run_options", "meas_level")
    return meas_type not in ("kerneled", "avg_kerneled") and meas_level not in (0, 1)


def is_from_ibm(primitive: Any) -> bool:
    """Whether it is one of IBM's, which take one precision for a job, and have their own jobs."""
    return _comes_from(primitive, "qiskit_ibm_runtime")


def backend_of(primitive: Any) -> Any:
    """Its backend, which is a method of IBM's primitives and a property of Qiskit's; or None."""
    backend = _option(primitive, "backend")
    return backend() if callable(backend) else backend


def default_precision(estimator: Any) -> float | None:
    """The precision that it gives a pub without one; None if it does not say."""
    if isinstance(shots := _option(estimator, "options", "default_shots"), Integral):
        return int(shots) ** -0.5
    for path in ("default_precision",), ("options", "default_precision"):
        if isinstance(found := _option(estimator, *path), Real):
            return float(found)
    return None


def chosen_precision(estimator: Any) -> float | None:
    """Its default precision, if the user has set one, and no number of shots overrides that."""
    has_shots = isinstance(_option(estimator, "options", "default_shots"), Integral)
    found = default_precision(estimator)
    return None if has_shots or found == STOCK_PRECISION else found


def misses_controlled_angles(primitive: Any) -> bool:
    """Whether it takes the unbound angle of a controlled gate for zero, as Aer's do."""
    return _comes_from(primitive, "qiskit_aer")


def repeats_its_errors(estimator: Any) -> bool:
    """Whether it is a simulator that may start each pub's draws from the same fixed seed."""
    return any(isinstance(_option(estimator, *path), _FIXED_SEED) for path in _SEED_PATHS)


def _comes_from(primitive: Any, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(primitive).__mro__)


def _option(holder: Any, *path: str) -> Any:
    for name in path:
        holder = holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
    return holder
