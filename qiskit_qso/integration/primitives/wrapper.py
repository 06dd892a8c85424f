"""What the sampler and the estimator share: their arguments, and submitting a job."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from qiskit import QuantumCircuit
from qiskit.primitives import BasePrimitiveJob
from qiskit_aer.noise import NoiseModel

from qiskit_qso.circuit.noise import Noise
from qiskit_qso.compiler.options import read_options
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
from qiskit_qso.integration.primitives.runnable import Runnable
from qiskit_qso.integration.primitives.traits import follows_one_branch, misses_controlled_angles


class PrimitiveWrapper(ABC):
    """A primitive in front of another.

    Reading, assigning or deleting a public attribute, such as `options`, acts on the wrapped
    primitive, unless the wrapper's own class defines that name.
    """

    _INTERFACE: ClassVar[Interface]

    def __init__(
        self,
        primitive: Any,
        pass_manager: Any,
        max_qubits: int | None,
        optimize: str,
        noise_model: NoiseModel | None,
    ) -> None:
        require_primitive(primitive, self._INTERFACE)
        require_pass_manager(pass_manager)
        self._primitive, self._pass_manager = primitive, pass_manager
        self._cache = PubCache()
        self._compressor = Compressor(
            read_options(optimize, max_qubits=max_qubits),
            None if noise_model is None else Noise(noise_model),
            follows_one_branch(primitive),
        )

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

    def _runnable(self, circuit: QuantumCircuit, suffix: str = "") -> Runnable:
        opens_controls = misses_controlled_angles(self._primitive)
        return Runnable(circuit, self._pass_manager, opens_controls, suffix)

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
