"""The basis stage: the closed set of basis states that the step reaches, noise included."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.checks import require_dense, require_entries
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.sparse_channel import SparseChannel, apply_layer
from qiskit_qso.model.states import MixedState, PreparedState, State
from qiskit_qso.reduction.sparse_walk import SparseWalk, as_matrix, local_channels
from qiskit_qso.reduction.stage import Stage, encoded_factor

_ALLOWED_DEFECT = 100
"""In units of what one gate may be rounded by, which makes it the tolerance."""

_LEVEL_BYTES = 2000
"""What a basis state takes while a gate is applied to it, besides its bits."""

_SWELLING, _SPARE_LEVELS = 4, 256
"""Within a step, the state may spread over a multiple of the levels allowed, and some more."""


def reduce_to_basis_states(
    model: QSOModel, step: CircuitChannel, most: int, zero: float, meter: Meter, rng: Rng
) -> Stage | None:
    """Keep the basis states that are ever reached, if they are at most `most`."""
    assert model.states is not None
    most = min(most, int(min(meter.memory, 2**60) / (_LEVEL_BYTES + step.num_qubits) / _SWELLING))
    walk = partial(
        SparseWalk, most=_SWELLING * most + _SPARE_LEVELS, zero=zero, meter=meter, rng=rng
    )
    starts = [_sparse_factor(state, most, zero, meter, rng) for state in model.states]
    levels = dict.fromkeys(level for support, _ in starts for level in support)
    channels, frontier = local_channels(step.operations, zero), list(levels)
    while True:
        while frontier:
            if len(levels) > most:
                raise TooLargeError(f"the step reaches over {most:,} basis states")
            frontier = [k for k in walk(frontier, record=False).run(channels) if k not in levels]
            levels.update(dict.fromkeys(frontier))
        if len(levels) == step.dim:
            return None
        # A fresh generic vector on all the levels checks the closure, and records the step.
        order = sorted(levels)
        check = walk(order, record=True)
        reached = check.run(channels)
        if not (frontier := [level for level in reached if level not in levels]):
            break
        levels.update(dict.fromkeys(frontier))
    back = as_matrix([(level, at, 1) for at, level in enumerate(reached)], order, len(reached))
    channel = SparseChannel([*check.layers[:-1], [back @ kraus for kraus in check.layers[-1]]])
    if (defect := channel.trace_error()) > _ALLOWED_DEFECT * zero:
        raise TooLargeError(f"the basis states lose {defect:.1g} of the state's weight")
    states = [_on_levels(order, *start) for start in starts]
    reduced = QSOModel(channel, states, model.outputs.on_levels(order))
    return Stage("basis", reduced, partial(_encode, order, zero), max(check.dropped, defect))


def _encode(levels: Sequence[int], zero: float, state: State) -> State:
    if not isinstance(state, PreparedState):
        factor = state.factor()
        return encoded_factor(factor[levels], factor)
    meter, rng = Meter("basis", Budget()), np.random.default_rng(0)
    return _on_levels(levels, *_sparse_factor(state, 2**16, zero, meter, rng))


def _on_levels(levels: Sequence[int], support: Sequence[int], factor: Array) -> State:
    moves = [(level, index, 1 + 0j) for index, level in enumerate(support)]
    return encoded_factor(as_matrix(moves, levels, len(support)) @ factor, factor)


def _sparse_factor(
    state: State, most: int, zero: float, meter: Meter, rng: Rng
) -> tuple[list[int], Array]:
    """A state's basis states, and a matrix F on them with ρ = F F†."""
    if not isinstance(state, PreparedState):
        factor = state.factor()
        support = np.flatnonzero(abs(factor) @ np.linalg.norm(factor, axis=0) > zero)
        if len(support) > most:
            raise TooLargeError(f"an initial state has over {most:,} basis states")
        return support.tolist(), factor[support]
    walk = SparseWalk([0], _SWELLING * most + _SPARE_LEVELS, zero / 10, meter, rng, record=True)
    whole = walk.run(local_channels(state.preparation.operations, zero))
    if (defect := SparseChannel(walk.layers).trace_error()) > _ALLOWED_DEFECT * zero:
        raise TooLargeError(f"the basis states lose {defect:.1g} of an initial state's weight")
    if len(walk.layers) == 1 == len(walk.layers[0]):
        factor = walk.layers[0][0].toarray()
    else:
        require_dense(max(layer[0].shape[0] for layer in walk.layers), "a noisy preparation")
        factor = MixedState(
            reduce(lambda rho, layer: apply_layer(layer, rho), walk.layers, np.ones((1, 1)))
        ).factor()
    # Each value of the discarded qubits gives columns of its own.
    hidden, shown = zip(*(divmod(level, 2**state.num_qubits) for level in whole), strict=True)
    rows, columns = (
        {value: i for i, value in enumerate(dict.fromkeys(v))} for v in (shown, hidden)
    )
    require_entries(len(rows) * len(columns) * factor.shape[1], "the initial state")
    traced = np.zeros((len(rows), len(columns), factor.shape[1]), complex)
    traced[[rows[value] for value in shown], [columns[value] for value in hidden]] = factor
    return list(rows), traced.reshape(len(rows), -1)
