"""Errors of circuits that are too wide to measure, estimated on a patch around each term.

Each compares the states of a term's qubits at every time, since the difference of one value at one
time may be small by luck.
"""

from __future__ import annotations

from collections import Counter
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
from qiskit_qso.pauli.strings import bits, support, weight
from qiskit_qso.tolerances import (
    FADING_MARGIN,
    MEASURED_ERROR_ROUNDING,
    MIN_FORWARD_SHARE,
    PATCH_AGREEMENT,
    PATCH_MARGIN,
)
from qiskit_qso.tuning import (
    FADING_SHELLS,
    MAX_PATCH_TERM_WEIGHT,
    MAX_PATCH_WIDTH,
    MIN_PATCH_WIDTH,
    PATCH_GROWTH,
)

_PROBES = np.array([[1, 0], [0, 1], [1, 1] / np.sqrt(2), [1, 1j] / np.sqrt(2)])
"""The states in which the qubits just outside a window start: their own, and three others."""


class StepEstimator:
    """Estimates the error of merged steps, on two patches of different widths."""

    def __init__(self, formula: Formula, weights: Weights) -> None:
        """Simulate the original on each patch.

        Raises:
            UnsupportedError: If no patch can stand for the whole.
        """
        if any(len(gate.qubits) > 1 for gates in formula.others.values() for gate in gates):
            raise UnsupportedError("an error is not estimated beside large entangling gates")
        if is_echo(formula):
            raise UnsupportedError("an error is not estimated where time runs backwards")
        lattice, self._weights, self._fastest = Lattice(formula), weights, _fastest_qubit(formula)
        self._patches = {each: _patches(lattice, each) for each in chain(*weights, [self._fastest])}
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
        # An error that is made elsewhere may travel to any term.
        least = np.add(distances[self._fastest], MEASURED_ERROR_ROUNDING)
        sizes = {centre: np.maximum(each, least) for centre, each in distances.items()}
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

    The window holds all from which a front could arrive. The next shells are then added in turn,
    and started in several states, which shows their effect even if they are at rest.

    Returns:
        None if the window would be too wide to simulate.
    """
    if len(centre) > MAX_PATCH_TERM_WEIGHT:
        return None
    shells, reach, window = list(lattice.shells(centre)), lattice.causal_reach(centre), list[int]()
    for distance, shell in enumerate(shells[:-1]):
        window += shell
        if len(window) + len(shells[distance + 1]) > MAX_PATCH_WIDTH:
            return None
        if distance and reach.issubset(window):
            outside = shells[distance + 1 : distance + 1 + FADING_SHELLS]
            if (error := _effect_of(outside, formula, window, centre, allowed)) <= allowed:
                return Window(frozenset(window), error)
    return Window(frozenset(chain(*shells)), 0.0)


def _effect_of(
    shells: Sequence[list[int]], formula: Formula, window: list[int], centre: Support, limit: float
) -> float:
    """Estimate what the shells around a window do to a term. Stop once that is past a limit."""
    alone, patch, error = reduced_states(formula, window, len(centre)), window, 0.0
    for shell in shells:
        if error > limit or len(patch) + len(shell) > MAX_PATCH_WIDTH:
            break
        outside = np.array([reduce(np.kron, [probe] * len(shell)) for probe in _PROBES])
        starts, patch = np.kron(outside, np.eye(1, 2 ** len(patch))), [*patch, *shell]
        disturbed = reduced_states(formula, patch, len(centre), starts)
        error = max(error, FADING_MARGIN * largest_distance(alone, disturbed))
    return error + MEASURED_ERROR_ROUNDING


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


def is_echo(formula: Formula) -> bool:
    """Tell whether time runs backwards, which refocuses errors from beyond any patch."""
    coupled = formula.angles[:, [weight(string) > 1 for string in formula.strings]]
    return bool(abs(coupled.sum(axis=0)).sum() < MIN_FORWARD_SHARE * abs(coupled).sum())


def _fastest_qubit(formula: Formula) -> Support:
    """Find the qubit with the largest rotations, where larger steps are likely to err most."""
    paces = Counter[int]()
    for string, pace in zip(formula.strings, (formula.angles**2).sum(axis=0), strict=True):
        paces.update(dict.fromkeys(bits(support([string])), pace))
    return (max(paces, key=paces.__getitem__),)
