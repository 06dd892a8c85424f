"""The original's own instructions in the light cone of a term, found as plainly as can be.

This shares nothing with the compiler's cones. An instruction counts if it touches the cone, unless
it is a diagonal gate without an error, and nothing that follows it has left the Z basis there.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import SparseObservable

from qiskit_qso.circuit.definitions import with_instructions
from qiskit_qso.circuit.noise import Noise, error_key
from qiskit_qso.progress import with_progress
from qiskit_qso.validation.experiment import Experiment
from qiskit_qso.validation.probes import AnyObservable
from qiskit_qso.validation.runnable import make_runnable

_DIAGONAL = {"id", "z", "s", "sdg", "t", "tdg", "rz", "p", "u1"}
_DIAGONAL |= {"cz", "cs", "csdg", "cp", "cu1", "crz", "rzz", "ccz"}

_DIAGONAL_LETTERS = "Z01"


def by_light_cone(
    experiment: Experiment, observables: Sequence[AnyObservable]
) -> Iterator[tuple[Experiment, list[SparseObservable]]]:
    """For each cone, its experiment and the terms of each observable that have that cone."""
    circuit = _flatten(experiment)
    index = {bit: at for at, bit in enumerate([*circuit.qubits, *circuit.clbits])}
    wires = [frozenset(index[bit] for bit in (*e.qubits, *e.clbits)) for e in circuit.data]
    diagonal = [_is_diagonal(each, circuit, experiment.noise) for each in circuit.data]
    cones: dict[frozenset[int], set[int]] = defaultdict(set)
    terms: dict[frozenset[int], list[list[Any]]] = defaultdict(lambda: [[] for _ in observables])
    for number, observable in enumerate(observables):
        for term in observable.to_sparse_list():
            qubits, kept = _cone(term[0], term[1], wires, diagonal)
            cones[qubits].update(kept)
            terms[qubits][number].append(term)
    for qubits in with_progress(sorted(cones, key=len, reverse=True), "light cones"):
        cone = with_instructions(circuit, (circuit.data[at] for at in sorted(cones[qubits])))
        sums = [
            SparseObservable.from_sparse_list(each, circuit.num_qubits) for each in terms[qubits]
        ]
        yield replace(experiment, circuit=cone), sums


def _cone(
    letters: str, qubits: Sequence[int], wires: Sequence[frozenset[int]], diagonal: Sequence[bool]
) -> tuple[frozenset[int], list[int]]:
    reached, kept = set(qubits), []
    turned = {
        q for letter, q in zip(letters, qubits, strict=True) if letter not in _DIAGONAL_LETTERS
    }
    for at in reversed(range(len(wires))):
        if not wires[at].isdisjoint(turned if diagonal[at] else reached):
            kept.append(at)
            reached |= wires[at]
            turned |= set() if diagonal[at] else wires[at]
    return frozenset(reached), kept


def _is_diagonal(
    instruction: CircuitInstruction, circuit: QuantumCircuit, noise: Noise | None
) -> bool:
    if not (instruction.is_standard_gate() and instruction.name in _DIAGONAL):
        return False
    qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
    return noise is None or not noise.has_error(error_key(instruction), qubits)


def _flatten(experiment: Experiment) -> QuantumCircuit:
    """The circuit as Aer would be given it: without barriers, and with composite gates opened."""
    circuit = experiment.circuit
    place = dict(enumerate(range(circuit.num_qubits)))
    flat = make_runnable(circuit, place, "statevector", experiment.noise)
    return flat if experiment.noise else _with_rzz_gates(flat)


def _with_rzz_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """Merge each CX, RZ on its target and equal CX into an RZZ gate, which is diagonal."""
    data: list[CircuitInstruction | None] = []
    latest: dict[Any, list[int]] = defaultdict(list)
    for each in circuit.data:
        if each.name == "cx" and each.is_standard_gate():
            control, target = (latest[qubit] for qubit in each.qubits)
            if control and len(target) > 1 and control[-1] == target[-2]:
                first, middle = data[control[-1]], data[target[-1]]
                assert middle is not None
                if first == each and middle.name == "rz" and middle.is_standard_gate():
                    data[control[-1]] = CircuitInstruction(RZZGate(*middle.params), each.qubits)
                    data[target.pop()] = None
                    continue
        for qubit in each.qubits:
            latest[qubit].append(len(data))
        data.append(each)
    return with_instructions(circuit, (each for each in data if each is not None))
