"""The basis stage: restrict a model to the computational basis states that it ever reaches."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.checks import require_dense, require_entries
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.sparse_channel import SparseChannel, apply_layer
from qiskit_qso.model.states import MixedState, PreparedState, State
from qiskit_qso.model.steps import generic_steps, members, with_members
from qiskit_qso.model.unbound_step import UnboundStep
from qiskit_qso.reduction.sparse_walk import (
    LocalChannel,
    Propagation,
    local_channels,
    propagate_support,
    sparse_matrix,
)
from qiskit_qso.reduction.stage import Stage, subspace_state

_MAX_TRACE_ERROR = 100
"""The trace that a step may lose, in units of the amplitude cutoff. That equals the tolerance."""

_BASIS_STATE_BYTES = 2000
"""The memory for one basis state while a gate is applied to it, besides its bits."""

_TRANSIENT_FACTOR, _TRANSIENT_EXTRA = 4, 256
"""In the middle of a step, the support may exceed its limit by this factor plus this number."""

_PREPARATION_CUTOFF_SHARE = 0.1
"""A preparation is followed with a finer cutoff, since what it drops is missing at every time."""

_MAX_ENCODED_SUPPORT = 2**16
"""The most basis states of a circuit's state that `Reduction.encode` follows."""


def reduce_to_basis_states(
    model: QSOModel, max_states: int, cutoff: float, meter: Meter, rng: Rng
) -> Stage | None:
    """Find the reachable basis states by breadth-first search, and keep only those.

    Returns:
        The stage, or None if every basis state is reached.

    Raises:
        TooLargeError: If there are over `max_states`, or the budget runs out.
    """
    assert model.states is not None
    state_bytes = _TRANSIENT_FACTOR * (_BASIS_STATE_BYTES + model.num_qubits)
    max_states = min(max_states, int(min(meter.memory, 2**60) / state_bytes))
    initial = [_sparse_factor(state, max_states, cutoff, meter, rng) for state in model.states]
    propagate = partial(
        propagate_support,
        max_support=_TRANSIENT_FACTOR * max_states + _TRANSIENT_EXTRA,
        cutoff=cutoff,
        meter=meter,
        rng=rng,
    )
    steps = members(model.step)
    fixed = {step: _local_channels(step, cutoff) for step in steps if not step.parameters}

    def walks(support: Sequence[int], *, record: bool) -> dict[Channel, Propagation]:
        """What each step, at fresh angles, does to some basis states."""
        return {
            step: propagate(
                fixed[step] if step in fixed else _local_channels(step, cutoff),
                support,
                record=record,
            )
            for step in generic_steps(model.step, rng)
        }

    def add(found: Iterable[Propagation]) -> list[int]:
        new = dict.fromkeys(k for walk in found for k in walk.support if k not in reached)
        reached.update(new)
        return list(new)

    reached = dict.fromkeys(state for support, _ in initial for state in support)
    frontier = list(reached)
    while True:
        while frontier:
            if len(reached) > max_states:
                raise TooLargeError(f"the step reaches over {max_states:,} basis states")
            frontier = add(walks(frontier, record=False).values())
        if len(reached) == model.dim:
            return None
        # A fresh generic vector on the whole set verifies that it is closed, and records the steps.
        basis = sorted(reached)
        checks = walks(basis, record=True)
        if not (frontier := add(checks.values())):
            break
    recorded = {step: _recorded(check, basis, cutoff) for step, check in checks.items()}
    when_bound = partial(_restrict, basis, cutoff)
    dynamics = with_members(
        model.step,
        (
            recorded[step][0] if step in fixed else UnboundStep(step, when_bound, (len(basis),))
            for step in steps
        ),
    )
    states = [_in_basis(basis, support, factor) for support, factor in initial]
    reduced = QSOModel(dynamics, states, model.outputs.on_levels(basis))
    residual = max(defect for _, defect in recorded.values())
    return Stage("basis", reduced, partial(_encode, basis, cutoff), residual)


def _local_channels(step: Channel, cutoff: float) -> list[LocalChannel]:
    assert isinstance(step, CircuitChannel)
    return local_channels(step.operations, cutoff)


def _recorded(walk: Propagation, basis: Sequence[int], cutoff: float) -> tuple[Channel, float]:
    """The step that a walk from the whole basis has recorded, and its defect."""
    reorder = _embedding(walk.support, basis)
    channel = SparseChannel([*walk.layers[:-1], [reorder @ kraus for kraus in walk.layers[-1]]])
    if (defect := channel.trace_error()) > _MAX_TRACE_ERROR * cutoff:
        raise TooLargeError(f"the basis states lose {defect:.1g} of the state's weight")
    return channel, max(walk.dropped, defect)


def _restrict(basis: Sequence[int], cutoff: float, step: Channel) -> Channel:
    """A step at given angles, on basis states that it keeps at all angles."""
    meter, rng = Meter("basis", Budget(basis_work=np.inf)), np.random.default_rng(0)
    most = max(_MAX_ENCODED_SUPPORT, _TRANSIENT_FACTOR**2 * len(basis))
    channels = _local_channels(step, cutoff)
    walk = propagate_support(channels, basis, most, cutoff, meter, rng, record=True)
    return _recorded(walk, basis, cutoff)[0]


def _encode(basis: Sequence[int], cutoff: float, state: State) -> State:
    """The stage's map R."""
    if not isinstance(state, PreparedState):
        factor = state.factor()
        return subspace_state(factor[basis], factor)
    meter, rng = Meter("basis", Budget()), np.random.default_rng(0)
    return _in_basis(basis, *_sparse_factor(state, _MAX_ENCODED_SUPPORT, cutoff, meter, rng))


def _in_basis(basis: Sequence[int], support: Sequence[int], factor: Array) -> State:
    return subspace_state(_embedding(support, basis) @ factor, factor)


def _embedding(support: Sequence[int], basis: Sequence[int]) -> Array:
    """The 0/1 matrix from amplitudes on `support` to amplitudes on `basis`."""
    entries = [(state, index, 1 + 0j) for index, state in enumerate(support)]
    return sparse_matrix(entries, basis, len(support))


def _sparse_factor(
    state: State, max_states: int, cutoff: float, meter: Meter, rng: Rng
) -> tuple[list[int], Array]:
    """The basis states that support a state, and a matrix F on them with ρ = F F†."""
    if not isinstance(state, PreparedState):
        factor = state.factor()
        support = np.flatnonzero(abs(factor) @ np.linalg.norm(factor, axis=0) > cutoff)
        if len(support) > max_states:
            raise TooLargeError(f"an initial state has over {max_states:,} basis states")
        return support.tolist(), factor[support]
    finer = _PREPARATION_CUTOFF_SHARE * cutoff
    channels = [
        replace(local, cutoff=finer)
        for local in local_channels(state.preparation.operations, cutoff)
    ]
    max_support = _TRANSIENT_FACTOR * max_states + _TRANSIENT_EXTRA
    prepared = propagate_support(channels, [0], max_support, finer, meter, rng, record=True)
    layers = prepared.layers
    if (defect := SparseChannel(layers).trace_error()) > _MAX_TRACE_ERROR * cutoff:
        raise TooLargeError(f"the basis states lose {defect:.1g} of an initial state's weight")
    if len(layers) == 1 == len(layers[0]):
        factor = layers[0][0].toarray()
    else:
        require_dense(max(layer[0].shape[0] for layer in layers), "a noisy preparation")
        density = reduce(lambda rho, layer: apply_layer(layer, rho), layers, np.ones((1, 1)))
        factor = MixedState(density).factor()
    return _trace_out_high_qubits(prepared.support, factor, state.num_qubits)


def _trace_out_high_qubits(
    support: Sequence[int], factor: Array, num_kept: int
) -> tuple[list[int], Array]:
    """The partial trace of F F†: each value of the discarded qubits gives columns of its own."""
    discarded, kept = zip(*(divmod(state, 2**num_kept) for state in support), strict=True)
    rows, columns = (
        {value: i for i, value in enumerate(dict.fromkeys(values))} for values in (kept, discarded)
    )
    require_entries(len(rows) * len(columns) * factor.shape[1], "the initial state")
    traced = np.zeros((len(rows), len(columns), factor.shape[1]), complex)
    traced[[rows[value] for value in kept], [columns[value] for value in discarded]] = factor
    return list(rows), traced.reshape(len(rows), -1)
