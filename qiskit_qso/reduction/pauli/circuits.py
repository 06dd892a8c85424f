"""The Pauli stage for a circuit that runs once, from all zeros."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from qiskit_qso.algebra.paulis import Pauli, bits, pairs_on
from qiskit_qso.model.operations import Operation
from qiskit_qso.reduction.pauli import network
from qiskit_qso.reduction.pauli.emission import clifford_gates
from qiskit_qso.reduction.pauli.forms import placed
from qiskit_qso.reduction.pauli.reframing import Reframing
from qiskit_qso.reduction.pauli.walks import Walker


@dataclass(frozen=True)
class Observed:
    """Operations from all zeros, and the strings of which the outputs are made.

    The functions below keep the expectation of every product of the strings.
    """

    operations: Sequence[Operation]
    num_qubits: int
    strings: Sequence[Pauli]


def all_zeros(num_qubits: int) -> list[Pauli]:
    """The stabilizers of the state in which a circuit starts."""
    return [(0, 1 << qubit, 0) for qubit in range(num_qubits)]


def used_qubits(operations: Iterable[Operation], strings: Iterable[Pauli]) -> list[int]:
    """The qubits that some operation or string acts on, in order."""
    used = {qubit for operation in operations for qubit in operation.qubits}
    return sorted(used.union(*(bits(x | z) for x, z, _ in strings)))


def pruned(circuit: Observed, walker: Walker) -> Observed:
    """The circuit's own gates, less those that do nothing or that nothing feels."""
    acting = walker.pruned(circuit.operations, circuit.num_qubits, circuit.strings)
    place = {qubit: index for index, qubit in enumerate(used_qubits(acting, circuit.strings))}
    operations = [operation.on(place) for operation in acting]
    return Observed(operations, len(place), [placed(string, place) for string in circuit.strings])


def tapered(circuit: Observed, walker: Walker) -> Observed:
    """The circuit without its Cliffords, on the qubits that other gates and outputs flip."""
    width = circuit.num_qubits
    elements, clifford = network.to_network(circuit.operations, width, walker)
    outputs = [clifford.image(string) for string in circuit.strings]
    elements = network.felt_elements(elements, walker.group(width, outputs), walker)
    used = [string for element in elements for string in network.used_strings(element)]
    stabilizers = network.respected(all_zeros(width), used + outputs)
    frame = Reframing.of(
        stabilizers, network.strings_of(elements) + outputs, width, walker, known=True
    )
    return Observed(frame.gates_for(elements), len(frame.kept), list(map(frame.reduced, outputs)))


def preparation_of(
    operations: Sequence[Operation], num_qubits: int, kept: Sequence[int], walker: Walker
) -> tuple[list[Operation], int]:
    """Operations, and their width, that make on their first qubits what others make on `kept`."""
    circuit = pruned(Observed(operations, num_qubits, pairs_on(kept)), walker)
    if circuit.num_qubits > len(kept):
        narrow = tapered(circuit, walker)
        if narrow.num_qubits < circuit.num_qubits:
            gates = clifford_gates(narrow.strings, [], range(len(kept)))
            return [*narrow.operations, *gates], narrow.num_qubits
    first = [x.bit_length() - 1 for x, _, _ in circuit.strings[::2]]
    order = [*first, *sorted(set(range(circuit.num_qubits)) - set(first))]
    place = {qubit: index for index, qubit in enumerate(order)}
    return [operation.on(place) for operation in circuit.operations], circuit.num_qubits
