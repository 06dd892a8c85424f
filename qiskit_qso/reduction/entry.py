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
    """Find a smaller model with the same outputs at every time, exactly or within `max_error`.

    The smaller model is again a channel or a Lindbladian, on block-diagonal density matrices. It
    holds for every order of the steps, and for every value of their parameters. This is the method
    of Grigoletto and Ticozzi (arXiv:2307.06319), after quicker stages that work at any width.

    Args:
        model: The model to reduce. It may be a reduced one. If that is approximate, the result
            keeps its horizon, and `error_bound` counts only the added error.
        method: Which of the paper's algorithms to run:

            - "reachable" (Algorithm 1) uses the initial states, and holds for any output.
            - "observable" (Algorithm 2) uses the outputs, and holds for any initial state.
            - "iterative" (Algorithm 3) uses both in turn, and holds only for those.
            - "iterative-observable-first" is Algorithm 3 in the other order.
        tol: What counts as zero, and how far from physical the input may be. Outputs drift by up
            to about this much in a step, or in the time of a `Lindbladian`'s fastest rate.
        seed: The same seed gives the same result.
        budget: The work and memory that each stage may spend.
        progress: Whether long work shows a bar, if standard error is a terminal.
        max_error: How far each output may move, in its observable's own units. For `Probabilities`
            it is the total variation distance, and for `ReducedState` it holds for each entry. The
            error is measured by running both models. If that cannot be done, the result stays
            exact and its report says why.
        horizon: The last step or time at which `max_error` must hold. An approximate result
            refuses later ones.

    Returns:
        The reduction. If the budget runs out, it is as small as it got, and `converged` is false.

    Raises:
        QSOError: If an option is invalid, or an input is further than `tol` from physical.

    Example:
        Qubit 0 feels only the Z of qubit 1, which never changes. So that is one classical bit.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qso import QSOModel, reduce_model
        >>> step = QuantumCircuit(4)
        >>> step.rx(0.4, 0)
        >>> step.rzz(0.7, 0, 1)
        >>> step.rzx(0.3, 1, [2, 3])
        >>> reduce_model(QSOModel(step, outputs=["IIIX", "IIIY", "IIIZ"]))
        <Reduction to blocks 2, 2 (hybrid)>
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
