"""Several steps merged into one channel."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra.kraus import ROUNDING_WEIGHT
from qiskit_qso.algebra.matrices import nearest_isometry
from qiskit_qso.checks import qubits_for, require_bound
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.block_channel import BlockChannel, as_block_channel, transfer_matrix
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.synthesis.channels.fitting import WIDEST_FIT
from qiskit_qso.synthesis.shannon import isometry_cx_count
from qiskit_qso.synthesis.specification import Specification

_WIDEST_STEP = 10
"""Qubits. Past them even a diagonal's observables have millions of terms."""

_MOST_REPEATS = 10**13
"""Past them the steps' rounding alone adds up to more than 0.002."""

_LUCK = 8
"""A step may turn out this many times cheaper than a generic one of its size."""


def require_worth_dilating(step: Channel, limit: int) -> None:
    """Refuse at once a step whose circuit could hardly come within `limit` CX gates."""
    width = qubits_for(step.dim)
    is_noisy = isinstance(step, CircuitChannel) and not step.is_unitary
    estimate = isometry_cx_count(min(width, 30), min(width, 30) + 1) if is_noisy else 2**width
    if width > _WIDEST_STEP:
        estimate = max(estimate, 4 ** min(width, 30) // 2)
    if width > _WIDEST_STEP or (width > WIDEST_FIT and estimate > _LUCK * limit):
        raise TooLargeError(
            f"a step on {width} qubits would take about {estimate:,} two-qubit gates, "
            f"and the limit is {limit:,}"
        )


def step_specification(step: Channel, repeats: int = 1) -> Specification:
    """The step, `repeats` times over, as one specification."""
    require_bound(step.parameters, "dilating the step")
    if repeats > _MOST_REPEATS:
        raise TooLargeError(f"rounding would swamp a fold of over {_MOST_REPEATS:,} steps")
    if repeats == 1 and isinstance(step, KrausChannel):
        return Specification.of(step.kraus)
    channel = as_block_channel(step)
    if repeats == 1:
        return Specification.of(channel.packed_kraus(), channel.block_dims)
    if channel.packed_rank == 1:
        unitary = nearest_isometry(channel.packed_kraus()[0])
        return Specification.of(np.linalg.matrix_power(unitary, repeats)[None], channel.block_dims)
    power = np.linalg.matrix_power(transfer_matrix(channel.trace_preserving()), repeats)
    # Each step adds its rounding to the weights that should be zero.
    cutoff = ROUNDING_WEIGHT + repeats * np.finfo(float).eps
    folded = BlockChannel.from_transfer_matrix(power, channel.block_dims, cutoff)
    return Specification.of(folded.packed_kraus(), channel.block_dims)
