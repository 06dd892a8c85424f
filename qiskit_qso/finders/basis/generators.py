"""The sector of basis states that a master equation never leaves.

A subspace holds the state for all times if the Hamiltonian, each jump operator and Σ J†J keep it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse

from qiskit_qso.algebra.matrices import Rng, random_weights
from qiskit_qso.algebra.sparse_blocks import without_rounding
from qiskit_qso.budget import Meter
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.basis.sector import BasisSector, in_basis, sparse_factor
from qiskit_qso.finders.subspace import Restriction
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.summands import MatrixSummand, PauliSummand, Summand
from qiskit_qso.model.pauli_outputs import matrix_on_levels
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.pauli.observables import Terms
from qiskit_qso.pauli.strings import from_masks, multiply
from qiskit_qso.tuning import CHUNK, TERMS_PER_BASIS_WORK

Neighbours = Callable[[Sequence[int]], Iterable[int]]
"""Gives the basis states that some others lead to."""


def find_generator_sector(
    model: QSOModel, max_states: int, cutoff: float, meter: Meter, rng: Rng
) -> Restriction | None:
    """Find the basis states that a master equation reaches, by breadth-first search.

    Returns:
        The model on those, or None if every basis state is reached.

    Raises:
        TooLargeError: If there are over `max_states`, or the budget runs out.
    """
    assert isinstance(model.step, Flow)
    assert model.states is not None
    initial = [sparse_factor(state, max_states, cutoff, meter, rng) for state in model.states]
    if symbolic := [each for each in model.step.summands if isinstance(each, PauliSummand)]:
        neighbours = _by_symbols(symbolic, cutoff, meter, rng)
    else:
        neighbours = _by_matrices(model.step.in_matrices, cutoff)
    frontier = reached = {state for support, _ in initial for state in support}
    while frontier and len(reached) <= max_states:
        reached |= (frontier := set(neighbours(list(frontier))) - reached)
    if len(reached) == model.dim:
        return None
    if len(reached) > max_states:
        raise TooLargeError(f"the generator reaches over {max_states:,} basis states")
    basis = sorted(reached)
    small = [_on_levels(summand, basis) for summand in model.step.summands]
    states = [in_basis(basis, support, factor) for support, factor in initial]
    return Restriction(BasisSector(basis, cutoff), small, states, 0.0)


def _on_levels(summand: Summand, basis: Sequence[int]) -> MatrixSummand:
    if isinstance(summand, PauliSummand):
        return summand.to_matrices(partial(matrix_on_levels, levels=basis), (len(basis),))
    hamiltonian, *jumps = (each[basis][:, basis] for each in (summand.hamiltonian, *summand.jumps))
    return MatrixSummand(hamiltonian, jumps, (len(basis),), summand.weight)


def _by_matrices(summands: Sequence[MatrixSummand], cutoff: float) -> Neighbours:
    operators = (each for summand in summands for each in summand.operators)
    links = sparse.csc_array(sum(abs(without_rounding(each, cutoff)) for each in operators))
    return lambda states: links[:, states].indices.tolist()


def _by_symbols(
    summands: Sequence[PauliSummand], cutoff: float, meter: Meter, rng: Rng
) -> Neighbours:
    """Follow one generic combination of all operators, as a sum of multiples of Xˣ Zᶻ."""
    operators = [t for s in summands for t in (s.hamiltonian, _decay(s.jumps, meter), *s.jumps)]
    combined = defaultdict[tuple[int, int], complex](complex)
    for terms, weight in zip(operators, random_weights(len(operators), rng), strict=True):
        largest = max((abs(value) for string, value in terms if any(string)), default=0) or 1.0
        for (x, z, turns), value in terms:
            if x:
                combined[x, z] += weight * 1j**turns * value / largest
    if not combined:
        return lambda _: ()
    width, flips = summands[0].num_qubits, list(dict.fromkeys(x for x, _ in combined))
    signs = sparse.csr_array(from_masks([z for _, z in combined], width), dtype=np.int32)
    places = {flip: at for at, flip in enumerate(flips)}
    where = [places[x] for x, _ in combined], range(len(combined))
    by_flip = sparse.csr_array((list(combined.values()), where))

    def neighbours(states: Sequence[int]) -> Iterator[int]:
        meter.spend(len(states) * len(combined) / TERMS_PER_BASIS_WORK)
        for start in range(0, len(states), size := CHUNK // len(combined) + 1):
            batch = states[start : start + size]
            amplitudes = by_flip @ (1 - 2 * (signs @ from_masks(batch, width).T % 2))
            yield from (batch[j] ^ flips[i] for i, j in np.argwhere(abs(amplitudes) > cutoff))

    return neighbours


def _decay(jumps: Sequence[Terms], meter: Meter) -> Terms:
    """Multiply out Σ J†J, without adding up equal strings."""
    meter.spend(sum(len(jump) ** 2 for jump in jumps))
    pairs = (pair for jump in jumps for pair in product(jump, repeat=2))
    return [(multiply(left, right), a.conjugate() * b) for (left, a), (right, b) in pairs]
