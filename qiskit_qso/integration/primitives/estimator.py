"""An estimator that compresses each circuit for its observables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit.primitives import (
    BaseEstimatorV2,
    BasePrimitiveJob,
    DataBin,
    ObservablesArray,
    PubResult,
)
from qiskit.primitives.containers import EstimatorPub
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.integration.primitives.compression import compress_pub
from qiskit_qso.integration.primitives.jobs import Translation, with_contents
from qiskit_qso.integration.primitives.wrapper import PrimitiveWrapper

_SCALED_PREFIXES = ("evs", "stds", "ensemble_")
"""How the names begin of the fields that are proportional to their observable."""

_FAINT = 1e-3
"""An observable with no larger coefficient is scaled up, since a service drops terms below 1e-8."""


class CompressingEstimator(PrimitiveWrapper, BaseEstimatorV2):  # type: ignore[misc]
    """An estimator that compresses each circuit for its observables, and runs it on another.

    Args:
        estimator: Any V2 estimator. Its attributes, such as `options`, are the wrapper's too.
        pass_manager: Run on each compressed circuit; its layout is applied to the observables.
    """

    def __init__(self, estimator: BaseEstimatorV2, pass_manager: Any = None) -> None:
        super().__init__(estimator, pass_manager)

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> BasePrimitiveJob:
        """Compress and submit the pubs. The job's results have the original pubs' shapes."""
        coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        return self._submit(map(self._translate, coerced), precision=precision)

    def _translate(self, pub: EstimatorPub) -> Translation:
        circuit, observables, restore = pub.circuit, pub.observables.copy(), None
        given = list(observables.sparse_observables_array().flat)
        if pub.size and (compiled := compress_pub(circuit, given)):
            circuit = compiled.circuit
            observables, factors = _scaled_up(compiled.observables, observables.shape)
            restore = partial(_scaled_down, factors, pub.shape) if np.any(factors != 1) else None
        transpiled, values = self._prepare(circuit, pub)
        # A circuit that was transpiled beforehand has a layout that the observables already follow.
        layout = None if transpiled.layout is circuit.layout else transpiled.layout
        observables = observables.apply_layout(layout, transpiled.num_qubits)
        return Translation(EstimatorPub(transpiled, observables, values, pub.precision), restore)


def _scaled_up(
    observables: Sequence[SparsePauliOp], shape: tuple[int, ...]
) -> tuple[ObservablesArray, Array]:
    """Observables that an estimator accepts, and the factors that give the wanted ones from them.

    No factor exceeds one, so a requested precision holds in the original's scale too.
    """
    array, factors = np.empty(len(observables), object), np.ones(len(observables))
    for index, observable in enumerate(observables):
        coefficients = observable.coeffs.real
        if (largest := abs(coefficients).max()) < _FAINT:
            factors[index] = largest
        if largest:
            scaled = SparsePauliOp(observable.paulis, coefficients / factors[index])
            array[index] = SparseObservable.from_sparse_pauli_op(scaled).simplify(0)
        else:
            array[index] = SparseObservable.identity(observable.num_qubits)
    # Validation would drop the small terms.
    return ObservablesArray(array, validate=False).reshape(shape), factors.reshape(shape)


def _scaled_down(factors: Array, shape: tuple[int, ...], result: PubResult) -> PubResult:
    """The result with its values and errors multiplied. A field may have trailing axes."""
    factors, fields = np.broadcast_to(factors, shape), dict(result.data.items())
    for name, value in fields.items():
        if name.startswith(_SCALED_PREFIXES) and value is not None:
            trailing = (1,) * (np.ndim(value) - len(shape))
            fields[name] = np.asarray(value * factors.reshape(shape + trailing))
    return with_contents(result, DataBin(shape=result.data.shape, **fields), PubResult)
