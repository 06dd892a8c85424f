"""The exact outcome of a dynamic circuit, with one density matrix for each value of its bits.

Aer only samples measurements. So they and the conditions are followed here, and Aer evolves every
branch, under the noise model, from one of them to the next.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, IfElseOp, Measure

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.conditions import bits_read, holds
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.simulation.tensors import apply_factors, density_factors
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.tolerances import NEGLIGIBLE_BRANCH_WEIGHT
from qiskit_qso.tuning import (
    AER_JOB_WORK,
    BRANCH_INSTRUCTION_WORK,
    MAX_BRANCH_WORK,
    MAX_SIMULATED_BITS,
    MAX_SUPEROPERATOR_WIDTH,
)
from qiskit_qso.validation.runnable import DEPHASING, MEASUREMENT_ERROR
from qiskit_qso.validation.simulation import Simulation

Branches = dict[int, Array]
"""For each value of the classical bits, the state times its probability."""


def needs_branches(circuit: QuantumCircuit) -> bool:
    """Whether Aer's density matrix method alone would not give a runnable circuit's exact state."""
    return any(
        each.clbits or each.is_control_flow() or _is_wide_channel(each) for each in circuit.data
    )


def final_branches(simulation: Simulation, num_outputs: int) -> Branches:
    """The active qubits' state for each value of the first `num_outputs` classical bits.

    Raises:
        TooLargeError: If the branches are too many.
        UnsupportedError: If the circuit has control flow other than `if_else`.
    """
    circuit, start = simulation.circuit, simulation.start
    if start is None:
        start = np.eye(1, 2 ** len(simulation.place), dtype=complex)[0]
    wires = {bit: at for bits in (circuit.qubits, circuit.clbits) for at, bit in enumerate(bits)}
    state = np.outer(start, start.conj()) if start.ndim == 1 else start
    return _BranchSimulator(simulation).run(circuit, wires, {0: state}, 2**num_outputs - 1)


def _is_wide_channel(instruction: CircuitInstruction) -> bool:
    return instruction.name == "kraus" and len(instruction.qubits) > MAX_SUPEROPERATOR_WIDTH


def _merge_branches(pairs: Iterable[tuple[int, Array]], live: int) -> Branches:
    """Merge the branches that differ only in bits that nothing reads any more."""
    branches: Branches = {}
    for record, state in pairs:
        record &= live
        branches[record] = branches[record] + state if record in branches else state
        if len(branches) * state.size > 2**MAX_SIMULATED_BITS:
            raise TooLargeError("the circuit has too many branches")
    return branches


def _live_bits(circuit: QuantumCircuit, wires: Mapping[Any, int], at_end: int) -> list[int]:
    """For each instruction, the mask of the bits whose values still matter after it."""
    masks = [at_end]
    for instruction in reversed(circuit.data):
        bits = sum(1 << wires[bit] for bit in instruction.clbits)
        masks.append(masks[-1] & ~bits if instruction.name == "measure" else masks[-1] | bits)
    return masks[-2::-1]


class _BranchSimulator:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._work = simulation, 0
        self._axes = {qubit: at for at, qubit in enumerate(simulation.active)}

    def run(
        self, circuit: QuantumCircuit, wires: Mapping[Any, int], branches: Branches, live: int
    ) -> Branches:
        """The branches after a circuit, of whose bits only some matter by then."""
        pending: list[tuple[Any, list[int]]] = []
        for instruction, after in zip(circuit.data, _live_bits(circuit, wires, live), strict=True):
            operation = instruction.operation
            qubits = [wires[bit] for bit in instruction.qubits]
            clbits = [wires[bit] for bit in instruction.clbits]
            if isinstance(operation, Measure):
                pending += [(MEASUREMENT_ERROR, qubits)] * bool(self._simulation.noise)
                if not after >> clbits[0] & 1:
                    pending.append((DEPHASING, qubits))
                    continue
            elif not (clbits or instruction.is_control_flow() or _is_wide_channel(instruction)):
                pending.append((operation, qubits))
                continue
            branches, pending = self._evolve(branches, pending), []
            if isinstance(operation, Measure):
                branches = _merge_branches(self._measure(branches, *qubits, *clbits), after)
            elif isinstance(operation, IfElseOp):
                branches = _merge_branches(
                    self._run_if_else(branches, instruction, wires, after), after
                )
            elif _is_wide_channel(instruction):
                branches = self._by_kraus_operators(branches, operation, qubits)
            else:
                raise UnsupportedError(f"'{operation.name}' has no exact simulation")
        return self._evolve(branches, pending)

    def _evolve(
        self, branches: Branches, instructions: Sequence[tuple[Any, list[int]]]
    ) -> Branches:
        if not instructions or not branches:
            return branches
        simulation = self._simulation
        each = BRANCH_INSTRUCTION_WORK + 4 ** len(self._axes)
        self._work += AER_JOB_WORK + len(branches) * (len(instructions) + 4) * each
        if self._work > MAX_BRANCH_WORK:
            raise TooLargeError("the circuit has too many branches")
        segment, circuit = (QuantumCircuit(simulation.circuit.num_qubits) for _ in range(2))
        for operation, qubits in instructions:
            segment.append(operation, qubits, copy=False)
        for record, state in branches.items():
            simulation.set_state(circuit, state)
            circuit.compose(segment, inplace=True, copy=False)
            circuit.save_density_matrix(simulation.active, label=hex(record))
        data = simulation.execute(circuit, shots=1).data()
        return {record: data[hex(record)].data for record in branches}

    def _measure(self, branches: Branches, qubit: int, bit: int) -> Iterator[tuple[int, Array]]:
        noise = self._simulation.noise
        confusion = noise.confusion(qubit) if noise else np.eye(2)
        values = np.arange(2 ** len(self._axes)) >> self._axes[qubit] & 1
        same = values[:, None] == values
        weights = [same * confusion[recorded, values] for recorded in (0, 1)]
        for record, state in branches.items():
            for recorded, weight in enumerate(weights):
                if (part := state * weight).trace().real > NEGLIGIBLE_BRANCH_WEIGHT:
                    yield record & ~(1 << bit) | recorded << bit, part

    def _run_if_else(
        self,
        branches: Branches,
        instruction: CircuitInstruction,
        wires: Mapping[Any, int],
        live: int,
    ) -> Iterator[tuple[int, Array]]:
        condition, blocks = instruction.operation.condition, instruction.operation.blocks
        read = bits_read(condition)
        truths = {r: holds(condition, {bit: r >> wires[bit] & 1 for bit in read}) for r in branches}
        if None in truths.values():
            raise UnsupportedError("a condition of this form has no exact simulation")
        outer = [wires[bit] for bit in (*instruction.qubits, *instruction.clbits)]
        for block, wanted in zip([*blocks, None], (True, False), strict=False):
            taken = {
                record: state for record, state in branches.items() if truths[record] == wanted
            }
            if block is not None:
                inner = dict(zip([*block.qubits, *block.clbits], outer, strict=True))
                taken = self.run(block, inner, taken, live)
            yield from taken.items()

    def _by_kraus_operators(self, branches: Branches, channel: Any, qubits: list[int]) -> Branches:
        operation = Op.from_kraus(np.array(channel.params), tuple(self._axes[q] for q in qubits))
        factors = density_factors([operation], len(self._axes))
        return {record: apply_factors(factors, state) for record, state in branches.items()}
