"""Gates sorted into levels of commuting ones, such that each level can keep a number conserved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from qiskit_qso.pauli.local_form import LocalGate
from qiskit_qso.pauli.strings import pairs_on, placed
from qiskit_qso.pauli.tableau import Tableau


@dataclass
class _Cluster:
    """Gates that stay together: the masks of their strings, and of the strings that block them."""

    members: int
    blockers: int
    level: int = 0


def commuting_levels(gates: Sequence[LocalGate]) -> list[int]:
    """For each gate, the first level after all those that it does not commute with.

    Rotations that flip the same qubits, such as RXX and RYY, share a level where they can, since
    each alone leaves the sector that their sum keeps.
    """
    used = [
        pairs_on(gate.qubits)
        if gate.phases is None
        else [placed(string, gate.qubits) for phase in gate.phases for string in phase.strings]
        for gate in gates
    ]
    tableau, first = Tableau([string for own in used for string in own]), 0
    clusters, latest, owners = list[_Cluster](), dict[int, _Cluster](), list[_Cluster]()
    for own in used:
        blockers = reduce(or_, map(tableau.anticommuting, own), 0) & (1 << first) - 1
        flips = own[0][0] if len(own) == 1 else 0
        cluster = latest.get(flips) if flips else None
        if cluster is None or blockers >= cluster.members & -cluster.members:
            clusters.append(cluster := _Cluster(0, 0))
        cluster.members |= ((1 << len(own)) - 1) << first
        cluster.blockers |= blockers
        latest[flips], first = cluster, first + len(own)
        owners.append(cluster)
    levels: list[int] = []
    for cluster in clusters:
        cluster.level = len(levels)
        while cluster.level and not levels[cluster.level - 1] & cluster.blockers:
            cluster.level -= 1
        levels += [0] * (cluster.level == len(levels))
        levels[cluster.level] |= cluster.members
    return [cluster.level for cluster in owners]
