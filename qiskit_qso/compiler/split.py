"""`split`: one compressed circuit for each light cone of some observables' terms."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from math import inf
from operator import attrgetter
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel
from scipy import sparse

from qiskit_qso.budget import Budget
from qiskit_qso.circuit.deferral import without_final_misreadings
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.program import Program
from qiskit_qso.circuit.size import require_within_limits
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.compiler.barriers import minding_barriers
from qiskit_qso.compiler.batch import require_executor, run_all
from qiskit_qso.compiler.compilation import compiled_from, cost_to_beat, read_original, search
from qiskit_qso.compiler.lowering import Lowering, lower
from qiskit_qso.compiler.options import Options, read_options
from qiskit_qso.compiler.passes.interface import Candidate
from qiskit_qso.compiler.pipeline import FADED_CONE, LIGHT_CONES
from qiskit_qso.cost.error import UNRUNNABLE
from qiskit_qso.error_bound import EXACT, ErrorBound, error_gain
from qiskit_qso.errors import QSOError, TooWideError
from qiskit_qso.model.observables import as_pauli_sums
from qiskit_qso.pauli.observables import sparse_observables
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.original import Original
from qiskit_qso.result.split import Split
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.gates import standard_gates

_Note = Callable[[QuantumCircuit, Sequence[int]], None]


def split(
    circuit: QuantumCircuit,
    observables: Any,
    *,
    max_qubits: int | None = None,
    noise_model: NoiseModel | None = None,
    optimize: str = "gates",
    target: Target | None = None,
    seed: int = 0,
    budget: Budget | None = None,
    executor: Executor | None = None,
    keep_barriers: bool = False,
    skip: Iterable[str] = (),
    max_error: float = 0.0,
    require_proof: bool = False,
) -> Split:
    """Split a wide circuit into narrow ones, whose values add up to those of its observables.

    A term of an observable depends only on the gates in its backward light cone. Each cone becomes
    a compressed circuit, a *part*. Parts that differ only in the names of their qubits run once.

    Args:
        circuit: Runs from all zeros. Its parameters may be unbound, and stay so.
        observables: One or a list, as in `compress`. Qubit 0 is a label's rightmost letter.
        max_qubits: A number packs the terms into few parts of at most that width, ancillas for
            noise included. None makes each part as narrow as it can be, which is best on a device.
        noise_model: Errors that Aer would add. The parts have them written in.
        optimize: What each part is compressed for, as in `compress`.
        target: The device on which each part must err least. The parts are not routed.
        seed: The same seed gives the same result.
        budget: The work that each pass may do on each part. By default it grows with the part.
        executor: Any `concurrent.futures` executor. Each part is one task on it.
        keep_barriers: As in `compress`. A light cone then holds all that precedes a barrier.
        skip: Passes to leave out on each part, as in `compress`.
        max_error: How far each combined value may move. The parts share this budget.
        require_proof: Whether to leave out approximations whose error is only estimated.

    Returns:
        The parts, and the weights that combine their values.

    Raises:
        QSOError: If an argument is invalid.
        TooWideError: If a term's light cone is wider than `max_qubits`. It names the term.

    Example:
        >>> from qiskit.circuit.library import qaoa_ansatz
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> from qiskit_qso import split
        >>> ring = [("ZZ", [node, (node + 1) % 50], 1) for node in range(50)]
        >>> energy = SparsePauliOp.from_sparse_list(ring, 50)
        >>> len(split(qaoa_ansatz(energy), energy).parts)  # all 50 cones look alike
        1
    """
    options = read_options(
        optimize=optimize,
        target=target,
        seed=seed,
        budget=budget,
        max_qubits=max_qubits,
        keep_barriers=keep_barriers,
        skip=skip,
        max_error=max_error,
        require_proof=require_proof,
    )
    require_executor(executor)
    if observables is None:
        raise QSOError(
            "split needs observables; to fit a sampled circuit, give compress max_qubits"
        )
    noise = None if noise_model is None else Noise(noise_model)
    return split_original(read_original(circuit, observables, noise), options, executor)


def split_original(
    original: Original,
    options: Options,
    executor: Executor | None = None,
    lowering: Lowering = lower,
    note_origins: _Note | None = None,
) -> Split:
    """Split a circuit whose arguments have been checked.

    `note_origins` is told each part's own circuit, and the original's qubits that it stands for.
    """
    require_within_limits(original.circuit)
    split_from = partial(_split, original, options, executor, lowering, note_origins)
    return minding_barriers(original, options, split_from, attrgetter("num_qubits"))


def _split(
    original: Original,
    options: Options,
    executor: Executor | None,
    lowering: Lowering,
    note_origins: _Note | None,
    start: Candidate,
) -> Split:
    start = replace(start, programs=(without_final_misreadings(start.program)[0],))
    work = partial(_compile_part, original.noise is not None, lowering, note_origins, start.facts)
    most = options.max_qubits or inf
    fades = not (options.require_proof or FADED_CONE.name in options.skip)
    # No budget can stop the split itself, since there would be nothing to give instead.
    context = replace(
        options.context_for(start.program),
        budget=Budget(pauli_work=inf),
        max_qubits=most,
        max_error=options.max_error * fades,
    )
    while True:
        (cones,) = LIGHT_CONES.apply(replace(start, facts=()), context)
        shared = replace(options, max_error=_share_of_each_part(cones, options.max_error))
        unlimited = replace(shared, max_qubits=None)
        parts = run_all([partial(work, unlimited, each) for each in cones.programs], executor)
        widest = max((part.circuit.num_qubits for part in parts), default=0)
        if widest <= most or (spare := context.spare_qubits) >= most:
            break
        # Noise has taken ancillas, so the cones are packed again with room for those.
        context = replace(context, spare_qubits=spare + max(spare, widest - int(most)))
    for index, (term, _) in enumerate(cones.facts):
        if parts[index].circuit.num_qubits > most:
            try:
                parts[index] = work(shared, cones.programs[index])
            except TooWideError as error:
                raise TooWideError(f"with the ancillas of the noise on {term}, {error}") from None
    weights, bound = cones.weights, cones.error
    if _is_worse_than_whole(parts, original, options):
        parts = [
            _as_part(compiled_from(search(original, options, lowering, start), original, options))
        ]
        weights = sparse.eye_array(weights.shape[0], weights.shape[0] + 1, format="csr")
        bound = EXACT
    for index, part in enumerate(parts):
        part.circuit.name = f"{original.circuit.name} part {index}"
    bound += _combined_error(parts, weights)
    return Split(tuple(parts), weights, original, options.device.for_reports(), bound)


def _share_of_each_part(cones: Candidate, max_error: float) -> float:
    """Divide what the cones leave of the budget, as the parts' errors add up by their weights."""
    heaviest = error_gain(cones.weights)
    return float((max_error - cones.error.size) / heaviest) if heaviest else 0.0


def _combined_error(parts: Sequence[Compiled], weights: Any) -> ErrorBound:
    sizes = [part.error_bound for part in parts for _ in part.observables]
    size = float((abs(weights) @ np.array([*sizes, 0.0])).max())
    return ErrorBound(size, all(part.is_proven for part in parts))


def _compile_part(
    is_noisy: bool,
    lowering: Lowering,
    note_origins: _Note | None,
    facts: tuple[tuple[str, str], ...],
    options: Options,
    part: Program,
) -> Compiled:
    """Run all passes on a part. Its own gates are the circuit to beat."""
    width = max(part.num_qubits, 1)
    if is_noisy or not all(op.clbits for op in part.operations if op.name == "measure"):
        circuit = standard_gates(
            part.operations, width, SynthesisOptions(allow_aer_instructions=True), part.clbits
        )
    else:
        circuit = write_circuit(part.operations, width, part.clbits)
    if note_origins is not None:
        note_origins(circuit, part.origins)
    observables = [each.apply_layout(None, circuit.num_qubits) for each in sparse_observables(part)]
    # With a model, even an empty one, the channels that stand in the circuit are dilated.
    original = Original(circuit, observables, Noise(NoiseModel()) if is_noisy else None)
    start = Candidate.of(replace(part, num_qubits=width), facts=facts)
    return _as_part(compiled_from(search(original, options, lowering, start), original, options))


def _as_part(compiled: Compiled) -> Compiled:
    return replace(compiled, observables=as_pauli_sums(compiled.observables))


def _is_worse_than_whole(parts: Sequence[Compiled], original: Original, options: Options) -> bool:
    """Whether the whole circuit fits on `max_qubits` too, and errs less than some part."""
    if options.max_qubits is None or options.synthesis.allow_aer_instructions:
        return False
    if (bar := cost_to_beat(original, options)) == UNRUNNABLE:
        return False
    return not all(cost_to_beat(Original(part.circuit), options).is_within(bar) for part in parts)
