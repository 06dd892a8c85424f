"""A model's outputs as the end of a circuit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qiskit_qso.algebra.generation import generated_algebra
from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.classical_maps import ClassicalMap, StochasticMap
from qiskit_qso.model.measurements import PauliMeasurement, Processed
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.pieces import synthesize_piece
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import ROUNDING_WEIGHT, SYNTHESIS_ACCURACY


@dataclass(frozen=True)
class Readout:
    """A final change of basis, and then either observables or measurements.

    Attributes:
        circuit: The gates.
        observables: On the system's qubits; none if the outputs are measured.
        measured: The qubits to measure, in the order of their bits.
        maps: From those bits to the model's outcome.
    """

    circuit: QuantumCircuit
    observables: tuple[SparsePauliOp, ...] = ()
    measured: tuple[int, ...] = ()
    maps: tuple[ClassicalMap, ...] = ()


def readout_for(outputs: Outputs, options: SynthesisOptions) -> Readout:
    """The read-out of a state on the first qubits."""
    if not outputs.is_measured:
        return Readout(QuantumCircuit(), observables=tuple(outputs.paulis()))
    if isinstance(outputs, Processed):
        inner = readout_for(outputs.inner, options)
        return replace(inner, maps=(*inner.maps, outputs.classical))
    if isinstance(outputs, PauliMeasurement):
        turn, parities = outputs.turn, outputs.parities
        gates = standard_gates(turn.operations, turn.num_qubits, options)
        return Readout(
            gates, measured=outputs.measured, maps=() if outputs.is_plain else (parities,)
        )
    effects = outputs.matrices()
    spec, weights = _in_common_basis(outputs, effects) or _naimark_dilation(effects)
    lottery = StochasticMap.from_matrix(weights, max(1, qubits_for(outputs.count)))
    measured = tuple(range(spec.num_qubits))
    if np.array_equal(spec.kraus[0], np.eye(outputs.dim)):
        return Readout(QuantumCircuit(), measured=measured, maps=(lottery,))
    return Readout(synthesize_piece(spec, options), measured=measured, maps=(lottery,))


def _in_common_basis(outputs: Outputs, effects: Array) -> tuple[Specification, Array] | None:
    """For commuting POVM elements: the unitary to their eigenbasis, and their eigenvalues."""
    basis = np.eye(outputs.dim)
    if not _are_diagonal(effects):
        rng = np.random.default_rng(0)
        basis = generated_algebra(
            outputs.random_element, outputs.dim, SYNTHESIS_ACCURACY, rng
        ).basis
        effects = dagger(basis) @ effects @ basis
        if not _are_diagonal(effects):
            return None
    weights = np.diagonal(effects, axis1=1, axis2=2).real
    turn = Specification(dagger(basis)[None], (1,) * outputs.dim)
    return turn, np.where(weights > ROUNDING_WEIGHT, weights, 0)


def _are_diagonal(effects: Array) -> bool:
    summed = abs(effects).sum(axis=0)
    return bool((summed - np.diag(np.diagonal(summed))).max() <= SYNTHESIS_ACCURACY)


def _naimark_dilation(effects: Array) -> tuple[Specification, Array]:
    """Naimark's dilation, with a level for each eigenvector, and the outcome of each level."""
    values, vectors = np.linalg.eigh(effects)
    outcomes, columns = np.nonzero(values > ROUNDING_WEIGHT)
    rows = np.sqrt(values[outcomes, columns])[:, None] * vectors[outcomes, :, columns].conj()
    owners = sparse.csc_array((np.ones(len(rows)), (outcomes, np.arange(len(rows)))))
    return Specification.of(rows[None], (1,) * len(rows)), owners
