"""Dynamic circuits: a Kraus set as a binary tree of measurements of one reused ancilla."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for
from qiskit_qso.limits import MAX_TWO_QUBIT_GATES
from qiskit_qso.synthesis.choice import Construction, SynthesisOptions, Synthesizer
from qiskit_qso.synthesis.composition import append_conditional
from qiskit_qso.synthesis.gate_writer import GateWriter
from qiskit_qso.synthesis.multiplexers import write_open_rotations
from qiskit_qso.synthesis.shannon import (
    cosine_sine_split,
    isometry_circuit,
    isometry_cx_count,
    write_multiplexer,
)
from qiskit_qso.synthesis.specification import Specification


def tree_constructions(
    spec: Specification, options: SynthesisOptions, synthesize: Synthesizer
) -> Iterator[Construction]:
    """Offer a tree of measurements, if dynamic circuits are allowed and it is small enough."""
    inputs, levels = qubits_for(spec.num_inputs), spec.num_ancillas
    leaf = isometry_cx_count(inputs, spec.num_qubits) if inputs else 2**spec.num_qubits
    level = isometry_cx_count(inputs, inputs) + 2**inputs - 1
    if options.dynamic and levels and 2**levels * (leaf + level) <= MAX_TWO_QUBIT_GATES:
        build = partial(tree_circuit, spec.isometry[None], spec.num_qubits, options, synthesize)
        yield Construction((levels * level + leaf) * 3 // 4, lambda _: build())


def tree_circuit(
    isometries: Array, num_qubits: int, options: SynthesisOptions, synthesize: Synthesizer
) -> QuantumCircuit:
    """Apply an isometry, with each qubit of its environment measured as soon as it is made.

    No condition holds a measurement, a reset or another condition: IBM's devices allow none.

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
        bodies, halves = zip(
            *(_split_onto_ancilla(branch, data) for branch in branches), strict=True
        )
        _append_selected(circuit, bodies, [*data, ancilla], {})
        circuit.measure(ancilla, bit)
        circuit.reset(ancilla)
        branches = [pair[outcome] for outcome in (0, 1) for pair in halves]
    if num_qubits:
        exact = SynthesisOptions(fit=False, seed=options.seed)
        leaves = [_leaf_circuit(leaf, exact, synthesize) for leaf in branches]
        _append_selected(circuit, leaves, range(num_qubits), {})
    return circuit


def _leaf_circuit(
    isometry: Array, options: SynthesisOptions, synthesize: Synthesizer
) -> QuantumCircuit:
    """Synthesise a leaf from gates alone: an ancilla would need a reset inside the condition."""
    circuit = synthesize(Specification(isometry[None], (len(isometry),)), options)
    return isometry_circuit(isometry) if "reset" in circuit.count_ops() else circuit


def _append_selected(
    circuit: QuantumCircuit,
    bodies: Sequence[QuantumCircuit],
    qubits: Sequence[int],
    given: Mapping[Clbit, int],
) -> None:
    """Where some bits have the `given` values, apply the body that the first bits select.

    The conditions exclude each other, and leave out the bits that make no difference.
    """
    if len(bodies) == 1:
        if not given:
            circuit.compose(bodies[0], qubits, inplace=True)
        elif bodies[0].data:
            append_conditional(circuit, given, bodies, qubits)
        return
    half = len(bodies) // 2
    bit, if_zero, if_one = circuit.clbits[qubits_for(half)], bodies[:half], bodies[half:]
    if if_zero == if_one:
        _append_selected(circuit, if_zero, qubits, given)
    elif half == 1 and not given:
        append_conditional(circuit, {bit: 1}, [*if_one, *if_zero], qubits)
    else:
        _append_selected(circuit, if_zero, qubits, {bit: 0, **given})
        _append_selected(circuit, if_one, qubits, {bit: 1, **given})


def _split_onto_ancilla(isometry: Array, data: range) -> tuple[QuantumCircuit, Array]:
    """One cosine-sine step onto an ancilla, and the isometry that is left for each outcome."""
    first, angles, halves = cosine_sine_split(isometry)
    writer = GateWriter(len(data) + 1)
    halves = halves * write_multiplexer(writer, first[None], data, up_to_diagonal=True)
    halves[1] *= write_open_rotations(writer, angles, len(data), data)
    return writer.finish(), halves
