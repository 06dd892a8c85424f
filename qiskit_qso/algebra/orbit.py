"""The Krylov space of operators that Algorithms 1 and 2 each enclose in an algebra."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from qiskit_qso.algebra.matrices import Array, LinearMap, Rng, Sampler, Spend
from qiskit_qso.limits import MAX_ENTRIES


class Step(NamedTuple):
    """One time step on operators, and its adjoint."""

    apply: LinearMap
    adjoint: LinearMap


@dataclass(frozen=True)
class OperatorOrbit:
    """The Krylov space span{stepᵗ(seed)} of some operators, over all seeds and times.

    For states under the dynamics it is the reachable subspace. For observables under its adjoint
    it is the orthogonal complement of the non-observable subspace. Where there are several
    steps, it is the span over all their products.

    Attributes:
        seed: Draws a generic combination of the operators at time zero.
        step: Draws a generic mixture of the steps. What a fresh one keeps, they all keep.
        is_fixed: Whether there is only one step.
        block_dims: The blocks of the model's own (ambient) algebra, which contains the orbit.
        states: The density matrices that `seed` combines; none for an orbit of observables.
        spend: Is charged for polishing an algebra that contains the orbit.
        max_krylov_dim: The largest Krylov space that is worth building, to find an algebra that is
            not invariant.
    """

    seed: Sampler
    step: Callable[[Rng], Step]
    is_fixed: bool
    block_dims: tuple[int, ...]
    states: tuple[Array, ...] = ()
    spend: Spend | None = None
    max_krylov_dim: int = MAX_ENTRIES

    @property
    def of_states(self) -> bool:
        """Whether the orbit is one of states, which needs a distorted algebra on its support."""
        return bool(self.states)

    @property
    def space_dim(self) -> int:
        """The size of the matrices."""
        return sum(self.block_dims)

    @property
    def ambient_dim(self) -> int:
        """The dimension of the ambient algebra."""
        return sum(dim**2 for dim in self.block_dims)
