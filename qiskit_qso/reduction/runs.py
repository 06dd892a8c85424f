"""The time evolution of one initial state, in the model of each stage of a reduction."""

from __future__ import annotations

from numbers import Integral
from typing import Any

from qiskit_qso.checks import require_type
from qiskit_qso.errors import QSOError
from qiskit_qso.model.evolution import Evolution
from qiskit_qso.reduction.result import Reduction


def require_reduction(reduction: Any) -> None:
    """Raise `QSOError` unless the argument is a `Reduction`."""
    require_type(reduction, Reduction, "expected the result of reduce_model")


def evolutions_by_stage(
    reduction: Reduction, state: Any, steps: Any, times: Any = None, values: Any = None
) -> list[Evolution]:
    """Return the run from the chosen state, in the original model and after each stage."""
    schedule = reduction.original.read_steps(steps, times, values)
    reduction.model.require_within_horizon(schedule.end)
    models = [reduction.original, *(stage.model for stage in reduction.stages)]
    known = reduction.original.states
    if known is None:
        if isinstance(state, Integral):
            raise QSOError("the model allows any initial state, so pass one as state")
        states = [reduction.read_state(state)]
        for stage in reduction.stages:
            if states[-1].parameters and not stage.encodes_unbound:
                break
            states.append(stage.encode(states[-1]))
        return [Evolution(*pair, schedule) for pair in zip(models, states, strict=False)]
    if not (isinstance(state, Integral) and 0 <= int(state) < len(known)):
        found = state if isinstance(state, Integral) else f"a {type(state).__name__}"
        raise QSOError(
            f"the reduction holds for the model's {len(known)} initial state(s), so state must be "
            f"an index from 0 to {len(known) - 1}, not {found}"
        )
    models[1:1] = reduction.set_aside
    return [Evolution(model, model.starting_states(None)[int(state)], schedule) for model in models]
