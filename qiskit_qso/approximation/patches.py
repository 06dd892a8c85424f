"""A formula simulated on the qubits around a term, without the gates that leave them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from itertools import permutations
from math import inf

import numpy as np

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.approximation.formula import Formula
from qiskit_qso.circuit.operations import localized
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.circuit.simulation import tensors
from qiskit_qso.pauli.strings import bits, mask_of, place_string, support

Support = tuple[int, ...]
"""The qubits of a term, in ascending order."""

Weights = Sequence[Mapping[Support, float]]
"""For each observable, the sum of the sizes of its terms on each set of one or more qubits."""


def weights_by_support(program: Program) -> Weights:
    """Return the weights of a program's observables."""
    found = []
    for terms in program.observables or ():
        weights = defaultdict[Support, float](float)
        for term in terms:
            strings = (program.strings[at] for at in (term.string, *term.projectors))
            weights[tuple(bits(support(strings)))] += abs(term.coefficient)
        found.append({qubits: size for qubits, size in weights.items() if qubits and size})
    return found


class Lattice:
    """Which qubits a formula couples, and by what total angles. Other gates count as infinite."""

    def __init__(self, formula: Formula) -> None:
        self._strengths = defaultdict[int, dict[int, float]](lambda: defaultdict(float))
        supports = (tuple(bits(support([string]))) for string in formula.strings)
        joined = [*zip(supports, abs(formula.angles).sum(axis=0).tolist(), strict=True)]
        joined += [(gate.qubits, inf) for gates in formula.others.values() for gate in gates]
        for qubits, strength in joined:
            for qubit, other in permutations(qubits, 2):
                self._strengths[qubit][other] += strength

    def causal_reach(self, centre: Support) -> set[int]:
        """Find the qubits from which a front could arrive in time, by Dijkstra's algorithm.

        Bonds whose angles add up to Θ carry a front over at most about Θ of them.
        """
        reached, queue = set[int](), [(0.0, qubit) for qubit in centre]
        while queue:
            time, qubit = heappop(queue)
            if time < 1 and qubit not in reached:
                reached.add(qubit)
                for other, strength in self._strengths[qubit].items():
                    heappush(queue, (time + 1 / strength if strength else inf, other))
        return reached

    def shells(self, centre: Support) -> Iterator[list[int]]:
        """Yield some qubits, and then those at each distance, the most strongly coupled first."""
        shell, seen = list(centre), set(centre)
        while shell:
            yield shell
            pulls = defaultdict[int, float](float)
            for qubit in shell:
                for other in self._strengths[qubit].keys() - seen:
                    pulls[other] += self._strengths[qubit][other]
            shell = sorted(pulls, key=lambda qubit: (-pulls[qubit], qubit))
            seen.update(shell)


def reduced_states(
    formula: Formula, qubits: Sequence[int], num_kept: int, starts: Array | None = None
) -> Array:
    """Follow the state of a patch's first qubits, with the patch cut off from all others.

    Args:
        formula: The circuit.
        qubits: The patch. The first is the least significant.
        num_kept: How many of its qubits are observed.
        starts: State vectors as rows; by default all zeros.

    Returns:
        Density matrices, by the number of layers done and then by start.
    """
    size, inside, place = 2 ** len(qubits), mask_of(qubits), {q: at for at, q in enumerate(qubits)}
    columns = [at for at, (x, z, _) in enumerate(formula.strings) if not (x | z) & ~inside]
    actions = [_action(place_string(formula.strings[at], place), size) for at in columns]
    is_diagonal = np.array([not formula.strings[at][0] for at in columns], bool)
    signs = np.reshape([action[1].real for action in actions], (-1, size))[is_diagonal]
    angles = formula.angles[:, columns] / 2
    state = np.eye(1, size, dtype=complex) if starts is None else starts.astype(complex)

    @lru_cache(8)
    def phases(halves: tuple[float, ...]) -> Array:
        return np.exp(-1j * (halves @ signs))

    def observe() -> Array:
        split = state.reshape(len(state), -1, 2**num_kept)
        return (dagger(split) @ split).conj()

    history = [observe()]
    for layer, row in enumerate(angles):
        gates = [g for g in formula.others.get(layer, ()) if place.keys() >= set(g.qubits)]
        if row[is_diagonal].any():
            state *= phases(tuple(row[is_diagonal].tolist()))
        for column in np.flatnonzero(row * ~is_diagonal):
            sources, factors = actions[column]
            image = state.take(sources, axis=1)
            image *= factors * (-1j * np.sin(row[column]))
            state *= np.cos(row[column])
            state += image
        if gates:
            local = tensors.vector_factors(without_pauli_rotations(localized(gates, qubits)))
            state = tensors.apply_factors(local, state)
        history.append(observe() if gates or row.any() else history[-1])
    return np.array(history)


def largest_distance(first: Array, second: Array) -> float:
    """Return the largest trace norm of a difference, which bounds any term's of norm one."""
    return float(abs(np.linalg.eigvalsh(first - second)).sum(axis=-1).max())


@lru_cache(64)
def _action(string: PauliString, size: int) -> tuple[Array, Array]:
    """Return the amplitude that a string moves to each place, and its factor."""
    x, z, turns = string
    sources = np.arange(size) ^ x
    return sources, 1j**turns * (1.0 - 2 * (np.bitwise_count(sources & z) & 1))
