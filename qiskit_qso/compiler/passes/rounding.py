"""Round a program's angles, with a proof of the error, so that exact passes find its structure.

Moving the angle of exp(−iθG) by δ moves any state by at most |δ|w/2 in trace distance, where w is
the width of G's spectrum. No later gate, channel or measurement increases a trace distance, so
the moves add up. Their sum bounds the total variation distance of the samples. An expectation
value moves by at most twice that sum, times the observable's norm. Gates outside the outputs'
light cone move for free.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from qiskit_qso.approximation.rounding import round_angles
from qiskit_qso.circuit.angles import angles_of, is_unbound, with_angles
from qiskit_qso.circuit.operations import PAULI_ROTATION, Op, is_same
from qiskit_qso.circuit.program import Program
from qiskit_qso.circuit.rotations import ROTATION_AXES
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.error_bound import ErrorBound
from qiskit_qso.pauli.strings import mask_of, support

_SPECTRAL_WIDTHS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys([*ROTATION_AXES, "p", "u1", "crx", "cry", "crz", "cp", "cu1"], (1,)),
    **dict.fromkeys(["u", "u3", "cu3"], (1, 1, 1)),
    **dict.fromkeys(["r", "xx_plus_yy", "xx_minus_yy"], (1, 2)),
    "u2": (1, 1),
    "cu": (1, 1, 1, 1),
    PAULI_ROTATION: (1,),
}
"""The w of each angle of a gate, with or without controls. One that turns an axis acts twice."""


def round_to_structure(program: Program, context: Context) -> Iterator[Candidate]:
    """Move angles to multiples of an eighth turn, or onto others that they nearly equal."""
    pairs = zip(program.operations, _in_light_cone(program), strict=True)
    found = [each for op, counts in pairs for each in _bound_angles(op, runs=int(counts))]
    if not (found and (scale := _error_per_trace_distance(program))):
        return
    angles, widths = np.array(found, float).T
    weights = scale * widths / 2
    for rounded in round_angles(angles, weights, context.max_error, context.decomposer.zero):
        operations = _with_new_angles(program.operations, iter(rounded.tolist()))
        error = ErrorBound(min(scale, float(weights @ abs(rounded - angles))))
        yield Candidate.of(replace(program, operations=operations), error=error)


def _error_per_trace_distance(program: Program) -> float:
    """Bound how far an output moves with the state. A constant term does not move at all."""
    if program.observables is None:
        return 1.0
    norms = (
        sum(abs(t.coefficient) for t in terms if t.projectors or any(program.strings[t.string][:2]))
        for terms in program.observables
    )
    return 2 * max(norms, default=0.0)


def _in_light_cone(program: Program) -> list[bool]:
    """Tell for each operation whether it can reach the outputs. With classical bits, any can."""
    reach, found = support(program.strings) if program.is_static else -1, []
    for operation in reversed(program.operations):
        found.append(bool(reach & (mask := mask_of(operation.qubits))))
        reach |= mask * found[-1]
    return found[::-1]


def _movable(operation: Op) -> list[tuple[int, int]]:
    """List the place and the spectral width of each angle of a gate that is a number."""
    angles, gate = angles_of(operation), operation.controlled
    widths = _SPECTRAL_WIDTHS.get(operation.name if gate is None else gate.base_gate.name, ())
    if gate is not None and len(angles) != len(widths):
        return []
    return [(at, width) for at, width in enumerate(widths) if not is_unbound(angles[at])]


def _most_runs(operation: Op) -> int:
    """Bound how often an operation runs its blocks; zero if it has none, or that is not known."""
    verbatim = operation.verbatim
    return verbatim.repeats if verbatim and (verbatim.is_branching or verbatim.repeats > 1) else 0


def _bound_angles(operation: Op, runs: int) -> Iterator[tuple[float, float]]:
    """Yield each angle that may move, and its spectral width times how often its gate may run."""
    if repeats := _most_runs(operation):
        for inner in chain.from_iterable(operation.blocks()):
            yield from _bound_angles(inner, runs * repeats)
    for at, width in _movable(operation):
        yield float(angles_of(operation)[at]), runs * width


def _with_new_angles(operations: Iterable[Op], new: Iterator[float]) -> list[Op]:
    """Put in angles, in the order of `_bound_angles`. A gate that is rounded to nothing goes."""
    result = []
    for operation in operations:
        if _most_runs(operation):
            old = operation.blocks()
            blocks = [_with_new_angles(block, new) for block in old]
            is_kept = all(map(is_same, old, blocks))
            result.append(operation if is_kept else operation.with_blocks(blocks))
            continue
        angles, is_moved = list(angles_of(operation)), False
        for at, _ in _movable(operation):
            if (angle := next(new)) != angles[at]:
                angles[at], is_moved = angle, True
        if not is_moved:
            result.append(operation)
        elif not _is_identity(gate := with_angles(operation, angles)):
            result.append(gate)
    return result


def _is_identity(gate: Op) -> bool:
    """Whether a gate is a plain rotation by zero. Pruning finds the other gates that do nothing."""
    return _SPECTRAL_WIDTHS.get(gate.name) == (1,) and gate.params[0] == 0
