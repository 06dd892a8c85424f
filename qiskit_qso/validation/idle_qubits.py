"""Outputs on qubits that no gate touches. Those stay in |0⟩, so Aer need not simulate them."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from math import prod

import numpy as np
from qiskit.circuit import Delay, Measure
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp

from qiskit_qso.circuit.classical_maps import ReadoutErrors
from qiskit_qso.circuit.definitions import with_instructions
from qiskit_qso.validation.experiment import Experiment
from qiskit_qso.validation.probes import AnyObservable
from qiskit_qso.validation.runnable import PASSIVE

_VALUE_ON_ZERO = {"Z": 1, "0": 1, "1": 0, "X": 0, "Y": 0, "+": 0.5, "-": 0.5, "r": 0.5, "l": 0.5}


def without_idle_factors(observable: AnyObservable, idle: frozenset[int]) -> AnyObservable:
    """The observable with each factor on an idle qubit replaced by its expectation value."""
    if isinstance(observable, SparsePauliOp):
        x, z, columns = observable.paulis.x.copy(), observable.paulis.z.copy(), sorted(idle)
        coefficients = observable.coeffs * ~x[:, columns].any(axis=1)
        x[:, columns] = z[:, columns] = False
        return SparsePauliOp(PauliList.from_symplectic(z, x), coefficients)
    terms = []
    for letters, qubits, coefficient in observable.to_sparse_list():
        factors = dict(zip(qubits, letters, strict=True))
        value = prod(_VALUE_ON_ZERO[factors.pop(qubit)] for qubit in qubits if qubit in idle)
        terms.append(("".join(factors.values()), list(factors), value * coefficient))
    return SparseObservable.from_sparse_list(terms, observable.num_qubits)


def idle_qubits(experiment: Experiment) -> frozenset[int]:
    """The qubits that stay in |0⟩ throughout."""
    circuit, uses = experiment.circuit, _uses(experiment)
    return frozenset(at for at, qubit in enumerate(circuit.qubits) if not uses[qubit])


def without_idle_measurements(
    experiment: Experiment, num_bits: int
) -> tuple[Experiment, ReadoutErrors | None]:
    """Drop each measurement that is alone on its qubit and on its bit, which then stays zero.

    Returns:
        The experiment, and the read-out errors that its first `num_bits` bits now lack, if any.
    """
    circuit, noise, uses = experiment.circuit, experiment.noise, _uses(experiment)
    confusions, kept = np.tile(np.eye(2), (num_bits, 1, 1)), []
    for instruction in circuit.data:
        wires = (*instruction.qubits, *instruction.clbits)
        is_measurement = instruction.name == "measure" and isinstance(
            instruction.operation, Measure
        )
        if is_measurement and all(uses[wire] == 1 for wire in wires):
            qubit, bit = (circuit.find_bit(wire).index for wire in wires)
            if bit < num_bits and not (noise and noise.has_error("measure", (qubit,))):
                confusions[bit] = noise.confusion(qubit) if noise else np.eye(2)
                continue
        kept.append(instruction)
    if len(kept) < len(circuit.data):
        experiment = replace(experiment, circuit=with_instructions(circuit, kept))
    return experiment, ReadoutErrors(confusions) if (confusions != np.eye(2)).any() else None


def _uses(experiment: Experiment) -> Counter[object]:
    """How many instructions act on each qubit and bit. A delay acts only under a noise model."""
    passive = PASSIVE if experiment.noise else PASSIVE | Delay
    return Counter(
        wire
        for each in experiment.circuit.data
        if each.is_standard_gate() or not isinstance(each.operation, passive)
        for wire in (*each.qubits, *each.clbits)
    )
