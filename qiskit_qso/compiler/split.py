"""`split`: one compressed circuit for each light cone of some observables' terms."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

from qiskit_qso.budget import Budget
from qiskit_qso.circuit.deferral import without_final_misreadings
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.program import Program
from qiskit_qso.circuit.size import require_within_limits
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.compiler.batch import require_executor, run_each
from qiskit_qso.compiler.compilation import compile_original, read_original
from qiskit_qso.compiler.lowering import Lowering, lower
from qiskit_qso.compiler.options import Options, read_options
from qiskit_qso.compiler.passes.light_cones import split_light_cones
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.model.observables import as_pauli_sums
from qiskit_qso.pauli.observables import unexpanded
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.original import Original
from qiskit_qso.result.split import Split
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.gates import standard_gates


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
) -> Split:
    """Split a wide circuit into narrow ones, whose values add up to exactly its observables'.

    Args:
        circuit: Runs from all zeros. Its parameters may be unbound, and stay so.
        observables: One or a list, as in `compress`.
        max_qubits: None makes each part as narrow as it can be. A number packs the terms into few
            parts of at most that width.
        noise_model: Errors that Aer would add. The parts have them written in.
        optimize: What each part is compressed for, as in `compress`.
        target: The device for which gates are counted, after routing. The parts are not routed.
        seed: Fixes the result.
        budget: What each pass may spend on each part. By default that grows with the part.
        executor: Any `concurrent.futures` executor, on which each part is one task.

    Raises:
        QSOError: If an argument is invalid, or a term's light cone is wider than `max_qubits`.
    """
    options = read_options(optimize, target, seed, budget, max_qubits)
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
) -> Split:
    """The same, for checked arguments."""
    require_within_limits(original.circuit)
    program, _ = without_final_misreadings(
        read_program(original.circuit, original.observables, original.noise)
    )
    work = partial(_compile_part, original.noise is not None, lowering)
    most, unlimited, spare = options.max_qubits or inf, replace(options, max_qubits=None), 0
    # No budget can stop the split itself, since there would be nothing to give instead.
    context = replace(options.context_for(program), budget=Budget(pauli_work=inf))
    while True:
        cones, parts = split_light_cones(program, context, options.max_qubits, spare), []
        for outcome in run_each(
            [partial(work, unlimited, each) for each in cones.programs], executor
        ):
            if isinstance(outcome, Exception):
                raise outcome
            parts.append(outcome)
        widest = max((part.circuit.num_qubits for part in parts), default=0)
        if widest <= most or spare >= most:
            break
        # Noise has taken ancillas, so the cones are packed again with room for those.
        spare += max(spare, widest - int(most))
    for index, (_, term) in enumerate(cones.facts):
        if parts[index].circuit.num_qubits > most:
            try:
                parts[index] = work(options, cones.programs[index])
            except TooLargeError as error:
                raise TooLargeError(f"with the ancillas of the noise on {term}, {error}") from None
    for index, part in enumerate(parts):
        part.circuit.name = f"{original.circuit.name} part {index}"
    return Split(tuple(parts), cones.weights, original)


def _compile_part(is_noisy: bool, lowering: Lowering, options: Options, part: Program) -> Compiled:
    width = max(part.num_qubits, 1)
    if is_noisy or not all(op.clbits for op in part.operations if op.name == "measure"):
        circuit = standard_gates(part.operations, width, SynthesisOptions(native=True), part.clbits)
    else:
        circuit = write_circuit(part.operations, width, part.clbits)
    observables = [each.apply_layout(None, circuit.num_qubits) for each in unexpanded(part)]
    # With a model, even an empty one, the channels that stand in the circuit are dilated.
    noise = Noise(NoiseModel()) if is_noisy else None
    compiled = compile_original(Original(circuit, observables, noise), options, lowering)
    return replace(compiled, observables=as_pauli_sums(compiled.observables))
