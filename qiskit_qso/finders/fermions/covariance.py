"""A Gaussian circuit as a matrix in SO(N), and a state as its covariance Γₐ_b = ⟨B(a, b)⟩."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.finders.fermions.line_graph import Edge

ModeRotation = tuple[int, int, Any]
"""exp(−i angle B(a, b) / 2), as a, b and the angle. It turns mode a towards mode b by the angle."""


def layers(rotations: Iterable[ModeRotation], size: int) -> Iterator[list[ModeRotation]]:
    """Sort rotations into the fewest layers in which no two share a mode."""
    depths, found = [0] * size, list[list[ModeRotation]]()
    for rotation in rotations:
        first, second, _ = rotation
        depth = max(depths[first], depths[second])
        depths[first] = depths[second] = depth + 1
        if depth == len(found):
            found.append([])
        found[depth].append(rotation)
    return iter(found)


def rotate_rows(matrix: Array, layer: Sequence[ModeRotation]) -> None:
    """Multiply a matrix from the left, in place, by a layer whose angles are numbers."""
    if layer:
        first, second, angles = map(np.array, zip(*layer, strict=True))
        cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
        upper, lower = matrix[first], matrix[second]
        matrix[first], matrix[second] = cos * upper - sin * lower, sin * upper + cos * lower


def orthogonal_matrix(rotations: Iterable[ModeRotation], size: int) -> Array:
    """The R with U† γ U = R γ. A covariance Γ becomes R Γ Rᵀ."""
    matrix = np.eye(size)
    for layer in layers(rotations, size):
        rotate_rows(matrix, layer)
    return matrix


def covariance_after(rotations: Iterable[ModeRotation], pairs: Sequence[Edge], size: int) -> Array:
    """Γ after some rotations, for a state that starts with B(a, b) = +1 for some pairs."""
    matrix = orthogonal_matrix(rotations, size)
    half = matrix[:, [a for a, _ in pairs]] @ matrix[:, [b for _, b in pairs]].T
    return half - half.T
