"""From a rewrite to a circuit that can be run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.classical_maps import ClassicalMap
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import ClassicalBits, PauliString, Program, z_on
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.model.measurements import PauliMeasurement, Processed, measurement_of
from qiskit_qso.passes.rewrite import Context, Rewrite
from qiskit_qso.pauli.observables import require_expandable
from qiskit_qso.pauli.pruning import on_qubits
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.peephole import consolidated


@dataclass(frozen=True, eq=False)
class Lowered:
    """A circuit in standard gates.

    Attributes:
        circuit: Runs from all zeros.
        rewrite: What it was written from, with the maps that decode its bits.
    """

    circuit: QuantumCircuit
    rewrite: Rewrite

    @property
    def num_bits(self) -> int:
        """How many of its classical bits, from the first, hold the result."""
        return self.rewrite.program.clbits.num_outputs

    @cached_property
    def gates(self) -> int:
        """Its two-qubit gates, as it is written."""
        return two_qubit_gates(self.circuit)


Lowering = Callable[[Rewrite, Context], Lowered]
"""`lower`, or a caller's own. It refuses a rewrite that the caller cannot use, as a pass would."""


def lower(rewrite: Rewrite, context: Context) -> Lowered:
    """The circuit of a rewrite.

    Raises:
        TooLargeError: If it, or its observables, would be too large.
    """
    return written(with_measurements(rewrite), context)


def with_measurements(rewrite: Rewrite) -> Rewrite:
    """The rewrite with its sampled strings diagonalised, and measured into a register "result"."""
    program = rewrite.program
    if program.is_static and rewrite.methods:
        program = _with_near_neighbours(program)
    program = replace(program, num_qubits=max(program.num_qubits, 1))
    if program.observables is not None or not program.strings:
        return rewrite.then(Rewrite.of(program))
    gates, qubits, maps = _readout(program.strings, program.num_qubits)
    operations = [*program.operations, *gates, *map(Op.measure, qubits, range(len(qubits)))]
    clbits = ClassicalBits().with_register("result", len(qubits), is_output=True)
    measured = replace(program, operations=operations, strings=(), clbits=clbits)
    return rewrite.then(Rewrite.of(measured, maps=maps))


def written(rewrite: Rewrite, context: Context) -> Lowered:
    """The circuit of a rewrite whose measurements are among its operations."""
    program = rewrite.program
    require_expandable(program)
    options = context.synthesis
    if any(operation.verbatim for operation in program.operations):
        options = replace(options, dynamic=False)
    gates = consolidated(program.operations)
    circuit = standard_gates(gates, program.num_qubits, options, program.clbits, context.pieces)
    return Lowered(circuit, rewrite)


def _readout(
    strings: Sequence[PauliString], num_qubits: int
) -> tuple[Sequence[Op], Sequence[int], tuple[ClassicalMap, ...]]:
    """Last gates, the qubits to measure, and the maps from their values to the strings'."""
    qubits = [z.bit_length() - 1 for _, z, _ in strings]
    is_plain = all(q >= 0 and string == z_on(q) for q, string in zip(qubits, strings, strict=True))
    if is_plain and len(set(qubits)) == len(qubits):
        return (), qubits, ()
    require_entries(len(strings) * num_qubits // 16, "decoding")
    outputs, maps = measurement_of(strings, num_qubits), tuple[ClassicalMap, ...]()
    if isinstance(outputs, Processed):
        maps = (outputs.classical,)
        outputs = outputs.inner
    assert isinstance(outputs, PauliMeasurement)
    maps = maps if outputs.is_plain else (outputs.parities, *maps)
    return outputs.turn.operations, outputs.measured, maps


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
