"""An approximation's error, measured by simulating it beside the original."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.circuit.simulation.vectors import VectorCircuit
from qiskit_qso.error_bound import ErrorBound
from qiskit_qso.model.measurements import measurement_of
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.pauli.observables import expand_observables, projector_terms
from qiskit_qso.pauli.propagation import Propagator, once_per_program
from qiskit_qso.pauli.strings import dependencies
from qiskit_qso.tolerances import MEASURED_ERROR_ROUNDING
from qiskit_qso.tuning import MAX_MEASURED_WIDTH, MEASURING_WORK


def can_measure(program: Program, effort: float) -> bool:
    """Tell whether a bound unitary program is small enough to simulate a few times."""
    passes = len(program.operations) + len(program.strings) + projector_terms(program)
    width = program.num_qubits
    return width <= MAX_MEASURED_WIDTH and passes * 2**width <= MEASURING_WORK * effort


def largest_norm(program: Program) -> float:
    """Bound the norms of a program's observables by their coefficients; one for samples."""
    sums = (sum(abs(term.coefficient) for term in terms) for terms in program.observables or ())
    return max(sums, default=1.0)


class Gauge:
    """Compares other gates with a program's own, on its outputs."""

    def __init__(self, program: Program) -> None:
        width = self._width = program.num_qubits
        self._rounding = MEASURED_ERROR_ROUNDING * largest_norm(program)
        self._outputs: Outputs
        if program.observables is None:
            # The other bits are parities of these, and add nothing to the distance.
            independent = [program.strings[at] for at in dependencies(program.strings)[0]]
            self._outputs = measurement_of(independent or program.strings[:1], width)
        else:
            self._outputs = PauliOutputs(expand_observables(program, width))
        self._own_values = self._values(program.operations)

    def error_of(self, operations: Sequence[Op]) -> ErrorBound:
        """Return the largest change of an expectation value, or the total variation distance."""
        changes = abs(self._values(operations) - self._own_values)
        size = changes.sum() / 2 if self._outputs.is_measured else changes.max()
        return ErrorBound(float(size) + self._rounding)

    def _values(self, operations: Sequence[Op]) -> Array:
        circuit = VectorCircuit(without_pauli_rotations(operations), self._width)
        return self._outputs.evaluate_on(np.array(circuit.run(None, [()])), np.eye(1))


@once_per_program
def gauge_of(program: Program, _: Propagator) -> Gauge:
    """Return a program's gauge, which several passes share, since making it takes a simulation."""
    return Gauge(program)
