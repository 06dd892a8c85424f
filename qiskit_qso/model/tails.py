"""Outputs that are read after one more circuit."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.simulation.vectors import VectorCircuit
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.measurements import Processed
from qiskit_qso.model.outputs import Outputs


def after_tail(outputs: Outputs, tail: CircuitChannel) -> Outputs:
    """The outputs of the state that a circuit makes of the model's."""
    if isinstance(outputs, Processed):
        return outputs.after(after_tail(outputs.inner, tail))
    return AfterTail(outputs, tail) if tail.operations else outputs


class AfterTail(Outputs):
    """Outputs after a circuit that is no Clifford."""

    def __init__(self, outputs: Outputs, tail: CircuitChannel) -> None:
        self._outputs, self._tail, self.dim = outputs, tail, outputs.dim
        self._take_shape_of(outputs)

    def evaluate(self, state: Array) -> Array:
        return self._outputs.evaluate(self._tail.apply(state))

    def combine(self, weights: Array) -> Array:
        return self._tail.adjoint(self._outputs.combine(weights))

    def on_levels(self, levels: Sequence[int]) -> Outputs:
        raise TooLargeError("the gates after the last step leave the basis states")

    def on_subspace(self, rows: Array, weights: Array) -> Outputs:
        if not self._tail.is_unitary:
            raise TooLargeError("the gates after the last step are not unitary")
        circuit = VectorCircuit(self._tail.operations, self._tail.num_qubits)
        return self._outputs.on_subspace(circuit.on_rows(rows), weights)
