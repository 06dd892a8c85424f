"""Choosing among rewrites: by estimates first, and by Qiskit's transpiler among the finalists."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

from qiskit import QuantumCircuit

from qiskit_qso.circuit.classical_maps import Parities, ReadoutErrors
from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.compiler.lowering import Lowered, Lowering
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.pipeline import noting_refusals
from qiskit_qso.cost.device import Device

_FINALISTS, _CLOSE = 3, 1.15
"""Transpiling can reorder close circuits, so this many, within this factor, are transpiled."""

_CLOSE_IF_ROUTED = 5
"""The same factor where routing may add gates to one circuit, and none to another."""

_MANY_OPERATIONS = 3000
"""Of a longer rewrite only the best is lowered: transpiling the others would gain too little."""

_ROUGH = 2
"""How far an estimate may be off for channels, for multi-controlled gates, or through routing."""

_LONG, _SLIGHT_GAIN = 10_000, 0.01
"""An original with more gates than the first is not transpiled to confirm less than the second."""

_VERY_LONG, _CLEAR_WIN = 100_000, 0.02
"""Nor is one with more gates than the first, if no more than the second share of them is left."""


@dataclass(frozen=True, eq=False)
class Ranking:
    """The comparison of one program's rewrites.

    Attributes:
        start: The program itself.
        original: The circuit to beat. None under a noise model, since that circuit lacks its noise.
        device: For which gates are counted.
        context: What the passes were given.
        lower: Makes a rewrite's circuit.
        reasons: Gains why any rewrite was set aside.
    """

    start: Candidate
    original: QuantumCircuit | None
    device: Device
    context: Context
    lower: Lowering
    reasons: list[str]

    def best(self, rewrites: Sequence[Candidate]) -> Lowered | None:
        """The best circuit; None if the original is no worse."""
        width = min(self.start.program.num_qubits, self.context.max_qubits)
        rewrites = [rewrite for rewrite in rewrites if rewrite.program.num_qubits <= width]
        if self.original is not None:
            rewrites = [
                rewrite for rewrite in rewrites if rewrite.program is not self.start.program
            ]
        if self.context.wants_fewest_qubits:
            return self._fewest_qubits(rewrites)
        return self._fewest_gates(list(filter(self._could_win, rewrites)))

    def _fewest_qubits(self, rewrites: Sequence[Candidate]) -> Lowered | None:
        """The narrowest, and of those the shortest."""
        best, least = None, (self.context.max_qubits, inf)
        if self.original is not None:
            least = min(least, _size(self.original))
        for rewrite in sorted(rewrites, key=lambda rewrite: rewrite.program.num_qubits):
            if rewrite.program.num_qubits <= least[0] and (lowered := self._lowered(rewrite)):
                best, least = (
                    (lowered, size) if (size := _size(lowered.circuit)) < least else (best, least)
                )
        return best

    def _fewest_gates(self, rewrites: Sequence[Candidate]) -> Lowered | None:
        """The fewest two-qubit gates after transpiling, and of those the narrowest."""
        if not (finalists := self._finalists(rewrites)):
            return None
        best, device = finalists[0], self.device
        # With all-to-all coupling the transpiler adds no gates, so a circuit's own count may do.
        if len(finalists) == 1 and device.target is None and self._beats_original(best, best.gates):
            return best
        counts = {each: device.two_qubit_gates(each.circuit) for each in finalists}
        best = min(
            counts, key=lambda each: (self._cost(each, counts[each]), each.circuit.num_qubits)
        )
        return best if self._beats_original(best, counts[best]) else None

    def _finalists(self, rewrites: Sequence[Candidate]) -> list[Lowered]:
        """Lower the rewrites in the order of their estimates, while they could be close.

        The best one that needs no routing is always a finalist, since the others will gain gates.
        """
        most = self._max_qubits
        if self.original is not None:
            most = min(most, self.original.num_qubits)
        close = _CLOSE if self.device.target is None else _CLOSE_IF_ROUTED
        found: dict[tuple[float, int], Lowered] = {}
        routed: dict[tuple[float, int], Lowered] = {}
        for rewrite in sorted(rewrites, key=_promise):
            cheapest, narrowest = min(found, default=(inf, inf))
            if not cheapest and rewrite.program.num_qubits >= narrowest:
                continue
            is_long = len(rewrite.program.operations) > _MANY_OPERATIONS * self.context.effort
            if (
                is_long
                and self.device.target is None
                and rewrite.gates >= cheapest - _SLIGHT_GAIN * rewrite.gates
            ):
                continue
            if rewrite.gates > close * cheapest * (1 if _is_exact(rewrite) else _ROUGH):
                continue
            if (lowered := self._lowered(rewrite)) and lowered.circuit.num_qubits <= most:
                size = self._cost(lowered, lowered.gates), lowered.circuit.num_qubits
                found.setdefault(size, lowered)
                if rewrite.fits_coupling:
                    routed.setdefault(size, lowered)
        sizes = [size for size in sorted(found) if size[0] <= close * min(found)[0]]
        finalists = [found[size] for size in sizes[:_FINALISTS]]
        return list(dict.fromkeys([*finalists, *(routed[size] for size in sorted(routed)[:1])]))

    def _could_win(self, rewrite: Candidate) -> bool:
        start, width = self.start, self.start.program.num_qubits
        if self.original is None or width > self._max_qubits:
            return True
        if rewrite.program.num_qubits < width or (
            self.device.target is not None and not rewrite.replaces
        ):
            is_rough = self.device.target is not None or not _is_exact(start)
            return rewrite.gates <= start.gates * (_ROUGH if is_rough else 1)
        gain = start.gates - rewrite.gates
        if 0 < gain < _SLIGHT_GAIN * start.gates and start.gates > _LONG * self.context.effort:
            self.reasons.append(f"a larger budget may save about {gain:,} two-qubit gates")
            return False
        return gain > 0

    def _beats_original(self, lowered: Lowered, gates: float) -> bool:
        if self.original is None or gates == inf or self.original.num_qubits > self._max_qubits:
            return gates < inf
        gates *= self.context.shots_factor(lowered.rewrite.program)
        is_clear = self.start.gates > _VERY_LONG and gates < _CLEAR_WIN * self.start.gates
        return (
            not gates
            or is_clear
            or (gates, lowered.circuit.num_qubits) < (self._gates_to_beat, self.original.num_qubits)
        )

    @property
    def _max_qubits(self) -> float:
        return min(self.device.num_qubits, self.context.max_qubits)

    @cached_property
    def _gates_to_beat(self) -> float:
        return self.device.two_qubit_gates(self.original)

    def _cost(self, lowered: Lowered, gates: float) -> float:
        """Gates, weighed by the shots. A bit beyond the original's errs as often as a gate."""
        extra = max(0, lowered.num_bits - self._bits_written) if gates else 0
        return gates * self.context.shots_factor(lowered.rewrite.program) + extra

    @cached_property
    def _bits_written(self) -> int:
        return len({bit for op in self.start.program.operations for bit in op.clbits})

    def _lowered(self, rewrite: Candidate) -> Lowered | None:
        with noting_refusals(self.reasons):
            if not rewrite.program.has_long_loop:
                return self.lower(rewrite, self.context)
        return None


def _promise(rewrite: Candidate) -> tuple[int, int, bool]:
    """Of equal rewrites, the first is one whose decoding needs no table."""
    has_table = not all(isinstance(each, Parities | ReadoutErrors) for each in rewrite.maps)
    return rewrite.gates, rewrite.program.num_qubits, has_table


def _is_exact(rewrite: Candidate) -> bool:
    """Whether it has no channel or gate whose cost is known only once it is synthesised."""
    return not any(op.name in ("channel", "controlled") for op in rewrite.program.operations)


def _size(circuit: QuantumCircuit) -> tuple[float, float]:
    return circuit.num_qubits, unrolled_length(circuit)
