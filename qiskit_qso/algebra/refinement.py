"""One step of block diagonalisation: enlarge an algebra towards an operator outside it.

A *cell* is the multiplicity space of one block of ⊕ₗ M(dₗ) ⊗ 1. Contracted over the factors M(dₗ),
the operator acts on the cells alone. There it splits a cell into eigenspaces, or merges two cells
that it couples invertibly. The result contains the old algebra exactly, and lies inside the one
that it generates with the operator. A split or merge amplifies rounding by the inverse of its gap
or coupling. So, as in threshold pivoting, only the largest are made; a later operator often makes
the others with a large gap.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.algebra.matrices import Array, Rng, dagger, spectral_norm
from qiskit_qso.tuning import CONTRACTION_DRAWS, PIVOT_THRESHOLD


@dataclass(frozen=True)
class _Coupling:
    """The coupling of two cells of equal size: its least singular value and its polar factor."""

    cells: tuple[int, int]
    strength: float
    unitary: Array


def refine(algebra: BlockAlgebra, residual: Array, noise: float, rng: Rng) -> BlockAlgebra:
    """Return a larger *-algebra, inside the one that `algebra` and an operator generate.

    Args:
        algebra: An undistorted algebra.
        residual: A Hermitian operator's nonzero component outside it, in the algebra's basis.
        noise: Gaps and couplings below this are ignored, unless there are no others.
        rng: The source of generic coefficients.
    """
    cells = [*algebra.blocks, algebra.kernel[:, None, :]]
    edges = np.cumsum([0, *(cell.shape[2] for cell in cells)])
    coupling = _contract(algebra, residual, rng)
    spectra = _cell_spectra(coupling, edges, rng)
    links = _spanning_forest(coupling, edges[:-1])

    # Zero is added to the kernel's eigenvalues. Those in its cluster stay in the kernel.
    kernel_values, kernel_vectors = spectra.pop()
    zero = int(np.searchsorted(kernel_values, 0))
    gaps = [np.diff(values) for values, _ in spectra]
    kernel_gaps = np.diff(np.insert(kernel_values, zero, 0))
    best = np.concatenate([*gaps, kernel_gaps, [link.strength for link in links]]).max()
    threshold = min(best, max(PIVOT_THRESHOLD * best, noise))

    blocks, unsplit = [], {}
    for index, (_, vectors) in enumerate(spectra):
        cuts = np.flatnonzero(gaps[index] >= threshold) + 1
        if len(cuts):
            blocks += np.split(_rotate(cells[index], vectors), cuts, axis=2)
        else:
            unsplit[index] = cells[index]
    blocks += _merge_cells(unsplit, [link for link in links if link.strength >= threshold])

    cluster = np.cumsum(np.r_[0, kernel_gaps >= threshold])
    vanishing, cluster = cluster[zero], np.delete(cluster, zero)
    columns = algebra.kernel @ kernel_vectors
    blocks += [columns[:, None, cluster == c] for c in np.unique(cluster) if c != vanishing]
    return BlockAlgebra.from_blocks(blocks, columns[:, cluster == vanishing])


def _contract(algebra: BlockAlgebra, residual: Array, rng: Rng) -> Array:
    """Contract an operator X to ⟨a|X|a⟩ on the cells, for a random vector a on each M(dₗ)."""
    if max(algebra.block_dims, default=1) == 1:
        return residual
    level, copy = algebra.labels
    off_support = np.arange(algebra.kernel.shape[1])
    target = np.r_[copy, copy[-1] + 1 + off_support]

    def draw() -> Array:
        count = level[-1] + 1
        amplitudes = rng.uniform(0.3, 1, count) * np.exp(2j * np.pi * rng.random(count))
        entries = np.r_[amplitudes[level], np.ones(len(off_support))]
        bra = sparse.csr_array((entries, (target, np.arange(len(target)))))
        return bra @ dagger(bra @ residual)

    return max((draw() for _ in range(CONTRACTION_DRAWS)), key=lambda c: np.vdot(c, c).real)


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


def _spanning_forest(coupling: Array, edges: Array) -> list[_Coupling]:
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
        links.append(_Coupling((int(i), int(j)), singular[-1], left @ right))
    return links


def _merge_cells(cells: dict[int, Array], links: list[_Coupling]) -> list[Array]:
    """Merge coupled cells into blocks, in bases that make each coupling positive definite."""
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
            index, rotation = pending.pop()
            for other, unitary in neighbours[index]:
                if other not in seen:
                    seen.add(other)
                    pending.append((other, unitary @ rotation))
                    parts.append(_rotate(cells[other], pending[-1][1]))
        blocks.append(np.concatenate(parts, axis=1))
    return blocks


def _rotate(cell: Array, unitary: Array) -> Array:
    return (cell.reshape(-1, len(unitary)) @ unitary).reshape(cell.shape)
