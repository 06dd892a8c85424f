"""One circuit compiled: read it, run the passes, keep the best rewrite, and say how to read it."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable

from qiskit_qso.checks import require_type
from qiskit_qso.circuit.classical_maps import ClassicalMap
from qiskit_qso.circuit.deferral import without_final_misreadings
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.operations import changed_wires
from qiskit_qso.circuit.size import snapshot, too_long
from qiskit_qso.compiler.lowering import Lowered, Lowering, lower
from qiskit_qso.compiler.options import Options
from qiskit_qso.compiler.passes.interface import Candidate
from qiskit_qso.compiler.passes.reading import read_program
from qiskit_qso.compiler.pipeline import REFUSALS, run_passes
from qiskit_qso.compiler.ranking import Ranking
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.observables import as_pauli_sums, read_observables
from qiskit_qso.pauli.observables import for_the_user
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.decoder import Decoder
from qiskit_qso.result.original import Original
from qiskit_qso.tolerances import DEFAULT_TOL

_NO_OUTPUTS = "it has no measurements and no observables, so every qubit counts"


def read_original(circuit: Any, observables: Any, noise: Noise | None) -> Original:
    """Check a circuit and its observables, and copy them, so that the user may change theirs."""
    require_type(circuit, QuantumCircuit, "expected a QuantumCircuit")
    if observables is not None:
        observables = read_observables(observables, circuit.num_qubits)
    return Original(snapshot(circuit), observables, noise)


def compile_original(original: Original, options: Options, lowering: Lowering = lower) -> Compiled:
    """The best circuit for an original, which may be the original itself."""
    best, reasons = shrink(original, options, lowering)
    return _unchanged(original, reasons) if best is None else compiled_from(best, original, reasons)


def shrink(
    original: Original, options: Options, lowering: Lowering = lower
) -> tuple[Lowered | None, list[str]]:
    """The best circuit, or None if that is the original; and why nothing smaller was found.

    Under a noise model there is always a circuit, since the original lacks the noise.

    Raises:
        QSOError: If the circuit is invalid, its noise cannot be written in, or it does not fit on
            `options.max_qubits`.
    """
    best, reasons, narrowest = _search(original, options, lowering)
    width = original.num_qubits if best is None else best.circuit.num_qubits
    most = min(options.max_qubits or inf, options.device.num_qubits)
    if width > most:
        # A rewrite that is narrow enough may still have needed ancillas, or have been refused.
        reached = narrowest if narrowest > most else width
        reasons = [f"the narrowest exact circuit found has {reached} qubits", *reasons]
        if width > (options.max_qubits or inf):
            raise TooLargeError(f"the circuit does not fit on {most} qubits: {'; '.join(reasons)}")
    return best, list(dict.fromkeys(reasons)) or ["nothing smaller was found"]


def _search(
    original: Original, options: Options, lowering: Lowering
) -> tuple[Lowered | None, list[str], int]:
    """The best circuit, the reasons for stopping short, and the width of the narrowest rewrite."""
    circuit, noise, reasons = original.circuit, original.noise, list[str]()
    if noise is None and not original.has_outputs:
        return None, [_NO_OUTPUTS], circuit.num_qubits
    try:
        program = read_program(circuit, original.observables, noise)
    except REFUSALS as refusal:
        if noise is not None:
            raise
        return None, [str(refusal)], circuit.num_qubits
    program, maps = without_final_misreadings(program)
    start, context = Candidate.of(program, maps=maps), options.context_for(program)
    if program.observables is None and not any(changed_wires(op)[1] for op in program.operations):
        best, reasons, rewrites = None, [_NO_OUTPUTS], [start]
    else:
        reasons += [too_long("the circuit")] * program.has_long_loop
        rewrites = run_passes(start, context, reasons)
        rival = circuit if noise is None else None
        best = Ranking(start, rival, options.device, context, lowering, reasons).best(rewrites)
    if best is None and noise is not None:
        best = lowering(rewrites[0], context)
    return best, reasons, min(rewrite.program.num_qubits for rewrite in rewrites)


def compiled_from(best: Lowered, original: Original, reasons: Sequence[str] = ()) -> Compiled:
    """What the user gets for a lowered circuit."""
    circuit, rewrite = best.circuit, best.rewrite
    circuit.name, circuit.metadata = original.circuit.name, dict(original.circuit.metadata)
    methods = ", ".join(rewrite.methods) or f"{_kept(original)}: {'; '.join(reasons)}"
    return Compiled(
        circuit,
        for_the_user(rewrite.program, circuit.num_qubits),
        _decoder(original, best.num_bits, rewrite.maps),
        original,
        DEFAULT_TOL,
        (("circuit", methods), *rewrite.facts),
    )


def _unchanged(original: Original, reasons: Sequence[str]) -> Compiled:
    circuit = snapshot(original.circuit)
    return Compiled(
        circuit,
        _own_observables(original),
        _decoder(original, circuit.num_clbits, ()),
        original,
        DEFAULT_TOL,
        (("circuit", f"{_kept(original)}: {'; '.join(reasons)}"),),
        reasons=tuple(reasons),
    )


def _own_observables(original: Original) -> list[Any]:
    observables = original.observables or ()
    try:
        return as_pauli_sums(observables)
    except TooLargeError:
        return [SparseObservable(observable) for observable in observables]


def _kept(original: Original) -> str:
    return "the original" if original.noise is None else "the original with its noise"


def _decoder(original: Original, num_bits: int, maps: tuple[ClassicalMap, ...]) -> Decoder | None:
    if original.observables is not None or not original.has_outputs:
        return None
    circuit = original.circuit
    # The circuit's own registers serve if they hold each bit once, and in order.
    if [bit for register in circuit.cregs for bit in register] != circuit.clbits:
        return Decoder(num_bits, maps, (("result", circuit.num_clbits),))
    return Decoder(num_bits, maps, tuple((r.name, r.size) for r in circuit.cregs if r.size))
