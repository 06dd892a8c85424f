"""Several jobs, one after another or on an executor, of which each may fail alone."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, TypeVar

from qiskit_qso.checks import require_type
from qiskit_qso.errors import BatchError, QSOError
from qiskit_qso.progress import with_progress

T = TypeVar("T")

_IMPORTED_IN = os.getpid()

_NAMED = 3
"""Failures that a message spells out."""


def require_executor(executor: Any) -> None:
    """Refuse anything but an executor or None."""
    demand = "executor must be an Executor, such as client.get_executor()"
    require_type(executor, Executor | None, demand)


def run_batch(
    jobs: Sequence[Callable[[], T]], names: Sequence[str], executor: Executor | None
) -> list[T]:
    """Each job's result, in order.

    Raises:
        BatchError: Once all have ended, if any failed.
    """
    outcomes = run_each(jobs, executor)
    errors = {at: outcome for at, outcome in enumerate(outcomes) if isinstance(outcome, Exception)}
    results = [None if isinstance(outcome, Exception) else outcome for outcome in outcomes]
    if not errors:
        return [result for result in results if result is not None]
    causes = [f"{names[at]}: {_cause(error)}" for at, error in errors.items()]
    more = [f"and {len(causes) - _NAMED} more"] * (len(causes) > _NAMED)
    message = f"{len(errors)} of {len(jobs)} circuits failed; {'; '.join(causes[:_NAMED] + more)}"
    raise BatchError(message, results, errors) from next(iter(errors.values()))


def run_all(jobs: Sequence[Callable[[], T]], executor: Executor | None) -> list[T]:
    """Give each job's result, or raise what the first to fail raised."""
    results = []
    for outcome in run_each(jobs, executor):
        if isinstance(outcome, Exception):
            raise outcome
        results.append(outcome)
    return results


def run_each(jobs: Sequence[Callable[[], T]], executor: Executor | None) -> list[T | Exception]:
    """Each job's result, or what it raised. An interrupt cancels those that have not begun."""
    if executor is None:
        return [_outcome(job) for job in with_progress(jobs, "circuits")]
    futures: list[Future[T] | Exception] = []
    try:
        for job in jobs:
            futures.append(_outcome(partial(executor.submit, _work, job)))
        waiting = with_progress(futures, "circuits")
        return [each if isinstance(each, Exception) else _outcome(each.result) for each in waiting]
    finally:
        for each in futures:
            if not isinstance(each, Exception):
                each.cancel()


def _work(job: Callable[[], T]) -> T:
    if os.getpid() != _IMPORTED_IN:
        # This is a fork, in which Qiskit's and Aer's threads are gone, and would be waited for.
        os.environ["QISKIT_IN_PARALLEL"] = "TRUE"
    return job()


def _outcome(call: Callable[[], T]) -> T | Exception:
    try:
        return call()
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # A panic in Qiskit's Rust is no `Exception`.
        return error if isinstance(error, Exception) else RuntimeError(repr(error))


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, QSOError) else f"{type(error).__name__}: {error}"
