"""The interface of one time step, and the step given by Kraus operators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np
from qiskit.circuit import Parameter

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.checks import Unphysicality
from qiskit_qso.model.generators import Factorization, Segment
from qiskit_qso.tuning import KRAUS_BATCH_ENTRIES


class Channel(ABC):
    """A CPTP map on the block-diagonal matrices of given block sizes.

    Attributes:
        dims: The sizes of the subsystems, least significant first.
        flaw: The distance from CPTP of the input that it was read from.
        factorization: For a step with unbound angles, the generators of the circuit behind it.
    """

    dims: tuple[int, ...]
    flaw = Unphysicality()
    factorization: Factorization

    @property
    def dim(self) -> int:
        """The size of the matrices."""
        return prod(self.dims)

    @cached_property
    def block_dims(self) -> tuple[int, ...]:
        """The blocks of the algebra that the map lives on, largest first."""
        return (self.dim,)

    @property
    def algebra_dim(self) -> int:
        """The dimension of that algebra."""
        return sum(dim**2 for dim in self.block_dims)

    @cached_property
    def parameters(self) -> frozenset[Parameter]:
        """What is still unbound in it."""
        return frozenset()

    @property
    @abstractmethod
    def work(self) -> float:
        """Roughly the time of one application, in multiplications of a matrix product."""

    @abstractmethod
    def apply(self, state: Array) -> Array:
        """The map on a matrix, in the Schrödinger picture."""

    @abstractmethod
    def adjoint(self, observable: Array) -> Array:
        """The map on a matrix, in the Heisenberg picture."""

    def kraus_at_hand(self) -> Array | None:
        """Operators that give the right diagonal blocks on the algebra, if they come cheaply."""
        return None

    def at(self, segments: Sequence[Segment], angles: Array) -> Channel:
        """Some segments of a step with unbound angles, given an angle for each generator."""
        raise NotImplementedError


class KrausChannel(Channel):
    """ρ ↦ Σ K ρ K†."""

    def __init__(self, kraus: Array, dims: tuple[int, ...], flaw: Unphysicality) -> None:
        self.kraus, self.dims, self.flaw = kraus, dims, flaw

    @property
    def work(self) -> float:
        return 2 * len(self.kraus) * self.dim**3

    def apply(self, state: Array) -> Array:
        result = np.zeros(state.shape, complex)
        for batch in self._batches():
            images = (batch.reshape(-1, self.dim) @ state).reshape(batch.shape)
            result += np.tensordot(images, batch.conj(), axes=([0, 2], [0, 2]))
        return result

    def adjoint(self, observable: Array) -> Array:
        result = np.zeros(observable.shape, complex)
        for batch in self._batches():
            images = (observable @ batch).reshape(-1, self.dim)
            result += dagger(batch.reshape(-1, self.dim)) @ images
        return result

    def kraus_at_hand(self) -> Array:
        return self.kraus

    def _batches(self) -> list[Array]:
        size = max(1, KRAUS_BATCH_ENTRIES // self.dim**2)
        return np.split(self.kraus, range(size, len(self.kraus), size))
