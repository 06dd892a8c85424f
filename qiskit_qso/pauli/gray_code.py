"""Uniformly controlled rotations (multiplexers), as one rotation for each parity of the controls.

The rotations' angles are the Walsh transform of the multiplexer's. Visiting the parities in the
order of a Gray code takes one CX gate for each (Möttönen et al., 2004).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.pauli.strings import bits


def walsh_transform(values: Array) -> Array:
    """Return the coefficient of each parity function, along the first axis."""
    bits = len(values).bit_length() - 1
    tensor = values.reshape((2,) * bits + values.shape[1:])
    for axis in range(bits):
        even, odd = np.moveaxis(tensor, axis, 0)
        tensor = np.stack([even + odd, even - odd], axis) / 2
    return tensor.reshape(values.shape)


def walk_parities(angles: Mapping[int, Any]) -> Iterator[tuple[list[int], Any]]:
    """Visit some parities, each a mask of controls with its angle, in Gray-code order.

    Yields:
        The controls that must flip the target to get to the next parity, and its angle. The last
        item leads back to the empty parity, and has the angle None.
    """
    current = 0
    for index in range(2 ** max(angles, default=0).bit_length()):
        if (parity := index ^ index >> 1) in angles:
            yield list(bits(current ^ parity)), angles[parity]
            current = parity
    yield list(bits(current)), None


def multiplexer_gates(
    name: str, angles: Mapping[int, Any], target: int, controls: Sequence[int]
) -> list[Op]:
    """Write a multiplexed "ry" or "rz", given each parity's angle, which may be unbound."""
    gates = []
    for flips, angle in walk_parities(angles):
        gates += [Op("cx", (controls[bit], target)) for bit in flips]
        if angle is not None:
            gates.append(Op(name, (target,), (angle,)))
    return gates
