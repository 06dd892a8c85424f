"""A circuit as a flat list of operations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import isfinite
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlledGate,
    Delay,
    ForLoopOp,
    Instruction,
    Measure,
    Reset,
)
from qiskit.circuit.library import StatePreparation, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector, SuperOp
from qiskit.transpiler.passes import HighLevelSynthesis

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import QSOError, TooLargeError, UnsupportedError
from qiskit_qso.limits import DEFAULT_TOL, MAX_ENTRIES, MAX_OPERATIONS
from qiskit_qso.model.checks import Flaw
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
    unroller = Unroller(name, noise)
    with unroller.refusing_bad_definitions():
        unroller.add_circuit(circuit, range(circuit.num_qubits))
    return unroller.operations, unroller.flaw


@dataclass
class Unroller:
    """Collects operations, and the largest distance of any from CPTP."""

    name: str
    noise: Noise | None
    operations: list[Operation] = field(default_factory=list)
    flaw: Flaw = field(default_factory=Flaw)

    @contextmanager
    def refusing_bad_definitions(self) -> Iterator[None]:
        """Definitions are built only when they are asked for, and can fail then."""
        try:
            yield
        except RecursionError:
            raise TooLargeError(f"{self.name} nests its gate definitions too deeply") from None
        except QiskitError as error:
            cause = f"a gate of {self.name} has no valid definition: {error.message}"
            raise QSOError(cause) from None

    def add_circuit(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
        """Add a circuit on some qubits."""
        place = dict(zip(circuit.qubits, qubits, strict=True)).__getitem__
        self.require_length(len(self.operations) + len(circuit.data))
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
        if operation := self._elementary(instruction, qubits):
            self.operations.append(operation)
        elif isinstance(instruction, ForLoopOp):
            for body in self.iterations(instruction):
                self.add_circuit(body, qubits)
        else:
            self.add_circuit(self.body(instruction), qubits)

    def _elementary(self, instruction: Any, qubits: tuple[int, ...]) -> Operation | None:
        if isinstance(instruction, Reset):
            return Operation("reset", qubits, kraus=RESET_KRAUS)
        if isinstance(instruction, Measure):
            return Operation("measure", qubits, kraus=MEASURE_KRAUS)
        if _is_plainly_controlled(instruction):
            if isinstance(instruction.base_gate, UnitaryGate):
                self._read(instruction.base_gate.params, instruction)
            else:
                self._check_angles(instruction.name, instruction.params)
            return Operation("controlled", qubits, controlled=instruction)
        if isinstance(instruction, UnitaryGate) or (
            instruction.name == "kraus" and instruction.params
        ):
            return Operation.from_kraus(self._read(instruction.params, instruction), qubits)
        if instruction.name == "quantum_channel":
            return Operation.from_kraus(self._read(SuperOp(instruction), instruction), qubits)
        return None

    def _check_angles(self, gate: str, angles: Sequence[Any]) -> None:
        numbers = (angle for angle in angles if not getattr(angle, "parameters", None))
        if not all(map(isfinite, numbers)):
            raise QSOError(f"'{gate}' in {self.name} has a NaN or infinite angle")

    def iterations(self, loop: ForLoopOp) -> Iterator[QuantumCircuit]:
        """The body of a loop for each of its indices."""
        indices, variable, body = loop.params
        self.require_length(len(indices) * max(1, len(body.data)))
        for index in indices:
            yield body.assign_parameters({variable: index}) if variable in body.parameters else body

    def _read(self, channel: Any, instruction: Instruction) -> Array:
        kraus, flaw = read_kraus(channel, f"'{instruction.name}' in {self.name}")
        self.flaw = max(self.flaw, flaw)
        return kraus

    def body(self, instruction: Any) -> QuantumCircuit:
        """What a composite instruction is made of."""
        if isinstance(instruction, BoxOp):
            return instruction.body
        if isinstance(instruction, StatePreparation):
            return _checked_preparation(instruction)
        body = getattr(instruction, "definition", None)
        if body is None and (body := _synthesized(instruction)) is None:
            raise UnsupportedError(
                f"{self.name} holds the unsupported instruction '{instruction.name}'; it may hold "
                "gates, channels, resets, measurements, boxes and for-loops"
            )
        return body

    def require_length(self, length: int) -> None:
        """Refuse so many operations, if they are too many."""
        if length > MAX_OPERATIONS:
            raise TooLargeError(f"{self.name} unrolls to over {MAX_OPERATIONS:,} operations")


def _is_plain(angle: Any) -> bool:
    return type(angle) is float and isfinite(angle)


def _is_plainly_controlled(gate: Any) -> bool:
    """Whether a gate is its base gate under controls, with no ancilla and no phase of its own."""
    if not isinstance(gate, ControlledGate):
        return False
    base = gate.base_gate
    is_standard = base.name in STANDARD and STANDARD[base.name].base_class is base.base_class
    return (
        gate.num_qubits == gate.num_ctrl_qubits + base.num_qubits
        and (isinstance(base, UnitaryGate) or is_standard)
        # A controlled `cu` reports `u` as its base, which lacks the fourth angle.
        and len(gate.params) < 4
    )


def _synthesized(operation: Any) -> QuantumCircuit | None:
    """Gates for a Clifford, an annotated operation and the like; None for anything else."""
    if operation.num_clbits or hasattr(operation, "blocks"):
        return None
    alone = QuantumCircuit(operation.num_qubits)
    alone.append(operation, alone.qubits)
    try:
        gates = HighLevelSynthesis(qubits_initially_zero=False)(alone)
    except QiskitError:
        return None
    return None if operation.name in gates.count_ops() else gates


def _checked_preparation(gate: StatePreparation) -> QuantumCircuit:
    """The gate's definition or, where Qiskit gets that wrong, a reflection that is right."""
    if len(gate.params) != 2**gate.num_qubits or 4**gate.num_qubits > MAX_ENTRIES:
        return gate.definition
    inverse = gate.name.endswith("_dg")
    vector = np.array(gate.params, dtype=complex)
    vector /= np.linalg.norm(vector)
    try:
        prepared = Statevector(gate.definition.inverse() if inverse else gate.definition).data
        if np.linalg.norm(prepared - vector * np.vdot(vector, prepared)) <= DEFAULT_TOL:
            return gate.definition
    except (QiskitError, ValueError):
        pass
    body = QuantumCircuit(gate.num_qubits)
    body.unitary(np.linalg.qr(vector[:, None], mode="complete")[0], body.qubits)
    return body.inverse() if inverse else body
