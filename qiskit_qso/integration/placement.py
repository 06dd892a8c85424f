"""A narrower circuit put back on the original's qubits, as an `initial_layout` needs."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit

from qiskit_qso.errors import UnsupportedError


def placement_on(
    original: QuantumCircuit, circuit: QuantumCircuit, origins: Sequence[int]
) -> list[int]:
    """Give each qubit of a circuit the original's that it descends from, or else a free one."""
    if circuit.num_qubits > original.num_qubits:
        raise UnsupportedError("the circuit needs more qubits than the initial layout has")
    free = sorted(set(range(original.num_qubits)).difference(origins))
    return [*origins, *free][: circuit.num_qubits]


def on_qubits_of(
    original: QuantumCircuit, circuit: QuantumCircuit, places: Sequence[int]
) -> QuantumCircuit:
    """Rebuild a circuit on some of the original's qubits, with its own classical bits."""
    result = QuantumCircuit(original.qubits, circuit.clbits, *original.qregs, *circuit.cregs)
    place = dict(zip(circuit.qubits, places, strict=True))
    for each in circuit.data:
        result.append(each.operation, [place[qubit] for qubit in each.qubits], each.clbits)
    result.global_phase = circuit.global_phase
    return result
