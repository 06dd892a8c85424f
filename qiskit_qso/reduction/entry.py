"""`reduce_model`: validate the arguments, and run the reduction pipeline."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from qiskit_qso.budget import Budget
from qiskit_qso.checks import require_type, whole_number
from qiskit_qso.error_bound import read_max_error
from qiskit_qso.errors import QSOError
from qiskit_qso.model.continuous.times import read_times
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.approximation import approximate
from qiskit_qso.reduction.chain import METHODS, Chain
from qiskit_qso.reduction.generator_chain import GeneratorChain
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.tolerances import DEFAULT_TOL, TOL_RANGE
from qiskit_qso.tuning import QUICK_SEARCH_STEPS

_DEFAULT_BUDGET = Budget()


def reduce_model(
    model: QSOModel,
    *,
    method: str = "iterative",
    tol: float = DEFAULT_TOL,
    seed: int = 0,
    budget: Budget = _DEFAULT_BUDGET,
    progress: bool = True,
    max_error: float = 0.0,
    horizon: float | None = None,
) -> Reduction:
    """Find a smaller model with exactly the same outputs, or with outputs within `max_error`.

    Args:
        model: The model to reduce. It may itself be a reduced one. If that is approximate, the
            result keeps its horizon, and `error_bound` counts only what is added to its error.
        method: "reachable", "observable" or "iterative": the paper's Algorithms 1, 2 and 3.
            "iterative-observable-first" is Algorithm 3 in the other order.
        tol: What counts as zero, and how far from physical the input may be. Outputs drift by up
            to about this much a step, or a unit of time at a `Lindbladian`'s fastest rate.
        seed: Fixes the generic elements that the search draws, and so the result.
        budget: The work and memory that each stage may spend.
        progress: Whether long work shows a bar, where standard error is a terminal.
        max_error: How far each output may move, in its observable's own units; for
            `Probabilities`, the total variation distance. The error is measured by running both
            models. Where that cannot be done the result stays exact, and its report says why.
        horizon: The last step or time at which `max_error` must hold. An approximate result
            refuses later ones.

    Returns:
        The reduction, checked on a fresh random element. A model that stays too large for the
        dense stage comes back as small as it got, with `converged` false.

    Raises:
        QSOError: If an option is invalid, or an input is further than `tol` from physical.
    """
    require_type(model, QSOModel, "expected a QSOModel")
    if not isinstance(method, str) or method not in METHODS:
        raise QSOError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if not (isinstance(tol, Real) and TOL_RANGE[0] <= tol <= TOL_RANGE[1]):
        raise QSOError(f"tol must be between {TOL_RANGE[0]:g} and {TOL_RANGE[1]:g}, not {tol!r}")
    seed = whole_number(seed, "seed")
    model.flaw.require_within(tol)
    require_type(budget, Budget, "budget must be a Budget")
    max_error = read_max_error(max_error)
    if horizon is not None:
        model.require_within_horizon(horizon := _read_horizon(horizon, model))
    elif max_error:
        raise QSOError(
            f"max_error={max_error:g} needs a horizon, since errors grow with time; "
            "pass the last step or time that you need as horizon"
        )
    algorithm = METHODS[method]

    def new_chain(max_search_steps: int | None = None) -> Chain:
        rng = np.random.default_rng(seed)
        kind = GeneratorChain if model.is_continuous else Chain
        return kind(model, algorithm, tol, budget, rng, progress, max_search_steps)

    if horizon is None or not max_error:
        return new_chain().run().with_horizon(model.horizon)
    for chain in (new_chain(QUICK_SEARCH_STEPS), new_chain()):
        exact = chain.run().with_horizon(model.horizon)
        result = approximate(exact, max_error, horizon, algorithm, budget, chain.rng, progress)
        if result.exact_part or exact.converged or not chain.is_cut_short:
            break
    return result


def _read_horizon(horizon: Any, model: QSOModel) -> float:
    if not model.is_continuous:
        return whole_number(horizon, "horizon")
    if np.ndim(horizon):
        raise QSOError(f"horizon must be one time, not {horizon!r}")
    return float(read_times(horizon, "horizon")[0])
