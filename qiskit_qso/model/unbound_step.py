"""A reduced step with unbound angles, and its form as fixed layers and rotations exp(−i t H)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, schur

from qiskit_qso.algebra.block_form import random_block_diagonal
from qiskit_qso.algebra.matrices import Array, dagger, hermitian_part, spectral_norm
from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.model.block_channel import as_block_channel
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.generators import Segment
from qiskit_qso.model.products import product_of, unitary_of
from qiskit_qso.tolerances import GENERATOR_PHASE_SPAN, LAYER_CHECKS
from qiskit_qso.tuning import MAX_LAYERED_DIM, MAX_LAYERED_GENERATORS


@dataclass(frozen=True, eq=False)
class ReducedGenerator:
    """H = V diag(λ) V† on a reduced model, for the generator of the circuit with this index."""

    index: int
    values: Array
    vectors: Array

    @cached_property
    def matrix(self) -> Array:
        """The Hermitian matrix H."""
        return hermitian_part((self.vectors * self.values) @ dagger(self.vectors))

    def rotation(self, angle: float) -> Array:
        """Return exp(−i angle H)."""
        return (self.vectors * np.exp(-1j * angle * self.values)) @ dagger(self.vectors)


ReducedLayer = Channel | Array | ReducedGenerator
"""A fixed channel, a fixed unitary, or a rotation."""


@dataclass(frozen=True)
class Layers:
    """A reduced step as a product.

    Attributes:
        by_segment: The layers of each segment in the order of time, by the segment's `id`.
        error: The largest difference from the step that was measured.
    """

    by_segment: dict[int, list[ReducedLayer]]
    error: float

    def of(self, segments: Sequence[Segment]) -> list[ReducedLayer]:
        """Return the layers of some segments."""
        return [layer for segment in segments for layer in self.by_segment[id(segment)]]


class UnboundStep(Channel):
    """The reduction of a step with unbound angles, which is worked out anew at each set of them.

    That is right at all angles, whether or not each generator keeps the reduced space.

    Args:
        larger: The step that it stands for.
        bind: Gives the reduced channel of some of that step's segments, at some angles.
        block_dims: The blocks of the reduced algebra.
        tol: If given, binding goes through the `layers` where they are that exact, for speed.
    """

    def __init__(
        self,
        larger: Channel,
        bind: Callable[[Sequence[Segment], Array], Channel],
        block_dims: tuple[int, ...],
        tol: float | None = None,
    ) -> None:
        self._bind, self._tol = bind, tol
        self.block_dims, self.dims = block_dims, (sum(block_dims),)
        self.factorization, self.parameters = larger.factorization, larger.parameters

    @classmethod
    def restricting(
        cls,
        larger: Channel,
        restrict: Callable[[Channel], Channel],
        block_dims: tuple[int, ...],
        tol: float | None = None,
    ) -> UnboundStep:
        """Return the step that binds the larger one, and then restricts it."""
        return cls(larger, partial(_bind_and_restrict, larger, restrict), block_dims, tol)

    @property
    def work(self) -> float:
        return 2 * (len(self.factorization.generators) + 1) * self.dim**3

    def apply(self, state: Array) -> Array:
        raise UnboundError("applying the step needs values for its unbound parameters")

    def adjoint(self, observable: Array) -> Array:
        return self.apply(observable)

    def at(self, segments: Sequence[Segment], angles: Array) -> Channel:
        is_small = (
            self.dim <= MAX_LAYERED_DIM
            and len(self.factorization.generators) <= MAX_LAYERED_GENERATORS
        )
        if self._tol and is_small and self.layers and self.layers.error <= self._tol:
            return self._product(self.layers.of(segments), angles)
        return self._bind(segments, angles)

    @cached_property
    def layers(self) -> Layers | None:
        """The step as a product, if each segment and each generator reduces by itself.

        Nothing says that they do, so the product is compared with the step at random angles: each
        segment alone, where noise cannot hide a difference, and then the whole.
        """
        segments, rng = self.factorization.segments, np.random.default_rng(0)
        with suppress(TooLargeError):
            layers = Layers({id(each): list(self._layers_of(each)) for each in segments}, 0.0)
            parts = [[each] for each in segments if each.generators and len(segments) > 1]
            errors = []
            for part in [*parts, segments] * LAYER_CHECKS:
                angles = self.factorization.generic_angles(rng)
                probe = random_block_diagonal(self.block_dims, rng)
                found = self._product(layers.of(part), angles).apply(probe)
                errors.append(spectral_norm(found - self._bind(part, angles).apply(probe)))
            return Layers(layers.by_segment, max(errors))
        return None

    def _product(self, layers: Sequence[ReducedLayer], angles: Array) -> Channel:
        bound = [
            layer.rotation(angles[layer.index]) if isinstance(layer, ReducedGenerator) else layer
            for layer in layers
        ]
        return product_of(bound, self.block_dims)

    def _layers_of(self, segment: Segment) -> Iterator[ReducedLayer]:
        """Yield a segment's layers. With one t nonzero it is C exp(−i t H): a logarithm gives H."""
        count = len(self.factorization.generators)
        fixed = as_block_channel(self._bind([segment], np.zeros(count)))
        for index, generator in enumerate(segment.generators, segment.first):
            angle = GENERATOR_PHASE_SPAN / generator.spread
            turned = self._bind([segment], angle * np.eye(1, count, index)[0])
            phases, vectors = self._logarithm(dagger(_unitary(fixed)) @ _unitary(turned))
            yield ReducedGenerator(index, -phases / angle, vectors)
        unitary = unitary_of(fixed)
        yield fixed if unitary is None else unitary

    def _logarithm(self, unitary: Array) -> tuple[Array, Array]:
        """Diagonalise a unitary block by block. Each block's own phase means nothing."""
        phases, vectors = [], []
        for start, end in pairwise(np.cumsum([0, *self.block_dims])):
            triangle, basis = schur(unitary[start:end, start:end], output="complex")
            phases.append(np.angle(np.diagonal(triangle) * np.trace(triangle).conj()))
            vectors.append(basis)
        return np.concatenate(phases), block_diag(*vectors)


def _bind_and_restrict(
    larger: Channel,
    restrict: Callable[[Channel], Channel],
    segments: Sequence[Segment],
    angles: Array,
) -> Channel:
    return restrict(larger.at(segments, angles))


def _unitary(channel: Channel) -> Array:
    if (unitary := unitary_of(as_block_channel(channel))) is None:
        raise TooLargeError("a rotation leaves the reduced space")
    return unitary
