"""Gauss-Newton correction of an algebra's basis, to remove the rounding that it has gathered."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qso.algebra import least_squares
from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array, Rng, Sampler, Spend, dagger, hermitian_part
from qiskit_qso.algebra.orbit import OperatorOrbit, Step
from qiskit_qso.tuning import MAX_POLISH_ANGLE, POLISH_ROUND_WORK, POLISH_SAMPLES


def polish_to_contain(
    algebra: BlockAlgebra, space: Sampler, tol: float, rng: Rng, spend: Spend | None = None
) -> BlockAlgebra | None:
    """Find an algebra near this one that contains a space within `tol`, if there is one."""
    cost = 6 * len(algebra.basis) ** 3

    def improve(current: BlockAlgebra, iterations: int) -> tuple[BlockAlgebra, float]:
        if spend:
            spend(min(iterations * cost, POLISH_ROUND_WORK))
        anchors = [space(rng) for _ in range(POLISH_SAMPLES + 1)]
        return _gauss_newton_step(current, anchors, [], iterations, of_states=False)

    def defect(current: BlockAlgebra) -> float:
        return current.distance(space(rng))

    return least_squares.correct(algebra, improve, defect, tol, cost)


def polish_to_invariant(
    algebra: BlockAlgebra, orbit: OperatorOrbit, tol: float, rng: Rng
) -> BlockAlgebra | None:
    """Find an algebra near this one that is invariant and contains the seeds, if there is one."""

    def improve(current: BlockAlgebra, iterations: int) -> tuple[BlockAlgebra, float]:
        anchors = [orbit.seed(rng) for _ in range(POLISH_SAMPLES)]
        probes = [(current.random_element(rng), orbit.step(rng)) for _ in range(POLISH_SAMPLES)]
        return _gauss_newton_step(current, anchors, probes, iterations, of_states=orbit.of_states)

    def defect(current: BlockAlgebra) -> float:
        return current.distance(
            orbit.seed(rng) + orbit.step(rng).apply(current.random_element(rng))
        )

    return least_squares.correct(algebra, improve, defect, tol, 40 * orbit.space_dim**3)


def _gauss_newton_step(
    algebra: BlockAlgebra,
    anchors: Sequence[Array],
    probes: Sequence[tuple[Array, Step]],
    iterations: int,
    *,
    of_states: bool,
) -> tuple[BlockAlgebra, float]:
    """Take one Gauss-Newton step X ↦ X + ZX + XZ† towards containing some operators.

    Let Q project out the algebra. Each fixed operator Y in `anchors` gives the equation
    Q(ZY + YZ†) = Q(Y). Each X in `probes` is an element of the algebra and moves with it, so its
    image Y = step(X) gives Q(ZY + YZ† − step(ZX + XZ†)) = Q(Y). Z generates a rotation, applied by
    the Cayley transform, and for states a rescaling of each factor's eigenvalues.
    """
    images = [step.apply(probe) for probe, step in probes]
    wanted = [algebra.to_frame(operator) for operator in (*images, *anchors)]
    target = np.array([algebra.residual(framed) for framed in wanted])
    inside = np.array(wanted) - target
    moving = [(algebra.to_frame(probe), step) for probe, step in probes]
    scale = _preconditioner(
        [*inside, *(p for p, _ in moving)], abs(target).max() / MAX_POLISH_ANGLE
    )
    copy = algebra.labels[1]
    diagonal = np.arange(len(copy))

    def admissible(matrix: Array) -> Array:
        generator = (matrix - dagger(matrix)) / 2
        if of_states:
            mean = np.bincount(copy, matrix[diagonal, diagonal].real) / np.bincount(copy)
            generator[diagonal, diagonal] += mean[copy]
        return generator

    def forward(unknown: Array) -> Array:
        generator = admissible(unknown * scale)
        shifts = hermitian_part(generator @ inside)
        for shift, (probe, step) in zip(shifts, moving, strict=False):
            moved = algebra.from_frame(hermitian_part(generator @ probe))
            shift -= algebra.to_frame(step.apply(moved))
        return 2 * np.array([algebra.residual(shift) for shift in shifts])

    def backward(residuals: Array) -> Array:
        outside = np.array([algebra.residual(r) for r in hermitian_part(residuals)])
        gradient = (outside @ inside).sum(axis=0)
        for residual, (probe, step) in zip(outside, moving, strict=False):
            gradient -= algebra.to_frame(step.adjoint(algebra.from_frame(residual))) @ probe
        return 2 * admissible(gradient) * scale

    solution, remaining = least_squares.solve(forward, backward, target, scale.shape, iterations)
    generator = admissible(solution * scale)
    half_generator, identity = (generator - dagger(generator)) / 4, np.eye(len(generator))
    rotation = np.linalg.solve(identity - half_generator, identity + half_generator)
    stretch = np.bincount(copy, generator[diagonal, diagonal].real) / np.bincount(copy)
    return algebra.perturb(rotation, np.exp(2 * stretch)), remaining


def _preconditioner(elements: Sequence[Array], floor: float) -> Array:
    """The Jacobi preconditioner: one over how much each entry of Z moves the elements.

    Without it the nearly empty levels of a state, which move little, would hardly converge.
    """
    power = sum(np.sum(abs(element) ** 2, axis=0) for element in elements)
    diagonals = np.array([np.diagonal(element).real for element in elements])
    effect = abs(np.add.outer(power, power) - 2 * diagonals.T @ diagonals)
    np.fill_diagonal(effect, 4 * power)
    return 1 / np.sqrt(effect + floor**2 + np.finfo(float).tiny)
