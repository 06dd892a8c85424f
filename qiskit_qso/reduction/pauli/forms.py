"""Each operation in terms of Pauli strings on its own qubits."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import pi
from typing import Any, NamedTuple

from qiskit.circuit import ControlledGate, ParameterExpression
from qiskit.circuit.library import UnitaryGate
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.algebra.pauli_group import Frame
from qiskit_qso.algebra.paulis import Pauli, bits, mask_of
from qiskit_qso.model.operations import STANDARD, Operation
from qiskit_qso.reduction.pauli.channels import WIDEST_CHANNEL, PauliChannel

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
_AXES = {
    "rx": X,
    "ry": Y,
    "rz": Z,
    "rxx": (3, 0, 0),
    "ryy": (3, 3, 2),
    "rzz": (0, 3, 0),
    "rzx": (2, 1, 0),
}
_EULER = OneQubitEulerDecomposer("U")

_Term = tuple[tuple[Pauli, ...], Any]
"""A phase's strings and angle. With no strings it is a global phase, which a control reveals."""


class Phase(NamedTuple):
    """The phase exp(i angle), where some commuting Pauli strings are all −1.

    With one string it is a rotation about it. A Toffoli is the phase π on two Z and an X.

    Attributes:
        strings: The strings.
        angle: A number or an unbound expression.
        quarters: The angle in quarter turns, from 0 to 3, if that is a whole number.
    """

    strings: tuple[Pauli, ...]
    angle: Any
    quarters: int | None

    @property
    def is_clifford(self) -> bool:
        """Whether it maps Pauli strings to Pauli strings."""
        count = len(self.strings)
        return (count == 1 and self.quarters is not None) or (count == 2 and self.quarters == 2)

    def move(self, frame: Frame, qubits: Sequence[int], direction: int = 1) -> None:
        """Follow a frame by this Clifford, or for a direction of −1 by its inverse."""
        if len(self.strings) == 2:
            frame.control(self.strings[0], self.strings[1], qubits)
        else:
            frame.turn(self.strings[0], qubits, direction * (self.quarters or 0))


@dataclass(frozen=True)
class Form:
    """An operation as phases, or as a small channel. With neither, nothing is known of it.

    Attributes:
        phases: In the order of time.
        channel: Its Pauli expansion.
        controls: Strings that must all be −1 for it to act.
        base: What it then does, on the qubits after the controls.
    """

    phases: tuple[Phase, ...] | None = None
    channel: PauliChannel | None = None
    controls: tuple[Pauli, ...] = ()
    base: Operation | None = None


class Forms:
    """Finds each operation's form once.

    Attributes:
        zero: An angle or a coefficient up to this size is rounding.
        rounded: The largest that has been taken so.
    """

    def __init__(self, zero: float) -> None:
        self.zero, self.rounded = zero, 0.0
        self._known: dict[Hashable, tuple[Form, Operation]] = {}

    def of(self, operation: Operation) -> Form:
        """An operation's form."""
        key: Hashable = operation.name, operation.params, id(operation.controlled)
        if operation.kraus is not None:
            key = len(operation.kraus), operation.kraus.tobytes()
        if key not in self._known:
            # The operation is held, so that no other object can take its id.
            self._known[key] = self._find(operation), operation
        return self._known[key][0]

    def phase(self, strings: tuple[Pauli, ...], angle: Any) -> Phase:
        """A phase, with an angle that is within rounding of a quarter turn taken as one."""
        if isinstance(angle, ParameterExpression):
            try:
                # Parameters that have cancelled stay listed, and Qiskit cannot transpile that.
                angle = angle.numeric(strict=False)
            except TypeError:
                return Phase(strings, angle, None)
        quarters = round(float(angle) / (pi / 2))
        error = abs(float(angle) - quarters * pi / 2)
        # Past a few turns, the subtraction itself is less exact than the threshold.
        if error + 2e-16 * abs(quarters) > self.zero:
            return Phase(strings, float(angle), None)
        self.rounded = max(self.rounded, error)
        return Phase(strings, quarters % 4 * pi / 2, quarters % 4)

    def _find(self, operation: Operation) -> Form:
        width, kraus = len(operation.qubits), operation.kraus
        if kraus is not None:
            if kraus.shape == (1, 2, 2):
                return Form(self._phases(self._matrix_terms(kraus[0])))
            if width > WIDEST_CHANNEL:
                return Form()
            channel = PauliChannel(kraus, self.zero)
            self.rounded = max(self.rounded, channel.rounded)
            return Form(channel=channel)
        if isinstance(operation.controlled or STANDARD[operation.name], ControlledGate):
            return self._controlled_form(operation.instruction)
        return Form(self._phases(self._terms(operation.name, operation.params)))

    def _controlled_form(self, gate: ControlledGate) -> Form:
        count, inner = gate.num_ctrl_qubits, gate.base_gate
        targets = tuple(range(count, gate.num_qubits))
        controls = tuple((0, 1 << q, 0 if gate.ctrl_state >> q & 1 else 2) for q in range(count))
        if isinstance(inner, UnitaryGate):
            base = Operation.from_kraus(inner.to_matrix()[None], targets)
            if len(targets) > 1:
                return Form(controls=controls, base=base)
            terms = self._matrix_terms(inner.to_matrix())
        else:
            base = Operation(inner.name, targets, tuple(gate.params[:3]))
            terms = [*self._terms(base.name, base.params), *(((), a) for a in gate.params[3:])]
        terms = _placed(terms, targets)
        controlled = [((*controls, *strings), angle) for strings, angle in terms]
        if inner.name == "swap":
            # The outer two of its three CX gates cancel by themselves.
            controlled = [terms[0], controlled[1], terms[2]]
        return Form(self._phases(controlled), None, controls, base)

    def _phases(self, terms: list[_Term]) -> tuple[Phase, ...]:
        phases = (self.phase(strings, angle) for strings, angle in terms if strings)
        return tuple(phase for phase in phases if phase.quarters != 0)

    def _terms(self, name: str, params: Sequence[Any]) -> list[_Term]:
        """A standard gate exactly, global phase included."""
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
        terms: list[_Term] = []
        for step in definition.data:
            qubits = [definition.find_bit(qubit).index for qubit in step.qubits]
            terms += _placed(self._terms(step.name, step.params), qubits)
        return [*terms, ((), definition.global_phase)]

    def _euler_terms(self, theta: Any, phi: Any, lam: Any) -> list[_Term]:
        """Where the middle rotation is none or a half turn, the outer two merge."""
        middle = self._terms("ry", [theta])
        quarters = self.phase((), theta).quarters
        if quarters == 0:
            return [*middle, ((Z,), phi + lam)]
        if quarters == 2:
            return [*middle, ((Z,), phi - lam), ((), lam)]
        return [((Z,), lam), *middle, ((Z,), phi)]

    def _matrix_terms(self, matrix: Array) -> list[_Term]:
        *angles, phase = _EULER.angles_and_phase(matrix.astype(complex))
        return [*self._euler_terms(*angles), ((), phase)]


def placed(string: Pauli, qubits: Sequence[int] | Mapping[int, int]) -> Pauli:
    """A string with each bit j moved to qubits[j]."""
    x, z = (mask_of(qubits[bit] for bit in bits(side)) for side in string[:2])
    return x, z, string[2]


def _placed(terms: list[_Term], qubits: Sequence[int]) -> list[_Term]:
    return [
        (tuple(placed(string, qubits) for string in strings), angle) for strings, angle in terms
    ]
