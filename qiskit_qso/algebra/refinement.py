"""One step of growth: enlarge an algebra towards an operator that it does not hold.

What the operator adds to ⊕ₗ M(dₗ) ⊗ 1 shows on the multiplicity spaces alone, here called cells.
Contracted over the first factors, it splits a cell along its eigenspaces, or joins two cells
through an invertible coupling. Either move stays inside the algebra that the two generate, and
keeps the old algebra exactly. A move magnifies rounding by the inverse of its gap or coupling, so
only the strongest are made: the weak ones are often settled by a later operator, at full strength.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array, Rng, dagger, spectral_norm

STRONG = 0.03
"""A move is made if it has this share of the best one's strength: it costs at most 1.5 digits."""

_CONTRACTION_DRAWS = 3
"""A contraction may be small by chance; the largest of a few rarely is."""


@dataclass(frozen=True)
class _Link:
    """A coupling from one cell to another of the same size."""

    cells: tuple[int, int]
    strength: float
    unitary: Array


def refine(algebra: BlockAlgebra, remainder: Array, noise: float, rng: Rng) -> BlockAlgebra:
    """A larger *-algebra, inside the one that `algebra` and an operator generate.

    Args:
        algebra: An undistorted algebra.
        remainder: The nonzero part of a Hermitian operator outside it, framed.
        noise: Moves weaker than this are left out, unless there are no others.
        rng: The source of generic coefficients.
    """
    cells = [*algebra.blocks, algebra.kernel[:, None, :]]
    edges = np.cumsum([0, *(cell.shape[2] for cell in cells)])
    coupling = _contract(algebra, remainder, rng)
    spectra = _cell_spectra(coupling, edges, rng)
    links = _strongest_links(coupling, edges[:-1])

    # The kernel is cut with a zero among its eigenvalues: what clusters with that stays kernel.
    kernel_values, kernel_vectors = spectra.pop()
    zero = int(np.searchsorted(kernel_values, 0))
    gaps = [np.diff(values) for values, _ in spectra]
    kernel_gaps = np.diff(np.insert(kernel_values, zero, 0))
    best = np.concatenate([*gaps, kernel_gaps, [link.strength for link in links]]).max()
    threshold = min(best, max(STRONG * best, noise))

    blocks, whole = [], {}
    for index, (_, vectors) in enumerate(spectra):
        cuts = np.flatnonzero(gaps[index] >= threshold) + 1
        if len(cuts):
            blocks += np.split(_turn(cells[index], vectors), cuts, axis=2)
        else:
            whole[index] = cells[index]
    blocks += _join(whole, [link for link in links if link.strength >= threshold])

    cluster = np.cumsum(np.r_[0, kernel_gaps >= threshold])
    vanishing, cluster = cluster[zero], np.delete(cluster, zero)
    columns = algebra.kernel @ kernel_vectors
    blocks += [columns[:, None, cluster == c] for c in np.unique(cluster) if c != vanishing]
    return BlockAlgebra.from_blocks(blocks, columns[:, cluster == vanishing])


def _contract(algebra: BlockAlgebra, remainder: Array, rng: Rng) -> Array:
    """⟨a|remainder|a⟩ on the cells, for a generic vector a on the first factors."""
    if max(algebra.block_dims, default=1) == 1:
        return remainder
    level, copy = algebra.labels
    off_support = np.arange(algebra.kernel.shape[1])
    target = np.r_[copy, copy[-1] + 1 + off_support]

    def draw() -> Array:
        count = level[-1] + 1
        amplitudes = rng.uniform(0.3, 1, count) * np.exp(2j * np.pi * rng.random(count))
        entries = np.r_[amplitudes[level], np.ones(len(off_support))]
        bra = sparse.csr_array((entries, (target, np.arange(len(target)))))
        return bra @ dagger(bra @ remainder)

    return max((draw() for _ in range(_CONTRACTION_DRAWS)), key=lambda c: np.vdot(c, c).real)


def _cell_spectra(coupling: Array, edges: Array, rng: Rng) -> list[tuple[Array, Array]]:
    """For each cell, the eigenpairs of its own block plus its second-order coupling to the rest."""
    weights = np.repeat(rng.uniform(0.5, 1, len(edges) - 1), np.diff(edges))
    weights /= spectral_norm(coupling)
    spectra = []
    for start, end in pairwise(edges):
        others = np.r_[:start, end : len(coupling)]
        outward = coupling[start:end, others]
        local = coupling[start:end, start:end] + (outward * weights[others]) @ dagger(outward)
        values, vectors = np.linalg.eigh(local)
        spectra.append((values, vectors))
    return spectra


def _strongest_links(coupling: Array, edges: Array) -> list[_Link]:
    """A maximum spanning forest of the couplings between cells of equal size."""
    sizes = np.diff(edges)
    if len(sizes) < 2:
        return []
    power = abs(coupling[: edges[-1], : edges[-1]]) ** 2
    power = np.add.reduceat(np.add.reduceat(power, edges[:-1], axis=0), edges[:-1], axis=1)
    candidates = np.triu(power * (sizes[:, None] == sizes[None, :]), 1)
    forest = csgraph.minimum_spanning_tree(sparse.csr_array(-candidates))
    links = []
    for i, j in zip(*forest.nonzero(), strict=True):
        block = coupling[edges[i] : edges[i + 1], edges[j] : edges[j + 1]]
        left, singular, right = np.linalg.svd(block)
        links.append(_Link((int(i), int(j)), singular[-1], left @ right))
    return links


def _join(cells: dict[int, Array], links: list[_Link]) -> list[Array]:
    """Merge linked cells into blocks, turning each so that its link becomes positive."""
    neighbours: dict[int, list[tuple[int, Array]]] = {index: [] for index in cells}
    for link in links:
        i, j = link.cells
        if i in cells and j in cells:
            neighbours[i].append((j, dagger(link.unitary)))
            neighbours[j].append((i, link.unitary))
    blocks, seen = [], set()
    for root, cell in cells.items():
        if root in seen:
            continue
        seen.add(root)
        parts, pending = [cell], [(root, np.eye(cell.shape[2]))]
        while pending:
            index, turn = pending.pop()
            for other, unitary in neighbours[index]:
                if other not in seen:
                    seen.add(other)
                    pending.append((other, unitary @ turn))
                    parts.append(_turn(cells[other], pending[-1][1]))
        blocks.append(np.concatenate(parts, axis=1))
    return blocks


def _turn(cell: Array, unitary: Array) -> Array:
    return (cell.reshape(-1, len(unitary)) @ unitary).reshape(cell.shape)
