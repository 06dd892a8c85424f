"""From a candidate to a circuit that can be run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.measurement import with_measurements
from qiskit_qso.pauli.observables import require_expandable, sparse_term
from qiskit_qso.pauli.pruning import on_qubits
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.peephole import consolidate_blocks


@dataclass(frozen=True, eq=False)
class Lowered:
    """A circuit in standard gates.

    Attributes:
        circuit: Runs from all zeros.
        candidate: What it was written from, with the maps that decode its bits.
    """

    circuit: QuantumCircuit
    candidate: Candidate

    @property
    def num_bits(self) -> int:
        """How many of its classical bits, from the first, hold the result."""
        return self.candidate.program.clbits.num_outputs


Lowering = Callable[[Candidate, Context], Lowered]
"""`lower`, or a caller's own. It refuses what the caller cannot use, as a pass would."""


def lower(candidate: Candidate, context: Context) -> Lowered:
    """The circuit of a candidate.

    Raises:
        TooLargeError: If it, or its observables, would be too large.
    """
    return written(measured(candidate), context)


def measured(candidate: Candidate) -> Candidate:
    """The candidate with its qubits in their final order, and its samples taken by measurements."""
    program = candidate.program
    if program.is_static and candidate.methods:
        program = _with_near_neighbours(program)
    return candidate.then(with_measurements(program))


def written(candidate: Candidate, context: Context) -> Lowered:
    """The circuit of a candidate whose measurements are among its operations."""
    program = candidate.program
    if any(
        None in [sparse_term(t, program.strings) for t in terms if t.projectors]
        for terms in program.observables or ()
    ):
        require_expandable(program)
    options = context.synthesis
    if any(operation.verbatim for operation in program.operations):
        options = replace(options, dynamic=False)
    gates = consolidate_blocks(program.operations)
    circuit = standard_gates(gates, program.num_qubits, options, program.clbits, context.pieces)
    return Lowered(circuit, candidate)


def _with_near_neighbours(program: Program) -> Program:
    """Number the qubits as they first interact, if that brings interacting ones closer.

    That helps a router on a line, and a simulation by matrix product states.
    """
    joint = Counter(op.qubits for op in program.operations if len(op.qubits) > 1)
    order = list(dict.fromkeys([*chain.from_iterable(joint), *range(program.num_qubits)]))

    def spread(place: Sequence[int]) -> int:
        spans = (([place[qubit] for qubit in qubits], count) for qubits, count in joint.items())
        return sum((max(places) - min(places)) * count for places, count in spans)

    is_closer = spread(np.argsort(order).tolist()) < spread(range(program.num_qubits))
    return on_qubits(program, order) if is_closer else program
