"""A circuit and its observables as the program that the passes start from."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qso.circuit.barriers import without_idle_barriers
from qiskit_qso.circuit.long_loops import read_long_loop
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.program import ClassicalBits, Program
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.limits import MAX_OPERATIONS
from qiskit_qso.pauli.observables import factor_observables


def read_program(
    circuit: QuantumCircuit,
    observables: Sequence[SparsePauliOp | SparseObservable] | None = None,
    noise: Noise | None = None,
    *,
    num_outputs: int | None = None,
    barriers: bool = False,
) -> Program:
    """The program of a circuit.

    Args:
        circuit: It runs from all zeros.
        observables: Its outputs; None if those are classical bits.
        noise: Errors to write in.
        num_outputs: How many of the bits, from the first, are outputs; by default all.
        barriers: Whether to keep the barriers that fence gates off.

    Raises:
        QSOError: If the circuit is past the limits, or holds something that is not understood.
    """
    if noise is None and unrolled_length(circuit) > MAX_OPERATIONS:
        read = read_long_loop(circuit, barriers=barriers)
    else:
        read = read_operations(circuit, noise, barriers=barriers)
    operations = without_idle_barriers(read) if barriers else read
    width = circuit.num_qubits
    if observables is not None:
        strings, sums = factor_observables(observables)
        return Program(operations, width, strings, sums, ClassicalBits.of(circuit, 0), range(width))
    clbits = ClassicalBits.of(circuit, circuit.num_clbits if num_outputs is None else num_outputs)
    return Program(operations, width, clbits=clbits, origins=range(width))
