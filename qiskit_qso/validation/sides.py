"""The two sides of a comparison, each a simulation and the outputs to read from it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit_aer import AerSimulator

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.algebra.paulis import from_masks
from qiskit_qso.errors import QSOError, TooLargeError, UnsupportedError
from qiskit_qso.model.aer import run_on_aer
from qiskit_qso.model.extent import require_within_limits
from qiskit_qso.model.noise import Noise
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.run import Run
from qiskit_qso.synthesis.compiled import Compiled
from qiskit_qso.synthesis.saved import Summary
from qiskit_qso.validation import probes
from qiskit_qso.validation.experiment import experiment_of_circuit, experiment_of_run
from qiskit_qso.validation.methods import simulation_for
from qiskit_qso.validation.simulation import Simulation

_SAMPLED_WORK, _SAMPLED_SHOTS = 2**34, 4000
"""Amplitude updates that sampling a dynamic circuit shot by shot may take, and its shots."""


class Side:
    """Outputs of a simulation.

    Attributes:
        method: Aer's.
        shots: The trajectories that it averages over; None where it is exact.
    """

    def __init__(self, simulation: Simulation, outputs: Outputs) -> None:
        self._simulation, self._outputs = simulation, outputs
        self.method, self.shots = simulation.method, simulation.shots

    @property
    def scales(self) -> Array:
        """What each output's error is relative to."""
        return self._outputs.scales

    @property
    def bounds(self) -> Array:
        """The most that each output can be."""
        if isinstance(self._outputs, PauliOutputs):
            return np.array([abs(o.coeffs).sum() for o in self._outputs.observables])
        return self._outputs.scales

    def values(self, rng: Rng) -> Array:
        """The outputs, flat."""
        return probes.output_values(self._simulation, self._outputs, rng)

    def sample(self, count: int, rng: Rng) -> Array:
        """Shots (shot, bit) of measured outputs."""
        return probes.output_shots(self._simulation, self._outputs, count, rng)


class SampledSide(Side):
    """A circuit whose control flow has no exact simulation, run by Aer shot by shot."""

    def __init__(self, circuit: QuantumCircuit, noise: Noise | None) -> None:
        self.method, self.shots, self._noise = "statevector", _SAMPLED_SHOTS, noise
        if _SAMPLED_SHOTS * circuit.size() * 2**circuit.num_qubits > _SAMPLED_WORK:
            raise TooLargeError(
                f"a dynamic circuit on {circuit.num_qubits} qubits is too large to sample"
            )
        try:
            lowered = transpile(circuit, AerSimulator(method=self.method), optimization_level=0)
        except QiskitError:
            raise UnsupportedError("it holds an instruction that Aer does not know") from None
        self._circuit = circuit if noise else lowered

    def sample(self, count: int, rng: Rng) -> Array:
        options = {"noise_model": self._noise.model} if self._noise else {}
        seed = int(rng.integers(2**31))
        try:
            result = run_on_aer(
                self._circuit, self.method, shots=count, seed_simulator=seed, **options
            )
        except (AttributeError, QiskitError, TypeError):
            raise UnsupportedError("Aer cannot run its control flow or variables") from None
        counts = result.data().get("counts", {"0x0": count})
        outcomes = from_masks([int(key, 16) for key in counts], self._circuit.num_clbits)
        return np.repeat(outcomes, list(counts.values()), axis=0)


def sides_of(compiled: Compiled, rng: Rng) -> tuple[Side, Side]:
    """The original and the result, with the same random values for any unbound parameters."""
    original, circuit = compiled.original, compiled.circuit
    if isinstance(original, Summary):
        raise QSOError("a saved result does not hold its original; validate it before saving it")
    if isinstance(original, Run):
        experiment, outputs = experiment_of_run(original), original.model.outputs
        values = _values_for({*experiment.parameters, *circuit.parameters}, rng)
        first = Side(simulation_for(experiment.bound(values)), outputs)
    else:
        require_within_limits(original.circuit)
        values = _values_for({*original.circuit.parameters, *circuit.parameters}, rng)
        bound = original.circuit.assign_parameters(values, strict=False)
        first = _side_of(bound, original.observables or bound.num_clbits, original.noise)
    bound = circuit.assign_parameters(values, strict=False)
    if compiled.decoder is not None:
        return first, _side_of(bound, compiled.decoder.num_bits, None)
    widths = {observable.num_qubits for observable in compiled.observables}
    if len(compiled.observables) != len(first.scales) or widths != {circuit.num_qubits}:
        raise QSOError(
            f"the original has {len(first.scales)} output(s), so the circuit needs as many "
            f"observables, each on its {circuit.num_qubits} qubit(s)"
        )
    return first, _side_of(bound, PauliOutputs(compiled.observables), None)


def _values_for(parameters: set[Any], rng: Rng) -> Mapping[Any, float]:
    return {parameter: rng.uniform(0.2, 1.2) for parameter in sorted(parameters, key=str)}


def _side_of(circuit: QuantumCircuit, wanted: Outputs | int, noise: Noise | None) -> Side:
    """For some observables, or for a number of classical bits."""
    try:
        experiment, measured = experiment_of_circuit(
            circuit, wanted if isinstance(wanted, int) else 0, noise
        )
        outputs = measured if isinstance(wanted, int) else wanted
        assert outputs is not None
        return Side(simulation_for(experiment), outputs)
    except (TooLargeError, UnsupportedError):
        if isinstance(wanted, int) and (
            circuit.has_control_flow_op() or "store" in circuit.count_ops()
        ):
            return SampledSide(circuit, noise)
        raise
