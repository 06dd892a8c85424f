"""Whether barriers are kept or crossed, and what the user is told of it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from math import inf
from typing import TypeVar

from qiskit_qso.circuit.barriers import count_barriers
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.options import Options
from qiskit_qso.compiler.passes.interface import Candidate
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.errors import TooLargeError
from qiskit_qso.report import BARRIERS
from qiskit_qso.result.original import Original

T = TypeVar("T")


def minding_barriers(
    original: Original,
    options: Options,
    compile_from: Callable[[Candidate], T],
    width_of: Callable[[T], int],
) -> T:
    """Read a circuit and compile it, within its barriers if the options and the width allow that.

    Args:
        original: The circuit.
        options: The user's.
        compile_from: Compiles the circuit as it was read. It may raise `TooLargeError`.
        width_of: Gives the qubits that a result needs.
    """

    def read(*, barriers: bool) -> Program:
        return read_program(
            original.circuit, original.observables, original.noise, barriers=barriers
        )

    fenced = read(barriers=True)
    if not (count := count_barriers(fenced.operations)):
        return compile_from(Candidate.of(fenced))

    def compile_across_barriers() -> T:
        facts = ((BARRIERS, f"{count:,} crossed"),)
        return compile_from(Candidate.of(read(barriers=False), facts=facts))

    if not options.keep_barriers:
        return compile_across_barriers()
    most = min(options.max_qubits or inf, options.device.num_qubits, options.simulator_qubits)
    try:
        kept = [compile_from(Candidate.of(fenced))]
    except TooLargeError:
        kept = []
    if kept and width_of(kept[0]) <= most:
        return kept[0]
    result = compile_across_barriers()
    if kept and width_of(result) > most:
        return kept[0]
    message = f"'{original.circuit.name}' fits only if its {count:,} barrier(s) are crossed"
    warnings.warn(f"{message}, so they were; pass keep_barriers=False to agree", stacklevel=2)
    return result
