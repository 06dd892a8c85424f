"""The span of some state vectors, and the steps that can be restricted to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from qiskit_qso.algebra.kraus import minimal_kraus
from qiskit_qso.algebra.matrices import Array, nearest_isometry
from qiskit_qso.circuit.simulation.vectors import Branch, VectorCircuit
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.spin.steps import SpinStep, SpinVectors
from qiskit_qso.finders.subspace import Subspace, project_state
from qiskit_qso.limits import MAX_VECTOR_QUBITS
from qiskit_qso.model.channel import Channel, KrausChannel
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.sparse_channel import SparseChannel, SparseVectors
from qiskit_qso.model.states import State
from qiskit_qso.tolerances import VALIDATION_ACCURACY

VectorStep = VectorCircuit | SparseVectors | SpinVectors


@dataclass(frozen=True, eq=False)
class VectorSpan(Subspace):
    """The span of some orthonormal rows.

    Attributes:
        rows: The basis.
        weights: The state's typical amplitude on each row.
        tol: How far a step may leave the span.
    """

    rows: Array
    weights: Array
    tol: float

    def restrict_step(self, step: Channel) -> Channel:
        """Restrict a bound step that keeps the span, and check that it does."""
        vectors, rows = on_vectors(step), self.rows

        def image(unit: Array, branch: Branch) -> tuple[Array, float]:
            (vector,) = vectors.run(unit @ rows, [branch])
            inside = (rows @ vector.conj()).conj()
            return inside, float(np.linalg.norm(vector - inside @ rows))

        kraus, leak = tabulate_kraus(vectors, len(rows), image)
        if leak > max(self.tol, VALIDATION_ACCURACY):
            raise TooLargeError(f"at these angles the step leaves the subspace by {leak:.1g}")
        return KrausChannel(kraus, (len(rows),), Channel.flaw)

    def restrict_outputs(self, outputs: Outputs) -> Outputs:
        return outputs.on_subspace(self.rows, self.weights)

    def encode(self, state: State) -> State:
        return self.project(state.factor())

    def project(self, factor: Array) -> State:
        """Encode the state F F†."""
        return project_state((self.rows @ factor.conj()).conj(), factor)


def acts_on_vectors(step: Channel) -> bool:
    """Tell whether `on_vectors` takes a step."""
    is_circuit = isinstance(step, CircuitChannel) and step.num_qubits <= MAX_VECTOR_QUBITS
    return is_circuit or isinstance(step, SparseChannel | SpinStep)


def on_vectors(step: Channel) -> VectorStep:
    """Return the form of a step that acts on state vectors, one Kraus branch at a time."""
    if isinstance(step, SparseChannel | SpinStep):
        return step.on_vectors()
    assert isinstance(step, CircuitChannel)
    return VectorCircuit(step.operations, step.num_qubits)


def tabulate_kraus(
    step: VectorStep, dim: int, image: Callable[[Array, Branch], tuple[Array, float]]
) -> tuple[Array, float]:
    """Find a step's Kraus operators and largest leak, given both for any vector and branch."""
    branches = product(*(np.eye(len(kraus)) for kraus in step.channels))
    images = [image(unit, branch) for branch in branches for unit in np.eye(dim)]
    stacked = np.array([inside for inside, _ in images]).reshape(-1, dim, dim)
    kraus = minimal_kraus(stacked.swapaxes(1, 2))
    if len(kraus):
        kraus = nearest_isometry(kraus.reshape(-1, dim)).reshape(kraus.shape)
    return kraus, max(leak for _, leak in images)
