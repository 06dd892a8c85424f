"""The error bound as it stands in the metadata of a circuit or of a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from qiskit_qso.error_bound import EXACT, ErrorBound


class ErrorKeys(NamedTuple):
    """The two keys under which a mapping holds an error bound."""

    size: str
    is_proven: str

    def read(self, metadata: Mapping[str, Any]) -> ErrorBound:
        """Give the bound that some metadata holds, which is zero if it holds none."""
        if not all(key in metadata for key in self):
            return EXACT
        return ErrorBound(metadata[self.size], metadata[self.is_proven])

    def entries(self, error: ErrorBound) -> dict[str, Any]:
        """Give the entries that state a bound."""
        return {self.size: float(error.size), self.is_proven: bool(error.is_proven)}

    def add(self, metadata: Mapping[str, Any], error: ErrorBound) -> dict[str, Any]:
        """Copy some metadata, with an error added to any that it holds."""
        return {**metadata, **(self.entries(self.read(metadata) + error) if error.size else {})}

    def strip(self, metadata: Mapping[str, Any]) -> dict[str, Any]:
        """Copy some metadata without its bound."""
        return {key: value for key, value in metadata.items() if key not in self}


CIRCUIT_KEYS = ErrorKeys("qso_error_bound", "qso_is_proven")
"""Those of a circuit and of a property set, which hold the entries of many others too."""

RESULT_KEYS = ErrorKeys("error_bound", "is_proven")
"""Those of a pub's result."""
