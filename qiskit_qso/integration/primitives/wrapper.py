"""What the sampler and the estimator share: their arguments, and submitting a job."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

from qiskit.primitives import BasePrimitiveJob
from qiskit.primitives.containers import EstimatorPub
from qiskit_aer.noise import NoiseModel

from qiskit_qso.circuit.noise import Noise
from qiskit_qso.compiler.options import Options
from qiskit_qso.cost.device import Device
from qiskit_qso.integration.primitives.arguments import (
    Interface,
    require_pass_manager,
    require_primitive,
    require_run_options,
)
from qiskit_qso.integration.primitives.cache import PubCache
from qiskit_qso.integration.primitives.compression import Compressor
from qiskit_qso.integration.primitives.failed_job import FailedJob
from qiskit_qso.integration.primitives.jobs import TranslatedJob, Translation, submitted_pubs
from qiskit_qso.integration.primitives.traits import follows_one_branch, simulator_qubits
from qiskit_qso.integration.primitives.transpilation import Pipeline, PubTranspiler

T = TypeVar("T")


class PrimitiveWrapper(ABC):
    """A primitive in front of another.

    Reading, assigning or deleting a public attribute, such as `options`, acts on the wrapped
    primitive, unless the wrapper's own class defines that name.
    """

    _INTERFACE: ClassVar[Interface]

    def __init__(
        self, primitive: Any, pass_manager: Any, noise_model: NoiseModel | None, options: Options
    ) -> None:
        require_primitive(primitive, self._INTERFACE)
        require_pass_manager(pass_manager)
        self._primitive, self._options, self._cache = primitive, options, PubCache()
        self._pipeline = Pipeline(primitive, pass_manager, options.device.target)
        self._noise = None if noise_model is None else Noise(noise_model)

    def __getattr__(self, name: str) -> Any:
        if not self._forwards(name):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        found = getattr(self._primitive, name)
        return self._find_unique_layers if name == "find_unique_layers" else found

    def __setattr__(self, name: str, value: Any) -> None:
        if self._forwards(name):
            setattr(self._primitive, name, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if self._forwards(name):
            delattr(self._primitive, name)
        else:
            super().__delattr__(name)

    def _forwards(self, name: str) -> bool:
        """Whether an attribute is the primitive's. A subclass may set its own before it has one."""
        is_own = name.startswith("_") or name in vars(self) or hasattr(type(self), name)
        return not is_own and "_primitive" in vars(self)

    def _find_unique_layers(self, pubs: Iterable[Any], *args: Any, **options: Any) -> Any:
        """Ask the primitive for the layers of the circuits that `run` will submit for these pubs.

        Those circuits are pinned in the cache, since a second transpile may route them otherwise.
        """
        coerced = [self._INTERFACE.pub.coerce(pub) for pub in pubs]
        with self._cache.pinning():
            translations = self._translate_all(coerced)
        return self._primitive.find_unique_layers(submitted_pubs(translations), *args, **options)

    @abstractmethod
    def _translate_all(self, pubs: Sequence[Any]) -> list[Translation]:
        """Compress and transpile each coerced pub."""

    def _plan_for(self, pub: Any, context: Hashable, make: Callable[[Compressor], T]) -> T:
        """Give what `make` gives for a pub's circuit, or gave for an equal one in this context."""
        needs_parameter = bool(pub.circuit.num_parameters or pub.parameter_values.size > 1)

        def plan() -> T:
            is_estimated = isinstance(pub, EstimatorPub)
            transpiler = PubTranspiler(self._pipeline, pub.circuit, needs_parameter, is_estimated)
            manager = None if self._pipeline.manager is None else transpiler
            options = replace(
                self._options,
                device=Device(self._pipeline.device_target, pass_manager=manager),
                simulator_qubits=simulator_qubits(self._primitive),
            )
            one_branch = follows_one_branch(self._primitive)
            return make(Compressor(options, self._noise, one_branch, transpiler))

        return self._cache.get(pub.circuit, (context, needs_parameter, not pub.size), plan)

    def _submit(self, pubs: Iterable[Any], **options: Any) -> BasePrimitiveJob:
        """Translate the pubs, and start one job. An error in either is kept for `result`."""
        require_run_options(self._primitive, options)
        accuracy = options[self._INTERFACE.keyword]
        coerced = [self._INTERFACE.pub.coerce(pub, accuracy) for pub in pubs]
        try:
            translations = self._translate_all(coerced)
            job = self._primitive.run(submitted_pubs(translations), **options)
        except Exception as error:
            return FailedJob(error, self._primitive, self._INTERFACE.name)
        return TranslatedJob(job, translations)
