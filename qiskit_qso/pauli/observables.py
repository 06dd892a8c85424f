"""Qiskit's observables as the strings and terms of a program, and back."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import or_

from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp

from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.program import IDENTITY, Observable, PauliString, Program, Term
from qiskit_qso.cost.settings import qubit_wise_groups
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.pauli.strings import (
    bits,
    dependencies,
    from_letters,
    from_masks,
    hermitian,
    is_negative,
    letters,
    multiply,
    support,
    to_masks,
    weight,
)

Terms = list[tuple[PauliString, complex]]
"""Hermitian strings and their coefficients."""

_PROJECTORS = {
    "0": ("Z", 0),
    "1": ("Z", 1),
    "+": ("X", 0),
    "-": ("X", 1),
    "r": ("Y", 0),
    "l": ("Y", 1),
}
"""The stabilizer of the state onto which each letter projects, and whether it is negated."""

PROJECTOR_LETTERS = {stabilizer: letter for letter, stabilizer in _PROJECTORS.items()}
"""The letter that projects onto an axis's +1 state or, if negated, onto its −1 state."""

AXIS_OF = {"X": "X", "Y": "Y", "Z": "Z"} | {
    letter: axis for letter, (axis, _) in _PROJECTORS.items()
}
"""The Pauli matrix that each letter of a term commutes with."""

SparseTerm = tuple[str, tuple[int, ...], complex]
"""Letters, their qubits, and a coefficient."""


def terms_of(observable: SparsePauliOp) -> Terms:
    """The terms whose coefficients are not zero."""
    x, z = to_masks(observable.paulis.x), to_masks(observable.paulis.z)
    terms = zip(x, z, observable.coeffs.tolist(), strict=True)
    return [(hermitian(x, z), value) for x, z, value in terms if value]


def to_sum(terms: Terms, num_qubits: int) -> SparsePauliOp:
    """Qiskit's operator for some terms, with equal strings added up."""
    terms = terms or [(IDENTITY, 0j)]
    x, z = (from_masks([string[side] for string, _ in terms], num_qubits) for side in (0, 1))
    coefficients = [-value if is_negative(string) else value for string, value in terms]
    return SparsePauliOp(PauliList.from_symplectic(z, x), coefficients).simplify(atol=0, rtol=0)


def factor_observables(
    observables: Sequence[SparsePauliOp | SparseObservable],
) -> tuple[list[PauliString], list[Observable]]:
    """The distinct strings of some observables, and each one's terms. No projector is expanded."""
    places: dict[PauliString, int] = {}

    def place(string: PauliString) -> int:
        return places.setdefault(string, len(places))

    def term(letters: str, qubits: Sequence[int], coefficient: complex) -> Term:
        pairs = list(zip(letters, qubits, strict=True))
        projectors = [
            _stabilizer(letter, qubit) for letter, qubit in pairs if letter in _PROJECTORS
        ]
        return Term(
            coefficient, place(from_letters(letters, qubits)), tuple(map(place, projectors))
        )

    sums: list[Observable] = [
        [Term(value, place(string)) for string, value in terms_of(observable)]
        if isinstance(observable, SparsePauliOp)
        else [term(*each) for each in observable.to_sparse_list()]
        for observable in observables
    ]
    return list(places), sums


def sparse_term(term: Term, strings: Sequence[PauliString]) -> SparseTerm | None:
    """A term as in a `SparseObservable`; None unless each projector has a qubit of its own."""
    string = strings[term.string]
    found = dict(zip(bits(support([string])), letters(string), strict=True))
    for stabilizer in (strings[index] for index in term.projectors):
        if weight(stabilizer) != 1 or (qubit := support([stabilizer]).bit_length() - 1) in found:
            return None
        found[qubit] = PROJECTOR_LETTERS[letters(stabilizer), is_negative(stabilizer)]
    qubits = tuple(sorted(found))
    coefficient = -term.coefficient if is_negative(string) else term.coefficient
    return "".join(found[qubit] for qubit in qubits), qubits, coefficient


def sparse_sums(program: Program, strings: Sequence[PauliString]) -> list[list[SparseTerm]] | None:
    """Each observable's `sparse_term`s, on some strings; None unless all have that form."""
    sums = [[sparse_term(term, strings) for term in terms] for terms in program.observables or ()]
    return None if any(None in terms for terms in sums) else [[*filter(None, s)] for s in sums]


def sparse_observables(
    program: Program, num_qubits: int = 1
) -> list[SparsePauliOp | SparseObservable]:
    """A program's observables, with their projectors expanded only if they must be."""
    width, sums = max(program.num_qubits, num_qubits), program.observables or ()
    terms = [[sparse_term(term, program.strings) for term in each] for each in sums]
    if not projector_terms(program) or any(None in each for each in terms):
        return expand_observables(program, width)
    return [SparseObservable.from_sparse_list(each, width) for each in terms]


def for_the_user(program: Program, num_qubits: int) -> list[SparsePauliOp | SparseObservable]:
    """A program's observables as Pauli sums or, if those would be too long, with their projectors.

    Raises:
        TooLargeError: If neither form can hold them.
    """
    is_short = projector_terms(program) * program.num_qubits <= MAX_ENTRIES
    return (
        expand_observables(program, num_qubits)
        if is_short
        else sparse_observables(program, num_qubits)
    )


def expand_observables(program: Program, num_qubits: int) -> list[SparsePauliOp]:
    """A program's observables as sums of Pauli strings, on at least its qubits.

    Raises:
        TooLargeError: If their projectors expand to too many strings.
    """
    require_expandable(program)
    return [
        to_sum(
            [each for term in terms for each in expanded_term(term, program.strings)], num_qubits
        )
        for terms in program.observables or ()
    ]


def settings_of(program: Program) -> int:
    """The product bases that it takes to measure a program's observables; one for samples."""
    terms = (term for terms in program.observables or () for term in terms)
    factors = ([program.strings[at] for at in (term.string, *term.projectors)] for term in terms)
    bases = {tuple(reduce(or_, side) for side in zip(*each, strict=True))[:2] for each in factors}
    if len(bases) < 2:
        return 1
    x, z = (
        from_masks(side, max(program.num_qubits, 1)) for side in zip(*sorted(bases), strict=True)
    )
    return len(qubit_wise_groups(x, z))


def least_settings(program: Program) -> int:
    """Bound `settings_of` from below: a basis measures 2ⁿ strings, and one that acts on all n."""
    if program.observables is None:
        return 1
    used = {term.string for terms in program.observables for term in terms}
    bases, everywhere = {program.strings[at][:2] for at in used}, (1 << program.num_qubits) - 1
    return max(1, len(bases) >> program.num_qubits, sum(x | z == everywhere for x, z in bases))


def require_expandable(program: Program) -> None:
    """Refuse observables whose projectors expand to too many strings."""
    entries = projector_terms(program) * program.num_qubits
    require_entries(entries, "expanding the projectors of the observables")


def projector_terms(program: Program) -> int:
    """How many strings the projectors in a program's observables expand to."""
    terms = (term for terms in program.observables or () for term in terms if term.projectors)
    return sum(2 ** len(_independent(term, program.strings) or ()) for term in terms)


def _stabilizer(projector: str, qubit: int) -> PauliString:
    letter, negative = _PROJECTORS[projector]
    x, z, _ = from_letters(letter, [qubit])
    return hermitian(x, z, negative)


def _independent(term: Term, strings: Sequence[PauliString]) -> list[PauliString] | None:
    """Stabilizers whose projectors imply all of a term's; None if those contradict each other."""
    stabilizers = [strings[index] for index in term.projectors]
    chosen, expansions = dependencies(stabilizers)
    is_zero = any(negative for _, negative in expansions)
    return None if is_zero else [stabilizers[index] for index in chosen]


def expanded_term(term: Term, strings: Sequence[PauliString]) -> Terms:
    """A term as a sum of Pauli strings."""
    if not term.projectors:
        return [(strings[term.string], term.coefficient)]
    if (stabilizers := _independent(term, strings)) is None:
        return []
    products = [strings[term.string]]
    for stabilizer in stabilizers:
        products += [multiply(product, stabilizer) for product in products]
    return [(product, term.coefficient / len(products)) for product in products]
