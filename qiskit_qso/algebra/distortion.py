"""The minimal distorted algebra that holds a space of states."""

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
    dagger,
    hermitian_part,
    nearest_isometry,
)

_FINGERPRINT_SAMPLES = 4
"""Elements whose spectra are compared before two blocks are tested for equivalence."""

_FAINT = 1e3
"""A block within this factor of the tolerance is blurred by it, and gets a closer look."""

_CLOSER = 30
"""How much finer that look is."""

_LOOSEST_MATCH = 0.01
"""However faint a block is, it matches another only if they agree this well, once scaled."""


class _Samples:
    """Fresh elements of a space as lists of diagonal blocks, drawn once and shared by all tests."""

    def __init__(self, algebra: BlockAlgebra, space: Sampler, rng: Rng) -> None:
        self._draw: Callable[[], Array] = lambda: algebra.reduce_observable(space(rng))
        self._edges = np.cumsum([0, *algebra.block_dims])
        self._drawn: list[Array] = []

    def block(self, index: int) -> Iterator[Array]:
        """One block of the first, second, ... element."""
        span = slice(self._edges[index], self._edges[index + 1])
        for position in count():
            if position == len(self._drawn):
                self._drawn.append(self._draw())
            yield self._drawn[position][span, span]


@dataclass
class _Family:
    """Blocks on which every element is the same matrix, up to a fixed weight for each."""

    leader: int
    fingerprint: Array
    columns: list[Array] = field(default_factory=list)
    weights: list[Array] = field(default_factory=list)


def minimal_distorted_algebra(space: Sampler, space_dim: int, tol: float, rng: Rng) -> BlockAlgebra:
    """The smallest image of a state extension that holds a space spanned by states.

    The paper divides the space by a central state σ of the algebra that it generates, and
    generates again. As σ is one number per block, that merges the blocks which agree once each is
    scaled. Comparing them in pairs gives the same algebra without inverting σ, whose cold blocks
    would magnify the rounding in all the others.
    """
    algebra = generated_algebra(space, space_dim, tol, rng, unital=False)
    algebra = _resolve_faint_blocks(algebra, space, tol, rng)
    if len(algebra.shape) < 2:
        return algebra
    samples = _Samples(algebra, space, rng)
    spectra = [
        np.linalg.eigvalsh([next(block) for _ in range(_FINGERPRINT_SAMPLES)])
        for block in map(samples.block, range(len(algebra.shape)))
    ]
    weights = np.array([np.linalg.norm(spectrum) for spectrum in spectra])
    order = np.argsort(-weights, kind="stable")
    traces = np.array([abs(spectrum).sum(axis=1).max() for spectrum in spectra])
    traces *= [copies for _, copies in algebra.shape]
    weight_from_here_on = np.cumsum(traces[order][::-1])[::-1]

    families: dict[int, list[_Family]] = {dim: [] for dim in algebra.block_dims}
    kernel = [algebra.kernel]
    for index, remaining in zip(order, weight_from_here_on, strict=True):
        columns = algebra.blocks[index]
        family = _Family(index, spectra[index] / weights[index])
        slack = min(tol / weights[index], _LOOSEST_MATCH)
        for other in _alike(family, families[columns.shape[1]], slack):
            pair = [(samples.block(i), weights[i]) for i in (other.leader, index)]
            turn = _intertwiner(pair, columns.shape[1], slack, rng)
            if turn is not None:
                family, columns = other, np.einsum("nik,ij->njk", columns, turn, optimize=True)
                break
        else:
            if remaining <= tol / 2:
                kernel.append(columns.reshape(space_dim, -1))
                continue
            families[columns.shape[1]].append(family)
        family.columns.append(columns)
        family.weights.append(np.full(columns.shape[2], weights[index]))

    merged = [family for group in families.values() for family in group]
    return BlockAlgebra.from_blocks(
        [np.concatenate(family.columns, axis=2) for family in merged],
        np.hstack(kernel),
        [np.concatenate(family.weights) for family in merged],
    )


def _resolve_faint_blocks(
    algebra: BlockAlgebra, space: Sampler, tol: float, rng: Rng
) -> BlockAlgebra:
    """Generate again, more finely, where the cold tail of a state crosses the tolerance.

    A block that is only half resolved matches none of its warmer copies. Away from the warm
    blocks there is far less rounding, so the finer tolerance is safe here though not overall.
    """
    sample = abs(algebra.reduce_observable(space(rng)))
    edges = np.cumsum([0, *algebra.block_dims])
    is_faint = np.array([sample[a:b, a:b].max() <= _FAINT * tol for a, b in pairwise(edges)])
    if not (is_faint.any() or algebra.kernel.size):
        return algebra
    warm = list(compress(algebra.blocks, ~is_faint))
    faint = [block.reshape(len(block), -1) for block in compress(algebra.blocks, is_faint)]
    cold = np.hstack([*faint, algebra.kernel])
    fine = generated_algebra(
        lambda rng: hermitian_part(dagger(cold) @ space(rng) @ cold),
        cold.shape[1],
        tol / _CLOSER,
        rng,
        unital=False,
    )
    resolved = [np.tensordot(cold, block, 1) for block in fine.blocks]
    return BlockAlgebra.from_blocks(warm + resolved, cold @ fine.kernel)


def _alike(family: _Family, others: list[_Family], slack: float) -> list[_Family]:
    """Those with the same spectra, nearest first."""
    if not others:
        return []
    gaps = abs(np.array([other.fingerprint for other in others]) - family.fingerprint)
    distance = gaps.max(axis=(1, 2))
    return [others[i] for i in np.argsort(distance) if distance[i] <= slack]


def _intertwiner(
    pair: list[tuple[Iterator[Array], float]], dim: int, slack: float, rng: Rng
) -> Array | None:
    """The unitary u with u† second u = first for all scaled elements, if there is one.

    Two irreducible blocks are equivalent exactly if, side by side, they generate M(d) ⊗ 1₂.
    """

    def side_by_side(_: Rng) -> Array:
        both = np.zeros((2 * dim, 2 * dim), complex)
        both[:dim, :dim], both[dim:, dim:] = (next(blocks) / weight for blocks, weight in pair)
        return both

    joint = generated_algebra(side_by_side, 2 * dim, slack, rng)
    if joint.shape != ((dim, 2),):
        return None
    first, second = (
        half[:, :, np.argmax(np.linalg.norm(half, axis=(0, 1)))]
        for half in np.split(joint.blocks[0], 2)
    )
    return nearest_isometry(second @ dagger(first))
