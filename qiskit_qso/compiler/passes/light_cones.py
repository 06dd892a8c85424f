"""Split a program into one for each light cone of its observables' terms."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import count
from math import inf
from operator import and_, or_
from textwrap import shorten
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparseObservable
from scipy import sparse

from qiskit_qso.approximation.patches import Support
from qiskit_qso.circuit.program import ClassicalBits, Program
from qiskit_qso.compiler.passes.faded_cones import error_of_windows, faded_windows
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.error_bound import EXACT, ErrorBound
from qiskit_qso.errors import TooWideError
from qiskit_qso.pauli.canonical import Incidence, canonical_names, rename_incidence, signature
from qiskit_qso.pauli.local_form import LocalForm, commuting_runs, local_form
from qiskit_qso.pauli.observables import SparseTerm, factor_observables, sparse_term
from qiskit_qso.pauli.pruning import prune_program, without_idle_qubits
from qiskit_qso.pauli.strings import bits, transpose_bits
from qiskit_qso.pauli.tapering import taper_program
from qiskit_qso.pauli.term_cones import Cones, term_cones
from qiskit_qso.progress import with_progress

_Label = tuple[str, tuple[int, ...]]
"""A term's letters, and their qubits."""


class _Part(NamedTuple):
    """The masks of some terms, and of the qubits in their cones."""

    terms: int
    qubits: int


def split_light_cones(program: Program, context: Context) -> Iterator[Candidate]:
    """Make a program for each distinct light cone of the observables' terms.

    Without a limit on the width, each is as narrow as it can be. With one, the cones are packed
    into few programs. The candidate has one fact for each, which names one of its terms. With
    an error budget, the cones end where they have faded, and that error is an estimate.

    Raises:
        TooLargeError: If a term's cone is wider than the limit.
    """
    form = local_form(program.operations, program.num_qubits, context.propagator())
    terms = _Terms.of(program, form)
    cones = term_cones(form, terms.labels, context.decomposer)
    error = EXACT
    if context.max_error and program.is_bound_unitary:
        cones, error = _faded(cones, form, terms, context)
    splitter = _Splitter(program, form, terms, cones, context)
    parts, stands_for = splitter.distinct_parts()
    if context.max_qubits < inf:
        parts = _packed(parts, context.max_qubits - context.spare_qubits)
    coefficients = terms.coefficients(stands_for)
    programs, weights = list[Program](), list[tuple[int, int, float]]()
    first, facts = 0, []
    for part in with_progress(parts, "light cones"):
        for narrow, uses, term in splitter.programs(part, coefficients, context.max_qubits):
            programs.append(narrow)
            facts.append((terms.name(term), "light cone"))
            weights += [(row, first + column, weight) for row, column, weight in uses]
            first += len(narrow.observables or ())
    entries = [*weights, *((row, first, value) for row, value in enumerate(terms.constants))]
    rows, columns, values = zip(*entries, strict=True)
    matrix = sparse.csr_array(
        (values if np.imag(values).any() else np.real(values), (rows, columns))
    )
    yield Candidate(tuple(programs), weights=matrix, facts=tuple(facts), error=error)


def _faded(
    cones: Cones, form: LocalForm, terms: _Terms, context: Context
) -> tuple[Cones, ErrorBound]:
    """Cut each term's cone down to its window, where it has one that leaves something out."""
    weights = [defaultdict[Support, float](float) for _ in terms.constants]
    members = defaultdict[Support, int](int)
    for term, ((_, qubits), uses) in enumerate(zip(terms.labels, terms.uses, strict=True)):
        members[qubits] |= 1 << term
        for observable, coefficient in uses:
            weights[observable][qubits] += abs(coefficient)
    reached, cutting = list(cones.qubits), {}
    sized = [{qubits: size for qubits, size in each.items() if size} for each in weights]
    for centre, window in faded_windows(form, sized, context).items():
        for qubit in set(range(form.num_qubits)) - window.qubits:
            if reached[qubit] & members[centre]:
                reached[qubit] &= ~members[centre]
                cutting[centre] = window
    gates = [
        reduce(and_, map(reached.__getitem__, gate.qubits), felt)
        for gate, felt in zip(form.gates, cones.gates, strict=True)
    ]
    return Cones(gates, reached), error_of_windows(cutting, weights)


@dataclass(frozen=True)
class _Terms:
    """The distinct terms of some observables, other than the identity.

    Attributes:
        labels: Each term, on the qubits of a local form.
        uses: For each, the observables that have it, and its coefficient there.
        own: Each as the user wrote it.
        constants: Each observable's coefficient of the identity.
    """

    labels: list[_Label]
    uses: list[list[tuple[int, complex]]]
    own: list[SparseTerm]
    constants: list[complex]

    @classmethod
    def of(cls, program: Program, form: LocalForm) -> _Terms:
        """Those of a program."""
        strings, observables = form.images(program.strings), program.observables or ()
        terms, numbers = cls([], [], [], [0j] * len(observables)), dict[_Label, int]()
        for index, observable in enumerate(observables):
            for term in observable:
                found, own = sparse_term(term, strings), sparse_term(term, program.strings)
                assert found
                assert own
                if not found[0]:
                    terms.constants[index] += found[2]
                    continue
                if (number := numbers.setdefault(found[:2], len(numbers))) == len(terms.labels):
                    terms.labels.append(found[:2])
                    terms.uses.append([])
                    terms.own.append(own)
                terms.uses[number].append((index, found[2]))
        return terms

    def coefficients(self, stands_for: Mapping[int, int]) -> dict[int, dict[int, complex]]:
        """Each kept term's coefficient in each observable, with those of its equals added."""
        totals: dict[int, dict[int, complex]] = defaultdict(lambda: defaultdict(complex))
        for term, uses in enumerate(self.uses):
            for observable, coefficient in uses:
                totals[stands_for.get(term, term)][observable] += coefficient
        return totals

    def name(self, term: int) -> str:
        """What a message calls one."""
        label, qubits, _ = self.own[term]
        where = shorten(", ".join(map(str, qubits)), 60)
        return f"the term {label[:20]} on qubit(s) {where} of observable {self.uses[term][0][0]}"


class _Splitter:
    def __init__(
        self, program: Program, form: LocalForm, terms: _Terms, cones: Cones, context: Context
    ) -> None:
        self._program, self._gates, self._terms, self._context = program, form.gates, terms, context
        self._cones = transpose_bits(cones.gates, len(terms.labels))
        self._widths = transpose_bits(cones.qubits, len(terms.labels))
        self._numbers: dict[Hashable, int] = defaultdict(count().__next__)
        self._signatures = cache(self._signature)
        self._operations = cache(lambda index: form.gates[index].operations())

    def distinct_parts(self) -> tuple[list[_Part], dict[int, int]]:
        """A part for each set of qubits, unless it equals another; and the terms that agree."""
        by_qubits: dict[int, int] = defaultdict(int)
        for term, qubits in enumerate(self._widths):
            by_qubits[qubits] |= 1 << term
        parts = [_Part(terms, qubits) for qubits, terms in by_qubits.items()]
        outlines = [tuple(sorted(self._signatures(i)[0] for i in self._cone(p))) for p in parts]
        equals, distinct, stands_for = Counter(outlines), list[_Part](), dict[int, int]()
        known: dict[Hashable, dict[Incidence, int]] = {}
        for part, outline in zip(parts, outlines, strict=True):
            key, terms = self._canonical(part) if equals[outline] > 1 else (part, {})
            if known.setdefault(key, terms) is terms:
                distinct.append(part)
            stands_for.update({term: known[key][name] for name, term in terms.items()})
        return distinct, stands_for

    def programs(
        self, part: _Part, coefficients: Mapping[int, Mapping[int, complex]], most: float
    ) -> Iterator[tuple[Program, list[tuple[int, int, float]], int]]:
        """A part's program, or several if it is too wide; its values' weights; and a term in it."""
        program, uses = self._program_of(part, coefficients)
        if not uses:
            return
        if program.num_qubits > most:
            program = prune_program(program, propagator := self._context.propagator())
            if program.num_qubits > most and program.is_static:
                program = prune_program(taper_program(program, propagator), propagator)
        if program.num_qubits <= most:
            yield program, uses, part.terms.bit_length() - 1
        elif part.terms.bit_count() > 1:
            for term in bits(part.terms):
                yield from self.programs(_Part(1 << term, part.qubits), coefficients, most)
        else:
            raise TooWideError(
                f"{self._terms.name(part.terms.bit_length() - 1)} has a light cone of "
                f"{program.num_qubits} qubits, so it does not fit on {most}"
            )

    def _program_of(
        self, part: _Part, coefficients: Mapping[int, Mapping[int, complex]]
    ) -> tuple[Program, list[tuple[int, int, float]]]:
        """Each observable's terms in the part make one of its own, scaled to a norm of one."""
        sums: dict[int, list[tuple[int, complex]]] = defaultdict(list)
        for term in bits(part.terms):
            for observable, coefficient in coefficients[term].items():
                sums[observable] += [(term, coefficient)] * bool(coefficient)
        columns: dict[tuple[tuple[int, complex], ...], int] = {}
        uses = []
        for observable, terms in sorted(sums.items()):
            if norm := sum(abs(coefficient) for _, coefficient in terms):
                scaled = tuple((term, coefficient / norm) for term, coefficient in terms)
                uses.append((observable, columns.setdefault(scaled, len(columns)), norm))
        labels, width = self._terms.labels, self._program.num_qubits
        strings, observables = factor_observables(
            [
                SparseObservable.from_sparse_list([(*labels[t], c) for t, c in each], width)
                for each in columns
            ]
        )
        operations = [op for index in self._cone(part) for op in self._operations(index)]
        clbits = self._program.clbits if any(op.clbits for op in operations) else ClassicalBits()
        program = without_idle_qubits(
            Program(operations, width, strings, observables, clbits, range(width))
        )
        # Noise on a qubit outside the cone is traced out by pruning.
        has_more = program.num_qubits > part.qubits.bit_count()
        return prune_program(program, self._context.propagator()) if has_more else program, uses

    def _cone(self, part: _Part) -> list[int]:
        return list(bits(reduce(or_, (self._cones[term] for term in bits(part.terms)))))

    def _canonical(self, part: _Part) -> tuple[Hashable, dict[Incidence, int]]:
        """A key that equal parts share, and the part's terms by their names in it."""
        cone, number, gates = self._cone(part), self._numbers.__getitem__, list[Incidence]()
        for index, runs in zip(cone, commuting_runs(self._gates[i] for i in cone), strict=True):
            kind, roles = self._signatures(index)
            ends = zip(
                self._gates[index].qubits, map(number, zip(roles, runs, strict=True)), strict=True
            )
            gates.append((kind, tuple(ends)))
        terms = {}
        for term in bits(part.terms):
            label, qubits = self._terms.labels[term]
            terms[term] = number("term"), tuple(zip(qubits, map(number, label), strict=True))
        names = canonical_names([*gates, *terms.values()])
        key = tuple(sorted(rename_incidence(each, names) for each in [*gates, *terms.values()]))
        return key, {rename_incidence(incidence, names): term for term, incidence in terms.items()}

    def _signature(self, index: int) -> tuple[int, Sequence[Hashable]]:
        kind, roles = signature(self._gates[index])
        return self._numbers[kind], roles


def _packed(parts: Sequence[_Part], most: float) -> list[_Part]:
    """Fill one part after another, each time with the cone that adds the fewest qubits."""
    waiting, packed = sorted(parts, key=lambda part: part.qubits), []
    while waiting:
        terms, qubits = waiting.pop(0)
        while waiting and qubits.bit_count() <= most:
            widths = [(qubits | part.qubits).bit_count() for part in waiting]
            if (least := min(widths)) > most:
                break
            qubits |= waiting[widths.index(least)].qubits
            terms |= sum(part.terms for part in waiting if not part.qubits & ~qubits)
            waiting = [part for part in waiting if part.qubits & ~qubits]
        packed.append(_Part(terms, qubits))
    return packed
