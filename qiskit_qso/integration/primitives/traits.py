"""What the wrappers need to know of a primitive, read from its class and its options."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from qiskit.primitives import StatevectorEstimator, StatevectorSampler

_STOCK_PRECISION = 1 / 64
"""The default of Qiskit's and IBM's estimators for devices, which stands for 4,096 shots."""


def follows_one_branch(primitive: Any) -> bool:
    """Whether it holds one state vector, and so draws a reset's branch once for all shots."""
    return isinstance(primitive, StatevectorEstimator | StatevectorSampler)


def returns_bits(sampler: Any) -> bool:
    """Whether its options ask for classified outcomes, and not for the read-out's raw signal."""
    meas_type = _option(sampler, "options", "execution", "meas_type")
    meas_level = _option(sampler, "options", "run_options", "meas_level")
    return meas_type not in ("kerneled", "avg_kerneled") and meas_level not in (0, 1)


def chosen_precision(estimator: Any) -> float | None:
    """Its default precision, if the user has set one, and no number of shots overrides that."""
    if isinstance(_option(estimator, "options", "default_shots"), Integral):
        return None
    for path in ("default_precision",), ("options", "default_precision"):
        if isinstance(found := _option(estimator, *path), Real) and found != _STOCK_PRECISION:
            return float(found)
    return None


def takes_one_precision(estimator: Any) -> bool:
    """Whether it refuses a job whose pubs differ in their precision, as IBM's do."""
    return _comes_from(estimator, "qiskit_ibm_runtime")


def misses_controlled_angles(primitive: Any) -> bool:
    """Whether it takes the unbound angle of a controlled gate for zero, as Aer's do."""
    return _comes_from(primitive, "qiskit_aer")


def repeats_its_errors(estimator: Any) -> bool:
    """Whether it draws the same errors for every pub, as the exact simulators do with a seed."""
    seeds = (
        _option(estimator, "seed"),
        _option(estimator, "options", "run_options", "seed_simulator"),
    )
    return any(isinstance(seed, Integral) for seed in seeds)


def _comes_from(primitive: Any, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(primitive).__mro__)


def _option(holder: Any, *path: str) -> Any:
    for name in path:
        holder = holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
    return holder
