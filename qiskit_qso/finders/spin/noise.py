"""Circuits with the same noise on each qubit of a class, as channels on blocks of total spin."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import expm, logm

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.circuit.angles import value_of
from qiskit_qso.circuit.operations import Op
from qiskit_qso.finders.basis.blocks import BasisBlocks
from qiskit_qso.finders.spin.classes import group_by_orbits
from qiskit_qso.finders.spin.dicke import DickeSpace, SpinRotation
from qiskit_qso.finders.spin.layers import MonomialLayer, Symmetry, circuit_layers, entry_layer
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.exponential import Exponential
from qiskit_qso.model.continuous.liouvillian import Liouvillian
from qiskit_qso.model.generators import alternating_runs
from qiskit_qso.model.products import product_of
from qiskit_qso.pauli.channels import local_strings, string_matrix
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.tolerances import MAX_NOISE_GROWTH, MIN_NOISE_EIGENVALUE, PROJECTION_TIME

Factor = list[SpinRotation] | Channel
"""A run of gates, whose angles may be unbound, or a layer of noise."""

_PAULIS = np.array([string_matrix(string, 1) for string in local_strings(1)])


@dataclass(frozen=True)
class NoisyLayers:
    """A circuit as runs of gates and of one-qubit channels.

    Attributes:
        runs: The layers of some gates, or the superoperator on each qubit that has a channel.
        generators: For each superoperator's bytes, the χ matrix of its logarithm.
    """

    runs: Sequence[list[MonomialLayer] | Mapping[int, Array]]
    generators: Mapping[bytes, Array]

    @classmethod
    def of(cls, operations: Sequence[Op], width: int, propagator: Propagator) -> NoisyLayers | None:
        """Sort a circuit; None unless each channel is on one qubit, and has a tame logarithm."""
        runs, generators = list[Any](), dict[bytes, Array]()
        for run in alternating_runs(operations, width):
            if run[0].is_unitary:
                runs.append(circuit_layers(run, width, propagator))
            else:
                runs.append(_superoperators(run))
                for channel in (runs[-1] or {}).values():
                    if channel.tobytes() not in generators:
                        if (chi := _logarithm(channel, width, propagator.decomposer.zero)) is None:
                            return None
                        generators[channel.tobytes()] = chi
            if runs[-1] is None:
                return None
        return cls(runs, generators)

    @property
    def symmetry(self) -> Symmetry:
        """That of all its runs. A qubit with a channel leaves the largest spin."""
        return Symmetry.of_all(
            [
                Symmetry(run, set())
                if isinstance(run, list)
                else Symmetry([entry_layer(run)], {*run})
                for run in self.runs
            ]
        )

    def factors(self, space: DickeSpace, blocks: BasisBlocks, zero: float) -> list[Factor]:
        """Write the runs in a space whose classes they treat alike."""
        factors, known = list[Factor](), dict[Any, Channel]()
        for run in self.runs:
            if isinstance(run, list):
                orbits = (group_by_orbits(layer, space.classes, zero)[0] for layer in run)
                factors.append(space.rotations(orbits))
                continue
            by_class = {space.classes[qubit]: channel.tobytes() for qubit, channel in run.items()}
            if (key := frozenset(by_class.items())) not in known:
                chis = {owner: self.generators[name] for owner, name in by_class.items()}
                known[key] = Exponential(
                    partial(_generator, chis, space, blocks), blocks.block_dims, 1
                )
            factors.append(known[key])
        return factors


def channel_of(
    factors: Iterable[Factor], values: Any, space: DickeSpace, blocks: BasisBlocks
) -> Channel:
    """Put some factors one after another, with values for their parameters."""

    def unitary(rotations: Iterable[SpinRotation]) -> Array:
        bound = (SpinRotation(each.generator, value_of(each.angle, values)) for each in rotations)
        return blocks.sort(space.run(np.eye(space.dim, dtype=complex), bound).T)

    listed = [unitary(each) if isinstance(each, list) else each for each in factors]
    return product_of(listed or [unitary([])], blocks.block_dims)


def _superoperators(run: Sequence[Op]) -> dict[int, Array] | None:
    found = dict[int, Array]()
    for operation in run:
        if len(operation.qubits) > 1 or operation.kraus is None:
            return None
        channel = np.einsum("kab,kcd->acbd", operation.kraus, operation.kraus.conj()).reshape(4, 4)
        found[operation.qubits[0]] = channel @ found.get(operation.qubits[0], np.eye(4))
    return found


def _logarithm(channel: Array, count: int, zero: float) -> Array | None:
    """Find χ such that the channel is the exponential of Σ χ P ρ Q, over Pauli matrices P and Q.

    On `count` qubits the channels are then the exponential of a sum. A reset or a measurement has
    no logarithm, but is the limit of one. Negative rates magnify rounding, so they must be small.
    """
    values = np.linalg.eigvals(channel)
    if abs(channel @ channel - channel).max() <= zero:
        generator = PROJECTION_TIME * (channel - np.eye(4))
    elif np.where(values.real < 0, abs(values.imag), abs(values)).min() > MIN_NOISE_EIGENVALUE:
        generator = logm(channel)
    else:
        return None
    chi = np.einsum("acbd,pab,qcd->pq", generator.reshape((2,) * 4), _PAULIS.conj(), _PAULIS) / 4
    is_tame = -count * np.linalg.eigvalsh(chi[1:, 1:])[0] <= MAX_NOISE_GROWTH
    defect = max(abs(expm(generator) - channel).max(), abs(chi - dagger(chi)).max())
    return chi if is_tame and defect <= zero else None


def _generator(chis: Mapping[int, Array], space: DickeSpace, blocks: BasisBlocks) -> Liouvillian:
    """Add up the logarithms of all qubits' channels, given that of each class."""
    terms = []
    for owner, chi in chis.items():
        rates, vectors = np.linalg.eigh(chi)
        for rate, operator in zip(rates, np.tensordot(vectors.T, _PAULIS, 1), strict=True):
            pieces = map(blocks.sort, space.on_each_qubit(owner, operator))
            terms += [rate * blocks.entries.sandwich(piece, piece) for piece in pieces]
    return Liouvillian.of(sum(terms))
