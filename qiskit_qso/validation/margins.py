"""One verdict from many outputs, each with a threshold of its own."""

from __future__ import annotations

import numpy as np

from qiskit_qso.algebra.matrices import Array


def closest_call(errors: Array, accuracy: float, allowances: Array | float) -> tuple[float, float]:
    """Give the error that has the least room below its threshold, and that threshold.

    Args:
        errors: One for each output.
        accuracy: What the simulation itself may add to each.
        allowances: The result's error bound, in the units of each error.
    """
    errors, allowances = np.broadcast_arrays(errors, allowances)
    worst = np.argmax(errors - allowances)
    return float(errors.flat[worst]), float(accuracy + allowances.flat[worst])
