"""The reduced model (R A J, C J, R ρ) on an algebra: the paper's Proposition 4."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.block_form import BlockAlgebra, block_labels
from qiskit_qso.algebra.kraus import minimal_kraus
from qiskit_qso.algebra.matrices import Array, dagger, hermitian_part, spectral_norm
from qiskit_qso.algebra.sparse_blocks import block_permutations
from qiskit_qso.checks import require_entries
from qiskit_qso.model.block_channel import BlockChannel, Link, as_block_channel, block_runs
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.summands import MatrixSummand, Summand
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import MixedState, State
from qiskit_qso.model.steps import members, with_members
from qiskit_qso.model.unbound_step import UnboundStep
from qiskit_qso.tolerances import MAX_INPUT_DEFECT
from qiskit_qso.tuning import ALWAYS_TABULATED_DIM, MAX_TABULATED_DIM, TABULATION_WORK


class RestrictedChannel(Channel):
    """The reduced step R A J as a composition, where its transfer matrix would cost too much."""

    def __init__(self, step: Channel, algebra: BlockAlgebra) -> None:
        self._step, self._algebra = step, algebra
        self.block_dims, self.dims = algebra.block_dims, (sum(algebra.block_dims),)

    @property
    def work(self) -> float:
        return self._step.work + 4 * self._step.dim**2 * self._algebra.support.shape[1]

    def apply(self, state: Array) -> Array:
        return self._algebra.reduce(self._step.apply(self._algebra.inject(state)))

    def adjoint(self, observable: Array) -> Array:
        injected = self._algebra.inject_observable(observable)
        return self._algebra.reduce_observable(self._step.adjoint(injected))


def restrict(model: QSOModel, algebra: BlockAlgebra, cutoff: float, tol: float) -> QSOModel:
    """Reduce a model to an algebra, dropping Kraus operators of weight up to `cutoff`."""
    states = model.states and [encode(state, algebra) for state in model.states]
    when_bound = partial(_restrict_bound_step, algebra=algebra, cutoff=cutoff, tol=tol)
    steps = [
        UnboundStep.restricting(step, when_bound, algebra.block_dims, tol)
        if step.parameters
        else _restrict_step(step, algebra, cutoff)
        for step in members(model.step)
    ]
    return QSOModel(with_members(model.step, steps), states, model.outputs.pull_back(algebra))


def restriction_work(step: Channel, algebra: BlockAlgebra) -> float:
    """Estimate the multiplications with which `restrict` reduces one step."""
    if isinstance(step, Summand):
        return (len(step.jumps) + 1) * 2 * step.dim**2 * algebra.support.shape[1]
    applications = algebra.dim if _is_worth_tabulating(step, algebra) else 1
    return applications * RestrictedChannel(step, algebra).work


def encode(state: State, algebra: BlockAlgebra) -> State:
    """Return the reduced state R(ρ)."""
    return MixedState(hermitian_part(algebra.reduce(state.density())))


def _restrict_step(step: Channel, algebra: BlockAlgebra, cutoff: float) -> Channel:
    if isinstance(step, Summand):
        return _restrict_summand(step.in_matrices, algebra, cutoff)
    if reduced := _by_kraus_operators(step, algebra, cutoff, MAX_INPUT_DEFECT):
        return reduced
    restricted = RestrictedChannel(step, algebra)
    if _is_worth_tabulating(step, algebra):
        return as_block_channel(restricted, cutoff).trace_preserving()
    return restricted


def _restrict_summand(summand: MatrixSummand, algebra: BlockAlgebra, cutoff: float) -> Summand:
    """Return R L J, which has Lindblad form on any algebra (arXiv:2412.05102).

    Its Hamiltonian is reduced as an observable, and its jumps as Kraus operators. What they would
    take out of the algebra's support is left out. Each is made traceless within each block.
    """
    require_entries(len(summand.jumps) * summand.dim**2, "reducing the jump operators")
    labels, cutoff = block_labels(algebra.block_dims), cutoff * summand.rate
    hamiltonian = hermitian_part(algebra.reduce_observable(summand.traceless.toarray()))
    links, dense = [], np.array([jump.toarray() for jump in summand.jumps])
    for link in _reduced_kraus(dense, algebra, cutoff).links if summand.jumps else ():
        if link.target == link.source:
            own, kraus = np.arange(link.source.count), link.kraus.copy()
            means = np.einsum("bkii->bk", kraus[own, own])[..., None, None] / link.source.dim
            kraus[own, own] -= means * np.eye(link.source.dim)
            shift = (means.conj() * kraus[own, own]).sum(axis=1)
            hamiltonian[link.source.entries] += hermitian_part(1j * shift)
            link = replace(link, kraus=minimal_kraus(kraus, cutoff))
        links.append(link)
    summed = BlockChannel(algebra.block_dims, links).summed_kraus()
    jumps = (p for each in summed for p in block_permutations(sparse.coo_array(each), labels))
    small = MatrixSummand(hamiltonian, jumps, (len(labels),), summand.weight, algebra.block_dims)
    small.rate = summand.rate
    return small


def _is_worth_tabulating(step: Channel, algebra: BlockAlgebra) -> bool:
    affordable = min(TABULATION_WORK // step.dim**3, MAX_TABULATED_DIM)
    return algebra.dim <= max(ALWAYS_TABULATED_DIM, affordable)


def _restrict_bound_step(
    step: Channel, algebra: BlockAlgebra, cutoff: float, tol: float
) -> Channel:
    """R A J at given angles. No check follows, so nothing over `tol` may be mended."""
    return _by_kraus_operators(step, algebra, cutoff, tol) or RestrictedChannel(step, algebra)


def _by_kraus_operators(
    step: Channel, algebra: BlockAlgebra, cutoff: float, max_leak: float
) -> Channel | None:
    if (kraus := step.kraus_at_hand()) is None:
        return None
    reduced = _reduced_kraus(kraus, algebra, cutoff)
    # These operators omit any leakage from the support, which R would send to |0⟩.
    identity = np.eye(reduced.dim)
    leak = spectral_norm(reduced.adjoint(identity) - identity)
    return reduced.trace_preserving() if leak <= max_leak else None


def _reduced_kraus(kraus: Array, algebra: BlockAlgebra, cutoff: float) -> BlockChannel:
    """Find the Kraus operators of R A J: each ⟨i|U†KU|j⟩ √τⱼ, over multiplicities i and j."""
    framed = dagger(algebra.support) @ kraus @ (algebra.support * np.sqrt(algebra.weights))
    edges = np.cumsum([0, *(dim * copies for dim, copies in algebra.shape)])
    links = []
    for target, source in product(block_runs(algebra.block_dims, algebra.shape), repeat=2):
        rows, columns = (slice(edges[r.first], edges[r.first + r.count]) for r in (target, source))
        sides = [(r.count, *algebra.shape[r.first]) for r in (target, source)]
        part = framed[:, rows, columns].reshape(len(kraus), *sides[0], *sides[1])
        pieces = part.transpose(1, 4, 0, 3, 6, 2, 5).reshape(
            target.count, source.count, -1, target.dim, source.dim
        )
        links.append(Link(target, source, minimal_kraus(pieces, cutoff)))
    return BlockChannel(algebra.block_dims, links)
