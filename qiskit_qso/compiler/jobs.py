"""A job that translates its pubs, hands them to another primitive, and translates the results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Lock
from typing import Any
from uuid import uuid4

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus

Translation = tuple[Any, Callable[[Any], Any]]
"""A pub for the other primitive, and the map from its result to the original pub's."""


class TranslatedJob(BasePrimitiveJob):  # type: ignore[misc]
    """Works in a thread of its own, so that `run` returns at once.

    Attributes:
        inner: The other primitive's job, once it has been started.
    """

    def __init__(
        self, translations: Sequence[Callable[[], Translation]], submit: Callable[[list[Any]], Any]
    ) -> None:
        super().__init__(str(uuid4()))
        self.inner: Any = None
        self._lock, self._cancelled = Lock(), False
        executor = ThreadPoolExecutor(1)
        self._future = executor.submit(self._work, translations, submit)
        executor.shutdown(wait=False)

    def result(self, timeout: float | None = None) -> PrimitiveResult:
        """Wait for the result. An error of the translation or of the other job is raised here."""
        return self._future.result(timeout)

    def status(self) -> JobStatus:
        """Where the job stands."""
        if self.cancelled():
            return JobStatus.CANCELLED
        if not self._future.done():
            return JobStatus.INITIALIZING if self.inner is None else JobStatus.RUNNING
        return JobStatus.DONE if self._future.exception() is None else JobStatus.ERROR

    def done(self) -> bool:
        """Whether it has a result."""
        return bool(self.status() == JobStatus.DONE)

    def running(self) -> bool:
        """Whether it is still at work."""
        return not self.in_final_state()

    def cancelled(self) -> bool:
        """Whether it has been cancelled."""
        return self._cancelled or (self.inner is not None and self.inner.cancelled())

    def in_final_state(self) -> bool:
        """Whether it has ended, in any way."""
        return self.cancelled() or self._future.done()

    def cancel(self) -> Any:
        """Stop before the other job starts, or else ask that one to stop."""
        with self._lock:
            if self.inner is not None:
                return self.inner.cancel()
            self._cancelled = self._cancelled or not self._future.done()
            return self._cancelled

    def _work(
        self, translations: Sequence[Callable[[], Translation]], submit: Callable[[list[Any]], Any]
    ) -> PrimitiveResult:
        translated = [translate() for translate in translations if not self._cancelled]
        with self._lock:
            if self._cancelled:
                raise CancelledError
            self.inner = submit([pub for pub, _ in translated])
        results = self.inner.result()
        restored = [restore(r) for (_, restore), r in zip(translated, results, strict=True)]
        return PrimitiveResult(restored, results.metadata)
