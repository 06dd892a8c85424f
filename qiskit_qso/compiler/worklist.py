"""The worklist, which decides which pass runs on which candidate, and when to stop."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import inf

from qiskit_qso.circuit.deferral import with_final_measurements_read
from qiskit_qso.circuit.operations import nested
from qiskit_qso.compiler.passes.interface import Candidate, Context, Pass
from qiskit_qso.errors import TooLargeError, UnboundError, UnsupportedError
from qiskit_qso.pauli.pruning import without_idle_qubits
from qiskit_qso.progress import with_progress
from qiskit_qso.tuning import CLEAR_LEAD, FAR_BEHIND, QUICK_PASS

REFUSALS = TooLargeError, UnboundError, UnsupportedError
"""The errors that stop one attempt, and leave only a reason for the report."""


@contextmanager
def noting_refusals(reasons: list[str]) -> Iterator[None]:
    """Turn a refusal into a reason."""
    try:
        yield
    except REFUSALS as refusal:
        reasons.append(str(refusal))


@dataclass(eq=False)
class _Entry:
    """A candidate, and its place in the search.

    Attributes:
        candidate: What a pass gave.
        maker: The index of that pass.
        reveals_structure: Whether later passes take it even if it is no smaller than another.
        seen_by: The index of each pass that has taken it.
    """

    candidate: Candidate
    maker: int = -1
    reveals_structure: bool = False
    seen_by: set[int] = field(default_factory=set)

    @property
    def size(self) -> tuple[int, int]:
        return self.candidate.program.num_qubits, self.candidate.program.cx_total

    def job_for(self, index: int) -> tuple[int, int, float]:
        """Identify a pass's work on it, up to the spelling. An approximation is another circuit."""
        return index, self.candidate.program.num_qubits, self.candidate.error.size


@dataclass
class Worklist:
    """The search for the candidates of one program.

    Attributes:
        passes: In their order of precedence.
        context: What they are given.
        price: Gives the gates that it takes to beat a candidate; infinity if it is of no use.
        reasons: Gains why any pass stopped short.
        allows_easy: Whether a candidate may show the outputs to be classically easy.
    """

    passes: Sequence[Pass]
    context: Context
    price: Callable[[Candidate], float]
    reasons: list[str]
    allows_easy: bool = True
    _entries: list[_Entry] = field(default_factory=list)
    _jobs_done: set[tuple[int, int, float]] = field(default_factory=set)
    _leader: _Entry | None = None
    _exact_gates_to_beat: float = inf

    def run(self, start: Candidate) -> list[Candidate]:
        """Give every candidate. The first has the program's own gates, less those pruned."""
        self._exact_gates_to_beat = self.context.gates_to_beat
        self._entries.append(_Entry(replace(start, replaces=True)))
        for last in with_progress(range(len(self.passes)), "passes"):
            while job := next(self._jobs(last), None):
                self._run(*job)
        return [entry.candidate for entry in self._entries]

    def _jobs(self, last: int) -> Iterator[tuple[int, list[_Entry]]]:
        """Yield each pass up to the last that has work waiting, with the entries for it."""
        promising = self._promising()
        for index in range(last + 1):
            if waiting := [entry for entry in promising if self._is_for(index, entry)]:
                yield index, waiting

    def _is_for(self, index: int, entry: _Entry) -> bool:
        step, program = self.passes[index], entry.candidate.program
        if index in entry.seen_by or index == entry.maker:
            return False
        if entry.candidate.easy_because and step.works_out_state and not step.revisits:
            return False
        if step.approximates and entry.maker >= 0 and self.passes[entry.maker].reveals_structure:
            return False
        if entry.maker > index:
            is_new = entry.job_for(index) not in self._jobs_done
            if not (is_new and step.revisits and self.passes[entry.maker].keeps_gates):
                return False
        return step.needs(program)

    def _run(self, index: int, waiting: Sequence[_Entry]) -> None:
        step = self.passes[index]
        for parent in waiting:
            parent.seen_by.add(index)
            is_repeat = step.ignores_spelling and parent.job_for(index) in self._jobs_done
            self._jobs_done.add(parent.job_for(index))
            if not is_repeat and self._is_worthwhile(step, parent):
                with noting_refusals(self.reasons):
                    for child in step.apply(parent.candidate, self._context_for(step, parent)):
                        self._add(child, index, parent)

    def _context_for(self, step: Pass, entry: _Entry) -> Context:
        """Give a finder of exact results only exact ones to beat, since it would win a tie."""
        if step.approximates or entry.candidate.error.size or not step.works_out_state:
            return self.context
        return replace(self.context, gates_to_beat=self._exact_gates_to_beat)

    def _is_worthwhile(self, step: Pass, entry: _Entry) -> bool:
        """Whether a pass is quick on a candidate, or that is close enough to the lead to win."""
        candidate, context = entry.candidate, self.context
        length = len(candidate.program.operations) + len(candidate.program.strings)
        if entry is self._leader or step.cost * length <= QUICK_PASS * context.effort:
            return True
        gates = candidate.program.cx_total * context.least_shots_factor(candidate)
        rival = min(context.gates_to_beat, max(context.written_gates, candidate.program.cx_total))
        return gates <= FAR_BEHIND * rival * context.effort

    def _add(self, candidate: Candidate, maker: int, parent: _Entry) -> None:
        candidate = _with_ease_noted(settled(candidate), self.context)
        if candidate.easy_because and not self.allows_easy:
            return
        program, context = candidate.program, self.context
        fits = program.num_qubits <= context.max_qubits
        # While it is too wide, what counts is which gates commute, and its parent may have more.
        takes_over = candidate.replaces and (fits or program.cx_total == parent.size[1])
        entry = _Entry(
            replace(candidate, replaces=takes_over and parent.candidate.replaces),
            maker,
            self.passes[maker].reveals_structure or (takes_over and parent.reveals_structure),
        )
        if takes_over:
            self._entries[self._entries.index(parent)] = entry
            self._leader = entry if self._leader is parent else self._leader
        else:
            self._entries.append(entry)
        gates = CLEAR_LEAD * program.cx_total * context.least_shots_factor(candidate)
        leads = fits and gates < min(context.gates_to_beat, context.written_gates)
        if leads and (price := self.price(entry.candidate)) < context.gates_to_beat:
            self.context, self._leader = replace(context, gates_to_beat=price), entry
            if not candidate.error.size:
                self._exact_gates_to_beat = price

    def _promising(self) -> list[_Entry]:
        """List the smallest candidates, and those whose structure may suit a pass.

        The exact ones come first, and no approximation outdoes them. So where an exact result is
        as small, it is still found.
        """
        entries = self._entries
        exact = self._pareto_front([entry for entry in entries if not entry.candidate.error.size])
        revealing = (entry for entry in entries if entry.reveals_structure)
        return list(dict.fromkeys([*exact, entries[0], *self._pareto_front(entries), *revealing]))

    def _pareto_front(self, entries: Sequence[_Entry]) -> list[_Entry]:
        """List those that no other outdoes in both qubits and gates."""
        front: list[_Entry] = []
        fewest = {False: inf, True: inf}
        for entry in sorted(entries, key=lambda e: (e.size, not e.candidate.is_shallower)):
            candidate = entry.candidate
            gates = candidate.program.cx_total * self.context.least_shots_factor(candidate)
            # More passes take a static program, so only a static one can outdo it.
            is_static = candidate.program.is_static
            if gates < fewest[True] and (is_static or gates < fewest[False]):
                front.append(entry)
                fewest[is_static] = gates
        return front


def settled(candidate: Candidate) -> Candidate:
    """Read final measurements as strings, and drop idle qubits, as most passes require."""
    program, maps = with_final_measurements_read(candidate.program)
    program = without_idle_qubits(program) if program.is_static else program
    if program is candidate.program:
        return candidate
    return replace(candidate, programs=(program,), maps=(*maps, *candidate.maps))


def _with_ease_noted(candidate: Candidate, context: Context) -> Candidate:
    """Note if so little is left of a program that its outputs have in effect been worked out."""
    if candidate.easy_because:
        return candidate
    operations, decompose = candidate.program.operations, context.decomposer.of
    if all(len(op.qubits) < 2 for op in nested(operations) if not op.blocks()):
        return replace(candidate, easy_because="no entangling gate is left")
    if all(
        op.name in ("measure", "reset") or decompose(op).clifford is not None for op in operations
    ):
        return replace(candidate, easy_because="only Clifford gates are left")
    return candidate
