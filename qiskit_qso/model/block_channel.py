"""A channel on a block algebra, held as small Kraus sets from block to block."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product

import numpy as np

from qiskit_qso.algebra.block_form import block_mask
from qiskit_qso.algebra.kraus import from_gram, minimal_kraus
from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.checks import require_entries
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.model.channel import Channel
from qiskit_qso.tolerances import ROUNDING_WEIGHT


@dataclass(frozen=True)
class BlockRun:
    """Consecutive blocks of one size, which are handled in one array.

    Attributes:
        first: The index of the first block.
        count: The number of blocks.
        dim: Their size.
        row: The first row that they take up.
        coordinate: Their first entry among those of all blocks, taken row by row.
    """

    first: int
    count: int
    dim: int
    row: int
    coordinate: int

    @property
    def entries(self) -> tuple[Array, Array]:
        """An index that takes the blocks out of a matrix, as (block, row, column)."""
        rows = self.row + np.arange(self.count * self.dim).reshape(self.count, self.dim)
        return rows[:, :, None], rows[:, None, :]

    @property
    def coordinates(self) -> slice:
        """Where the blocks' entries stand among those of all blocks."""
        return slice(self.coordinate, self.coordinate + self.count * self.dim**2)


def block_runs(
    block_dims: Sequence[int], kinds: Sequence[Hashable] | None = None
) -> list[BlockRun]:
    """Group consecutive blocks of one size and, if `kinds` is given, of one kind."""
    found, first, row, coordinate = [], 0, 0, 0
    for (dim, _), group in groupby(zip(block_dims, kinds or block_dims, strict=True)):
        count = len(list(group))
        found.append(BlockRun(first, count, dim, row, coordinate))
        first, row, coordinate = first + count, row + count * dim, coordinate + count * dim**2
    return found


@dataclass(frozen=True)
class Link:
    """The Kraus operators between two runs, as (target, source, operator, row, column)."""

    target: BlockRun
    source: BlockRun
    kraus: Array


class BlockChannel(Channel):
    """A map between diagonal blocks. It ignores its input's other entries, and leaves them zero."""

    def __init__(self, block_dims: Sequence[int], links: Sequence[Link]) -> None:
        self.block_dims = tuple(block_dims)
        self.dims = (sum(block_dims),)
        self.links = [link for link in links if link.kraus.size]

    @classmethod
    def from_transfer_matrix(
        cls, transfer: Array, block_dims: Sequence[int], cutoff: float = ROUNDING_WEIGHT
    ) -> BlockChannel:
        """The channel of minimal rank with this matrix, dropping weights up to `cutoff`."""
        links = []
        for target, source in product(block_runs(block_dims), repeat=2):
            part = transfer[target.coordinates, source.coordinates].reshape(
                target.count, target.dim, target.dim, source.count, source.dim, source.dim
            )
            size = target.dim * source.dim
            gram = part.transpose(0, 3, 1, 4, 2, 5).reshape(target.count, source.count, size, size)
            links.append(Link(target, source, from_gram(gram, (target.dim, source.dim), cutoff)))
        return cls(block_dims, links)

    @classmethod
    def from_unitary(cls, unitary: Array, block_dims: Sequence[int]) -> BlockChannel:
        """The channel of a unitary that maps each block onto one of its size."""
        links = []
        for run in block_runs(block_dims):
            rows = slice(run.row, run.row + run.count * run.dim)
            pieces = unitary[rows, rows].reshape(run.count, run.dim, run.count, run.dim)
            links.append(Link(run, run, pieces.transpose(0, 2, 1, 3)[:, :, None]))
        return cls(block_dims, links)

    @property
    def work(self) -> float:
        return sum(link.kraus.size * (link.target.dim + link.source.dim) for link in self.links)

    def apply(self, state: Array) -> Array:
        result = np.zeros(state.shape, complex)
        for link in self.links:
            result[link.target.entries] += _conjugate(link.kraus, state[link.source.entries])
        return result

    def adjoint(self, observable: Array) -> Array:
        result = np.zeros(observable.shape, complex)
        for link in self.links:
            kraus = dagger(link.kraus).swapaxes(0, 1)
            result[link.source.entries] += _conjugate(kraus, observable[link.target.entries])
        return result

    def trace_preserving(self) -> BlockChannel:
        """Mend a small error in the trace, by K ↦ K (Σ K†K)^(−1/2)."""
        effect, links = self.adjoint(np.eye(self.dim)), []
        for link in self.links:
            values, vectors = np.linalg.eigh(effect[link.source.entries])
            inverse_root = (vectors / np.sqrt(values)[:, None, :]) @ dagger(vectors)
            links.append(replace(link, kraus=link.kraus @ inverse_root[:, None]))
        return BlockChannel(self.block_dims, links)

    def kraus_operators(self) -> Array:
        """The channel on all matrices, with each operator confined to one pair of blocks."""
        pieces = list(self._pieces())
        require_entries(len(pieces) * self.dim**2, "listing the Kraus operators")
        kraus = np.zeros((len(pieces), self.dim, self.dim), complex)
        for operator, (rows, columns, piece) in zip(kraus, pieces, strict=True):
            operator[rows, columns] = piece
        return kraus

    @property
    def packed_rank(self) -> int:
        """The number of operators that `packed_kraus` gives."""
        arriving = np.zeros(len(self.block_dims), int)
        for link in self.links:
            blocks = slice(link.target.first, link.target.first + link.target.count)
            arriving[blocks] += link.kraus.any(axis=(3, 4)).sum(axis=(1, 2))
        return int(arriving.max())

    def packed_kraus(self) -> Array:
        """A shorter Kraus set that gives the same diagonal blocks, from any input.

        Pieces that arrive in different blocks share an operator. That leaves coherence between
        blocks, which neither the next step nor any output can see.
        """
        require_entries(self.packed_rank * self.dim**2, "listing the Kraus operators")
        kraus = np.zeros((self.packed_rank, self.dim, self.dim), complex)
        arrived = np.zeros(self.dim, int)
        for rows, columns, piece in self._pieces():
            kraus[arrived[rows.start], rows, columns] = piece
            arrived[rows.start] += 1
        return kraus

    def summed_kraus(self) -> Array:
        """For each k, the sum of the k-th operators between all pairs of blocks."""
        rank = max((link.kraus.shape[2] for link in self.links), default=0)
        kraus = np.zeros((rank, self.dim, self.dim), complex)
        for link in self.links:
            joined = link.kraus.transpose(2, 0, 3, 1, 4)
            top, left = link.target.row, link.source.row
            rows, columns = (run.count * run.dim for run in (link.target, link.source))
            part = kraus[: len(joined), top : top + rows, left : left + columns]
            part[:] = joined.reshape(part.shape)
        return kraus

    def kraus_at_hand(self) -> Array | None:
        return self.packed_kraus() if self.packed_rank * self.dim**2 <= MAX_ENTRIES else None

    def _pieces(self) -> Iterator[tuple[slice, slice, Array]]:
        for link in self.links:
            rows, columns = link.kraus.shape[3:]
            for target, source, index in np.argwhere(link.kraus.any(axis=(3, 4))):
                top, left = link.target.row + target * rows, link.source.row + source * columns
                piece = link.kraus[target, source, index]
                yield slice(top, top + rows), slice(left, left + columns), piece


def _conjugate(kraus: Array, blocks: Array) -> Array:
    """Σ K X K† into each target block, summed over sources and operators."""
    targets, _, _, rows, _ = kraus.shape
    left, right = (
        side.transpose(0, 3, 1, 2, 4).reshape(targets, rows, -1)
        for side in (kraus @ blocks[:, None], kraus)
    )
    return left @ dagger(right)


def transfer_matrix(channel: Channel) -> Array:
    """A channel's matrix on the entries of its algebra's blocks, taken row by row."""
    require_entries(channel.algebra_dim**2, "tabulating the step")
    entries = np.nonzero(block_mask(channel.block_dims))
    columns = []
    for entry in zip(*entries, strict=True):
        unit = np.zeros((channel.dim, channel.dim), complex)
        unit[entry] = 1
        columns.append(channel.apply(unit)[entries])
    return np.transpose(columns)


def as_block_channel(channel: Channel, cutoff: float = ROUNDING_WEIGHT) -> BlockChannel:
    """Any channel as Kraus sets between its blocks."""
    if isinstance(channel, BlockChannel):
        return channel
    if len(channel.block_dims) == 1 and (kraus := channel.kraus_at_hand()) is not None:
        (run,) = block_runs(channel.block_dims)
        return BlockChannel(
            channel.block_dims, [Link(run, run, minimal_kraus(kraus, cutoff)[None, None])]
        )
    return BlockChannel.from_transfer_matrix(transfer_matrix(channel), channel.block_dims, cutoff)
