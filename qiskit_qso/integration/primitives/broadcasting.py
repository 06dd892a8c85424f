"""Which values of each part a broadcast pub needs, and the pub's result from those."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import DataBin, PubResult
from scipy import sparse

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.integration.primitives.jobs import with_contents

VALUE_FIELDS, ERROR_FIELDS = ("evs",), ("stds", "ensemble_")
"""How the names begin of a result's expectation values, and of its standard errors."""


class Request(NamedTuple):
    """What one part is run for. Its pub has a row for each observable, and a column for each point.

    Attributes:
        points: Indices into the flattened parameter values.
        observables: Indices into the part's observables: one column for all points, or one for
            each. A point that needs fewer than others repeats one.
    """

    points: Array
    observables: Array


@dataclass(frozen=True, eq=False)
class Combination:
    """A pub's values as weighted sums of those of its parts.

    This is `Split.combine` for just the pairs of observable and point that the pub has.

    Attributes:
        requests: One for each part.
        weights: A sparse matrix from those pubs' flattened values, in turn, to the original's.
        constants: What is added to each, in the original pub's shape.
    """

    requests: list[Request]
    weights: Any
    constants: Array

    @classmethod
    def of(
        cls, weights: Any, starts: Array, shapes: tuple[tuple[int, ...], tuple[int, ...]]
    ) -> Combination:
        """That for a pub.

        Args:
            weights: As in `Split`. Each part has some entry.
            starts: Each part's first column.
            shapes: Of the pub's observables, and of its parameter values.
        """
        indices = (np.arange(np.prod(shape, dtype=int)).reshape(shape) for shape in shapes)
        observable_of, point_of = np.broadcast_arrays(*indices)
        constants = weights[:, [-1]].toarray().real.ravel()[observable_of]
        entries = sparse.coo_array(weights[:, :-1][observable_of.ravel()])
        parts, points = np.searchsorted(starts, entries.col, "right") - 1, point_of.ravel()
        requests, places, size = [], np.zeros(entries.nnz, int), 0
        order = np.argsort(parts, kind="stable")
        for part, own in enumerate(
            np.split(order, np.searchsorted(parts[order], range(1, len(starts))))
        ):
            request, found = _request(points[entries.row[own]], entries.col[own] - starts[part])
            places[own] = size + found
            size += len(request.observables) * len(request.points)
            requests.append(request)
        matrix = sparse.csr_array((entries.data.real, (entries.row, places)), (len(points), size))
        return cls(requests, matrix, np.asarray(constants))

    def result(
        self, metadata: dict[str, Any], is_correlated: bool, *results: PubResult
    ) -> PubResult:
        """The original pub's result. Its fields of values and errors may have trailing axes."""
        fields: dict[str, Array | None] = {}
        for name in results[0].data:
            arrays = [result.data[name] for result in results]
            if not name.startswith(VALUE_FIELDS + ERROR_FIELDS):
                continue
            if any(array is None for array in arrays):
                fields[name] = None
                continue
            trailing = np.shape(arrays[0])[2:]
            flat = np.concatenate(
                [np.reshape(a, (-1, np.prod(trailing, dtype=int))) for a in arrays]
            )
            if name.startswith(VALUE_FIELDS):
                combined = self.weights @ flat + self.constants.reshape(-1, 1)
            elif is_correlated:
                combined = abs(self.weights) @ flat
            else:
                combined = np.sqrt(self.weights.power(2) @ flat**2)
            fields[name] = combined.reshape(self.constants.shape + trailing)
        data = DataBin(shape=self.constants.shape, **fields)
        metadata = {**metadata, "parts": [result.metadata for result in results]}
        return with_contents(results[0], data, PubResult, metadata)


def _request(points: Array, observables: Array) -> tuple[Request, Array]:
    """The request for some pairs of a point and an observable, and each pair's place in it."""
    used, columns = np.unique(points, return_inverse=True)
    count = observables.max() + 1
    pairs, pair_of = np.unique(columns * count + observables, return_inverse=True)
    column_of, observable_of = np.divmod(pairs, count)
    firsts = np.searchsorted(column_of, range(len(used)))
    row_of = np.arange(len(pairs)) - firsts[column_of]
    table = np.tile(observable_of[firsts], (row_of.max() + 1, 1))
    table[row_of, column_of] = observable_of
    is_product = (table == table[:, :1]).all()
    request = Request(used, table[:, :1] if is_product else table)
    return request, (row_of * len(used) + column_of)[pair_of]
