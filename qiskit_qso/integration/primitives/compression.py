"""Compressing or splitting a pub's circuit, into circuits that its primitive runs rightly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf

from qiskit.quantum_info import SparseObservable

from qiskit_qso.circuit.noise import Noise
from qiskit_qso.compiler.compilation import compiled_from, read_original, shrink
from qiskit_qso.compiler.lowering import Lowered, lower
from qiskit_qso.compiler.options import Options
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.split import split_original
from qiskit_qso.errors import QSOError, TooLargeError, TooWideError, UnsupportedError
from qiskit_qso.integration.primitives.admission import InstructionCounts
from qiskit_qso.integration.primitives.transpilation import PubTranspiler
from qiskit_qso.pauli.observables import projector_terms
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.split import Split
from qiskit_qso.tuning import MAX_PROJECTOR_EXPANSION

_AMBIGUOUS = (
    "it ends in measurements, which some estimators perform and others ignore; "
    "take them out with remove_final_measurements"
)
_ONE_BRANCH = (
    "it needs resets, measurements or channels in mid-circuit, which Qiskit's Statevector "
    "primitives do not simulate; wrap one of Aer's primitives"
)


@dataclass(frozen=True, eq=False)
class Compressor:
    """What a wrapper does to the circuit of one pub.

    A pub may go as it is, unless it is wider than `max_qubits` or lacks its noise.

    Attributes:
        options: The compiler's.
        noise: Errors to write in.
        follows_one_branch: Whether the primitive is known to get mixed states wrong.
        transpiler: The pub's, in which candidates are compared with the original.
    """

    options: Options
    noise: Noise | None
    follows_one_branch: bool
    transpiler: PubTranspiler

    def compress(self, observables: Sequence[SparseObservable] | None = None) -> Compiled | None:
        """Give a circuit to run in the pub's place; None if the pub goes as it is.

        Args:
            observables: An estimator's; None for a sampler.

        Raises:
            QSOError: If there is none, and the pub cannot go as it is.
        """
        circuit, options = self.transpiler.original, self.options
        counts = InstructionCounts.of(circuit)
        try:
            if self.transpiler.is_estimated and counts.terminal_measurements:
                raise UnsupportedError(_AMBIGUOUS)
            is_too_wide = circuit.num_qubits > options.device.num_qubits
            rival = None if self._need or is_too_wide or options.wants_conditions else counts
            original = read_original(circuit, observables, self.noise)
            outcome = shrink(original, options, partial(self._lower, rival))
        except QSOError as error:
            self.require_fit_as_it_is(error)
            return None
        return None if outcome.best is None else compiled_from(outcome, original, options)

    def split(self, observables: Sequence[SparseObservable]) -> Split | None:
        """Give parts to run in the pub's place; None if the pub goes as it is.

        Raises:
            QSOError: If there are none, and the pub cannot go as it is.
        """
        counts = InstructionCounts.of(circuit := self.transpiler.original)
        try:
            if counts.terminal_measurements:
                raise UnsupportedError(_AMBIGUOUS)
            lowering = partial(self._lower, None if self.noise else counts)
            original = read_original(circuit, observables, self.noise)
            result = split_original(
                original, self.options, None, lowering, self.transpiler.note_origins
            )
            # A part that nothing could shrink was never lowered.
            for part in result.parts:
                self._require_runnable(InstructionCounts.of(part.circuit, for_aer=True))
        except QSOError as error:
            self.require_fit_as_it_is(error)
            return None
        return result

    def require_fit_as_it_is(self, obstacle: str | QSOError) -> None:
        """Refuse a circuit that an obstacle keeps from being compressed, if it has to be."""
        if self._need:
            name = self.transpiler.original.name
            refusal = TooWideError if isinstance(obstacle, TooWideError) else QSOError
            raise refusal(f"cannot run '{name}' {self._need}: {obstacle}") from None

    @property
    def _need(self) -> str:
        """Why the pub cannot go as it is; empty if it can."""
        most = self.options.max_qubits or inf
        width = [f"on {most} qubit(s)"] * (self.transpiler.original.num_qubits > most)
        return " ".join(width + ["under the noise model"] * (self.noise is not None))

    def _lower(
        self, rival: InstructionCounts | None, candidate: Candidate, context: Context
    ) -> Lowered:
        """With a rival, which could run instead, nothing is admitted that some primitive lacks."""
        if rival and projector_terms(candidate.program) > MAX_PROJECTOR_EXPANSION:
            raise TooLargeError("the projectors expand to too many strings")
        lowered = lower(candidate, context)
        found = InstructionCounts.of(lowered.circuit, for_aer=context.wants_fewest_qubits)
        if rival and not rival.can_be_replaced_by(found):
            raise UnsupportedError("primitives differ on what the circuit means")
        self._require_runnable(found)
        self.transpiler.note_origins(lowered.circuit, lowered.candidate.program.origins)
        return lowered

    def _require_runnable(self, counts: InstructionCounts) -> None:
        if self.follows_one_branch and (counts.mixing_resets or counts.mid_circuit_measurements):
            raise UnsupportedError(_ONE_BRANCH)
        if self.transpiler.is_estimated and counts.terminal_measurements:
            raise UnsupportedError(
                "a measurement would come last, where some estimators perform it and others do not"
            )
