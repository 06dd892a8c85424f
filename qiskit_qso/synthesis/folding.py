"""Several steps merged into one channel."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra.matrices import nearest_isometry
from qiskit_qso.model.block_channel import BlockChannel, as_block_channel, transfer_matrix
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.checks import require_bound, require_dense
from qiskit_qso.model.kraus import ROUNDING_WEIGHT
from qiskit_qso.synthesis.target import Target


def step_target(step: Channel, repeats: int = 1) -> Target:
    """The step, `repeats` times over, as one target."""
    require_bound(step.parameters, "dilating the step")
    require_dense(step.dim, "dilating the step")
    channel = as_block_channel(step)
    if repeats == 1:
        return Target.of(channel.packed_kraus(), channel.block_dims)
    if channel.packed_rank == 1:
        unitary = nearest_isometry(channel.packed_kraus()[0])
        return Target.of(np.linalg.matrix_power(unitary, repeats)[None], channel.block_dims)
    power = np.linalg.matrix_power(transfer_matrix(channel.trace_preserving()), repeats)
    # Each step adds its rounding to the weights that should be zero.
    cutoff = ROUNDING_WEIGHT + repeats * np.finfo(float).eps
    folded = BlockChannel.from_transfer_matrix(power, channel.block_dims, cutoff)
    return Target.of(folded.packed_kraus(), channel.block_dims)
