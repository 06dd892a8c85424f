"""Turn an algebra's basis slightly, so that it holds its generators, or is invariant, exactly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qso.algebra import least_squares
from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array, Rng, Sampler, dagger, hermitian_part
from qiskit_qso.algebra.orbit import Orbit

_SAMPLES = 2
"""Two generic elements generate an algebra, and so pin its basis down."""

_LARGEST_TURN = 1e-2
"""The linearisation holds only for small turns, so faint directions are damped to about this."""


def fit_to_space(
    algebra: BlockAlgebra, space: Sampler, tol: float, rng: Rng
) -> BlockAlgebra | None:
    """This algebra or one nearby that holds a space within `tol`, if there is one."""

    def improve(current: BlockAlgebra, iterations: int) -> tuple[BlockAlgebra, float]:
        anchors = [space(rng) for _ in range(_SAMPLES + 1)]
        return _gauss_newton(current, anchors, [], None, iterations)

    def defect(current: BlockAlgebra) -> float:
        return current.distance(space(rng))

    return least_squares.correct(algebra, improve, defect, tol, 6 * len(algebra.basis) ** 3)


def fit_to_orbit(algebra: BlockAlgebra, orbit: Orbit, tol: float, rng: Rng) -> BlockAlgebra | None:
    """This algebra or one nearby that is invariant and holds the seeds, if there is one."""

    def improve(current: BlockAlgebra, iterations: int) -> tuple[BlockAlgebra, float]:
        anchors = [orbit.seed(rng) for _ in range(_SAMPLES)]
        probes = [current.random_element(rng) for _ in range(_SAMPLES)]
        return _gauss_newton(current, anchors, probes, orbit, iterations)

    def defect(current: BlockAlgebra) -> float:
        return current.distance(orbit.seed(rng) + orbit.step(current.random_element(rng)))

    return least_squares.correct(algebra, improve, defect, tol, 40 * orbit.space_dim**3)


def _gauss_newton(
    algebra: BlockAlgebra,
    anchors: Sequence[Array],
    probes: Sequence[Array],
    orbit: Orbit | None,
    iterations: int,
) -> tuple[BlockAlgebra, float]:
    """Move the algebra by X ↦ X + ZX + XZ†, to take in the anchors and the probes' images.

    With Q the remainder, an anchor Y asks for Q(ZY + YZ†) = Q(Y). A probe X is an element and
    moves along, so its image asks for the same, less Q(step(ZX + XZ†)) on the left. Z is a
    rotation and, for states, a rescaling of each factor's weights.
    """
    images = [orbit.step(probe) for probe in probes] if orbit else []
    wanted = [algebra.to_frame(operator) for operator in (*images, *anchors)]
    target = np.array([algebra.remainder(framed) for framed in wanted])
    held = np.array(wanted) - target
    moving = [algebra.to_frame(probe) for probe in probes]
    scale = _column_scale([*held, *moving], abs(target).max() / _LARGEST_TURN)
    copy = algebra.labels[1]
    diagonal = np.arange(len(copy))

    def admissible(matrix: Array) -> Array:
        generator = (matrix - dagger(matrix)) / 2
        if orbit and orbit.of_states:
            mean = np.bincount(copy, matrix[diagonal, diagonal].real) / np.bincount(copy)
            generator[diagonal, diagonal] += mean[copy]
        return generator

    def forward(unknown: Array) -> Array:
        generator = admissible(unknown * scale)
        shifts = hermitian_part(generator @ held)
        if orbit:
            for shift, probe in zip(shifts, moving, strict=False):
                moved = algebra.from_frame(hermitian_part(generator @ probe))
                shift -= algebra.to_frame(orbit.step(moved))
        return 2 * np.array([algebra.remainder(shift) for shift in shifts])

    def backward(residuals: Array) -> Array:
        outside = np.array([algebra.remainder(r) for r in hermitian_part(residuals)])
        gradient = (outside @ held).sum(axis=0)
        if orbit:
            for residual, probe in zip(outside, moving, strict=False):
                gradient -= algebra.to_frame(orbit.adjoint(algebra.from_frame(residual))) @ probe
        return 2 * admissible(gradient) * scale

    solution, left = least_squares.solve(forward, backward, target, scale.shape, iterations)
    generator = admissible(solution * scale)
    half_turn, identity = (generator - dagger(generator)) / 4, np.eye(len(generator))
    rotation = np.linalg.solve(identity - half_turn, identity + half_turn)
    stretch = np.bincount(copy, generator[diagonal, diagonal].real) / np.bincount(copy)
    return algebra.moved(rotation, np.exp(2 * stretch)), left


def _column_scale(elements: Sequence[Array], floor: float) -> Array:
    """Jacobi preconditioner: one over how much each entry of Z moves the elements.

    Without it the cold levels of a state, which move little, would hardly converge.
    """
    power = sum(np.sum(abs(element) ** 2, axis=0) for element in elements)
    diagonals = np.array([np.diagonal(element).real for element in elements])
    effect = abs(np.add.outer(power, power) - 2 * diagonals.T @ diagonals)
    np.fill_diagonal(effect, 4 * power)
    return 1 / np.sqrt(effect + floor**2 + np.finfo(float).tiny)
