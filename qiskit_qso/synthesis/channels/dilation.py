"""Circuits for any channel: its Stinespring isometry, and then a reset of the environment."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import Isometry
from qiskit.exceptions import QiskitError
from qiskit.synthesis import qs_decomposition

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for
from qiskit_qso.synthesis.choice import Construction
from qiskit_qso.synthesis.gate_writer import GateWriter
from qiskit_qso.synthesis.multiplexers import write_diagonal
from qiskit_qso.synthesis.shannon import is_diagonal, isometry_circuit, isometry_cx_count
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tuning import QUICK_DILATION_WIDTH


def dilation_constructions(spec: Specification) -> Iterator[Construction]:
    """Offer exact circuits for the Stinespring isometry, and Qiskit's where they cost less."""
    inputs, width = qubits_for(spec.num_inputs), spec.num_qubits + spec.num_ancillas

    def candidate(estimate: int, method: Callable[[Array], QuantumCircuit | None]) -> Construction:
        def build(_: int) -> QuantumCircuit | None:
            circuit = method(spec.isometry)
            return None if circuit is None else spec.with_resets(circuit)

        return Construction(estimate, build)

    if inputs == width > 1 and spec.kraus.shape[1] == spec.num_inputs and is_diagonal(spec.kraus):
        yield Construction(0, lambda _: _diagonal(np.diagonal(spec.kraus[0])))
    exact = isometry_cx_count(inputs, width)
    yield candidate(exact if width > QUICK_DILATION_WIDTH else 0, isometry_circuit)
    if inputs == width > 2:
        estimate = (22 * 4**width - 72 * 2**width + 80) // 48
        yield candidate(estimate, partial(_by_qiskit, qs_decomposition))
    elif inputs < width > 1:
        estimate = 2**inputs * (2**width - width - 1)
        yield candidate(estimate, partial(_by_qiskit, lambda v: Isometry(v, 0, 0).definition))


def _diagonal(entries: Array) -> QuantumCircuit:
    writer = GateWriter(qubits_for(len(entries)))
    write_diagonal(writer, np.angle(entries), range(qubits_for(len(entries))))
    return writer.finish()


def _by_qiskit(make: Callable[[Array], QuantumCircuit], isometry: Array) -> QuantumCircuit | None:
    try:
        gates = transpile(
            make(isometry),
            basis_gates=["cx", "u"],
            optimization_level=1,
            qubits_initially_zero=False,
        )
    except (QiskitError, ValueError):
        # Qiskit's checks of its own intermediate matrices fail on some nearly singular input.
        return None
    return QuantumCircuit(gates.num_qubits).compose(gates)
