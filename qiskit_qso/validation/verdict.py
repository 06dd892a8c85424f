"""`validate`: compare a compiled circuit with its original, both on Aer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.checks import require_type, whole_number
from qiskit_qso.circuit.control_flow import has_conditional_stores
from qiskit_qso.errors import QSOError, TooLargeError, UnsupportedError
from qiskit_qso.model.evolution import Evolution
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.report import html_table, table
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.decoder import Decoder
from qiskit_qso.result.original import Original, Summary
from qiskit_qso.result.split import Split
from qiskit_qso.tolerances import (
    FALSE_ALARM_RATE,
    MAX_VALIDATION_DRIFT,
    MPS_ACCURACY,
    VALIDATION_ACCURACY,
)
from qiskit_qso.tuning import (
    MAX_HELD_BITS,
    MAX_LISTED_BITS,
    RANDOM_PARITIES,
    SAMPLED_BITS,
    SAMPLED_SHOTS,
)
from qiskit_qso.validation.experiment import (
    experiment_of,
    experiment_of_evolution,
    random_values,
)
from qiskit_qso.validation.margins import closest_call
from qiskit_qso.validation.master_equations import integrated_experiment
from qiskit_qso.validation.probes import coefficient_norms
from qiskit_qso.validation.sides import SimulatedOutputs, simulate_bits, simulate_state_outputs
from qiskit_qso.validation.simulation import MPS
from qiskit_qso.validation.split_comparison import compare_split


@dataclass(frozen=True)
class Validation:
    """The verdict of `validate`. It is true if the circuit passed, and prints as a report.

    Attributes:
        max_error: The largest difference found. For an observable it is relative to the norm, and
            for an exact distribution it is the total variation distance. For an approximate result
            it belongs to the output that came closest to its threshold.
        threshold: The largest difference that passes, the result's error bound included.
        method: "exact" or "statistical", followed by how the original was simulated.
        false_alarm_rate: The chance, at most, that a right circuit fails.

    Example:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> from qiskit_qso import compress, validate
        >>> verdict = validate(compress(real_amplitudes(3), "ZZZ"))
        >>> verdict.passed, verdict.method, verdict.threshold
        (True, 'exact, by statevector', 1e-08)
    """

    max_error: float
    threshold: float
    method: str
    false_alarm_rate: float

    @property
    def passed(self) -> bool:
        """Whether the circuit gives the original's outputs, to within its error bound."""
        return bool(self.max_error <= self.threshold)

    def __bool__(self) -> bool:
        return self.passed

    def _rows(self) -> list[tuple[str, str]]:
        verdict = "passed" if self.passed else "FAILED"
        errors = f"error {self.max_error:.1e}, allowed {self.threshold:.1e}"
        return [("Aer", f"{verdict}: {errors}"), ("method", self.method)]

    def __str__(self) -> str:
        return table(self._rows())

    def _repr_html_(self) -> str:
        return html_table("Validation", self._rows())


def validate(compiled: Compiled | Split, *, seed: int = 0) -> Validation:
    """Run the original and the result on Aer, and compare their outputs.

    The comparison is exact where Aer can simulate both without sampling. Otherwise it is a
    statistical test, by Hoeffding's bound. Unbound parameters get random values, and an approximate
    result may differ by its `error_bound`. A master equation is integrated whole by SciPy.

    Args:
        compiled: The result of `compress`, `split` or `synthesize`. If a split's original is too
            wide to simulate, each term is taken from the original's own gates in its light cone.
        seed: Fixes the random parameter values, and the shots of a statistical test.

    Returns:
        The verdict. A wrong circuit gives one that is false, and raises nothing.

    Raises:
        QSOError: If the result was loaded from a file, which does not hold the original, or if it
            has no outputs to compare.
        TooLargeError: If one of the circuits is too large for Aer.
        UnsupportedError: If one has an instruction that Aer cannot run.

    Example:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> from qiskit_qso import compress, validate
        >>> validate(compress(real_amplitudes(6, reps=1), "IIZZII")).passed
        True
    """
    require_type(compiled, Compiled | Split, "expected a Compiled or a Split")
    if isinstance(compiled.original, Summary):
        raise QSOError("a saved result does not hold its original; validate it before saving it")
    if isinstance(compiled, Compiled) and compiled.decoder is None and not compiled.observables:
        raise QSOError("the circuit has no measurements and no observables to compare")
    rng = np.random.default_rng(whole_number(seed, "seed"))
    try:
        if isinstance(compiled, Split):
            return Validation(*compare_split(compiled, rng))
        original, result = _simulate_both(compiled, rng)
        if compiled.decoder is None:
            return _compare_values(compiled, original, result, rng)
        return _compare_outcomes(compiled, compiled.decoder, original, result, rng)
    except (TooLargeError, UnsupportedError) as limit:
        raise type(limit)(f"the circuit cannot be validated: {limit}") from None


def _simulate_both(compiled: Compiled, rng: Rng) -> tuple[SimulatedOutputs, SimulatedOutputs]:
    """Simulate the original and the result, with the same random values for any parameters."""
    original, decoder = compiled.original, compiled.decoder
    assert not isinstance(original, Summary)
    widths = {observable.num_qubits for observable in compiled.observables}
    if decoder is None and (
        len(compiled.observables) != (count := len(_scales(original)))
        or widths != {compiled.circuit.num_qubits}
    ):
        raise QSOError(
            f"the original has {count} output(s), so the circuit needs as many observables, each "
            f"on its {compiled.circuit.num_qubits} qubit(s)"
        )
    outputs: Outputs | Sequence[Any] | None
    second = experiment_of(compiled.circuit)
    if isinstance(original, Evolution):
        values = random_values([original, second.circuit], rng)
        if original.model.is_continuous:
            first = integrated_experiment(original)
        else:
            first = experiment_of_evolution(original, values)
        outputs = original.model.outputs
        # A circuit may list parameters that none of its gates uses, as in its global phase.
        values = random_values([first.circuit], rng) | values
    else:
        first, outputs = experiment_of(original.circuit, original.noise), original.observables
        values = random_values([first.circuit, second.circuit], rng)
    if has_conditional_stores(first.circuit) or has_conditional_stores(second.circuit):
        _require_unchanged(compiled)
    first, second = first.bind(values), second.bind(values)
    return (
        simulate_state_outputs(first, outputs)
        if outputs
        else simulate_bits(first, first.circuit.num_clbits),
        simulate_bits(second, decoder.num_bits)
        if decoder
        else simulate_state_outputs(second, compiled.observables),
    )


def _require_unchanged(compiled: Compiled) -> None:
    """Refuse a changed circuit: Aer runs a `store` whatever its condition, so only copies agree."""
    original = compiled.original
    if not (
        isinstance(original, Original)
        and original.circuit == compiled.circuit
        and list(original.observables or ()) == list(compiled.observables)
        and not (compiled.decoder and compiled.decoder.maps)
    ):
        raise UnsupportedError("it has a store under a condition, which Aer would always run")


def _scales(original: Evolution | Original) -> Array:
    """What each output's error is relative to."""
    if isinstance(original, Evolution):
        return original.model.outputs.scales
    return coefficient_norms(original.observables or (), 2, zero=1)


def _bounds(original: Evolution | Original) -> Array:
    """The most that each output can be."""
    if isinstance(original, Original):
        return coefficient_norms(original.observables or (), 1)
    outputs = original.model.outputs
    if isinstance(outputs, PauliOutputs):
        return coefficient_norms(outputs.observables, 1)
    return outputs.scales


def _compare_values(
    compiled: Compiled, original: SimulatedOutputs, result: SimulatedOutputs, rng: Rng
) -> Validation:
    assert original.values
    assert result.values
    assert not isinstance(compiled.original, Summary)
    errors = result.values(rng) - original.values(rng)
    if not (shots := [side.shots for side in (original, result) if side.shots]):
        return _exact_verdict(compiled, original, result, abs(errors), _scales(compiled.original))
    bounds = _bounds(compiled.original)
    if result.shots:
        bounds = np.maximum(bounds, coefficient_norms(compiled.observables, 1))
    bounds = np.tile(np.where(bounds, bounds, 1), 2)
    errors = np.concatenate([errors.real, errors.imag]) / bounds
    return _statistical_verdict(original, errors, shots, compiled.error_bound / bounds)


def _compare_outcomes(
    compiled: Compiled,
    decoder: Decoder,
    original: SimulatedOutputs,
    result: SimulatedOutputs,
    rng: Rng,
) -> Validation:
    width = sum(size for _, size in decoder.registers)
    if width <= MAX_LISTED_BITS and original.values and result.values and not original.shots:
        true, found = original.values(rng).real, decoder.distribution(result.values(rng)).copy()
        found[: len(true)] -= true
        return _exact_verdict(compiled, original, result, abs(found).sum() / 2)
    assert original.sample
    assert result.sample
    samples = int(np.clip(SAMPLED_BITS / compiled.original.num_qubits, *SAMPLED_SHOTS))
    most = max(SAMPLED_SHOTS[0], MAX_HELD_BITS // width)
    counts = [min(side.shots or samples, most) for side in (original, result)]
    true = original.sample(counts[0], rng)
    found = decoder.sample(result.sample(counts[1], rng), rng)
    parities = rng.integers(2, size=(width, RANDOM_PARITIES)).astype(np.float32)
    errors = _moments(found, parities) - _moments(true, parities)
    # A mean of signs moves by at most twice the total variation distance.
    return _statistical_verdict(original, errors, counts, 2 * compiled.error_bound)


def _moments(shots: Array, parities: Array) -> Array:
    """The mean sign of each bit, of each pair of neighbours, and of some random parities."""
    odd = np.hstack([shots, shots[:, 1:] ^ shots[:, :-1], shots.astype(np.float32) @ parities % 2])
    return 1 - 2 * odd.mean(axis=0, dtype=float)


def _exact_verdict(
    compiled: Compiled,
    original: SimulatedOutputs,
    result: SimulatedOutputs,
    errors: Array,
    scales: Array | float = 1.0,
) -> Validation:
    steps = run.steps if isinstance(run := compiled.original, Evolution) else 0
    drift = min((steps + 1) * compiled.tol, MAX_VALIDATION_DRIFT)
    accuracy = MPS_ACCURACY if MPS in (original.method, result.method) else VALIDATION_ACCURACY
    worst = closest_call(errors / scales, max(accuracy, drift), compiled.error_bound / scales)
    is_integrated = isinstance(run, Evolution) and run.model.is_continuous
    method = "integration" if is_integrated else original.method
    return Validation(*worst, f"exact, by {method}", 0.0)


def _statistical_verdict(
    original: SimulatedOutputs, errors: Array, shots: list[int], allowances: Array | float
) -> Validation:
    """Test errors by Hoeffding's bound: each is a difference of means of numbers in [−1, 1]."""
    variance = sum(1 / count for count in shots)
    threshold = np.sqrt(2 * variance * np.log(2 * len(errors) / FALSE_ALARM_RATE))
    method = (
        f"statistical, by {original.method}: {min(shots):,} shots, "
        f"false-alarm rate {FALSE_ALARM_RATE:g}"
    )
    return Validation(*closest_call(abs(errors), threshold, allowances), method, FALSE_ALARM_RATE)
