"""The *-algebra that a space of matrices generates, by randomised block diagonalisation.

The eigenspaces of a generic element split the space, and further elements link them up, as in the
method of Murota, Kanno, Kojima and Kojima for matrix *-algebras.
"""

from __future__ import annotations

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Rng, Sampler, Spend
from qiskit_qso.algebra.polish import polish_to_contain
from qiskit_qso.algebra.refinement import refine
from qiskit_qso.tolerances import CONTAINMENT_TRIALS, NOISE_SHARE, ROUNDING_AMPLIFICATION


def generated_algebra(
    space: Sampler,
    space_dim: int,
    tol: float,
    rng: Rng,
    *,
    unital: bool = True,
    spend: Spend | None = None,
) -> BlockAlgebra:
    """Find the Wedderburn form of the smallest *-algebra that contains a space within `tol`.

    Args:
        space: Draws generic Hermitian elements. The algebra grows until it contains new ones.
        space_dim: The size of the matrices.
        tol: What counts as zero.
        rng: The source of generic coefficients.
        unital: Whether to add the identity. Otherwise the support is that of the space.
        spend: Is charged for polishing.
    """
    algebra = BlockAlgebra.smallest(space_dim, unital=unital)
    confirmed = 0
    while confirmed < CONTAINMENT_TRIALS and algebra.dim < space_dim**2:
        residual = algebra.residual(algebra.to_frame(space(rng)))
        defect = algebra.residual_norm(residual)
        confirmed = confirmed + 1 if defect <= tol else 0
        if confirmed:
            continue
        may_be_rounding = algebra.shape and defect <= ROUNDING_AMPLIFICATION * tol
        if may_be_rounding and (fitted := polish_to_contain(algebra, space, tol, rng, spend)):
            return fitted
        algebra = refine(algebra, residual, NOISE_SHARE * tol, rng)
    return algebra
