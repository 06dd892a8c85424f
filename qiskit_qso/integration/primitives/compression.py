"""Compressing the circuit of one pub."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable

from qiskit_qso.compiler.compilation import compiled_from, read_original, shrink
from qiskit_qso.compiler.lowering import Lowered, lower
from qiskit_qso.compiler.options import Options
from qiskit_qso.errors import QSOError, TooLargeError, UnsupportedError
from qiskit_qso.integration.primitives.admission import Census
from qiskit_qso.passes.rewrite import Context, Rewrite
from qiskit_qso.pauli.observables import projector_terms
from qiskit_qso.result.compiled import Compiled

_MOST_PROJECTOR_TERMS = 4096
"""An estimator takes a projector as one term, which is better than more Pauli strings than this."""


def compress_pub(
    circuit: QuantumCircuit, observables: Sequence[SparseObservable] | None = None
) -> Compiled | None:
    """A circuit that any primitive can run in this one's place; None if the pub must go as it is.

    Args:
        circuit: The pub's.
        observables: An estimator's; None for a sampler.
    """

    def is_ambiguous(census: Census) -> bool:
        return observables is not None and census.terminal_measurements > 0

    def lower_if_admitted(rewrite: Rewrite, context: Context) -> Lowered:
        if projector_terms(rewrite.program) > _MOST_PROJECTOR_TERMS:
            raise TooLargeError("the projectors expand to too many strings")
        lowered = lower(rewrite, context)
        found = Census.of(lowered.circuit)
        if is_ambiguous(found) or not census.admits(found):
            raise UnsupportedError("primitives differ on what the circuit means")
        return lowered

    census = Census.of(circuit)
    if is_ambiguous(census):
        return None
    try:
        original = read_original(circuit, observables, None)
        best, _ = shrink(original, Options(), lower_if_admitted)
    except QSOError:
        return None
    return None if best is None else compiled_from(best, original)
