"""A circuit as a product formula: layers of commuting Pauli rotations, and its other gates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import pi

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.finders.forms import elementary_form
from qiskit_qso.pauli.decomposition import PauliPhase, lone_rotation
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.layering import assign_layers
from qiskit_qso.pauli.local_form import LocalGate, operations_of
from qiskit_qso.pauli.propagation import Propagator, once_per_program
from qiskit_qso.pauli.strings import pairs_on, place_string
from qiskit_qso.tolerances import MAX_UNWRAPPED_ANGLE
from qiskit_qso.tuning import MAX_TROTTER_ANGLE


@dataclass(frozen=True, eq=False)
class Formula:
    """Layers, each exp(−i Σ θ P / 2) for some commuting strings P, and then any other gates.

    Attributes:
        strings: Each is the product of its letters.
        angles: The θ of each layer and string.
        others: The other gates of the layers that have any.
    """

    strings: Sequence[PauliString]
    angles: Array
    others: Mapping[int, Sequence[Op]]

    @classmethod
    def of(cls, gates: Sequence[LocalGate], max_angle: float) -> Formula:
        """Sort bound unitary gates into layers. A larger rotation counts as another gate."""
        rotations = [_as_rotation(gate, max_angle) for gate in gates]
        pairs = list(zip(gates, rotations, strict=True))
        layers = assign_layers([[r[0]] if r else pairs_on(gate.qubits) for gate, r in pairs])
        columns = {s: at for at, s in enumerate(dict.fromkeys(r[0] for r in rotations if r))}
        shape = max(layers, default=-1) + 1, len(columns)
        require_entries(shape[0] * shape[1], "approximating the circuit")
        angles, others = np.zeros(shape), defaultdict[int, list[Op]](list)
        for layer, (gate, rotation) in zip(layers, pairs, strict=True):
            if rotation:
                angles[layer, columns[rotation[0]]] += rotation[1]
            else:
                others[layer] += gate.operations()
        return cls(list(columns), angles, dict(others))

    def __len__(self) -> int:
        return len(self.angles)

    def part(self, start: int, stop: int) -> Formula:
        """Return some of the layers."""
        others = {at - start: gates for at, gates in self.others.items() if start <= at < stop}
        return Formula(self.strings, self.angles[start:stop], others)

    def operations(self) -> list[Op]:
        """Write the gates. A rotation joins the one about its string in the layer before."""
        operations, angles = list[Op](), self.angles.copy()
        for layer, row in enumerate(angles):
            if layer + 1 < len(angles) and layer not in self.others:
                is_repeated = (row != 0) & (angles[layer + 1] != 0)
                angles[layer + 1, is_repeated] += row[is_repeated]
                row[is_repeated] = 0
            for column in np.flatnonzero(row).tolist():
                phase = PauliPhase((self.strings[column],), float(row[column]), None)
                operations += phase_gates(phase)
            operations += self.others.get(layer, ())
        return operations


@once_per_program
def as_formula(program: Program, propagator: Propagator) -> tuple[Formula, Program]:
    """Return a bound unitary program's formula, and the same program in the formula's frame."""
    gates = [part for operation in program.operations for part in _small_parts(operation)]
    form = elementary_form(gates, program.num_qubits, propagator)
    operations = operations_of(form.gates)
    framed = replace(program, operations=operations, strings=form.images(program.strings))
    return Formula.of(form.gates, MAX_TROTTER_ANGLE), framed


def _small_parts(gate: Op) -> Iterator[Op]:
    """Part a rotation from the Clifford that a transpiler merged it with, and expand a phase."""
    if gate.name == "rz" and pi / 4 < abs(gate.params[0]) <= MAX_UNWRAPPED_ANGLE:
        quarters = round(gate.params[0] / (pi / 2))
        yield gate._replace(params=(quarters % 4 * pi / 2,))
        yield gate._replace(params=(gate.params[0] - quarters * pi / 2,))
    elif gate.name == "cp" and abs(gate.params[0]) <= 2 * MAX_TROTTER_ANGLE:
        yield Op("rzz", gate.qubits, (-gate.params[0] / 2,))
        yield from (Op("rz", (qubit,), (gate.params[0] / 2,)) for qubit in gate.qubits)
    else:
        yield gate


def _as_rotation(gate: LocalGate, max_angle: float) -> tuple[PauliString, float] | None:
    if (rotation := lone_rotation(gate.phases)) is None or abs(rotation[1]) > max_angle:
        return None
    return place_string(rotation[0], gate.qubits), rotation[1]
