"""An estimator that compresses each circuit for its observables, or splits it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import (
    BaseEstimatorV2,
    BasePrimitiveJob,
    BindingsArray,
    DataBin,
    ObservablesArray,
    PubResult,
)
from qiskit.primitives.containers import EstimatorPub
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel
from scipy import sparse

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.budget import Budget
from qiskit_qso.compiler.options import read_options
from qiskit_qso.error_bound import EXACT, ErrorBound, error_gain
from qiskit_qso.integration.primitives.arguments import ESTIMATOR
from qiskit_qso.integration.primitives.broadcasting import ERROR_FIELDS, VALUE_FIELDS, Combination
from qiskit_qso.integration.primitives.cache import observables_key
from qiskit_qso.integration.primitives.compression import Compressor
from qiskit_qso.integration.primitives.jobs import Translation, submitted_pubs, with_contents
from qiskit_qso.integration.primitives.precision import part_precisions
from qiskit_qso.integration.primitives.runnable import Runnable
from qiskit_qso.integration.primitives.traits import (
    STOCK_PRECISION,
    chosen_precision,
    default_precision,
    is_from_ibm,
    repeats_its_errors,
)
from qiskit_qso.integration.primitives.wrapper import PrimitiveWrapper
from qiskit_qso.progress import with_progress
from qiskit_qso.result.split import Split
from qiskit_qso.tolerances import FAINT_OBSERVABLE


class _Part(NamedTuple):
    """A circuit, its observables in a flat array, a factor for each, and its name's ending."""

    runnable: Runnable
    observables: Array
    factors: Array
    suffix: str = ""


class _Plan(NamedTuple):
    """Parts, weights and error as in `Split`; no weights if one part stands for the whole pub."""

    parts: list[_Part]
    weights: Any = None
    error: ErrorBound = EXACT

    @property
    def gain(self) -> float:
        """The most that a value of the pub moves if those of all parts move by one."""
        return 1.0 if self.weights is None else error_gain(self.weights)


class CompressingEstimator(PrimitiveWrapper, BaseEstimatorV2):  # type: ignore[misc]
    """An estimator that compresses each circuit for its observables, and runs it on another.

    Give it the circuit and the observables as you wrote them, before any layout. A circuit is
    compressed once for all its parameter values, and remembered for later calls.

    Args:
        estimator: Any V2 estimator. Its attributes, such as `options`, are the wrapper's too.
        pass_manager: Runs on each circuit, as in `CompressingSampler`. Its layout is applied to the
            observables.
        max_qubits: Each pub is `split` into parts of at most this width, which all run in one job.
        optimize: What each circuit is compressed for, as in `compress`.
        noise_model: Errors to write into each circuit. The estimator itself should then have none.
        target: The device. By default that of the estimator's backend, or of the pass manager.
        keep_barriers: Whether nothing crosses a barrier, as in Qiskit's own passes.
        skip: Passes to leave out, as in `compress`.
        budget: The work that the passes may do, as in `compress`.
        seed: The same seed gives the same compressed circuits.
        max_error: How far each value may move, in its observable's own units. Each result's
            metadata then has "error_bound" and "is_proven"; `stds` does not include that bound.
        require_proof: Whether to leave out approximations whose error is only estimated.

    Raises:
        QSOError: If an argument is invalid.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.primitives import StatevectorEstimator
        >>> from qiskit_qso import CompressingEstimator
        >>> circuit = QuantumCircuit(40)
        >>> circuit.ry(1.0, 0)
        >>> circuit.cx(0, range(1, 40))
        >>> job = CompressingEstimator(StatevectorEstimator()).run([(circuit, "X" * 40)])
        >>> print(job.result()[0].data.evs.round(4))  # sin(1)
        0.8415
    """

    _INTERFACE = ESTIMATOR

    def __init__(
        self,
        estimator: BaseEstimatorV2,
        pass_manager: Any = None,
        *,
        max_qubits: int | None = None,
        optimize: str = "gates",
        noise_model: NoiseModel | None = None,
        target: Target | None = None,
        keep_barriers: bool = True,
        skip: Iterable[str] = (),
        budget: Budget | None = None,
        seed: int = 0,
        max_error: float = 0.0,
        require_proof: bool = False,
    ) -> None:
        options = read_options(
            optimize=optimize,
            target=target,
            seed=seed,
            budget=budget,
            max_qubits=max_qubits,
            dynamic=False,
            keep_barriers=keep_barriers,
            skip=skip,
            max_error=max_error,
            require_proof=require_proof,
        )
        super().__init__(estimator, pass_manager, noise_model, options)

    def run(
        self, pubs: Iterable[Any], *, precision: float | None = None, **options: Any
    ) -> BasePrimitiveJob:
        """Compress the pubs, and submit them in one job of the wrapped estimator.

        Args:
            pubs: As for any V2 estimator.
            precision: The standard error of each whole observable, also if its pub is split.
            **options: Go to the wrapped estimator's `run`, as IBM's `dry_run` does.

        Returns:
            A job whose results have the original pubs' shapes. Its `inner` is the wrapped
            estimator's job.
        """
        return self._submit(pubs, precision=precision, **options)

    def _translate_all(self, pubs: Sequence[EstimatorPub]) -> list[Translation]:
        translations = list(map(self._translate, pubs))
        if self._options.max_qubits and is_from_ibm(self._primitive):
            default = default_precision(self._primitive) or STOCK_PRECISION
            return _at_the_finest_precision(translations, default)
        return translations

    def _translate(self, pub: EstimatorPub) -> Translation:
        given = list(pub.observables.sparse_observables_array().flat)
        plan = self._plan_for(pub, observables_key(given), partial(_plan, pub, given))
        translate = _translate_whole if plan.weights is None else self._translate_split
        if self._options.max_error:
            return translate(pub, plan).stating(plan.error, plan.gain)
        return translate(pub, plan)

    def _translate_split(self, pub: EstimatorPub, plan: _Plan) -> Translation:
        starts = np.cumsum([0, *(len(part.observables) for part in plan.parts[:-1])])
        shapes = pub.observables.shape, pub.parameter_values.shape
        combination = Combination.of(plan.weights, starts, shapes)
        wanted = chosen_precision(self._primitive) if pub.precision is None else pub.precision
        is_correlated = repeats_its_errors(self._primitive)
        precisions: Sequence[float | None] = [None] * len(starts)
        if wanted is not None:
            precisions = part_precisions(
                wanted,
                plan.weights[:, :-1],
                starts,
                is_uniform=is_from_ibm(self._primitive),
                is_correlated=is_correlated,
            ).tolist()
        pubs, values = [], pub.parameter_values.ravel()
        for index, part in enumerate(with_progress(plan.parts, "parts")):
            points, chosen = combination.requests[index]
            observables, bindings = part.observables[chosen], values[points]
            pubs.append(_pub(part, pub, observables, bindings, precisions[index]))
        metadata = {"target_precision": wanted, "circuit_metadata": deepcopy(pub.circuit.metadata)}
        return Translation(pubs, partial(combination.result, metadata, is_correlated))


def _translate_whole(pub: EstimatorPub, plan: _Plan) -> Translation:
    (part,), shape = plan.parts, pub.observables.shape
    observables, factors = part.observables.reshape(shape), part.factors.reshape(shape)
    submitted = _pub(part, pub, observables, pub.parameter_values, pub.precision)
    restore = partial(_scaled_down, factors, pub.shape) if np.any(factors != 1) else None
    return Translation([submitted], restore)


def _plan(pub: EstimatorPub, given: Sequence[SparseObservable], compressor: Compressor) -> _Plan:
    runnable = compressor.transpiler.runnable
    if pub.size and compressor.options.max_qubits:
        if result := compressor.split(given):
            return _plan_of_split(result, runnable)
    elif pub.size and (compiled := compressor.compress(given)):
        part = _Part(runnable(compiled.circuit), *_scaled_up(compiled.observables))
        return _Plan([part], error=compiled.error)
    observables = pub.observables.sparse_observables_array(copy=True).ravel()
    return _Plan([_Part(runnable(pub.circuit), observables, np.ones(len(given)))])


def _plan_of_split(result: Split, runnable: Callable[[QuantumCircuit], Runnable]) -> _Plan:
    pairs, weights = [(part.circuit, part.observables) for part in result.parts], result.weights
    if not pairs:
        # All is constant, and a job needs a pub. This one gets weights of zero.
        pairs = [(QuantumCircuit(1), [SparsePauliOp("Z")])]
        count = weights.shape[0]
        unused = sparse.csr_array((np.zeros(count), np.zeros(count, int), range(count + 1)))
        weights = sparse.hstack([unused, weights], "csr")
    parts = [
        _Part(runnable(circuit), *_scaled_up(observables), f" part {index}")
        for index, (circuit, observables) in enumerate(pairs)
    ]
    weights = sparse.csr_array(weights, copy=True)
    weights.data *= np.concatenate([*(part.factors for part in parts), [1]])[weights.indices]
    return _Plan(parts, weights, result.error)


def _pub(
    part: _Part,
    original: EstimatorPub,
    observables: Array,
    values: BindingsArray,
    precision: float | None,
) -> EstimatorPub:
    circuit, values = part.runnable.for_run(original.circuit, values, part.suffix)
    layout = part.runnable.layout
    # Validation would drop the small terms.
    array = ObservablesArray(observables, validate=False)
    return EstimatorPub(circuit, array.apply_layout(layout, circuit.num_qubits), values, precision)


def _at_the_finest_precision(translations: list[Translation], default: float) -> list[Translation]:
    """Give all pubs of a job one precision. A pub that has none counts as asking for `default`."""
    precisions = {pub.precision for pub in submitted_pubs(translations)}
    if len(precisions) < 2:
        return translations
    finest = min(default if precision is None else precision for precision in precisions)
    return [
        each._replace(
            pubs=[
                EstimatorPub(pub.circuit, pub.observables, pub.parameter_values, finest)
                for pub in each.pubs
            ]
        )
        for each in translations
    ]


def _scaled_up(observables: Sequence[SparsePauliOp]) -> tuple[Array, Array]:
    """Observables that an estimator accepts, and the factors that give the wanted ones from them.

    No factor exceeds one, so a requested precision holds in the original's scale too.
    """
    array, factors = np.empty(len(observables), object), np.ones(len(observables))
    for index, observable in enumerate(observables):
        coefficients = observable.coeffs.real
        if (largest := abs(coefficients).max()) < FAINT_OBSERVABLE:
            factors[index] = largest
        if largest:
            scaled = SparsePauliOp(observable.paulis, coefficients / factors[index])
            array[index] = SparseObservable.from_sparse_pauli_op(scaled).simplify(0)
        else:
            array[index] = SparseObservable.identity(observable.num_qubits)
    return array, factors


def _scaled_down(factors: Array, shape: tuple[int, ...], result: PubResult) -> PubResult:
    """The result with its values and errors multiplied. A field may have trailing axes."""
    factors, fields = np.broadcast_to(factors, shape), dict(result.data.items())
    for name, value in fields.items():
        if name.startswith(VALUE_FIELDS + ERROR_FIELDS) and value is not None:
            trailing = (1,) * (np.ndim(value) - len(shape))
            fields[name] = np.asarray(value * factors.reshape(shape + trailing))
    return with_contents(result, DataBin(shape=result.data.shape, **fields), PubResult)
