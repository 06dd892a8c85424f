"""The objective of a numerical fit: a channel as equations on a circuit's first columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qso.algebra.matrices import Array, dagger, nearest_isometry
from qiskit_qso.checks import qubits_for
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tuning import FIT_RANK_CUTOFF


class FitGoal:
    """An isometry, up to a unitary on the environment of each of some groups of its entries.

    Two sets of operators give the same map exactly if such a unitary relates them, and it has a
    closed form. Comparing amplitudes, not Choi matrices, keeps a fit's convergence quadratic for
    faint operators and for ranks that are no power of two.

    Attributes:
        width: The qubits; those from `system` on are the environment.
        inputs: The columns.
        moving: The qubits that are not classical labels.
        angles_needed: The independent equations, less what a template has before its first CZ.
    """

    def __init__(
        self, isometry: Array, groups: Sequence[Array], system: int, labels: Sequence[int] = ()
    ) -> None:
        """Each group holds flat indices into the isometry, as (state of the environment, entry)."""
        self.width, self.inputs, self.system = qubits_for(len(isometry)), isometry.shape[1], system
        self.moving = [qubit for qubit in range(self.width) if qubit not in labels]
        self._groups, self._size = groups, isometry.size
        self._wanted = [isometry.ravel()[group] for group in groups]
        levels = len(groups[0])
        units = np.eye(levels**2).reshape(-1, levels, levels)
        self._turns = (units - dagger(units) + 1j * (units + dagger(units))) / 2
        ranks = [int(np.linalg.matrix_rank(wanted, FIT_RANK_CUTOFF)) for wanted in self._wanted]
        equations = (2 * isometry.size - self.inputs**2) // 2 ** len(labels)
        equations -= sum(2 * levels * rank - rank**2 for rank in ranks)
        # A qubit starts with three angles, or from zero with two; an ancilla's last three are idle.
        given = 2 * len(self.moving) + qubits_for(self.inputs) - len(labels)
        self.angles_needed = equations - given + 3 * qubits_for(levels)

    @classmethod
    def of(cls, spec: Specification) -> FitGoal:
        """A specification's dilation. Each block of the result has an environment of its own."""
        isometry = spec.isometry[:, : spec.num_inputs]
        entries = np.arange(isometry.size).reshape(2**spec.num_ancillas, -1)
        groups = np.split(entries, spec.num_inputs * np.cumsum(spec.block_dims), axis=1)
        return cls(isometry, groups[:-1], spec.num_qubits)

    def nearest(self, columns: Array) -> Array:
        """Of all the isometries that will do, the one nearest to these columns, flat."""
        found, nearest = columns.ravel(), np.zeros(self._size, complex)
        for group, wanted in zip(self._groups, self._wanted, strict=True):
            nearest[group] = nearest_isometry(found[group] @ dagger(wanted)) @ wanted
        return nearest

    def free_directions(self, nearest: Array) -> Array:
        """The ways in which such an isometry can move and remain one, as rows."""
        directions = np.zeros((len(self._groups), len(self._turns), self._size), complex)
        for rows, group in zip(directions, self._groups, strict=True):
            rows[:, group] = self._turns @ nearest[group]
        return directions.reshape(-1, self._size)
