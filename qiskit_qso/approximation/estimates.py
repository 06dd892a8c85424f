"""Errors of circuits that are too wide to measure, estimated on a patch around each term.

Each compares the states of a term's qubits at every time, since the difference of one value at one
time may be small by luck.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import chain, islice
from math import inf
from typing import NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.approximation.formula import Formula
from qiskit_qso.approximation.patches import (
    Lattice,
    Support,
    Weights,
    largest_distance,
    reduced_states,
)
from qiskit_qso.approximation.steps import Merged
from qiskit_qso.errors import UnsupportedError
from qiskit_qso.pauli.strings import weight
from qiskit_qso.tolerances import (
    FADING_MARGIN,
    MEASURED_ERROR_ROUNDING,
    MIN_FORWARD_SHARE,
    PATCH_AGREEMENT,
    PATCH_MARGIN,
)
from qiskit_qso.tuning import MAX_PATCH_TERM_WEIGHT, MAX_PATCH_WIDTH, MIN_PATCH_WIDTH, PATCH_GROWTH

_PROBES = np.array([[1, 0], [0, 1], [1, 1] / np.sqrt(2), [1, 1j] / np.sqrt(2)])
"""The states in which the qubits just outside a window start: their own, and three others."""


class StepEstimator:
    """Estimates the error of merged steps, on two patches of different widths."""

    def __init__(self, formula: Formula, weights: Weights) -> None:
        """Simulate the original on each patch.

        Raises:
            UnsupportedError: If no patch can stand for the whole.
        """
        _require_local_quench(formula)
        lattice, supports = Lattice(formula), dict.fromkeys(chain(*weights))
        self._weights, self._patches = weights, {each: _patches(lattice, each) for each in supports}
        self._true = {
            centre: [_follow(formula, patch, centre) for patch in patches]
            for centre, patches in self._patches.items()
        }

    def error_of(self, merged: Merged) -> float:
        """Return the estimate; infinity if the wider patches do not bear the narrower ones out."""
        old, new = map(list, zip(*merged.checkpoints, strict=True))
        distances = {
            centre: [
                largest_distance(true[old], _follow(merged.formula, patch, centre)[new])
                for patch, true in zip(patches, self._true[centre], strict=True)
            ]
            for centre, patches in self._patches.items()
        }
        sizes = {c: np.add(each, MEASURED_ERROR_ROUNDING) for c, each in distances.items()}
        totals = np.array(
            [sum((w * sizes[c] for c, w in each.items()), np.zeros(2)) for each in self._weights]
        )
        narrow, wide = totals.max(axis=0).tolist()
        return PATCH_MARGIN * max(narrow, wide) if wide <= PATCH_AGREEMENT * narrow else inf


class Window(NamedTuple):
    """Qubits around a term of norm one, and its error once all gates that leave them are gone."""

    qubits: frozenset[int]
    error: float


def faded_window(
    formula: Formula, lattice: Lattice, centre: Support, allowed: float
) -> Window | None:
    """Find the qubits beyond which a term feels almost nothing.

    The next shell of qubits is added and started in several states. That shows whether anything
    from outside could arrive in time, even if the shell itself is at rest.

    Returns:
        None if the window would be too wide to simulate.
    """
    if len(centre) > MAX_PATCH_TERM_WEIGHT:
        return None
    window = list(centre)
    for shell in islice(lattice.shells(centre), 1, None):
        if len(window) + len(shell) > MAX_PATCH_WIDTH:
            return None
        outside = np.array([reduce(np.kron, [probe] * len(shell)) for probe in _PROBES])
        starts = np.kron(outside, np.eye(1, 2 ** len(window)))
        alone = reduced_states(formula, window, len(centre))
        disturbed = reduced_states(formula, [*window, *shell], len(centre), starts)
        error = FADING_MARGIN * largest_distance(alone, disturbed) + MEASURED_ERROR_ROUNDING
        # A mere neighbour can hide behind a conserved axis, which the next shell would break.
        if error <= allowed and len(window) > len(centre):
            return Window(frozenset(window), error)
        window += shell
    return Window(frozenset(window), 0.0)


def _follow(formula: Formula, patch: Sequence[int], centre: Support) -> Array:
    """Simulate a patch from its own state, and with its last qubits stirred, as by a far front."""
    outer = _PROBES[1:3][: len(patch) - len(centre)]
    stirred = reduce(np.kron, [*outer, np.eye(1, 2 ** (len(patch) - len(outer)))[0]])
    starts = np.vstack([np.eye(1, len(stirred)), stirred])
    return reduced_states(formula, patch, len(centre), starts)


def _patches(lattice: Lattice, centre: Support) -> list[list[int]]:
    """Choose a patch with room around a term's neighbours, and a wider one."""
    width = max(MIN_PATCH_WIDTH, 2 * sum(map(len, islice(lattice.shells(centre), 2))))
    if len(centre) > MAX_PATCH_TERM_WEIGHT or width + PATCH_GROWTH > MAX_PATCH_WIDTH:
        raise UnsupportedError("a term has too many qubits or neighbours to estimate its error")
    nearest = list(islice(chain.from_iterable(lattice.shells(centre)), width + PATCH_GROWTH))
    return [nearest[:width], nearest]


def _require_local_quench(formula: Formula) -> None:
    if any(len(gate.qubits) > 1 for gates in formula.others.values() for gate in gates):
        raise UnsupportedError("an error is not estimated beside large entangling gates")
    # An echo brings back errors from the whole light cone, of which a patch holds only a part.
    coupled = formula.angles[:, [weight(string) > 1 for string in formula.strings]]
    if abs(coupled.sum(axis=0)).sum() < MIN_FORWARD_SHARE * abs(coupled).sum():
        raise UnsupportedError("an error is not estimated where time runs backwards")
