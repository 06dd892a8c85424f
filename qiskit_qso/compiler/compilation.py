"""One circuit compiled: read it, find its candidates, keep the best, and say how to read that."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from math import inf
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable

from qiskit_qso.checks import require_type
from qiskit_qso.circuit.classical_maps import ClassicalMap
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.operations import changed_wires
from qiskit_qso.circuit.size import snapshot, too_long
from qiskit_qso.compiler.appraisal import Appraiser
from qiskit_qso.compiler.barriers import minding_barriers
from qiskit_qso.compiler.lowering import Lowered, Lowering, lower
from qiskit_qso.compiler.options import Options
from qiskit_qso.compiler.passes.interface import Candidate
from qiskit_qso.compiler.ranking import best_of
from qiskit_qso.compiler.worklist import REFUSALS, Worklist, settled
from qiskit_qso.cost.error import UNRUNNABLE, ExpectedError
from qiskit_qso.error_bound import EXACT
from qiskit_qso.errors import QSOError, TooLargeError, TooWideError
from qiskit_qso.model.observables import as_pauli_sums, read_observables
from qiskit_qso.pauli.observables import for_the_user
from qiskit_qso.report import CLASSICALLY_EASY
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.decoder import Decoder
from qiskit_qso.result.original import Original
from qiskit_qso.tolerances import DEFAULT_TOL

_NO_OUTPUTS = "it has no measurements and no observables, so every qubit counts"


class Outcome(NamedTuple):
    """The end of a search.

    Attributes:
        best: The best circuit; None if that is the original. Under a noise model there is always
            one, since the original lacks the noise.
        reasons: Why nothing smaller was found.
        num_qubits: The width of the best circuit, or of the original.
    """

    best: Lowered | None
    reasons: Sequence[str]
    num_qubits: int


def read_original(circuit: Any, observables: Any, noise: Noise | None) -> Original:
    """Check a circuit and its observables, and copy them, so that the user may change theirs."""
    require_type(circuit, QuantumCircuit, "expected a QuantumCircuit")
    if observables is not None:
        observables = read_observables(observables, circuit.num_qubits)
    return Original(snapshot(circuit), observables, noise)


def compile_original(original: Original, options: Options) -> Compiled:
    """Give the best circuit for an original, which may be the original itself."""
    return compiled_from(shrink(original, options), original, options)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause Python's cycle collector, which would spend a quarter of the time on acyclic tuples."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@_collector_paused()
def shrink(original: Original, options: Options, lowering: Lowering = lower) -> Outcome:
    """Read a circuit, and search for a better one.

    Raises:
        QSOError: If the circuit is invalid, its noise cannot be written in, or it does not fit on
            `options.max_qubits`.
    """
    width, reason = original.num_qubits, _NO_OUTPUTS
    try:
        if original.noise is not None or original.has_outputs:
            search_from = partial(search, original, options, lowering)
            return minding_barriers(original, options, search_from, lambda end: end.num_qubits)
    except REFUSALS as refusal:
        if original.noise is not None or isinstance(refusal, TooWideError):
            raise
        reason = str(refusal)
    return _checked(Outcome(None, [reason], width), options, width)


@_collector_paused()
def search(original: Original, options: Options, lowering: Lowering, start: Candidate) -> Outcome:
    """Run the passes on a circuit that has been read, and choose among their candidates."""
    program, reasons = start.program, [too_long("the circuit")] * start.program.has_long_loop
    rival = original.circuit if original.noise is None else None
    original_cost = cache(partial(cost_to_beat, original, options))
    context = replace(options.context_for(program), original_cost=original_cost)
    if program.observables is None and not any(changed_wires(op)[1] for op in program.operations):
        best, reasons, candidates = None, [_NO_OUTPUTS], [start]
    else:
        appraiser = Appraiser(start, rival, context, lowering, reasons)
        worklist = Worklist(options.passes, context, appraiser.price, reasons, options.allows_easy)
        best = best_of(candidates := worklist.run(settled(start)), appraiser)
    if best is None and rival is None:
        best = lowering(candidates[0], context)
    width = original.num_qubits if best is None else best.circuit.num_qubits
    narrowest = min(candidate.program.num_qubits for candidate in candidates)
    return _checked(Outcome(best, reasons, width), options, narrowest)


def cost_to_beat(original: Original, options: Options) -> ExpectedError:
    """Give the original's cost on the device, if it could run there as it is."""
    if original.noise is not None or original.num_qubits > (options.max_qubits or inf):
        return UNRUNNABLE
    try:
        return options.device.cost(original.circuit)
    except QSOError:
        return UNRUNNABLE


def _checked(outcome: Outcome, options: Options, narrowest: int) -> Outcome:
    """Refuse a circuit that is wider than the user allows, and note one wider than the device."""
    reasons, width = list(dict.fromkeys(outcome.reasons)), outcome.num_qubits
    if width > (most := min(options.max_qubits or inf, options.device.num_qubits)):
        # A candidate that is narrow enough may still have needed ancillas, or have been refused.
        reached = narrowest if narrowest > most else width
        target = f", and the target has {most}" * (most != options.max_qubits)
        reasons.insert(0, f"the narrowest exact circuit found has {reached} qubits{target}")
        if width > (options.max_qubits or inf):
            raise TooWideError(f"the circuit does not fit on {most} qubits: {'; '.join(reasons)}")
    return outcome._replace(reasons=reasons or ["nothing smaller was found"])


def compiled_from(outcome: Outcome, original: Original, options: Options) -> Compiled:
    """Make what the user gets."""
    kept = "the original" if original.noise is None else "the original with its noise"
    kept, device = f"{kept}: {'; '.join(outcome.reasons)}", options.device.for_reports()
    error = outcome.best.candidate.error if outcome.best else EXACT
    if (best := outcome.best) is None:
        circuit = snapshot(original.circuit)
        observables, decoder = _own_observables(original), _decoder(original, circuit.num_clbits)
        facts, reasons = [("circuit", kept)], tuple(outcome.reasons)
    else:
        circuit, candidate, reasons = best.circuit, best.candidate, ()
        circuit.name, circuit.metadata = original.circuit.name, dict(original.circuit.metadata)
        observables = for_the_user(candidate.program, circuit.num_qubits)
        decoder = _decoder(original, best.num_bits, candidate.maps)
        facts = [("circuit", ", ".join(candidate.methods) or kept), *candidate.facts]
        if candidate.easy_because:
            facts.append((CLASSICALLY_EASY, f"yes: {candidate.easy_because}"))
    return Compiled(
        circuit,
        observables,
        decoder,
        original,
        DEFAULT_TOL,
        (*facts, *original.report_rows()),
        None,
        reasons,
        device,
        error,
    )


def _own_observables(original: Original) -> list[Any]:
    observables = original.observables or ()
    try:
        return as_pauli_sums(observables)
    except TooLargeError:
        return [SparseObservable(observable) for observable in observables]


def _decoder(
    original: Original, num_bits: int, maps: tuple[ClassicalMap, ...] = ()
) -> Decoder | None:
    if original.observables is not None or not original.has_outputs:
        return None
    circuit = original.circuit
    # The circuit's own registers serve if they hold each bit once, and in order.
    if [bit for register in circuit.cregs for bit in register] != circuit.clbits:
        return Decoder(num_bits, maps, (("result", circuit.num_clbits),))
    return Decoder(num_bits, maps, tuple((r.name, r.size) for r in circuit.cregs if r.size))
