"""Operations on matrices, and on stacks of them along the leading axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qso.tuning import SVD_NORM_DIM

Array = NDArray[Any]
Rng = np.random.Generator
LinearMap = Callable[[Array], Array]
Spend = Callable[[float], None]
"""Is told of some multiplications before they are done, and may raise to prevent them."""

Sampler = Callable[[Rng], Array]
"""A space of Hermitian matrices, given by a function that draws elements of norm about one."""


def dagger(matrix: Array) -> Array:
    """The conjugate transpose."""
    return matrix.conj().swapaxes(-1, -2)


def hermitian_part(matrix: Array) -> Array:
    """The Hermitian part (X + X†) / 2."""
    return (matrix + dagger(matrix)) / 2


def nearest_isometry(matrix: Array) -> Array:
    """The isometric factor of the polar decomposition."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def spectral_norm(matrix: Array) -> float:
    """The largest singular value; for a large matrix, a close lower bound by power iteration."""
    if min(matrix.shape) <= SVD_NORM_DIM:
        return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
    block = matrix[:, np.argsort(np.linalg.norm(matrix, axis=0))[-4:]]
    for _ in range(3):
        block = matrix @ np.linalg.qr(dagger(dagger(block) @ matrix))[0]
    return float(np.linalg.norm(block, 2))


def normalized(matrix: Array) -> Array:
    """The matrix scaled to a spectral norm of one; zero stays zero."""
    return matrix / (spectral_norm(matrix) or 1.0)


def random_complex(shape: int | tuple[int, ...], rng: Rng) -> Array:
    """An array of independent complex Gaussian entries."""
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_weights(count: int, rng: Rng) -> Array:
    """Random real coefficients, bounded away from zero so that no term is lost by chance."""
    return rng.choice([-1.0, 1.0], count) * rng.uniform(0.4, 1.0, count)


def random_combination(matrices: Sequence[Array] | Array, rng: Rng) -> Array:
    """A random real linear combination, scaled to about the norm of one term."""
    weights = random_weights(len(matrices), rng) / np.sqrt(len(matrices))
    return np.tensordot(weights, np.asarray(matrices), 1)


def complete_to_unitary(isometry: Array) -> Array:
    """Complete an isometry to a unitary that has it as its first columns."""
    rest = np.linalg.qr(isometry, mode="complete")[0][:, isometry.shape[1] :]
    return np.hstack([isometry, rest]).astype(complex)
