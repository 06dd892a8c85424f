"""The *-algebra that a space of matrices generates."""

from __future__ import annotations

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Rng, Sampler
from qiskit_qso.algebra.polish import fit_to_space
from qiskit_qso.algebra.refinement import refine

_ROUNDING_REACH = 1e3
"""A defect within this factor of the tolerance may be rounding that refinement has magnified."""

_CONFIRMATIONS = 3
"""Fresh elements in a row that the algebra must hold: one alone may be near it by chance."""

NOISE_SHARE = 0.1
"""Gaps and couplings under this share of the tolerance are taken for noise."""


def generated_algebra(
    space: Sampler, space_dim: int, tol: float, rng: Rng, *, unital: bool = True
) -> BlockAlgebra:
    """The Wedderburn form of the smallest *-algebra that holds a space within `tol`.

    Args:
        space: Draws generic Hermitian elements. The algebra grows until it holds fresh ones.
        space_dim: The size of the matrices.
        tol: What counts as zero.
        rng: The source of generic coefficients.
        unital: Whether to add the identity. Otherwise the support is that of the space.
    """
    algebra = BlockAlgebra.smallest(space_dim, unital=unital)
    held = 0
    while held < _CONFIRMATIONS and algebra.dim < space_dim**2:
        remainder = algebra.remainder(algebra.to_frame(space(rng)))
        defect = algebra.remainder_size(remainder)
        held = held + 1 if defect <= tol else 0
        if held:
            continue
        suspect = algebra.shape and defect <= _ROUNDING_REACH * tol
        if suspect and (fitted := fit_to_space(algebra, space, tol, rng)):
            return fitted
        algebra = refine(algebra, remainder, NOISE_SHARE * tol, rng)
    return algebra
