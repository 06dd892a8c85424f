"""The minimal distorted algebra that contains a space of states, for Algorithm 1."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import compress, count, pairwise

import numpy as np

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.generation import generated_algebra
from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    Sampler,
    Spend,
    dagger,
    hermitian_part,
    nearest_isometry,
)
from qiskit_qso.tolerances import FAINT_BLOCK_FACTOR, FAINT_BLOCK_TOL_DIVISOR, MAX_BLOCK_MISMATCH
from qiskit_qso.tuning import SPECTRUM_SAMPLES


class _SharedSamples:
    """Random elements of a space in reduced form, drawn on demand and shared by all blocks."""

    def __init__(self, algebra: BlockAlgebra, space: Sampler, rng: Rng) -> None:
        self._draw: Callable[[], Array] = lambda: algebra.reduce_observable(space(rng))
        self._edges = np.cumsum([0, *algebra.block_dims])
        self._drawn: list[Array] = []

    def block(self, index: int) -> Iterator[Array]:
        """Yield one diagonal block of each element in turn."""
        span = slice(self._edges[index], self._edges[index + 1])
        for position in count():
            if position == len(self._drawn):
                self._drawn.append(self._draw())
            yield self._drawn[position][span, span]


@dataclass
class _EquivalenceClass:
    """Blocks on which all elements are unitarily equivalent, up to one weight for each block."""

    representative: int
    spectra: Array
    columns: list[Array] = field(default_factory=list)
    weights: list[Array] = field(default_factory=list)


def minimal_distorted_algebra(
    space: Sampler, space_dim: int, tol: float, rng: Rng, *, spend: Spend | None = None
) -> BlockAlgebra:
    """Find the smallest distorted algebra that contains a space spanned by states.

    The paper divides the space by a central state σ of the algebra that it generates, and
    generates again. As σ is one number per block, that merges the blocks which agree once each is
    scaled. Comparing them in pairs gives the same algebra without inverting σ, whose small
    eigenvalues would amplify the rounding in all the others.
    """
    algebra = generated_algebra(space, space_dim, tol, rng, unital=False, spend=spend)
    algebra = _resolve_faint_blocks(algebra, space, tol, rng)
    if len(algebra.shape) < 2:
        return algebra
    samples = _SharedSamples(algebra, space, rng)
    spectra = [
        np.linalg.eigvalsh([next(block) for _ in range(SPECTRUM_SAMPLES)])
        for block in map(samples.block, range(len(algebra.shape)))
    ]
    weights = np.array([np.linalg.norm(spectrum) for spectrum in spectra])
    order = np.argsort(-weights, kind="stable")
    traces = np.array([abs(spectrum).sum(axis=1).max() for spectrum in spectra])
    traces *= [copies for _, copies in algebra.shape]
    tail_weights = np.cumsum(traces[order][::-1])[::-1]

    classes: dict[int, list[_EquivalenceClass]] = {dim: [] for dim in algebra.block_dims}
    kernel = [algebra.kernel]
    for index, tail_weight in zip(order, tail_weights, strict=True):
        columns = algebra.blocks[index]
        candidate = _EquivalenceClass(index, spectra[index] / weights[index])
        block_tol = min(tol / weights[index], MAX_BLOCK_MISMATCH)
        for other in _with_matching_spectra(candidate, classes[columns.shape[1]], block_tol):
            pair = [(samples.block(i), weights[i]) for i in (other.representative, index)]
            unitary = _intertwiner(pair, columns.shape[1], block_tol, rng)
            if unitary is not None:
                candidate = other
                columns = np.einsum("nik,ij->njk", columns, unitary, optimize=True)
                break
        else:
            if tail_weight <= tol / 2:
                kernel.append(columns.reshape(space_dim, -1))
                continue
            classes[columns.shape[1]].append(candidate)
        candidate.columns.append(columns)
        candidate.weights.append(np.full(columns.shape[2], weights[index]))

    merged = [each for group in classes.values() for each in group]
    return BlockAlgebra.from_blocks(
        [np.concatenate(each.columns, axis=2) for each in merged],
        np.hstack(kernel),
        [np.concatenate(each.weights) for each in merged],
    )


def _resolve_faint_blocks(
    algebra: BlockAlgebra, space: Sampler, tol: float, rng: Rng
) -> BlockAlgebra:
    """Decompose the faint blocks and the kernel again, with a smaller tolerance.

    The eigenvalues of a low-temperature state run down through the tolerance, and a block that is
    only partly resolved matches none of its heavier copies. Without the heavy blocks there is far
    less rounding, so the smaller tolerance is safe here though not overall.
    """
    sample = abs(algebra.reduce_observable(space(rng)))
    edges = np.cumsum([0, *algebra.block_dims])
    is_faint = np.array(
        [sample[a:b, a:b].max() <= FAINT_BLOCK_FACTOR * tol for a, b in pairwise(edges)], bool
    )
    if not (is_faint.any() or algebra.kernel.size):
        return algebra
    heavy = list(compress(algebra.blocks, ~is_faint))
    faint = [block.reshape(len(block), -1) for block in compress(algebra.blocks, is_faint)]
    light = np.hstack([*faint, algebra.kernel])
    fine = generated_algebra(
        lambda rng: hermitian_part(dagger(light) @ space(rng) @ light),
        light.shape[1],
        tol / FAINT_BLOCK_TOL_DIVISOR,
        rng,
        unital=False,
    )
    resolved = [np.tensordot(light, block, 1) for block in fine.blocks]
    return BlockAlgebra.from_blocks(heavy + resolved, light @ fine.kernel)


def _with_matching_spectra(
    candidate: _EquivalenceClass, others: list[_EquivalenceClass], block_tol: float
) -> list[_EquivalenceClass]:
    """The classes whose normalised spectra match the candidate's, nearest first."""
    if not others:
        return []
    gaps = abs(np.array([other.spectra for other in others]) - candidate.spectra)
    distance = gaps.max(axis=(1, 2))
    return [others[i] for i in np.argsort(distance) if distance[i] <= block_tol]


def _intertwiner(
    pair: list[tuple[Iterator[Array], float]], dim: int, block_tol: float, rng: Rng
) -> Array | None:
    """Find the unitary u with u† second u = first for all normalised elements, if any.

    Two irreducible blocks are equivalent if and only if their direct sums generate M(d) ⊗ 1₂.
    """

    def direct_sum(_: Rng) -> Array:
        both = np.zeros((2 * dim, 2 * dim), complex)
        both[:dim, :dim], both[dim:, dim:] = (next(blocks) / weight for blocks, weight in pair)
        return both

    joint = generated_algebra(direct_sum, 2 * dim, block_tol, rng)
    if joint.shape != ((dim, 2),):
        return None
    first, second = (
        half[:, :, np.argmax(np.linalg.norm(half, axis=(0, 1)))]
        for half in np.split(joint.blocks[0], 2)
    )
    return nearest_isometry(second @ dagger(first))
