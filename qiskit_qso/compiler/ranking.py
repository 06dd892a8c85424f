"""Choosing among candidates. Each is lowered, and then transpiled, while it could still win."""

from __future__ import annotations

from collections.abc import Sequence
from heapq import heapify, heappop, heappush
from math import inf

from qiskit import QuantumCircuit

from qiskit_qso.circuit.classical_maps import Parities, ReadoutErrors
from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.compiler.appraisal import Appraiser, Rank
from qiskit_qso.compiler.lowering import Lowered
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.cost.error import UNRUNNABLE
from qiskit_qso.tuning import (
    COST_SLACK,
    FAR_BEHIND,
    FINALISTS,
    LONG_CANDIDATE,
    LONG_ORIGINAL,
    ROUGH_ESTIMATE,
    SLIGHT_GAIN,
)


def best_of(candidates: Sequence[Candidate], appraiser: Appraiser) -> Lowered | None:
    """Give the best circuit; None if the original is no worse."""
    width, context = appraiser.start.program.num_qubits, appraiser.context
    is_required = appraiser.original is None or width > _max_width(context)
    candidates = [
        each
        for each in candidates
        if each.program.num_qubits <= min(width, context.max_qubits)
        and (is_required or each.methods or each.program.num_qubits < width)
    ]
    if context.wants_fewest_qubits:
        return _narrowest(candidates, appraiser)
    hopeful = [each for each in candidates if is_required or _could_win(each, appraiser)]
    return _cheapest(sorted(hopeful, key=_preference), appraiser)


def _narrowest(candidates: Sequence[Candidate], appraiser: Appraiser) -> Lowered | None:
    """Give the narrowest circuit, and of those the shortest."""
    best, least = None, (inf, inf) if appraiser.original is None else _size(appraiser.original)
    for candidate in sorted(
        candidates, key=lambda each: (each.program.num_qubits, each.error.size)
    ):
        lowered = candidate.program.num_qubits <= least[0] and appraiser.lower(candidate)
        if lowered and (size := _size(lowered.circuit)) < least:
            best, least = lowered, size
    return best


def _cheapest(candidates: Sequence[Candidate], appraiser: Appraiser) -> Lowered | None:
    """Search best first. The queue holds the best rank that each candidate could still reach."""
    context, best, least, transpiled = appraiser.context, None, Rank(inf, inf), set[Rank]()
    queue = [(_first_hope(each, context), index, False) for index, each in enumerate(candidates)]
    heapify(queue)
    while queue and queue[0][0] < least:
        hope, index, is_estimated = heappop(queue)
        # Routing can dash any hope but that of a candidate on the coupling, which always runs.
        is_late = len(transpiled) >= FINALISTS and not candidates[index].fits_coupling
        if is_late and (best or context.original_cost() != UNRUNNABLE):
            continue
        if (lowered := appraiser.lower(candidates[index])) is None:
            continue
        estimate = appraiser.estimate(lowered)
        slack = _slack(candidates[index], context) / appraiser.routing_factor(lowered)
        rank = appraiser.rank(estimate, lowered)
        if not is_estimated:
            hope = rank if context.device.is_ideal else rank._replace(score=rank.score / slack)
            heappush(queue, (hope, index, True))
            continue
        # With all-to-all coupling the transpiler adds nothing, so the estimate may settle it.
        if context.device.is_ideal and appraiser.wins(estimate, lowered):
            return lowered
        is_close = appraiser.wins_clearly(estimate) or estimate.is_within(
            context.original_cost(), max(slack, 1 / ROUGH_ESTIMATE)
        )
        if is_close and hope not in transpiled:
            transpiled.add(hope)
            cost = appraiser.cost(lowered)
            if (rank := appraiser.rank(cost, lowered)) < least and appraiser.wins(cost, lowered):
                best, least = lowered, rank
    return best


def _could_win(candidate: Candidate, appraiser: Appraiser) -> bool:
    """Compare it with the program as written, so that the original is not transpiled in vain."""
    start, context = appraiser.start, appraiser.context
    if FAR_BEHIND * candidate.program.cx_total < start.program.cx_total:
        return True
    is_rerouted = not (context.device.is_ideal or candidate.replaces)
    if is_rerouted or candidate.program.num_qubits < start.program.num_qubits:
        is_rough = not (context.device.is_ideal and _has_exact_count(start))
        return candidate.gates <= start.gates * (ROUGH_ESTIMATE if is_rough else 1)
    gain = start.gates - candidate.gates
    if 0 < gain < SLIGHT_GAIN * start.gates and start.gates > LONG_ORIGINAL * context.effort:
        appraiser.reasons.append(f"a larger budget may save about {gain:,} two-qubit gates")
        return False
    return gain > 0 or (gain == 0 and candidate.is_shallower)


def _first_hope(candidate: Candidate, context: Context) -> Rank:
    slack = _slack(candidate, context) * (1 if _has_exact_count(candidate) else ROUGH_ESTIMATE)
    gates = candidate.gates * context.least_shots_factor(candidate)
    return Rank(gates / slack, candidate.program.num_qubits)


def _slack(candidate: Candidate, context: Context) -> float:
    is_long = len(candidate.program.operations) > LONG_CANDIDATE * context.effort
    return 1 if is_long else COST_SLACK


def _preference(candidate: Candidate) -> tuple[float, bool, float]:
    """Of equal costs, prefer the most exact, then decoding by parities, and then few passes."""
    needs_table = not all(isinstance(each, Parities | ReadoutErrors) for each in candidate.maps)
    return candidate.error.size, needs_table, len(candidate.methods) or inf


def _has_exact_count(candidate: Candidate) -> bool:
    """Whether it has no channel or gate whose cost is known only once it is synthesised."""
    return not any(op.name in ("channel", "controlled") for op in candidate.program.operations)


def _max_width(context: Context) -> float:
    return min(context.device.num_qubits, context.max_qubits)


def _size(circuit: QuantumCircuit) -> tuple[float, float]:
    return circuit.num_qubits, unrolled_length(circuit)
