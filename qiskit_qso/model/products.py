"""Channels one after another, on one block algebra."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.model.block_channel import BlockChannel
from qiskit_qso.model.channel import Channel, KrausChannel


class ProductChannel(Channel):
    """Channels in the order of time. Their Kraus sets are never multiplied out."""

    def __init__(self, factors: Sequence[Channel]) -> None:
        self._factors, self.dims, self.block_dims = factors, factors[0].dims, factors[0].block_dims

    @property
    def work(self) -> float:
        return sum(factor.work for factor in self._factors)

    def apply(self, state: Array) -> Array:
        return reduce(lambda matrix, factor: factor.apply(matrix), self._factors, state)

    def adjoint(self, observable: Array) -> Array:
        return reduce(
            lambda matrix, factor: factor.adjoint(matrix), self._factors[::-1], observable
        )


def unitary_of(channel: Channel) -> Array | None:
    """A channel's only Kraus operator, if it has just one and that comes cheaply."""
    if isinstance(channel, BlockChannel) and channel.packed_rank > 1:
        return None
    kraus = channel.kraus_at_hand()
    return kraus[0] if kraus is not None and len(kraus) == 1 else None


def unitary_channel(unitary: Array, block_dims: tuple[int, ...]) -> Channel:
    """The channel of a unitary that maps blocks onto blocks."""
    if len(block_dims) == 1:
        return KrausChannel(unitary[None], block_dims, Channel.flaw)
    return BlockChannel.from_unitary(unitary, block_dims)


def product_of(factors: Sequence[Channel | Array], block_dims: tuple[int, ...]) -> Channel:
    """Channels and unitaries in the order of time, with each run of unitaries multiplied out."""
    merged: list[Channel | Array] = []
    for factor in factors:
        if merged and isinstance(factor, np.ndarray) and isinstance(last := merged[-1], np.ndarray):
            merged[-1] = factor @ last
        else:
            merged.append(factor)
    channels = [f if isinstance(f, Channel) else unitary_channel(f, block_dims) for f in merged]
    return channels[0] if len(channels) == 1 else ProductChannel(channels)
