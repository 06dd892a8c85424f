"""Each operation decomposed into Cliffords and rotations, or expanded in Pauli strings."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from math import isfinite, pi
from typing import Any, NamedTuple

from qiskit.circuit import ControlledGate, ParameterExpression
from qiskit.circuit.library import UnitaryGate
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import PAULI_ROTATION, STANDARD, Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.rotations import ROTATION_AXES
from qiskit_qso.errors import QSOError
from qiskit_qso.pauli.channels import PauliExpansion
from qiskit_qso.pauli.frame import CliffordFrame, LocalClifford
from qiskit_qso.pauli.strings import from_letters, hermitian, is_negative, place_string
from qiskit_qso.tolerances import ROUNDING_PER_QUARTER_TURN
from qiskit_qso.tuning import MAX_EXPANDED_CHANNEL_WIDTH

X, Y, Z = (1, 0, 0), (1, 1, 1), (0, 1, 0)

_FIXED_TURNS = {
    "x": (X, pi),
    "y": (Y, pi),
    "z": (Z, pi),
    "s": (Z, pi / 2),
    "sdg": (Z, -pi / 2),
    "t": (Z, pi / 4),
    "tdg": (Z, -pi / 4),
    "sx": (X, pi / 2),
    "sxdg": (X, -pi / 2),
}
_AXES = {name: from_letters(axis, range(len(axis))) for name, axis in ROTATION_AXES.items()}
_EULER = OneQubitEulerDecomposer("U")

_RawPhase = tuple[tuple[PauliString, ...], Any]
"""A phase's strings and angle. With no strings it is a global phase, which a control reveals."""


class PauliPhase(NamedTuple):
    """The phase exp(i angle), where some commuting Pauli strings are all −1.

    With one string it is a rotation about it. A Toffoli is the phase π on two Z and an X.

    Attributes:
        strings: The strings.
        angle: A number or an unbound expression.
        quarters: The angle in quarter turns, from 0 to 3, if that is a whole number.
    """

    strings: tuple[PauliString, ...]
    angle: Any
    quarters: int | None

    @property
    def is_clifford(self) -> bool:
        """Whether it maps Pauli strings to Pauli strings."""
        count = len(self.strings)
        return (count == 1 and self.quarters is not None) or (count == 2 and self.quarters == 2)

    def move(self, frame: CliffordFrame, qubits: Sequence[int], direction: int = 1) -> None:
        """Follow a frame by this Clifford, or for a direction of −1 by its inverse."""
        if len(self.strings) == 2:
            frame.control(self.strings[0], self.strings[1], qubits)
        else:
            frame.turn(self.strings[0], qubits, direction * (self.quarters or 0))


def lone_rotation(phases: Sequence[PauliPhase] | None) -> tuple[PauliString, Any] | None:
    """Give the product of letters and the angle about it, if the phases are just one rotation."""
    if not (phases and len(phases) == len(phases[0].strings) == 1):
        return None
    (string,), angle, _ = phases[0]
    return hermitian(*string[:2]), -angle if is_negative(string) else angle


class Decomposition(NamedTuple):
    """An operation as phases, or as a small channel. With neither, nothing is known of it.

    Attributes:
        phases: In the order of time.
        channel: Its Pauli expansion.
        controls: Strings that must all be −1 for it to act.
        base: What it then does, on the qubits after the controls.
        clifford: Its tableau, if every phase is a Clifford.
        inverse: The tableau of its inverse.
    """

    phases: tuple[PauliPhase, ...] | None = None
    channel: PauliExpansion | None = None
    controls: tuple[PauliString, ...] = ()
    base: Op | None = None
    clifford: LocalClifford | None = None
    inverse: LocalClifford | None = None


class Decomposer:
    """Decomposes each distinct operation once.

    Attributes:
        zero: An angle or a coefficient up to this size is rounding.
        rounded: The largest that has been taken so.
    """

    def __init__(self, zero: float) -> None:
        self.zero, self.rounded = zero, 0.0
        self._known: dict[Hashable, Decomposition] = {}
        self._held: list[Op] = []

    def of(self, operation: Op) -> Decomposition:
        """Return an operation's decomposition."""
        name, _, params, kraus, controlled, _, _ = operation
        key: Hashable
        if kraus is not None:
            key = len(kraus), kraus.tobytes()
        elif controlled is None and (not params or type(params[0]) is float):
            key = name, params
        else:
            # Comparing unbound expressions takes longer than decomposing their gates.
            key = name, id(controlled), *map(id, params)
        if (found := self._known.get(key)) is None:
            found = self._known[key] = _with_tableau(self._find(operation), len(operation.qubits))
            # The operation is held, so that no other object can take an id in the key.
            self._held.append(operation)
        return found

    def phase(self, strings: tuple[PauliString, ...], angle: Any) -> PauliPhase:
        """Make a phase, with an angle that is within rounding of a quarter turn taken as one."""
        if isinstance(angle, ParameterExpression):
            try:
                # Parameters that have cancelled stay listed, and Qiskit cannot transpile that.
                angle = angle.numeric(strict=False)
            except TypeError:
                return PauliPhase(strings, angle, None)
            if not isfinite(angle):
                raise QSOError(f"an angle is {angle} for all values of its parameters")
        quarters = round(float(angle) / (pi / 2))
        error = abs(float(angle) - quarters * pi / 2)
        # Past a few turns, the subtraction itself is less exact than the threshold.
        if error + ROUNDING_PER_QUARTER_TURN * abs(quarters) > self.zero:
            return PauliPhase(strings, float(angle), None)
        self.rounded = max(self.rounded, error)
        return PauliPhase(strings, quarters % 4 * pi / 2, quarters % 4)

    def _find(self, operation: Op) -> Decomposition:
        width, kraus = len(operation.qubits), operation.kraus
        if axis := _AXES.get(operation.name):
            return Decomposition(self._phases([((axis,), operation.params[0])]))
        if operation.name == PAULI_ROTATION:
            angle, letters = operation.params
            return Decomposition(self._phases([((from_letters(letters, range(width)),), angle)]))
        if operation.verbatim is not None:
            return Decomposition()
        if kraus is not None:
            if kraus.shape == (1, 2, 2):
                return Decomposition(self._phases(self._matrix_terms(kraus[0])))
            if width > MAX_EXPANDED_CHANNEL_WIDTH:
                return Decomposition()
            channel = PauliExpansion(kraus, self.zero)
            self.rounded = max(self.rounded, channel.rounded)
            return Decomposition(channel=channel)
        if isinstance(operation.controlled or STANDARD[operation.name], ControlledGate):
            return self._decompose_controlled(operation.instruction)
        return Decomposition(self._phases(self._terms(operation.name, operation.params)))

    def _decompose_controlled(self, gate: ControlledGate) -> Decomposition:
        count, inner = gate.num_ctrl_qubits, gate.base_gate
        targets = tuple(range(count, gate.num_qubits))
        controls = tuple((0, 1 << q, 0 if gate.ctrl_state >> q & 1 else 2) for q in range(count))
        if isinstance(inner, UnitaryGate):
            base = Op.from_kraus(inner.to_matrix()[None], targets)
            if len(targets) > 1:
                return Decomposition(controls=controls, base=base)
            terms = self._matrix_terms(inner.to_matrix())
        else:
            base = Op(inner.name, targets, tuple(gate.params[:3]))
            terms = [*self._terms(base.name, base.params), *(((), a) for a in gate.params[3:])]
        terms = _place_terms(terms, targets)
        controlled = [((*controls, *strings), angle) for strings, angle in terms]
        if inner.name == "swap":
            # The outer two of its three CX gates cancel by themselves.
            controlled = [terms[0], controlled[1], terms[2]]
        return Decomposition(self._phases(controlled), None, controls, base)

    def _phases(self, terms: list[_RawPhase]) -> tuple[PauliPhase, ...]:
        phases = (self.phase(strings, angle) for strings, angle in terms if strings)
        return tuple(phase for phase in phases if phase.quarters != 0)

    def _terms(self, name: str, params: Sequence[Any]) -> list[_RawPhase]:
        """Decompose a standard gate exactly, global phase included."""
        if name in _FIXED_TURNS:
            return [((_FIXED_TURNS[name][0],), _FIXED_TURNS[name][1])]
        if name in _AXES:
            return [((_AXES[name],), params[0]), ((), -params[0] / 2)]
        if name in ("p", "u1"):
            return [((Z,), params[0])]
        if name in ("u", "u3"):
            return self._euler_terms(*params)
        if name == "h":
            return [((Z,), pi), ((Y,), pi / 2), ((), -pi / 4)]
        if name == "cx":
            return [((Z, (2, 0, 0)), pi)]
        if name == "global_phase":
            return [((), params[0])]
        definition = STANDARD[name].base_class(*params).definition
        if definition is None:
            return []
        terms: list[_RawPhase] = []
        for instruction in definition.data:
            qubits = [definition.find_bit(qubit).index for qubit in instruction.qubits]
            terms += _place_terms(self._terms(instruction.name, instruction.params), qubits)
        return [*terms, ((), definition.global_phase)]

    def _euler_terms(self, theta: Any, phi: Any, lam: Any) -> list[_RawPhase]:
        """Decompose a U gate. If the middle rotation is none or a half turn, the others merge."""
        middle = self._terms("ry", [theta])
        quarters = self.phase((), theta).quarters
        if quarters == 0:
            return [*middle, ((Z,), phi + lam)]
        if quarters == 2:
            return [*middle, ((Z,), phi - lam), ((), lam)]
        return [((Z,), lam), *middle, ((Z,), phi)]

    def _matrix_terms(self, matrix: Array) -> list[_RawPhase]:
        *angles, phase = _EULER.angles_and_phase(matrix.astype(complex))
        return [*self._euler_terms(*angles), ((), phase)]


def _with_tableau(decomposition: Decomposition, width: int) -> Decomposition:
    phases = decomposition.phases
    if phases is None or not all(phase.is_clifford for phase in phases):
        return decomposition
    frame, inverse = CliffordFrame(width), CliffordFrame(width)
    for first, last in zip(phases, reversed(phases), strict=True):
        first.move(frame, range(width))
        last.move(inverse, range(width), -1)
    return decomposition._replace(clifford=frame.as_local(), inverse=inverse.as_local())


def _place_terms(terms: list[_RawPhase], qubits: Sequence[int]) -> list[_RawPhase]:
    return [
        (tuple(place_string(string, qubits) for string in strings), angle)
        for strings, angle in terms
    ]
