"""The smallest space that holds all zeros, and that a few generators keep at any angles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng, dagger
from qiskit_qso.budget import Meter
from qiskit_qso.finders.span.cutoff import truncated_svd
from qiskit_qso.finders.spin.dicke import DickeSpace, SpinOperator
from qiskit_qso.tolerances import CLEAR_GRAM_WEIGHT, GENERATED_SPAN_TOL
from qiskit_qso.tuning import FIRST_SNAPSHOTS


def find_generated_span(
    space: DickeSpace, generators: Sequence[SpinOperator], max_dim: int, meter: Meter, rng: Rng
) -> Array | None:
    """Find orthonormal rows for the span of a trajectory from all zeros, with random angles.

    Unlike Arnoldi's iteration, a trajectory does not magnify rounding. It is doubled until its
    rank stays the same, which the caller must check to mean that the span is invariant.

    Returns:
        None if there are over `max_dim` dimensions.
    """
    snapshots = [np.eye(1, space.dim, dtype=complex)]
    count, rank = FIRST_SNAPSHOTS, 0

    def extend_to(length: int) -> Array:
        while len(snapshots) < length:
            state = snapshots[-1]
            for generator in generators:
                state = space.evolve(state, generator, rng.uniform(0, 2 * np.pi))
            snapshots.append(state)
        return np.vstack(snapshots)

    while True:
        meter.spend(count * space.dim * (count + len(generators) * sum(space.shape)))
        # While each snapshot adds a direction, no singular vectors are needed to see that.
        if rank in (0, count // 2) and _are_independent(extend_to(min(count, max_dim + 1))):
            earlier, rank = 0, len(snapshots)
        else:
            rows = truncated_svd(extend_to(count), count, GENERATED_SPAN_TOL)[2]
            earlier, rank = rank, len(rows)
        if rank > max_dim:
            return None
        if rank == earlier:
            return rows
        count *= 2


def _are_independent(rows: Array) -> bool:
    return bool(np.linalg.eigvalsh(rows @ dagger(rows))[0] > CLEAR_GRAM_WEIGHT)
