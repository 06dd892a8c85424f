"""Initial states: prepared by a circuit, or given as a vector or a matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from numbers import Number
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_qso.algebra.kraus import minimal_kraus
from qiskit_qso.algebra.matrices import Array, dagger, hermitian_part, spectral_norm
from qiskit_qso.checks import Unphysicality, finite_array, require_dense, require_dim
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.simulation.vectors import VectorCircuit
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import MAX_VECTOR_QUBITS
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.tolerances import ROUNDING_WEIGHT

_LABEL_GATES = {"0": "", "1": "x", "+": "h", "-": "x h", "r": "h s", "l": "h sdg"}


class State(ABC):
    """A density matrix, in the form that it was given.

    Attributes:
        flaw: The distance from a state of the input that it was read from.
    """

    flaw = Unphysicality()

    @property
    def parameters(self) -> frozenset[Parameter]:
        """What is still unbound in it."""
        return frozenset()

    @abstractmethod
    def density(self) -> Array:
        """The matrix ρ."""

    def factor(self) -> Array:
        """A matrix F with the fewest columns such that ρ = F F†."""
        support = (density := self.density()).any(axis=1)
        weights, vectors = np.linalg.eigh(density[np.ix_(support, support)])
        kept = weights > ROUNDING_WEIGHT
        factor = np.zeros((len(density), kept.sum()), complex)
        factor[support] = (vectors[:, kept] * np.sqrt(weights[kept]))[:, ::-1]
        return factor


class MixedState(State):
    """A state given as a matrix."""

    def __init__(self, matrix: Array, flaw: Unphysicality = State.flaw) -> None:
        self.matrix, self.flaw = matrix, flaw

    def density(self) -> Array:
        return self.matrix


class PureState(State):
    """A state given as a vector."""

    def __init__(self, vector: Array, flaw: Unphysicality = State.flaw) -> None:
        self.vector, self.flaw = vector, flaw

    def density(self) -> Array:
        require_dense(len(self.vector), "the initial state")
        return np.outer(self.vector, self.vector.conj())

    def factor(self) -> Array:
        return self.vector[:, None]


class FactoredState(State):
    """A mixed state given as F F†."""

    def __init__(self, factor: Array) -> None:
        self._factor = factor

    def density(self) -> Array:
        require_dense(len(self._factor), "the initial state")
        return self._factor @ dagger(self._factor)

    def factor(self) -> Array:
        return minimal_kraus(self._factor.T[:, :, None])[:, :, 0].T


class PreparedState(State):
    """What a circuit makes of all zeros, on its first `num_qubits` qubits."""

    def __init__(self, preparation: CircuitChannel, num_qubits: int | None = None) -> None:
        self.preparation, self.flaw = preparation, preparation.flaw
        self.num_qubits = num_qubits or preparation.num_qubits

    @property
    def parameters(self) -> frozenset[Parameter]:
        return self.preparation.parameters

    def density(self) -> Array:
        dim, whole = 2**self.num_qubits, self.preparation.dim
        require_dense(dim, "the initial state")
        if self.preparation.is_unitary:
            return self._run_on_vector().density()
        require_dense(whole, "the initial state")
        state = self.preparation.apply(np.diag(np.eye(1, whole, dtype=complex)[0]))
        return np.einsum("aiaj->ij", state.reshape((whole // dim, dim) * 2))

    def factor(self) -> Array:
        return self._run_on_vector().factor() if self.preparation.is_unitary else super().factor()

    def _run_on_vector(self) -> State:
        circuit = self.preparation
        if circuit.num_qubits > MAX_VECTOR_QUBITS:
            raise TooLargeError(
                f"the initial state needs a vector on {circuit.num_qubits} qubits; "
                f"the limit is {MAX_VECTOR_QUBITS}"
            )
        (vector,) = VectorCircuit(circuit.operations, circuit.num_qubits).run(None, [()])
        if self.num_qubits == circuit.num_qubits:
            return PureState(vector)
        return FactoredState(vector.reshape(-1, 2**self.num_qubits).T)


def read_states(states: Any, dim: int, noise: Noise | None = None) -> tuple[State, ...]:
    """Checked states from one or a list. A list of numbers is one vector."""
    if isinstance(states, np.ndarray) and states.dtype.kind == "U":
        states = states.tolist()
    is_list = isinstance(states, list | tuple) and not (states and isinstance(states[0], Number))
    if not (is_list or (isinstance(states, np.ndarray) and states.ndim == 3)):
        return (read_state(states, dim, noise, "the initial state"),)
    if not len(states):
        raise QSOError("the list of initial states is empty; pass None to allow any state")
    return tuple(read_state(s, dim, noise, f"initial state {i}") for i, s in enumerate(states))


def read_state(state: Any, dim: int, noise: Noise | None, name: str) -> State:
    """A checked state from a label, a circuit, a vector or a matrix. Only circuits get noise."""
    if isinstance(state, State):
        return state
    if isinstance(state, str):
        state, noise = _label_circuit(state, name), None
    if isinstance(state, QuantumCircuit):
        require_dim(2**state.num_qubits, dim, name)
        return PreparedState(CircuitChannel.read(state, noise, name))
    data = finite_array(
        state.data if isinstance(state, Statevector | DensityMatrix) else state, name
    )
    if data.ndim == 2 and data.shape[1] == 1:
        data = data[:, 0]
    if data.ndim not in (1, 2) or len(set(data.shape)) != 1:
        raise QSOError(f"{name} must be a vector or a square matrix, not of shape {data.shape}")
    require_dim(len(data), dim, name)
    if data.ndim == 1:
        excess = abs(float(np.vdot(data, data).real) - 1)
        cause = f"{name} is not a state: its squared norm misses one"
        return PureState(data, Unphysicality(excess, cause).tolerated())
    matrix = hermitian_part(data)
    lowest = float(np.linalg.eigvalsh(matrix)[0])
    flaw = max(
        Unphysicality(
            spectral_norm(data - matrix), f"{name} is not a state: it misses being Hermitian"
        ),
        Unphysicality(
            abs(float(matrix.trace().real) - 1), f"{name} is not a state: its trace misses one"
        ),
        Unphysicality(-lowest, f"{name} is not a state: an eigenvalue is below zero"),
    )
    return MixedState(matrix, flaw.tolerated())


def _label_circuit(label: str, name: str) -> QuantumCircuit:
    if not label or set(label) - set(_LABEL_GATES):
        raise QSOError(f"{name} '{label}' is no label: use one of 0 1 + - r l for each qubit")
    circuit = QuantumCircuit(len(label))
    for qubit, letter in enumerate(reversed(label)):
        for gate in _LABEL_GATES[letter].split():
            getattr(circuit, gate)(qubit)
    return circuit
