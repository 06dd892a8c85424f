"""A circuit as a flat list of operations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ControlledGate,
    Delay,
    ForLoopOp,
    Instruction,
    Measure,
    Reset,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import SuperOp

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import QSOError, UnsupportedError
from qiskit_qso.model.checks import Flaw
from qiskit_qso.model.definitions import (
    body_of,
    is_elementary,
    iterations,
    refusing_bad_definitions,
)
from qiskit_qso.model.extent import require_length, require_within_limits
from qiskit_qso.model.kraus import read_kraus
from qiskit_qso.model.noise import Noise
from qiskit_qso.model.operations import MEASURE_KRAUS, RESET_KRAUS, STANDARD, Operation


def unroll(
    circuit: QuantumCircuit, name: str, noise: Noise | None = None
) -> tuple[list[Operation], Flaw]:
    """A circuit's operations with their noise, and the largest distance of any from CPTP.

    Composite gates are taken by their definitions, which is what a device would run. In
    particular a `PauliEvolutionGate` is its product formula, not the exact exponential.
    """
    require_within_limits(circuit, name)
    unroller = Unroller(name, noise)
    with refusing_bad_definitions(name):
        unroller.add_circuit(circuit, range(circuit.num_qubits))
    return unroller.operations, unroller.flaw


@dataclass
class Unroller:
    """Collects operations, and the largest distance of any from CPTP."""

    name: str
    noise: Noise | None
    operations: list[Operation] = field(default_factory=list)
    flaw: Flaw = field(default_factory=Flaw)

    def add_circuit(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
        """Add a circuit on some qubits."""
        place = dict(zip(circuit.qubits, qubits, strict=True)).__getitem__
        require_length(len(self.operations) + len(circuit.data), self.name)
        for step in circuit.data:
            where = tuple(map(place, step.qubits))
            self.add_noisy_step(step, where)

    def add_step(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> None:
        """Add one instruction, without errors of its own."""
        name = step.name
        if not (step.is_standard_gate() and name in STANDARD):
            self._add(step.operation, qubits)
        elif qubits:
            if (params := tuple(step.params)) and not all(map(_is_plain, params)):
                self._check_angles(name, params)
            self.operations.append(Operation(name, qubits, params))

    def add_noisy_step(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> None:
        """Add an instruction and its error, which follows it, but precedes a measurement."""
        if (noise := self.noise) is None:
            self.add_step(step, qubits)
            return
        errors = noise.errors_on(step, qubits)
        if step.name == "measure":
            self.operations += errors
            errors = []
        # What Aer runs in one piece has no errors inside it.
        self.noise = None if errors or noise.is_native(step) else noise
        self.add_step(step, qubits)
        self.noise = noise
        self.operations += errors

    def _add(self, instruction: Any, qubits: tuple[int, ...]) -> None:
        if isinstance(instruction, Barrier | Delay):
            return
        if is_elementary(instruction):
            self.operations.append(self._elementary(instruction, qubits))
        elif isinstance(instruction, ForLoopOp):
            for body in iterations(instruction):
                self.add_circuit(body, qubits)
        else:
            self.add_circuit(self.body(instruction), qubits)

    def _elementary(self, instruction: Any, qubits: tuple[int, ...]) -> Operation:
        if isinstance(instruction, Reset):
            return Operation("reset", qubits, kraus=RESET_KRAUS)
        if isinstance(instruction, Measure):
            return Operation("measure", qubits, kraus=MEASURE_KRAUS)
        if isinstance(instruction, ControlledGate):
            if isinstance(instruction.base_gate, UnitaryGate):
                self._read(instruction.base_gate.params, instruction)
            else:
                self._check_angles(instruction.name, instruction.params)
            return Operation("controlled", qubits, controlled=instruction)
        is_error = instruction.name == "quantum_channel"
        channel = SuperOp(instruction) if is_error else instruction.params
        return Operation.from_kraus(self._read(channel, instruction), qubits)

    def _check_angles(self, gate: str, angles: Sequence[Any]) -> None:
        numbers = (angle for angle in angles if not getattr(angle, "parameters", None))
        if not all(map(isfinite, numbers)):
            raise QSOError(f"'{gate}' in {self.name} has a NaN or infinite angle")

    def _read(self, channel: Any, instruction: Instruction) -> Array:
        kraus, flaw = read_kraus(channel, f"'{instruction.name}' in {self.name}")
        self.flaw = max(self.flaw, flaw)
        return kraus

    def body(self, instruction: Any) -> QuantumCircuit:
        """What a composite instruction is made of."""
        if (body := body_of(instruction)) is None:
            raise UnsupportedError(
                f"{self.name} holds the unsupported instruction '{instruction.name}'; it may hold "
                "gates, channels, resets, measurements, boxes and for-loops"
            )
        return body


def _is_plain(angle: Any) -> bool:
    return type(angle) is float and isfinite(angle)
