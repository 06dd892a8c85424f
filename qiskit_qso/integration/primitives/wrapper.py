"""What the sampler and the estimator share: transpiling, binding and submitting."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BasePrimitiveJob, BindingsArray

from qiskit_qso.circuit.size import snapshot
from qiskit_qso.integration.primitives.jobs import FailedJob, TranslatedJob, Translation

_IDLE = Parameter("qso_idle")
"""Bound to zero throughout a sweep: Aer runs a circuit without parameters only once."""


class PrimitiveWrapper:
    """A primitive in front of another, whose public attributes, such as `options`, it shares."""

    def __init__(self, primitive: Any, pass_manager: Any) -> None:
        self._primitive, self._pass_manager = primitive, pass_manager

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._primitive, name)

    def _submit(self, translations: Iterable[Translation], **options: Any) -> BasePrimitiveJob:
        """Consume the translations and start the job. An error in either is kept for `result`."""
        try:
            translated = list(translations)
            job = self._primitive.run([translation.pub for translation in translated], **options)
        except Exception as error:
            return FailedJob(error)
        return TranslatedJob(job, translated)

    def _prepare(self, circuit: QuantumCircuit, pub: Any) -> tuple[QuantumCircuit, BindingsArray]:
        """A circuit after the pass manager, and the pub's values for the parameters that it has.

        Neither shares memory with the pub, since the primitive may read them after `run` returns.
        """
        is_sweep = pub.parameter_values.size > 1 and circuit.num_qubits > 0
        if circuit.num_parameters or not is_sweep:
            transpiled = self._transpile(snapshot(circuit))
            if transpiled.num_parameters or not is_sweep:
                return transpiled, _values_for(transpiled, pub)
        transpiled = self._transpile(_with_idle_parameter(circuit))
        return transpiled, _values_for(transpiled, pub)

    def _transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        return circuit if self._pass_manager is None else self._pass_manager.run(circuit)


def _with_idle_parameter(circuit: QuantumCircuit) -> QuantumCircuit:
    """A pass manager may drop the rotation, and IBM's twirling the phase, so there are both."""
    used = (qubit for instruction in circuit.data for qubit in instruction.qubits)
    result = circuit.copy_empty_like()
    result.global_phase += _IDLE
    result.rz(_IDLE, next(used, circuit.qubits[0]))
    for instruction in snapshot(circuit).data:
        result.append(instruction, copy=False)
    return result


def _values_for(circuit: QuantumCircuit, pub: Any) -> BindingsArray:
    shape = pub.parameter_values.shape
    if not circuit.num_parameters:
        return BindingsArray(shape=shape)
    given = pub.parameter_values.as_array(pub.circuit.parameters)
    columns = {p.name: given[..., index] for index, p in enumerate(pub.circuit.parameters)}
    columns.setdefault(_IDLE.name, np.zeros(shape))
    names = tuple(parameter.name for parameter in circuit.parameters)
    return BindingsArray({names: np.stack([columns[name] for name in names], -1)}, shape)
