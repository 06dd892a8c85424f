"""Dynamic circuits: a Kraus set as a binary tree of measurements of one reused ancilla."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from qiskit import QuantumCircuit

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.limits import MAX_TWO_QUBIT_GATES
from qiskit_qso.model.checks import qubits_for
from qiskit_qso.synthesis.choice import Candidate, Options, Synthesizer
from qiskit_qso.synthesis.multiplexers import write_open_rotations
from qiskit_qso.synthesis.shannon import isometry_cx_count, split, write_multiplexer
from qiskit_qso.synthesis.target import Target
from qiskit_qso.synthesis.writer import Writer


def trees(target: Target, options: Options, synthesize: Synthesizer) -> Iterator[Candidate]:
    """The candidate, if dynamic circuits are allowed and its branches are not too many."""
    inputs, levels = qubits_for(target.num_inputs), target.num_ancillas
    leaf = isometry_cx_count(inputs, target.num_qubits) if inputs else 2**target.num_qubits
    level = isometry_cx_count(inputs, inputs) + 2**inputs - 1
    if options.dynamic and levels and 2**levels * (leaf + level) <= MAX_TWO_QUBIT_GATES:
        build = partial(tree_circuit, target.isometry[None], target.num_qubits, options, synthesize)
        yield Candidate((levels * level + leaf) * 3 // 4, lambda _: build())


def tree_circuit(
    isometries: Array, num_qubits: int, options: Options, synthesize: Synthesizer
) -> QuantumCircuit:
    """Apply an isometry, with each qubit of its environment measured as soon as it is made.

    No measurement stands inside a condition, since devices do not allow that.

    Args:
        isometries: One for each value of some labels, as (label, output, input).
        num_qubits: The low qubits of the output, which remain. The labels' qubits follow them.
        options: What the last unitaries may use.
        synthesize: Makes their circuits.

    Returns:
        A circuit whose bits are the labels, and then the environment from its highest qubit down.
    """
    labels, levels = qubits_for(len(isometries)), qubits_for(isometries.shape[1]) - num_qubits
    data, ancilla = range(qubits_for(isometries.shape[2])), num_qubits + labels
    circuit = QuantumCircuit(ancilla + (levels > 0), labels + levels)
    for label in range(labels):
        circuit.measure(num_qubits + label, label)
    branches = list(isometries)
    for bit in range(labels, labels + levels):
        bodies, halves = zip(*(_halved(branch, data) for branch in branches), strict=True)
        append_selected(circuit, bodies, [*data, ancilla])
        circuit.measure(ancilla, bit)
        circuit.reset(ancilla)
        branches = [pair[outcome] for outcome in (0, 1) for pair in halves]
    if num_qubits:
        exact = Options(fit=False, seed=options.seed)
        leaves = [synthesize(Target(leaf[None], (len(leaf),)), exact) for leaf in branches]
        append_selected(circuit, leaves, range(num_qubits))
    return circuit


def append_selected(
    circuit: QuantumCircuit, bodies: Sequence[QuantumCircuit], qubits: Sequence[int]
) -> None:
    """Apply the body that the first classical bits select, by nested conditions on single bits."""
    if all(body == bodies[0] for body in bodies[1:]):
        circuit.compose(bodies[0], qubits, inplace=True)
        return
    half = len(bodies) // 2
    bit = qubits_for(half)
    wires = [circuit.qubits[qubit] for qubit in qubits], circuit.clbits[: bit + 1]
    blocks = [QuantumCircuit(*wires) for _ in range(2)]
    for block, part in zip(blocks, (bodies[half:], bodies[:half]), strict=True):
        append_selected(block, part, range(len(qubits)))
    circuit.if_else((circuit.clbits[bit], 1), *blocks, *wires)


def _halved(isometry: Array, data: range) -> tuple[QuantumCircuit, Array]:
    """Gates that put the choice of half on an ancilla, and what is left to do for each outcome."""
    first, angles, halves = split(isometry)
    writer = Writer(len(data) + 1)
    halves = halves * write_multiplexer(writer, first[None], data, up_to_diagonal=True)
    halves[1] *= write_open_rotations(writer, angles, len(data), data)
    return writer.finish(), halves
