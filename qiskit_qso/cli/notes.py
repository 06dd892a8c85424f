"""Comments at the end of a written program, which tell a person how to read its results."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qiskit_qso.circuit.classical_maps import Parities
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.decoder import Decoder

_LISTED_BITS = 10
"""A decoder on more bits than this is too long for a comment."""


def comments(compiled: Compiled) -> str:
    """Give the observables or the decoding, and the error bound of an approximate result."""
    notes = list(_decoding(compiled.decoder) if compiled.decoder else _observables(compiled))
    if compiled.error_bound:
        notes.append(f"error bound on the original's outputs: {compiled.error}")
    # A line break in a register's name must not end the comment.
    return "".join(f"// {' '.join(note.split())}\n" for note in notes)


def _observables(compiled: Compiled) -> Iterator[str]:
    for index, observable in enumerate(compiled.observables):
        terms = [f"{np.real_if_close(c).item()!r} {label}" for label, c in observable.to_list()]
        yield f"observable {index} = {' + '.join(terms) or 0}"


def _decoding(decoder: Decoder) -> Iterator[str]:
    width = sum(size for _, size in decoder.registers)
    if not decoder.maps:
        return
    if len(decoder.maps) == 1 and isinstance(parities := decoder.maps[0], Parities):
        names = [f"{name}[{index}]" for name, size in decoder.registers for index in range(size)]
        for name, taps, flip in zip(names, parities.taps, parities.flips, strict=True):
            terms = [f"result[{bit}]" for bit in np.flatnonzero(taps)] + ["1"] * int(flip)
            yield f"original {name} = {' xor '.join(terms) or 0}"
        return
    if max(width, decoder.num_bits) > _LISTED_BITS:
        yield "The result is encoded; pass --save, and give its counts to qiskit-qso decode."
        return
    for result, certain in enumerate(np.eye(2**decoder.num_bits)):
        weights = decoder.distribution(certain)
        for outcome in np.flatnonzero(weights):
            yield (
                f"result {result:0{decoder.num_bits}b} means {outcome:0{width}b} "
                f"with probability {weights[outcome]:.15g}"
            )
