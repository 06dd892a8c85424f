"""The job that a wrapper returns, and the way from its results back to the user's pubs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from threading import Lock
from typing import Any, NamedTuple

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult, PubResult, SamplerPubResult

from qiskit_qso.error_bound import RESULT_KEYS, ErrorBound
from qiskit_qso.errors import QSOError


class Translation(NamedTuple):
    """The pubs that stand for one of the user's, and the way back.

    Attributes:
        pubs: What the wrapped primitive runs.
        restore: Takes a result for each, and gives the original pub's. None if there is one pub,
            whose result is the original's.
    """

    pubs: Sequence[Any]
    restore: Callable[..., PubResult] | None = None

    def stating(self, error: ErrorBound, gain: float = 1.0) -> Translation:
        """Make the restored result state an error bound in its metadata.

        The wrapped primitive may be a wrapper itself, so any bound in its results is added.

        Args:
            error: This translation's own.
            gain: The most that an output moves if those of all the pubs move by one.
        """
        return self._replace(restore=partial(_restore_with_error, self.restore, error, gain))


def _restore_with_error(
    restore: Callable[..., PubResult] | None, error: ErrorBound, gain: float, *results: PubResult
) -> PubResult:
    inner = [RESULT_KEYS.read(result.metadata) for result in results]
    error += ErrorBound(gain * max(e.size for e in inner), all(e.is_proven for e in inner))
    result = restore(*results) if restore else results[0]
    metadata = {**result.metadata, **RESULT_KEYS.entries(error)}
    base = SamplerPubResult if isinstance(result, SamplerPubResult) else PubResult
    return with_contents(result, result.data, base, metadata)


def submitted_pubs(translations: Sequence[Translation]) -> list[Any]:
    """List the pubs of one job, in the order in which `TranslatedJob` expects their results."""
    return [pub for translation in translations for pub in translation.pubs]


class TranslatedJob(BasePrimitiveJob):  # type: ignore[misc]
    """The wrapped primitive's job, with its results mapped back to the original pubs.

    Every other method and attribute, such as the id, the status or `metrics`, is that job's.

    Attributes:
        inner: The wrapped primitive's job.
    """

    def __init__(self, inner: Any, translations: Sequence[Translation]) -> None:
        # The base class would store an id and metadata, and so hide those of the inner job.
        self.inner = inner
        self._restorers = [translation.restore for translation in translations]
        self._counts = [len(translation.pubs) for translation in translations]
        self._lock = Lock()
        self._result: PrimitiveResult | None = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "inner":
            raise AttributeError(name)
        return getattr(self.inner, name)

    def result(self, timeout: float | None = None, **options: Any) -> PrimitiveResult:
        """Wait for the result, for at most `timeout` seconds. `options` go to the inner job."""
        if timeout is None:
            return self._wait(options)
        # Qiskit's own jobs take no timeout.
        executor = ThreadPoolExecutor(1)
        future = executor.submit(self._wait, options)
        executor.shutdown(wait=False)
        return future.result(timeout)

    def job_id(self) -> Any:
        return self.inner.job_id()

    def status(self) -> Any:
        return self.inner.status()

    def done(self) -> Any:
        return self.inner.done()

    def running(self) -> Any:
        return self.inner.running()

    def cancelled(self) -> Any:
        return self.inner.cancelled()

    def in_final_state(self) -> Any:
        return self.inner.in_final_state()

    def cancel(self) -> Any:
        return self.inner.cancel()

    def _wait(self, options: dict[str, Any]) -> PrimitiveResult:
        """Decoding draws at random, so it is done once, and every call gets the same shots."""
        if self._result is None:
            results = self.inner.result(**options)
            with self._lock:
                if self._result is None:
                    self._result = self._restored(results)
        return self._result

    def _restored(self, results: PrimitiveResult) -> PrimitiveResult:
        if not any(self._restorers):
            return results
        if len(results) != sum(self._counts):
            raise QSOError(
                f"the primitive gave {len(results)} results for {sum(self._counts)} pubs"
            )
        waiting = iter(results)
        restored = [
            restore(*islice(waiting, count)) if restore else next(waiting)
            for restore, count in zip(self._restorers, self._counts, strict=True)
        ]
        return with_contents(results, restored, PrimitiveResult)


def with_contents(result: Any, contents: Any, base: type[Any], metadata: Any = None) -> Any:
    """A result of the same class and metadata; of class `base` if its own takes other arguments."""
    metadata = result.metadata if metadata is None else metadata
    try:
        return type(result)(contents, metadata=metadata)
    except TypeError:
        return base(contents, metadata=metadata)
