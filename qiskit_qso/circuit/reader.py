"""The one reader of circuits: from Qiskit's instructions to operations, with their noise.

A composite gate is read as its definition, which is what a device would run. In particular a
`PauliEvolutionGate` is its product formula, and not the exact exponential.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from math import isfinite
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    ControlledGate,
    Delay,
    ForLoopOp,
    Measure,
    Reset,
)
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.synthesis import SuzukiTrotter

from qiskit_qso.algebra.kraus import trace_preserving
from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.aer import aer_names, runs_in_one_piece
from qiskit_qso.circuit.channels import error_in, read_kraus
from qiskit_qso.circuit.control_flow import can_inline, exits_early, with_listed_bits
from qiskit_qso.circuit.definitions import (
    body_of,
    is_elementary,
    iterations,
    operation_of,
    refusing_bad_definitions,
)
from qiskit_qso.circuit.noise import Noise, error_key
from qiskit_qso.circuit.operations import JUMPS, STANDARD, Op, Verbatim, nested
from qiskit_qso.circuit.rotations import pauli_rotation
from qiskit_qso.circuit.size import require_length, require_within_limits
from qiskit_qso.errors import QSOError, UnsupportedError
from qiskit_qso.tolerances import MAX_GATE_DEFECT

_Wires = tuple[int, ...]


def read_operations(
    circuit: QuantumCircuit,
    noise: Noise | None = None,
    name: str = "the circuit",
    max_defect: float = MAX_GATE_DEFECT,
    *,
    barriers: bool = False,
) -> list[Op]:
    """A circuit's operations, with definitions, plain boxes and for-loops unrolled.

    Args:
        circuit: The circuit, which is left as it is.
        noise: Errors to write in, where Aer would apply them.
        name: What messages call the circuit.
        max_defect: How far from physical a matrix may be. It stands for the nearest exact one.
        barriers: Whether barriers are kept, as instructions that nothing is known of.

    Raises:
        QSOError: If the circuit is past the limits, uses classical variables, or holds a gate or a
            channel that is not physical.
    """
    require_within_limits(circuit, name)
    circuit, reader = with_listed_bits(circuit), _Reader(name, max_defect, barriers)
    wires = tuple(range(circuit.num_qubits)), tuple(range(circuit.num_clbits))
    with refusing_bad_definitions(name):
        operations = reader.circuit(circuit, *wires, None)
        if noise is None:
            return operations
        delays = (op for op in nested(operations) if op.name == "delay")
        noise.learn_relaxation((op.instruction, op.qubits[0]) for op in delays)
        return reader.circuit(circuit, *wires, noise)


class _Reader:
    """Each method gives the operations of something on the numbered qubits and bits."""

    def __init__(self, name: str, max_defect: float, barriers: bool) -> None:
        self._name, self._max_defect, self._barriers = name, max_defect, barriers
        self._known: dict[Hashable, tuple[Any, list[Op]]] = {}

    def circuit(
        self, circuit: QuantumCircuit, qubits: _Wires, clbits: _Wires, noise: Noise | None
    ) -> list[Op]:
        qubit_index = dict(zip(circuit.qubits, qubits, strict=True)).__getitem__
        clbit_index = dict(zip(circuit.clbits, clbits, strict=True)).__getitem__
        operations: list[Op] = []
        for instruction in circuit.data:
            where, name = tuple(map(qubit_index, instruction.qubits)), instruction.name
            if noise is None and instruction.is_standard_gate() and name in STANDARD:
                if where:
                    operations.append(Op(name, where, self._angles(name, instruction.params)))
                continue
            bits = tuple(map(clbit_index, instruction.clbits))
            operations += self._instruction(instruction, where, bits, noise)
            require_length(len(operations), self._name)
        return operations

    def _instruction(
        self, instruction: CircuitInstruction, qubits: _Wires, clbits: _Wires, noise: Noise | None
    ) -> list[Op]:
        """An object that stands many times on the same wires, as in a power, is read once."""
        operation = instruction.operation
        key = id(operation), qubits, clbits, noise is None
        if key not in self._known:
            if noise is None:
                found = self._ideal(instruction, qubits, clbits)
            else:
                found = self._noisy(instruction, qubits, clbits, noise)
            # The object is held, so that no other can take its id.
            self._known[key] = operation, found
        return self._known[key][1]

    def _ideal(self, instruction: CircuitInstruction, qubits: _Wires, clbits: _Wires) -> list[Op]:
        operation, name = instruction.operation, instruction.name
        if not (qubits or clbits):
            return []
        if isinstance(operation, Barrier):
            return [Op("barrier", qubits, verbatim=Verbatim(operation))] * self._barriers
        if instruction.is_standard_gate() and name in STANDARD:
            return [Op(name, qubits, self._angles(name, instruction.params))]
        if isinstance(operation, Delay):
            return [Op("delay", qubits, verbatim=Verbatim(operation_of(instruction)))]
        if is_elementary(operation):
            return [self._elementary(operation, qubits, clbits)]
        rotations = self._product_formula(operation, qubits)
        return (
            self._composite(instruction, qubits, clbits, None) if rotations is None else rotations
        )

    def _noisy(
        self, instruction: CircuitInstruction, qubits: _Wires, clbits: _Wires, noise: Noise
    ) -> list[Op]:
        """An error follows its instruction, but precedes a measurement."""
        operation, key = instruction.operation, error_key(instruction)
        if isinstance(operation, Delay):
            return noise.relaxation(operation_of(instruction), qubits[0])
        if parts := noise.closed_parts(operation, qubits):
            return [
                op
                for gate, on in parts
                for op in self._noisy(CircuitInstruction(gate), on, (), noise)
            ]
        if (error := noise.error(key, qubits) if qubits else None) is None and (
            not runs_in_one_piece(instruction)
        ):
            return self._composite(instruction, qubits, clbits, noise)
        ideal = [op for op in self._ideal(instruction, qubits, clbits) if op.name != "delay"]
        if isinstance(operation, Measure):
            (_, misread_one), (misread_zero, _) = noise.confusion(qubits[0]).tolist()
            if misread_zero or misread_one:
                ideal = [ideal[0]._replace(params=(misread_zero, misread_one))]
        errors = [] if error is None else [error]
        return errors + ideal if key == "measure" else ideal + errors

    def _composite(
        self, instruction: CircuitInstruction, qubits: _Wires, clbits: _Wires, noise: Noise | None
    ) -> list[Op]:
        """The parts of an instruction or, if it cannot be taken apart, the instruction itself."""
        operation = instruction.operation
        if isinstance(operation, ControlFlowOp):
            return self._control_flow(instruction, qubits, clbits, noise)
        if (body := body_of(operation)) is not None:
            return self.circuit(body, qubits, clbits, noise)
        is_known = isinstance(operation, JUMPS) or operation.name in aer_names()
        if noise is not None and qubits and not is_known:
            raise UnsupportedError(
                f"{self._name} holds '{operation.name}', which is not supported under a noise model"
            )
        verbatim = Verbatim(operation, instruction.clbits)
        return (
            [Op("verbatim", qubits, clbits=clbits, verbatim=verbatim)] if qubits or clbits else []
        )

    def _control_flow(
        self, instruction: CircuitInstruction, qubits: _Wires, clbits: _Wires, noise: Noise | None
    ) -> list[Op]:
        operation, bodies = instruction.operation, instruction.operation.blocks
        if can_inline(instruction) and (unrolled := _unrolled(operation)) is not None:
            return [op for body in unrolled for op in self.circuit(body, qubits, clbits, noise)]
        own_qubits, own_clbits = ({w: at for at, w in enumerate(ws)} for ws in (qubits, clbits))
        blocks = tuple(
            [op.on(own_qubits, own_clbits) for op in self.circuit(body, qubits, clbits, noise)]
            for body in bodies
        )
        verbatim = Verbatim(
            operation, instruction.clbits, blocks, can_inline(instruction), noise is not None
        )
        return [Op("verbatim", qubits, clbits=clbits, verbatim=verbatim)]

    def _elementary(self, operation: Any, qubits: _Wires, clbits: _Wires) -> Op:
        if isinstance(operation, Reset):
            return Op.reset(*qubits)
        if isinstance(operation, Measure):
            return Op.measure(*qubits, *clbits)
        if not isinstance(operation, ControlledGate):
            channel = operation.params or error_in(operation)
            return Op.from_kraus(self._kraus(channel, operation.name), qubits)
        if isinstance(operation.base_gate, UnitaryGate):
            (matrix,) = self._kraus(operation.base_gate.params, operation.name)
            if not np.array_equal(matrix, operation.base_gate.params[0]):
                operation = copy(operation)
                operation.base_gate = UnitaryGate(matrix, check_input=False)
        else:
            self._angles(operation.name, operation.params)
        return Op("controlled", qubits, controlled=operation)

    def _product_formula(self, gate: Any, qubits: _Wires) -> list[Op] | None:
        """The rotations of an evolution gate, without their ladders of CX gates."""
        if not (isinstance(gate, PauliEvolutionGate) and isinstance(gate.synthesis, SuzukiTrotter)):
            return None
        try:
            # This fails for a formula with its own way to evolve a term, which may be any gates.
            _ = gate.synthesis.settings
        except NotImplementedError:
            return None
        if self._barriers and gate.synthesis.insert_barriers:
            return None
        terms = gate.synthesis.expand(gate)
        if any(letters.strip("XYZ") for letters, _, _ in terms):
            return None
        return [
            pauli_rotation(letters, [qubits[at] for at in on], *self._angles(gate.name, [angle]))
            for letters, on, angle in terms
            if letters
        ]

    def _angles(self, gate: str, angles: Sequence[Any]) -> tuple[Any, ...]:
        for angle in angles:
            if type(angle) is not float or not isfinite(angle):
                return tuple(self._angle(gate, angle) for angle in angles)
        return tuple(angles)

    def _angle(self, gate: str, angle: Any) -> Any:
        if getattr(angle, "parameters", None):
            return angle
        if not isfinite(angle):
            raise QSOError(f"'{gate}' in {self._name} has a NaN or infinite angle")
        return float(angle)

    def _kraus(self, channel: Any, gate: str) -> Array:
        kraus, flaw = read_kraus(channel, f"'{gate}' in {self._name}")
        if flaw.size > self._max_defect:
            raise QSOError(f"{flaw.cause} by {flaw.size:.2g}")
        return trace_preserving(kraus)


def _unrolled(operation: ControlFlowOp) -> Iterable[QuantumCircuit] | None:
    """The circuits that a for-loop or a plain box runs in turn; None for other control flow."""
    if isinstance(operation, ForLoopOp) and not exits_early(operation.blocks[0]):
        return iterations(operation)
    # An annotation, such as a request for twirling, and a duration are orders to the device.
    if isinstance(operation, BoxOp) and not operation.annotations and operation.duration is None:
        return operation.blocks
    return None
