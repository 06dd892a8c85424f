"""What the sampler and the estimator share: their arguments, and submitting a job."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BasePrimitiveJob
from qiskit_aer.noise import NoiseModel

from qiskit_qso.circuit.noise import Noise
from qiskit_qso.compiler.options import read_options
from qiskit_qso.integration.primitives.compression import Compressor
from qiskit_qso.integration.primitives.jobs import FailedJob, TranslatedJob, Translation
from qiskit_qso.integration.primitives.runnable import Runnable
from qiskit_qso.integration.primitives.traits import follows_one_branch, misses_controlled_angles


class PrimitiveWrapper:
    """A primitive in front of another, whose public attributes, such as `options`, it shares."""

    def __init__(
        self,
        primitive: Any,
        pass_manager: Any,
        max_qubits: int | None,
        optimize: str,
        noise_model: NoiseModel | None,
    ) -> None:
        self._primitive, self._pass_manager = primitive, pass_manager
        self._compressor = Compressor(
            read_options(optimize, max_qubits=max_qubits),
            None if noise_model is None else Noise(noise_model),
            follows_one_branch(primitive),
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._primitive, name)

    def _runnable(self, circuit: QuantumCircuit, suffix: str = "") -> Runnable:
        opens_controls = misses_controlled_angles(self._primitive)
        return Runnable(circuit, self._pass_manager, opens_controls, suffix)

    def _submit(
        self, translate: Callable[[], Sequence[Translation]], **options: Any
    ) -> BasePrimitiveJob:
        """Translate the pubs, and start one job. An error in either is kept for `result`."""
        try:
            translations = translate()
            pubs = [pub for translation in translations for pub in translation.pubs]
            job = self._primitive.run(pubs, **options)
        except Exception as error:
            return FailedJob(error)
        return TranslatedJob(job, translations)
