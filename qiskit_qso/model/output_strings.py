"""A model's outputs as the Pauli strings that they are made of, and back."""

from __future__ import annotations

from collections.abc import Callable

from scipy import sparse

from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.model.marginals import Marginal
from qiskit_qso.model.measurements import PauliMeasurement, Processed, measurement_of
from qiskit_qso.model.outputs import Outputs, SparseOutputs, TabulatedOutputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.pauli.matrices import pauli_terms
from qiskit_qso.pauli.observables import to_sum
from qiskit_qso.pauli.strings import pairs_on
from qiskit_qso.tuning import MAX_EXPANDED_TERMS


def in_paulis(outputs: Outputs) -> Outputs | None:
    """The outputs in a form that holds in any Clifford frame, unless that is too large."""
    if isinstance(outputs, PauliOutputs | PauliMeasurement):
        return outputs
    if isinstance(outputs, Processed):
        inner = in_paulis(outputs.inner)
        return inner and outputs.after(inner)
    each = outputs.shape[0] if isinstance(outputs, Marginal) else outputs.dim**2
    if outputs.is_measured:
        return None
    if outputs.count * each > MAX_EXPANDED_TERMS:
        return _as_short_sums(outputs)
    return PauliOutputs(outputs.paulis(), like=outputs)


def _as_short_sums(outputs: Outputs) -> Outputs | None:
    """Expand large matrices on qubits, if each has few terms."""
    is_listed = isinstance(outputs, TabulatedOutputs | SparseOutputs)
    if not is_listed or outputs.dim.bit_count() > 1 or outputs.count * outputs.dim**2 > MAX_ENTRIES:
        return None
    sums = []
    for index in range(outputs.count):
        if (terms := pauli_terms(sparse.coo_array(outputs.matrix(index)))) is None:
            return None
        sums.append(to_sum(terms, qubits_for(outputs.dim)))
    return PauliOutputs(sums, like=outputs)


def strings_in(outputs: Outputs) -> list[PauliString]:
    """Strings whose products span outputs that are a `Marginal`, or come from `in_paulis`."""
    if isinstance(outputs, Processed):
        return strings_in(outputs.inner)
    if isinstance(outputs, Marginal):
        return pairs_on(outputs.qubits)
    if isinstance(outputs, PauliMeasurement):
        return list(outputs.strings)
    assert isinstance(outputs, PauliOutputs)
    return list({string: None for terms in outputs.terms for string, _ in terms})


def with_strings(
    outputs: Outputs, change: Callable[[PauliString], PauliString | None], width: int
) -> Outputs:
    """Change the `strings_in` some outputs. An observable's may vanish; a marginal's only move."""
    if isinstance(outputs, Processed):
        return outputs.after(with_strings(outputs.inner, change, width))
    if isinstance(outputs, PauliOutputs):
        sums = [[(new, c) for s, c in terms if (new := change(s))] for terms in outputs.terms]
        return PauliOutputs([to_sum(terms, width) for terms in sums], like=outputs)
    strings = [new for string in strings_in(outputs) if (new := change(string))]
    if isinstance(outputs, Marginal):
        return Marginal([x.bit_length() - 1 for x, _, _ in strings[::2]], (2,) * width)
    return measurement_of(strings, width)
