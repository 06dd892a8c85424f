"""The question that the paper's Algorithms 1 and 2 both ask."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_qso.algebra.matrices import LinearMap, Sampler


@dataclass(frozen=True)
class Orbit:
    """The span of stepᵗ(seed) over all seeds and times.

    For states under the dynamics it is the reachable subspace. For observables under its adjoint
    it is the complement of the non-observable subspace.

    Attributes:
        seed: Draws the elements at time zero.
        step: One time step.
        adjoint: The adjoint of `step`.
        space_dim: The size of the matrices.
        ambient_dim: The dimension of an algebra that is known to hold the orbit.
        of_states: Whether to enclose it in a distorted algebra on its support, rather than in a
            unital *-algebra.
    """

    seed: Sampler
    step: LinearMap
    adjoint: LinearMap
    space_dim: int
    ambient_dim: int
    of_states: bool
