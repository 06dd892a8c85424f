"""The 24 one-qubit Cliffords, by number. The identity is number 0."""

from __future__ import annotations

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.frame import CliffordFrame, LocalClifford
from qiskit_qso.pauli.strings import pairs_on
from qiskit_qso.tolerances import DEFAULT_TOL


def follow_by_gate(number: int, gate: LocalClifford) -> int:
    """The number of a Clifford that is followed by a gate."""
    return FRAMES.index(_images_after(FRAMES[number], gate))


def _images_after(images: tuple[PauliString, ...], gate: LocalClifford) -> tuple[PauliString, ...]:
    frame = CliffordFrame(1)
    frame.xs[0], frame.zs[0] = images
    frame.apply(gate, (0,))
    return frame.xs[0], frame.zs[0]


def _shortest_words() -> dict[tuple[PauliString, ...], tuple[str, ...]]:
    decomposer, found = Decomposer(DEFAULT_TOL), [tuple(pairs_on([0]))]
    words: dict[tuple[PauliString, ...], tuple[str, ...]] = {found[0]: ()}
    for images in found:
        for name in ("h", "x", "z", "s", "sdg", "sx", "sxdg"):
            later = _images_after(images, decomposer.of(Op(name, (0,))).clifford or ())
            if later not in words:
                words[later] = (*words[images], name)
                found.append(later)
    return words


_WORDS = _shortest_words()

FRAMES = list(_WORDS)
"""The images of X and Z under each one-qubit Clifford."""

GATES_OF = list(_WORDS.values())
"""The fewest standard gates for each one-qubit Clifford."""
