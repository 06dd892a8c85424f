"""Modes laid out on a line of qubits, as close to the circuit's own qubits as they allow."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.finders.fermions.gaussian_state import conserved_stabilizers
from qiskit_qso.finders.fermions.modes import Modes
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.pauli.gates import as_operations, clifford_gates
from qiskit_qso.pauli.strings import (
    anticommute,
    bits,
    from_letters,
    hermitian,
    kernel,
    lighten_generators,
    multiply,
    support,
    weight,
)
from qiskit_qso.pauli.tableau import Tableau, inverse
from qiskit_qso.tuning import MAX_LIGHTENING_SYMMETRIES


@dataclass(frozen=True)
class Line:
    """A Jordan-Wigner encoding of one component on n qubits.

    Attributes:
        modes: 2n + 1 modes in order. The first is None if it is none of the circuit's.
        links: The bilinear of each mode and the next, on the circuit's qubits.
    """

    modes: Sequence[int | None]
    links: Sequence[PauliString]

    @property
    def pairs(self) -> list[PauliString]:
        """X and then Z of each of its qubits."""
        xs = accumulate(self.links[::2], multiply)
        return [string for pair in zip(xs, self.links[1::2], strict=True) for string in pair]


@dataclass(frozen=True)
class LineEmbedding:
    """Lines of qubits, and the way from them to the circuit's own state.

    Attributes:
        lines: One for each component.
        qubits: Where each line lies. All other qubits start as 0.
        clifford: The gates that follow. They act on single qubits if the lines are the circuit's.
    """

    lines: Sequence[Line]
    qubits: Sequence[Sequence[int]]
    clifford: Sequence[Op]


def embeddings(
    modes: Modes, frame: CliffordFrame, couplings: Container[int]
) -> Iterator[LineEmbedding]:
    """Encodings of a pure state that is followed by a Clifford.

    2n modes have a parity, so they fit on n − 1 qubits. That is the first embedding. A second
    keeps the n qubits, where these are the circuit's own.

    Args:
        modes: In which the state is pure.
        frame: The Clifford.
        couplings: The masks of the qubits that the circuit's gates act on together.
    """
    forward = _forward(frame)
    conserved = conserved_stabilizers(modes.edges, len(frame.qubits))
    symmetries = lighten_generators(list(map(forward, conserved)))
    moved = modes.mapped(forward)
    paths = [_lightest_path(moved, members, symmetries, couplings) for members in modes.components]
    tapered = list(map(_without_one_end, paths))
    lines = list(tapered)
    for index, path in enumerate(paths):
        others = [link for at, line in enumerate(lines) if at != index for link in line.links]
        lines[index] = _with_spare_mode(path, others) or lines[index]
    yield _embed(tapered, symmetries, len(frame.qubits))
    if lines != tapered:
        yield _embed(lines, symmetries, len(frame.qubits))


def _forward(frame: CliffordFrame) -> Callable[[PauliString], PauliString]:
    """Return the map from P to U P U†, which undoes `frame.image`."""
    xs, zs = Tableau(frame.xs), Tableau(frame.zs)

    def forward(string: PauliString) -> PauliString:
        x, z = zs.anticommuting(string), xs.anticommuting(string)
        letters = hermitian(x, z)
        return hermitian(x, z, frame.image(letters) != string)

    return forward


def _lightest_path(
    modes: Modes,
    members: Sequence[int],
    symmetries: Sequence[PauliString],
    couplings: Container[int],
) -> Line:
    """Put a component's modes in a row, grown at either end by the lightest bilinear.

    Times the parity, the bilinear of a chain's two ends is light too, so couplings break ties.
    The circuit's own rotations break further ones, which keeps each qubit in its own axes.
    """
    reach = support(modes.paths[mode] for mode in members)
    near = [each for each in symmetries if support([each]) & reach]
    factors = sorted(near, key=weight)[-MAX_LIGHTENING_SYMMETRIES:]

    def link(first: int, second: int) -> PauliString:
        return reduce(
            lambda string, factor: min(string, multiply(string, factor), key=weight),
            factors,
            modes.bilinear(first, second),
        )

    def nearest(end: int) -> tuple[int, bool, bool, int]:
        x, z, _ = modes.paths[end]
        shifts = [(x, z), *((x ^ factor[0], z ^ factor[1]) for factor in factors)]
        masks = (((p[0] ^ x) | (p[1] ^ z), mode) for x, z in shifts for mode, p in left.items())
        return min(
            (mask.bit_count(), mask not in couplings, mode not in modes.neighbours[end], mode)
            for mask, mode in masks
        )

    order, left = deque(members[:1]), {mode: modes.paths[mode] for mode in members[1:]}
    while left:
        front, back = nearest(order[0]), nearest(order[-1])
        mode = min(front, back)[-1]
        (order.appendleft if front < back else order.append)(mode)
        del left[mode]
    return Line(list(order), [link(*pair) for pair in pairwise(order)])


def _without_one_end(path: Line) -> Line:
    """Drop the first or last of an even number of modes, whichever leaves the lighter Z."""
    lines = Line(path.modes[1:], path.links[1:]), Line(path.modes[:-1], path.links[:-1])
    return min(lines, key=lambda line: sum(map(weight, line.links[1::2])))


def _with_spare_mode(path: Line, others: Sequence[PauliString]) -> Line | None:
    """Put a new mode before an even number, if a letter on one qubit can link it to them."""
    first, *rest = path.links
    for qubit in bits(support([first])):
        for link in (from_letters(letter, [qubit]) for letter in "XYZ"):
            if anticommute(link, first) and not any(anticommute(link, s) for s in [*rest, *others]):
                return Line([None, *path.modes], [link, *path.links])
    return None


def _embed(
    lines: Sequence[Line], symmetries: Sequence[PauliString], num_qubits: int
) -> LineEmbedding:
    pairs = [string for line in lines for string in line.pairs]
    singles = lighten_generators(kernel(symmetries, map(Tableau(pairs).anticommuting, symmetries)))
    places = _places([*pairs[1::2], *singles], num_qubits)
    gates = [(op.name, op.qubits) for op in clifford_gates(pairs, singles, places)]
    bounds = pairwise([0, *accumulate(len(line.links) // 2 for line in lines)])
    return LineEmbedding(lines, [places[a:b] for a, b in bounds], as_operations(inverse(gates)))


def _places(strings: Sequence[PauliString], num_qubits: int) -> list[int]:
    """Give each string a qubit that it acts on where possible, taking the lightest first."""
    places, free = [0] * len(strings), (1 << num_qubits) - 1
    for index in sorted(range(len(strings)), key=lambda index: weight(strings[index])):
        places[index] = next(bits(support([strings[index]]) & free or free))
        free ^= 1 << places[index]
    return places
