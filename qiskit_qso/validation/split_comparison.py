"""A split against its original: each side is a sum over simulations, exact or with shots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.model.observables import read_observables
from qiskit_qso.progress import with_progress
from qiskit_qso.result.original import Original
from qiskit_qso.result.split import Split
from qiskit_qso.tolerances import FALSE_ALARM_RATE, MPS_ACCURACY, VALIDATION_ACCURACY
from qiskit_qso.tuning import UNSPLIT_WIDTHS
from qiskit_qso.validation.cones import by_light_cone
from qiskit_qso.validation.experiment import Experiment, experiment_of, random_values
from qiskit_qso.validation.margins import closest_call
from qiskit_qso.validation.probes import coefficient_norms, qubits_read
from qiskit_qso.validation.sides import simulate_state_outputs
from qiskit_qso.validation.simulation import MPS


class _Estimate(NamedTuple):
    """Expectation values, a sub-Gaussian bound on each one's spread, and Aer's method."""

    values: Array
    spreads: Array
    method: str


def compare_split(split: Split, rng: Rng) -> tuple[float, float, str, float]:
    """Compare a split with its original, and give the fields of a `Validation`."""
    original = split.original
    assert isinstance(original, Original)
    observables, whole = original.observables or (), experiment_of(original.circuit, original.noise)
    values = random_values([whole.circuit], rng)
    whole = whole.bind(values)
    is_wide = (
        len(whole.with_read_qubits(qubits_read(observables)).active)
        > UNSPLIT_WIDTHS[bool(whole.noise)]
    )
    pieces = by_light_cone(whole, observables) if is_wide else [(whole, observables)]
    true = [_estimate(*piece, rng) for piece in pieces]
    found = [
        _estimate(experiment_of(part.circuit).bind(values), part.observables, rng)
        for part in with_progress(split.parts, "parts")
    ]
    errors = split.combine([each.values for each in found]) - sum(each.values for each in true)
    methods = dict.fromkeys(each.method for each in true)
    how = " and ".join(methods) + ", on the original's gates in each term's light cone" * is_wide
    spreads = np.hypot(
        split.combine_errors([each.spreads for each in found]),
        np.linalg.norm([each.spreads for each in true], axis=0),
    )
    if not spreads.any():
        is_truncated = any(each.method == MPS for each in true + found)
        accuracy = MPS_ACCURACY if is_truncated else VALIDATION_ACCURACY
        scales = coefficient_norms(observables, 2, zero=1)
        worst = closest_call(abs(errors) / scales, accuracy, split.error_bound / scales)
        return *worst, f"exact, by {how}", 0.0
    bounds = coefficient_norms(observables, 1, zero=1)
    threshold = np.max(spreads / bounds) * np.sqrt(2 * np.log(4 * len(errors) / FALSE_ALARM_RATE))
    sizes = np.maximum(abs(errors.real), abs(errors.imag))
    worst = closest_call(sizes / bounds, threshold, split.error_bound / bounds)
    method = f"statistical, by {how}: false-alarm rate {FALSE_ALARM_RATE:g}"
    return *worst, method, FALSE_ALARM_RATE


def _estimate(experiment: Experiment, observables: Sequence[Any], rng: Rng) -> _Estimate:
    observables = read_observables(list(observables), observables[0].num_qubits)
    side = simulate_state_outputs(experiment, observables)
    assert side.values
    spreads = coefficient_norms(observables, 1) / np.sqrt(side.shots or np.inf)
    return _Estimate(side.values(rng), spreads, side.method)
