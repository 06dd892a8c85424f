"""A circuit applied to state vectors, by Aer where that is quicker."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.aer import run_on_aer
from qiskit_qso.circuit.cancellation import without_inverse_pairs
from qiskit_qso.circuit.operations import Op, localized
from qiskit_qso.circuit.simulation import tensors
from qiskit_qso.circuit.simulation.aer_circuits import (
    aer_circuit,
    state_setter,
    with_closed_controls,
)
from qiskit_qso.tuning import AER_DIAGONAL_WIDTH, AER_FUSION_WIDTH, MIN_AER_WIDTH

Branch = Sequence[Array]
"""For each channel of a step in turn, the coefficients of a combination of its Kraus operators."""


_DIAGONAL_GATES = re.compile("c*(z|s|sdg|t|tdg|rz|p|u1)|rzz")


class VectorCircuit:
    """A step on state vectors, in which each channel acts by one chosen operator.

    Attributes:
        channels: The Kraus operators of each channel.
        work: The amplitudes that one step updates.
    """

    def __init__(self, operations: Sequence[Op], num_qubits: int) -> None:
        self._num_qubits, self._uses_aer = num_qubits, num_qubits >= MIN_AER_WIDTH
        self._noisy = [operation for operation in operations if not operation.is_unitary]
        self.channels = [operation.controlled_form()[0] for operation in self._noisy]
        runs: list[list[Op]] = [[]]
        for operation in operations:
            if operation.is_unitary:
                runs[-1].append(operation)
            else:
                runs.append([])
        self._runs = [self._compile(run) for run in runs]
        passes = sum(map(len, self._runs)) + len(self.channels) + 4
        self.work = passes * 2 ** max(num_qubits, MIN_AER_WIDTH)

    def run(self, start: Array | None, branches: Sequence[Branch]) -> list[Array]:
        """The vector after each of some steps, from a unit vector or from all zeros."""
        steps = [list(self._pieces(branch)) for branch in branches]
        if self._uses_aer:
            return self._run_on_aer(start, steps)
        vectors = [np.eye(1, 2**self._num_qubits, dtype=complex)[0] if start is None else start]
        for pieces in steps:
            vectors.append(
                tensors.apply_factors([f for piece in pieces for f in piece], vectors[-1])
            )
        return vectors[1:]

    def on_rows(self, rows: Array) -> Array:
        """Apply one step of a unitary circuit to each of some unit vectors."""
        return np.array([self.run(row, [()])[0] for row in rows])

    def _pieces(self, branch: Branch) -> Iterator[Any]:
        yield self._runs[0]
        for channel, kraus, mix, run in zip(
            self._noisy, self.channels, branch, self._runs[1:], strict=True
        ):
            chosen = Op.from_kraus(np.tensordot(mix, kraus, 1)[None], channel.qubits)
            yield self._compile([chosen])
            yield run

    def _compile(self, operations: list[Op]) -> Any:
        if not self._uses_aer:
            return tensors.vector_factors(operations)
        circuit = QuantumCircuit(self._num_qubits)
        for diagonal, group in _diagonal_stretches(
            without_inverse_pairs(with_closed_controls(operations))
        ):
            if diagonal:
                for qubits, gates in _diagonal_groups(group):
                    entries = np.ones(2 ** len(qubits), complex)
                    entries = tensors.apply_factors(
                        tensors.vector_factors(localized(gates, qubits)), entries
                    )
                    circuit.append(DiagonalGate(entries), qubits)
            else:
                fused = [_fuse(*pair) for pair in tensors.neighbourhoods(group, AER_FUSION_WIDTH)]
                circuit.compose(aer_circuit(fused, self._num_qubits, "statevector"), inplace=True)
        return circuit

    def _run_on_aer(self, start: Array | None, steps: list[list[QuantumCircuit]]) -> list[Array]:
        circuit = QuantumCircuit(self._num_qubits)
        if start is not None:
            circuit.append(state_setter(start), circuit.qubits, copy=False)
        for time, pieces in enumerate(steps):
            for piece in pieces:
                circuit.compose(piece, inplace=True, copy=False)
            circuit.save_statevector(label=str(time))
        data = run_on_aer(circuit, "statevector", shots=1).data()
        return [data[str(time)].data for time in range(len(steps))]


def _diagonal_stretches(operations: list[Op]) -> Iterator[tuple[bool, list[Op]]]:
    """Long stretches of diagonal gates, and what lies between them."""
    others: list[Op] = []
    for diagonal, group in groupby(
        operations, lambda gate: bool(_DIAGONAL_GATES.fullmatch(gate.name))
    ):
        gates = list(group)
        if diagonal and len(gates) >= AER_DIAGONAL_WIDTH:
            yield from ((False, others), (True, gates))
            others = []
        else:
            others += gates
    yield False, others


def _diagonal_groups(gates: list[Op]) -> list[tuple[list[int], list[Op]]]:
    """Group diagonal gates. They commute, so each joins the group that it widens least."""
    groups: list[tuple[set[int], list[Op]]] = []
    for gate in gates:
        fitting = [g for g in groups if len(g[0].union(gate.qubits)) <= AER_DIAGONAL_WIDTH]
        if not fitting:
            groups.append((set(), []))
        qubits, members = min(fitting or groups[-1:], key=lambda g: len(set(gate.qubits) - g[0]))
        qubits.update(gate.qubits)
        members.append(gate)
    return [(sorted(qubits), members) for qubits, members in groups]


def _fuse(qubits: list[int], group: list[Op]) -> Op:
    if len(group) == 1:
        return group[0]
    return Op.from_kraus(
        tensors.unitary_of(localized(group, qubits), len(qubits))[None], tuple(qubits)
    )
