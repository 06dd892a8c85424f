"""Several steps merged into one channel."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from qiskit_qso.algebra.matrices import Array, nearest_isometry
from qiskit_qso.checks import qubits_for, require_bound
from qiskit_qso.errors import TooLargeError
from qiskit_qso.limits import MAX_FOLDED_REPEATS
from qiskit_qso.model.block_channel import BlockChannel, as_block_channel, transfer_matrix
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.continuous.exponential import Exponential
from qiskit_qso.model.products import ProductChannel, unitary_channel
from qiskit_qso.synthesis.shannon import isometry_cx_count
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import ROUNDING_WEIGHT
from qiskit_qso.tuning import (
    DILATION_COST_SLACK,
    MAX_DILATED_WIDTH,
    MAX_EXPONENTIATED_SIZE,
    MAX_FIT_WIDTH,
)


def require_worth_dilating(step: Channel, limit: int) -> None:
    """Refuse at once a step whose circuit could hardly come within `limit` CX gates."""
    width = qubits_for(step.dim)
    if _needs_integrating(step) and step.algebra_dim > MAX_EXPONENTIATED_SIZE:
        raise TooLargeError(
            f"dilating a channel on {width} qubits needs its action on each of a state's entries, "
            f"and the limit is {MAX_EXPONENTIATED_SIZE:,} of them"
        )
    is_noisy = isinstance(step, CircuitChannel) and not step.is_unitary
    estimate = isometry_cx_count(min(width, 30), min(width, 30) + 1) if is_noisy else 2**width
    if width > MAX_DILATED_WIDTH:
        estimate = max(estimate, 4 ** min(width, 30) // 2)
    if width > MAX_DILATED_WIDTH or (
        width > MAX_FIT_WIDTH and estimate > DILATION_COST_SLACK * limit
    ):
        raise TooLargeError(
            f"a step on {width} qubits would take about {estimate:,} two-qubit gates, "
            f"and the limit is {limit:,}"
        )


def _needs_integrating(step: Channel) -> bool:
    if isinstance(step, Exponential):
        return not (step.is_unitary and len(step.block_dims) == 1)
    return isinstance(step, ProductChannel)


def step_specification(step: Channel) -> Specification:
    """One step as a specification."""
    require_bound(step.parameters, "dilating the step")
    if isinstance(step, KrausChannel):
        return Specification.of(step.kraus)
    channel = as_block_channel(step)
    return Specification.of(channel.packed_kraus(), channel.block_dims)


def folded_specification(runs: Iterable[tuple[Channel, int]]) -> Specification:
    """Fixed steps in the order of time, each some times over, as one specification."""
    runs = iter(runs)
    head = list(islice(runs, 2))
    if len(head) == 1 == head[0][1]:
        return step_specification(head[0][0])
    block_dims, total = head[0][0].block_dims, 0
    # The product so far is a unitary for as long as it can be, and then a transfer matrix.
    product: Array | None = None
    is_unitary = True
    for step, repeats in chain(head, runs):
        if (total := total + repeats) > MAX_FOLDED_REPEATS:
            raise TooLargeError(f"rounding would swamp a fold of over {MAX_FOLDED_REPEATS:,} steps")
        channel = as_block_channel(step)
        if is_unitary and channel.packed_rank == 1:
            matrix = nearest_isometry(channel.packed_kraus()[0])
        else:
            if is_unitary and product is not None:
                product = transfer_matrix(unitary_channel(product, block_dims))
            matrix, is_unitary = transfer_matrix(channel.trace_preserving()), False
        power = np.linalg.matrix_power(matrix, repeats)
        product = power if product is None else power @ product
    assert product is not None
    if is_unitary:
        return Specification.of(product[None], block_dims)
    # Each step adds its rounding to the weights that should be zero.
    cutoff = ROUNDING_WEIGHT + total * np.finfo(float).eps
    folded = BlockChannel.from_transfer_matrix(product, block_dims, cutoff)
    return Specification.of(folded.packed_kraus(), block_dims)
