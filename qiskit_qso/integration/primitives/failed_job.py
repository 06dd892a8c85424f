"""The job that a wrapper returns when nothing could be submitted."""

from __future__ import annotations

from datetime import datetime
from typing import Any, NoReturn
from uuid import uuid4

from qiskit.primitives import BasePrimitiveJob
from qiskit.providers import JobStatus

from qiskit_qso.integration.primitives.traits import backend_of, is_from_ibm


class _IBMErrorStatus(str):
    """IBM's jobs give their status as a string. This one also equals Qiskit's `JobStatus.ERROR`."""

    name, value = JobStatus.ERROR.name, JobStatus.ERROR.value
    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return other is JobStatus.ERROR or super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


class FailedJob(BasePrimitiveJob):  # type: ignore[misc]
    """A job that ended in an error before it was submitted. `result` raises the cause.

    It answers the queries of IBM's `RuntimeJobV2` too, so that code which polls one runs on.

    Attributes:
        inner: None, as the wrapped primitive has no job.
        primitive_id: "sampler" or "estimator".
        creation_date: When it failed, in local time.
    """

    JOB_FINAL_STATES = ("DONE", "CANCELLED", "ERROR")
    inner = session_id = None

    def __init__(self, error: Exception, primitive: Any, primitive_id: str) -> None:
        super().__init__(str(uuid4()))
        self._error, self._primitive = error, primitive
        self.primitive_id, self.creation_date = primitive_id, datetime.now().astimezone()
        self.tags: list[str] = []
        self.usage_estimation = {"quantum_seconds": 0}

    def result(self, timeout: float | None = None, **options: Any) -> NoReturn:
        raise self._error

    def status(self) -> JobStatus | str:
        return _IBMErrorStatus("ERROR") if is_from_ibm(self._primitive) else JobStatus.ERROR

    def done(self) -> bool:
        return False

    def running(self) -> bool:
        return False

    def cancelled(self) -> bool:
        return False

    def errored(self) -> bool:
        return True

    def in_final_state(self) -> bool:
        return True

    def cancel(self) -> bool:
        return False

    def wait_for_final_state(
        self, timeout: float | None = None, poll_interval: float | None = None
    ) -> None:
        """Return at once, since the job has ended."""

    def error_message(self) -> str:
        return f"{type(self._error).__name__}: {self._error}"

    def logs(self) -> str:
        return self.error_message()

    def backend(self) -> Any:
        return backend_of(self._primitive)

    def usage(self, partial: bool = False, resource_units: bool = False) -> float:
        return 0

    def metrics(self) -> dict[str, Any]:
        return {
            "timestamps": dict.fromkeys(("created", "finished"), self.creation_date.isoformat()),
            "usage": {"qpu_charge_time_seconds": 0, "status": "complete"},
        }
