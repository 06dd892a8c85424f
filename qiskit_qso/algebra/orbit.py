"""The Krylov space of operators that Algorithms 1 and 2 each enclose in an algebra."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_qso.algebra.matrices import Array, LinearMap, Sampler


@dataclass(frozen=True)
class Orbit:
    """The Krylov space span{stepᵗ(seed)} of some operators, over all seeds and times.

    For states under the dynamics it is the reachable subspace. For observables under its adjoint
    it is the orthogonal complement of the non-observable subspace.

    Attributes:
        seed: Draws a generic combination of the operators at time zero.
        step: One time step.
        adjoint: The adjoint of `step`.
        block_dims: The blocks of the model's own (ambient) algebra, which contains the orbit.
        states: The density matrices that `seed` combines; none for an orbit of observables.
    """

    seed: Sampler
    step: LinearMap
    adjoint: LinearMap
    block_dims: tuple[int, ...]
    states: tuple[Array, ...] = ()

    @property
    def of_states(self) -> bool:
        """Whether it needs a distorted algebra on its support, rather than a unital *-algebra."""
        return bool(self.states)

    @property
    def space_dim(self) -> int:
        """The size of the matrices."""
        return sum(self.block_dims)

    @property
    def ambient_dim(self) -> int:
        """The dimension of the ambient algebra."""
        return sum(dim**2 for dim in self.block_dims)
