"""`validate`: compare a compiled circuit with its original, both on Aer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import FALSE_ALARM_RATE, VALIDATION_ACCURACY
from qiskit_qso.model.checks import whole_number
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.report import table
from qiskit_qso.synthesis.compiled import Compiled
from qiskit_qso.synthesis.decoder import Decoder
from qiskit_qso.validation import probes
from qiskit_qso.validation.deferral import deferred
from qiskit_qso.validation.experiment import experiment_of_run
from qiskit_qso.validation.methods import simulation_for
from qiskit_qso.validation.simulation import MPS, Simulation

_MOST_DRIFT = 1e-2
"""However loose the tolerance and long the run, a larger error is no pass."""

_MPS_ACCURACY = 1e-6
"""Aer drops the Schmidt coefficients of a matrix product state that are below 1e-8."""

_LISTED_BITS = 24
"""Distributions on up to this many bits are compared outcome by outcome."""

_SAMPLES, _SAMPLED_BITS = (2000, 20_000), 10**6
"""Shots of an exact simulation whose outcomes are too many to list: fewer for wide ones."""

_RANDOM_PARITIES = 64
"""Each shifts by an outcome's excess weight, so together they expose any frequent one."""


@dataclass(frozen=True)
class Validation:
    """Aer's verdict on a compiled circuit.

    Attributes:
        max_error: The largest difference found. For an observable it is relative to its norm, and
            for an exact distribution it is the total variation distance.
        threshold: The largest difference that passes.
        method: "exact" or "statistical", and then how the original was simulated.
        false_alarm_rate: The chance, at most, that a right circuit fails.
    """

    max_error: float
    threshold: float
    method: str
    false_alarm_rate: float

    @property
    def passed(self) -> bool:
        """Whether the circuit gives the original's outputs."""
        return bool(self.max_error <= self.threshold)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        verdict = "passed" if self.passed else "FAILED"
        errors = f"error {self.max_error:.1e}, allowed {self.threshold:.1e}"
        return table([("Aer", f"{verdict}: {errors}"), ("method", self.method)])


def validate(compiled: Compiled, *, seed: int = 0) -> Validation:
    """Run the original and the compiled circuit on Aer, and compare their outputs.

    The comparison is exact where Aer is. Otherwise it is a statistical test, by Hoeffding's bound.
    Unbound parameters get random values.

    Args:
        compiled: The result of `synthesize`.
        seed: Fixes the shots of a statistical test.

    Raises:
        QSOError: If either is too large to simulate.
    """
    if not isinstance(compiled, Compiled):
        raise QSOError(f"expected a Compiled, not {type(compiled).__name__}")
    rng, decoder = np.random.default_rng(whole_number(seed, "seed")), compiled.decoder
    try:
        source = experiment_of_run(compiled.original)
        unbound = sorted(source.parameters.union(compiled.circuit.parameters), key=str)
        values = dict(zip(unbound, rng.uniform(0.2, 1.2, len(unbound)), strict=True))
        experiment, qubits = deferred(compiled.circuit, decoder.num_bits if decoder else 0, values)
        original, result = simulation_for(source.bound(values)), simulation_for(experiment)
        if decoder is None:
            return _compare_values(compiled, original, result, rng)
        return _compare_outcomes(compiled, decoder, original, result, qubits, rng)
    except TooLargeError as limit:
        raise TooLargeError(f"the circuit cannot be validated: {limit}") from None


def _compare_values(
    compiled: Compiled, original: Simulation, result: Simulation, rng: Rng
) -> Validation:
    outputs = compiled.original.model.outputs
    widths = {observable.num_qubits for observable in compiled.observables}
    if len(compiled.observables) != outputs.count or widths != {compiled.circuit.num_qubits}:
        raise QSOError(
            f"the original has {outputs.count} output(s), so the circuit needs as many "
            f"observables, each on its {compiled.circuit.num_qubits} qubit(s)"
        )
    true = probes.output_values(original, outputs, rng)
    found = probes.expectation_values(result, compiled.observables, rng)
    shots = [simulation.shots for simulation in (original, result) if simulation.shots]
    if not shots:
        return _exact(compiled, original, result, abs(found - true) / outputs.scales)
    bounds = outputs.scales
    if isinstance(outputs, PauliOutputs):
        bounds = np.array([abs(observable.coeffs).sum() for observable in outputs.observables])
    if result.shots:
        bounds = np.maximum(bounds, [abs(o.coeffs).sum() for o in compiled.observables])
    errors = (found - true) / np.where(bounds, bounds, 1)
    return _statistical(original, np.concatenate([errors.real, errors.imag]), shots)


def _compare_outcomes(
    compiled: Compiled,
    decoder: Decoder,
    original: Simulation,
    result: Simulation,
    qubits: list[int],
    rng: Rng,
) -> Validation:
    outputs = compiled.original.model.outputs
    is_listed = max(outputs.count, 2 ** len(qubits)) <= 2**_LISTED_BITS
    if is_listed and not (original.shots or result.shots):
        true = probes.output_values(original, outputs, rng)
        found = decoder.distribution(probes.probabilities(result, qubits, rng))
        found[: len(true)] -= true.real
        return _exact(compiled, original, result, abs(found).sum() / 2)
    samples = int(np.clip(_SAMPLED_BITS / original.experiment.num_qubits, *_SAMPLES))
    counts = [simulation.shots or samples for simulation in (original, result)]
    true = probes.output_shots(original, outputs, counts[0], rng)
    found = decoder.sample(probes.shots(result, qubits, counts[1], rng), rng)
    parities = rng.integers(2, size=(true.shape[1], _RANDOM_PARITIES)).astype(np.float32)
    return _statistical(original, _moments(found, parities) - _moments(true, parities), counts)


def _moments(shots: Array, parities: Array) -> Array:
    """The mean sign of each bit, of each pair of neighbours, and of some random parities."""
    odd = np.hstack([shots, shots[:, 1:] ^ shots[:, :-1], shots.astype(np.float32) @ parities % 2])
    return 1 - 2 * odd.mean(axis=0, dtype=float)


def _exact(
    compiled: Compiled, original: Simulation, result: Simulation, errors: Array
) -> Validation:
    drift = min((compiled.original.steps + 1) * compiled.tol, _MOST_DRIFT)
    accuracy = _MPS_ACCURACY if MPS in (original.method, result.method) else VALIDATION_ACCURACY
    threshold = max(accuracy, drift)
    return Validation(float(np.max(errors)), threshold, f"exact, by {original.method}", 0.0)


def _statistical(original: Simulation, errors: Array, shots: list[int]) -> Validation:
    """Each error is a difference of means of independent numbers between −1 and 1."""
    variance = sum(1 / count for count in shots)
    threshold = np.sqrt(2 * variance * np.log(2 * len(errors) / FALSE_ALARM_RATE))
    method = (
        f"statistical, by {original.method}: {min(shots):,} shots, "
        f"false-alarm rate {FALSE_ALARM_RATE:g}"
    )
    return Validation(float(abs(errors).max()), float(threshold), method, FALSE_ALARM_RATE)
