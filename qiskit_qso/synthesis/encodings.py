"""Encodings of a reduced model's basis states into qubits. Each suits another synthesis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur

from qiskit_qso.algebra.matrices import Array, dagger, hermitian_part, random_combination
from qiskit_qso.checks import qubits_for
from qiskit_qso.model.measurements import Processed
from qiskit_qso.model.outputs import Outputs, TabulatedOutputs
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import DEGENERACY_GAP
from qiskit_qso.tuning import BASIS_OUTPUTS_TRIED, MAX_TILED_LEVELS


@dataclass(frozen=True, eq=False)
class Encoding:
    """An isometry from the model's levels to the circuit's, and the blocks that these then have."""

    matrix: Array
    block_dims: tuple[int, ...]

    def step(self, spec: Specification) -> Specification:
        """A step in this encoding. Spare levels stay where they are."""
        kraus, (levels, dim) = self.matrix @ spec.kraus @ dagger(self.matrix), self.matrix.shape
        if levels == dim:
            return Specification(kraus, self.block_dims)
        spare, size = np.eye(levels) - self.matrix @ dagger(self.matrix), self.block_dims[0]
        # Each source gets operators of its own, and its spare levels join the one that stays most.
        parts = []
        for start in range(0, levels, size):
            block = slice(start, start + size)
            parts.append(np.zeros_like(kraus))
            parts[-1][:, :, block] = kraus[:, :, block]
            staying = np.linalg.norm(kraus[:, block, block], axis=(1, 2)).argmax()
            parts[-1][staying, block, block] += spare[block, block]
        return Specification.of(np.concatenate(parts), self.block_dims)

    def preparation(self, spec: Specification) -> Specification:
        """A preparation in this encoding."""
        return Specification(self.matrix @ spec.kraus, self.block_dims)

    def outputs(self, outputs: Outputs) -> Outputs:
        """Outputs in this encoding. A spare level counts as the first outcome."""
        if isinstance(outputs, Processed):
            return outputs.after(self.outputs(outputs.inner))
        matrices = self.matrix @ outputs.matrices() @ dagger(self.matrix)
        if outputs.is_measured:
            matrices[0] += np.eye(len(self.matrix)) - self.matrix @ dagger(self.matrix)
        return TabulatedOutputs(matrices, like=outputs)


def encodings_for(
    step: Specification | None, outputs: Outputs, block_dims: tuple[int, ...]
) -> Iterator[Encoding]:
    """A unitary's eigenbasis; the basis that suits the outputs; and that with equal blocks."""
    dim = sum(block_dims)
    if step is not None and len(step.kraus) == 1 and dim > 2:
        yield Encoding(dagger(schur(step.kraus[0], output="complex")[1]), (dim,))
    turn = dagger(_basis_of_outputs(outputs, block_dims))
    yield Encoding(turn, block_dims)
    size, count = (2 ** qubits_for(number) for number in (block_dims[0], len(block_dims)))
    if count > 1 and dim < size * count <= MAX_TILED_LEVELS:
        rows = np.concatenate([size * at + np.arange(block) for at, block in enumerate(block_dims)])
        yield Encoding(np.eye(size * count)[:, rows] @ turn, (size,) * count)


def _basis_of_outputs(outputs: Outputs, block_dims: tuple[int, ...]) -> Array:
    """Make the first output diagonal, and each later one as far as that leaves a choice.

    Commuting outputs all become diagonal, so that one setting measures them all.
    """
    while isinstance(outputs, Processed):
        outputs = outputs.inner
    matrices = outputs.matrices() / outputs.scales[:, None, None]
    parts = [hermitian_part(unit * m) for m in matrices[:BASIS_OUTPUTS_TRIED] for unit in (1, 1j)]
    parts.append(hermitian_part(random_combination(matrices, np.random.default_rng(0))))
    spaces = np.split(np.eye(outputs.dim, dtype=complex), np.cumsum(block_dims)[:-1], axis=1)
    for part in parts:
        refined = []
        for space in spaces:
            values, vectors = np.linalg.eigh(dagger(space) @ part @ space)
            cuts = np.flatnonzero(np.diff(values) > DEGENERACY_GAP) + 1
            refined += np.split(space @ vectors, cuts, axis=1) if len(cuts) else [space]
        spaces = refined
    return np.hstack(spaces)
