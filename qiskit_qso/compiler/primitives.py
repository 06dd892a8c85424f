"""Wrappers that compress each pub before a V2 primitive runs it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.circuit.library import RZGate
from qiskit.primitives import (
    BaseEstimatorV2,
    BaseSamplerV2,
    BindingsArray,
    BitArray,
    DataBin,
    ObservablesArray,
    PubResult,
    SamplerPubResult,
)
from qiskit.primitives.containers import EstimatorPub, SamplerPub
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qso.algebra.matrices import Rng
from qiskit_qso.compiler.compilation import compile_source, read_observables
from qiskit_qso.compiler.jobs import TranslatedJob, Translation
from qiskit_qso.compiler.ranking import Ranking
from qiskit_qso.model.extent import snapshot
from qiskit_qso.model.run import Source
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.compiled import Compiled

_SCALED = ("evs", "stds", "ensemble_standard_error")
"""The fields of an estimate that scale with its observable."""


class CompressingSampler(BaseSamplerV2):  # type: ignore[misc]
    """A sampler that compresses each circuit, runs it on another sampler, and decodes the shots.

    Args:
        sampler: Any V2 sampler.
        pass_manager: Run on each compressed circuit, for a sampler that needs a device's gates.
        seed: Fixes the draws of the decoding.
    """

    def __init__(
        self, sampler: BaseSamplerV2, pass_manager: Any = None, *, seed: int | None = None
    ) -> None:
        self._sampler, self._pass_manager = sampler, pass_manager
        self._rng = np.random.default_rng(seed)

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> TranslatedJob:
        """Start a job, whose results have the original circuits' registers."""
        coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        rngs = self._rng.spawn(len(coerced))
        translations = [
            partial(self._translate, snapshot(pub.circuit), pub, rng)
            for pub, rng in zip(coerced, rngs, strict=True)
        ]
        return TranslatedJob(translations, partial(self._sampler.run, shots=shots))

    def _translate(self, original: QuantumCircuit, pub: SamplerPub, rng: Rng) -> Translation:
        compiled = _compressed(Source(original), is_wanted=pub.size > 0)
        circuit = (
            self._pass_manager.run(compiled.circuit) if self._pass_manager else compiled.circuit
        )

        def restore(result: Any) -> Any:
            decoder = compiled.decoder
            if decoder is None or (compiled.circuit.cregs == original.cregs and not decoder.maps):
                return result
            bits = result.data[compiled.circuit.cregs[0].name].to_bool_array("little")
            decoded = decoder.sample(bits.reshape(-1, bits.shape[-1]), rng).reshape(
                *bits.shape[:-1], -1
            )
            registers = {
                register.name: BitArray.from_bool_array(
                    decoded[..., [original.find_bit(bit).index for bit in register]], "little"
                )
                for register in original.cregs
            }
            return SamplerPubResult(DataBin(shape=pub.shape, **registers), result.metadata)

        return SamplerPub(*_with_values(circuit, pub.parameter_values), pub.shots), restore


class CompressingEstimator(BaseEstimatorV2):  # type: ignore[misc]
    """An estimator that compresses each circuit for its observables, and runs it on another.

    Args:
        estimator: Any V2 estimator.
        pass_manager: Run on each compressed circuit; its layout is applied to the observables.
    """

    def __init__(self, estimator: BaseEstimatorV2, pass_manager: Any = None) -> None:
        self._estimator, self._pass_manager = estimator, pass_manager

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> TranslatedJob:
        """Start a job, whose results have the original pubs' shapes."""
        coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        translations = [partial(self._translate, snapshot(pub.circuit), pub) for pub in coerced]
        return TranslatedJob(translations, partial(self._estimator.run, precision=precision))

    def _translate(self, original: QuantumCircuit, pub: EstimatorPub) -> Translation:
        if not pub.observables.size:
            return pub, lambda result: result
        given = [
            SparseObservable.from_list(list(terms.items()))
            for terms in pub.observables.ravel().tolist()
        ]
        compiled = _compressed(Source(original, read_observables(given, original.num_qubits)))
        circuit, observables = compiled.circuit, compiled.observables
        if self._pass_manager:
            circuit = self._pass_manager.run(circuit)
            observables = [o.apply_layout(circuit.layout, circuit.num_qubits) for o in observables]
        # Qiskit drops terms below 1e-8 and refuses an empty sum, so each goes at a scale of one.
        scales = np.array([abs(observable.coeffs).max() for observable in observables])
        identity = SparsePauliOp("I" * circuit.num_qubits)
        array = np.empty(len(observables), object)
        for index, (observable, scale) in enumerate(zip(observables, scales, strict=True)):
            array[index] = (
                SparsePauliOp(observable.paulis, observable.coeffs.real / min(scale, 1))
                if scale
                else identity
            )
        factors = np.minimum(scales, 1).reshape(pub.observables.shape)

        def restore(result: Any) -> Any:
            data = {
                name: value * factors if name in _SCALED else value
                for name, value in result.data.items()
            }
            return PubResult(DataBin(shape=pub.shape, **data), result.metadata)

        reduced = ObservablesArray(array.tolist()).reshape(pub.observables.shape)
        circuit, values = _with_values(circuit, pub.parameter_values)
        return EstimatorPub(circuit, reduced, values, pub.precision), restore


def _compressed(source: Source, *, is_wanted: bool = True) -> Compiled:
    """Some primitives follow one random branch of a reset for all shots, so none is brought in."""
    own = source.circuit.count_ops()

    def admits(circuit: QuantumCircuit) -> bool:
        return is_wanted and all(
            name in own or name not in circuit.count_ops() for name in ("reset", "measure")
        )

    return compile_source(source, Options(), Ranking(), admits=admits)


def _with_values(
    circuit: QuantumCircuit, values: BindingsArray
) -> tuple[QuantumCircuit, BindingsArray]:
    """The values of those parameters that a circuit still has, in the same shape."""
    if values.size > 1 and not circuit.num_parameters:
        # Aer runs a circuit without parameters once, whatever the shape. This phase is global.
        circuit, idle = circuit.copy(), Parameter("idle")
        qubit = next((step.qubits[0] for step in circuit.data if step.qubits), circuit.qubits[0])
        circuit.data.insert(0, CircuitInstruction(RZGate(idle), [qubit]))
        return circuit, BindingsArray({(idle,): np.zeros((*values.shape, 1))}, values.shape)
    left = {parameter.name for parameter in circuit.parameters}
    columns = {
        name: array[..., index : index + 1]
        for names, array in values.data.items()
        for index, name in enumerate(names)
        if name in left
    }
    return circuit, BindingsArray(
        {(name,): column for name, column in columns.items()}, values.shape
    )
