"""A sector of computational basis states, and the one that a model's steps never leave."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.checks import require_dense, require_entries
from qiskit_qso.circuit.program import Observable, PauliString
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.basis.sparse_walk import (
    LocalChannel,
    Propagation,
    local_channels,
    propagate_support,
    sparse_matrix,
)
from qiskit_qso.finders.subspace import Restriction, Subspace, project_state
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import matrix_on_levels
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.sparse_channel import SparseChannel, apply_layer
from qiskit_qso.model.states import MixedState, PreparedState, State
from qiskit_qso.model.steps import generic_steps, members
from qiskit_qso.model.unbound_step import UnboundStep
from qiskit_qso.pauli.observables import expanded_term
from qiskit_qso.tolerances import PREPARATION_CUTOFF_SHARE, TRACE_LOSS_PER_CUTOFF
from qiskit_qso.tuning import (
    BASIS_STATE_BYTES,
    MAX_ENCODED_SUPPORT,
    STEP_SUPPORT_EXTRA,
    STEP_SUPPORT_FACTOR,
)


@dataclass(frozen=True, eq=False)
class BasisSector(Subspace):
    """The span of some basis states.

    Attributes:
        basis: The states, as integers whose bit q is the value of qubit q.
        cutoff: The largest amplitude that counts as zero.
    """

    basis: Sequence[int]
    cutoff: float

    def restrict_step(self, step: Channel) -> Channel:
        """Restrict a bound circuit that keeps the sector."""
        meter, rng = Meter("basis", Budget(basis_work=np.inf)), np.random.default_rng(0)
        most = max(MAX_ENCODED_SUPPORT, STEP_SUPPORT_FACTOR**2 * len(self.basis))
        channels = _local_channels(step, self.cutoff)
        walk = propagate_support(channels, self.basis, most, self.cutoff, meter, rng, record=True)
        return _recorded_step(walk, self.basis, self.cutoff)[0]

    def restrict_outputs(self, outputs: Outputs) -> Outputs:
        return outputs.on_levels(self.basis)

    def restrict_observable(self, terms: Observable, strings: Sequence[PauliString]) -> Array:
        """Return the matrix of a program's observable.

        Projectors onto basis states are applied as they are, and only others are expanded.
        """
        plain = [(strings[term.string], term.coefficient) for term in terms if not term.projectors]
        total: Array = matrix_on_levels(plain, self.basis).toarray()
        for term in (term for term in terms if term.projectors):
            diagonal = [strings[index] for index in term.projectors if not strings[index][0]]
            others = tuple(index for index in term.projectors if strings[index][0])
            require_entries(2 ** len(others) * len(self.basis), "expanding the projectors")
            rest = matrix_on_levels(
                expanded_term(term._replace(projectors=others), strings), self.basis
            )
            total += rest.toarray() * ~self.outcomes(diagonal).any(axis=1)
        return total

    def outcomes(self, strings: Sequence[PauliString]) -> Array:
        """Tell, for each basis state, which of some diagonal strings are −1 on it."""
        signs = [[((z & b).bit_count() + k // 2) % 2 for _, z, k in strings] for b in self.basis]
        return np.array(signs, bool)

    def encode(self, state: State) -> State:
        if not isinstance(state, PreparedState):
            factor = state.factor()
            return project_state(factor[self.basis], factor)
        meter, rng = Meter("basis", Budget()), np.random.default_rng(0)
        found = sparse_factor(state, MAX_ENCODED_SUPPORT, self.cutoff, meter, rng)
        return in_basis(self.basis, *found)


def find_invariant_sector(
    model: QSOModel, max_states: int, cutoff: float, meter: Meter, rng: Rng
) -> Restriction | None:
    """Find the basis states that a model reaches, by breadth-first search.

    Returns:
        The model on those, or None if every basis state is reached.

    Raises:
        TooLargeError: If there are over `max_states`, or the budget runs out.
    """
    assert model.states is not None
    state_bytes = STEP_SUPPORT_FACTOR * (BASIS_STATE_BYTES + model.num_qubits)
    max_states = min(max_states, int(min(meter.memory, 2**60) / state_bytes))
    initial = [sparse_factor(state, max_states, cutoff, meter, rng) for state in model.states]
    propagate = partial(
        propagate_support,
        max_support=STEP_SUPPORT_FACTOR * max_states + STEP_SUPPORT_EXTRA,
        cutoff=cutoff,
        meter=meter,
        rng=rng,
    )
    steps = members(model.step)
    fixed = {step: _local_channels(step, cutoff) for step in steps if not step.parameters}

    def walks(support: Sequence[int], *, record: bool) -> dict[Channel, Propagation]:
        """Follow some basis states through each step, at fresh angles."""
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
    recorded = {step: _recorded_step(check, basis, cutoff) for step, check in checks.items()}
    sector = BasisSector(basis, cutoff)
    small = [
        UnboundStep.restricting(step, sector.restrict_step, (len(basis),))
        if step.parameters
        else recorded[step][0]
        for step in steps
    ]
    states = [in_basis(basis, support, factor) for support, factor in initial]
    return Restriction(sector, small, states, max(defect for _, defect in recorded.values()))


def _local_channels(step: Channel, cutoff: float) -> list[LocalChannel]:
    assert isinstance(step, CircuitChannel)
    return list(local_channels(step.operations, cutoff))


def _recorded_step(walk: Propagation, basis: Sequence[int], cutoff: float) -> tuple[Channel, float]:
    """Return the step that a walk from the whole basis has recorded, and its defect."""
    reorder = _embedding(walk.support, basis)
    channel = SparseChannel([*walk.layers[:-1], [reorder @ kraus for kraus in walk.layers[-1]]])
    if (defect := channel.trace_error()) > TRACE_LOSS_PER_CUTOFF * cutoff:
        raise TooLargeError(f"the basis states lose {defect:.1g} of the state's weight")
    return channel, max(walk.dropped, defect)


def in_basis(basis: Sequence[int], support: Sequence[int], factor: Array) -> State:
    """Apply the map R of a sector to a state F F† on some basis states."""
    return project_state(_embedding(support, basis) @ factor, factor)


def _embedding(support: Sequence[int], basis: Sequence[int]) -> Array:
    """Return the 0/1 matrix from amplitudes on `support` to amplitudes on `basis`."""
    entries = [(state, index, 1 + 0j) for index, state in enumerate(support)]
    return sparse_matrix(entries, basis, len(support))


def sparse_factor(
    state: State, max_states: int, cutoff: float, meter: Meter, rng: Rng
) -> tuple[list[int], Array]:
    """Find the basis states that support a state, and a matrix F on them with ρ = F F†."""
    if not isinstance(state, PreparedState):
        factor = state.factor()
        support = np.flatnonzero(abs(factor) @ np.linalg.norm(factor, axis=0) > cutoff)
        if len(support) > max_states:
            raise TooLargeError(f"an initial state has over {max_states:,} basis states")
        return support.tolist(), factor[support]
    finer = PREPARATION_CUTOFF_SHARE * cutoff
    channels = [
        replace(local, cutoff=finer)
        for local in local_channels(state.preparation.operations, cutoff)
    ]
    max_support = STEP_SUPPORT_FACTOR * max_states + STEP_SUPPORT_EXTRA
    prepared = propagate_support(channels, [0], max_support, finer, meter, rng, record=True)
    layers = prepared.layers
    if (defect := SparseChannel(layers).trace_error()) > TRACE_LOSS_PER_CUTOFF * cutoff:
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
    """Take the partial trace of F F†: each value of the discarded qubits gets its own columns."""
    discarded, kept = zip(*(divmod(state, 2**num_kept) for state in support), strict=True)
    rows, columns = (
        {value: i for i, value in enumerate(dict.fromkeys(values))} for values in (kept, discarded)
    )
    require_entries(len(rows) * len(columns) * factor.shape[1], "the initial state")
    traced = np.zeros((len(rows), len(columns), factor.shape[1]), complex)
    traced[[rows[value] for value in kept], [columns[value] for value in discarded]] = factor
    return list(rows), traced.reshape(len(rows), -1)
