"""The Kraus operators of a circuit of gates, resets, measurements and conditions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.conjunctions import required_values
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.simulation import tensors
from qiskit_qso.tolerances import NEGLIGIBLE_AMPLITUDE

Branches = dict[int, list[Array]]
"""For each value of the classical bits, the operators that lead to it."""


def kraus_of(circuit: QuantumCircuit, num_inputs: int) -> Array:
    """The circuit's operators on its first `num_inputs` basis states."""
    start = np.eye(2**circuit.num_qubits, 2 ** qubits_for(num_inputs), dtype=complex)
    ends = _run(circuit, {0: [start]}, range(circuit.num_qubits), range(circuit.num_clbits))
    return np.array([operator[:, :num_inputs] for branch in ends.values() for operator in branch])


def _run(
    circuit: QuantumCircuit, branches: Branches, qubits: Sequence[int], clbits: Sequence[int]
) -> Branches:
    place = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))

    def wires(bits: Sequence[object]) -> tuple[int, ...]:
        return tuple(place[bit] for bit in bits)

    for are_gates, run in groupby(circuit.data, CircuitInstruction.is_standard_gate):
        if are_gates:
            gates = [Op(g.name, wires(g.qubits), tuple(g.params)) for g in run if g.qubits]
            branches = _apply(gates, branches)
            continue
        for instruction in run:
            where, bits = wires(instruction.qubits), wires(instruction.clbits)
            if not instruction.is_control_flow():
                branches = _merge_branches(
                    _collapse(*each, where[0], bits) for each in branches.items()
                )
                continue
            values = required_values(instruction.operation.condition)
            mask = sum(1 << place[bit] for bit in values)
            wanted = sum(value << place[bit] for bit, value in values.items())
            taken = {key: part for key, part in branches.items() if key & mask == wanted}
            passed = {key: part for key, part in branches.items() if key & mask != wanted}
            branches = _merge_branches(
                _run(body, part, where, bits) if part and body is not None else part
                for body, part in zip(instruction.operation.params, (taken, passed), strict=True)
            )
    return branches


def _merge_branches(parts: Iterable[Branches]) -> Branches:
    merged: Branches = defaultdict(list)
    for part in parts:
        for record, operators in part.items():
            merged[record] += operators
    return {record: _compressed(operators) for record, operators in merged.items()}


def _compressed(operators: list[Array]) -> list[Array]:
    """Keep no more operators than one has entries, since each reset may double them."""
    if len(operators) <= operators[0].size:
        return operators
    triangle = np.asarray(np.linalg.qr(np.reshape(operators, (len(operators), -1)), mode="r"))
    return list(triangle.reshape(-1, *operators[0].shape))


def _apply(gates: list[Op], branches: Branches) -> Branches:
    first = next(iter(branches.values()))[0]
    factors = tensors.vector_factors(gates, qubits_for(first.shape[1]))
    return {
        record: [tensors.apply_factors(factors, operator) for operator in operators]
        for record, operators in branches.items()
    }


def _collapse(record: int, operators: list[Array], qubit: int, written: Sequence[int]) -> Branches:
    """Measure a qubit into a bit or, where no bit is written, reset it."""
    parts: Branches = defaultdict(list)
    for operator in operators:
        halves = operator.reshape(-1, 2, 2**qubit * operator.shape[1])
        for outcome in (0, 1):
            if abs(halves[:, outcome]).max() > NEGLIGIBLE_AMPLITUDE:
                part = np.zeros_like(halves)
                part[:, outcome if written else 0] = halves[:, outcome]
                key = record & ~(1 << written[0]) | outcome << written[0] if written else record
                parts[key].append(part.reshape(operator.shape))
    return parts
