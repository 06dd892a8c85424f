"""The generator that users build, and that a reduction of it returns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import prod, sqrt
from typing import Any

from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qiskit_qso.checks import describe_dim
from qiskit_qso.circuit.angles import is_unbound
from qiskit_qso.errors import QSOError
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.operators import (
    Weighted,
    common_dims,
    read_hamiltonian,
    read_jumps,
    weight_key,
)
from qiskit_qso.model.continuous.summands import MatrixSummand, PauliSummand, Summand, Weight
from qiskit_qso.model.continuous.times import read_timetable
from qiskit_qso.model.observables import as_sparse
from qiskit_qso.model.schedule import require_distinct_names
from qiskit_qso.pauli.observables import terms_of, to_sum
from qiskit_qso.tolerances import HERMITIAN_ROUNDING


class Lindbladian:
    """The generator of a master equation, dρ/dt = −i[H, ρ] + Σ (J ρ J† − ½ {J†J, ρ}).

    An operator is a label, `Pauli`, `SparsePauliOp`, `SparseObservable`, `Operator`, dense or
    sparse matrix of any dimension, or QuTiP's `Qobj`. Qubit 0 is a label's rightmost letter, and
    the last factor of a `Qobj`.

    An unbound coefficient is a *control*, whose value may change with time. A `SparsePauliOp` may
    hold controls, and any operator may come as a pair `[operator, coefficient]`.

    Args:
        hamiltonian: H, or a list of operators that add up to it.
        jumps: The operators J, or a `PauliLindbladMap`. Each includes the root of its rate, as in
            QuTiP's `c_ops`. One with a control must be a fixed operator times one expression.

    Raises:
        QSOError: If H is not Hermitian, a rate is negative, or the sizes disagree.

    Example:
        A qubit that decays at the rate 1 is still excited with the probability exp(−t).

        >>> from qiskit.quantum_info import SparsePauliOp
        >>> from qiskit_qso import Lindbladian, Probabilities, QSOModel
        >>> decay = Lindbladian(jumps=[SparsePauliOp(["X", "Y"], [0.5, 0.5j])])
        >>> QSOModel(decay, "1", Probabilities()).simulate(times=[1, 2])[0, :, 1].round(4)
        array([0.3679, 0.1353])
    """

    def __init__(self, hamiltonian: Any = None, jumps: Any = ()) -> None:
        self.flow = Flow(_summands(list(read_hamiltonian(hamiltonian)), list(read_jumps(jumps))))
        require_distinct_names(self.parameters, "the operators")

    @classmethod
    def from_flow(cls, flow: Flow) -> Lindbladian:
        """Wrap a generator that is already checked."""
        generator = cls.__new__(cls)
        generator.flow = flow
        return generator

    @property
    def dim(self) -> int:
        """The size of the density matrix."""
        return self.flow.dim

    @property
    def parameters(self) -> frozenset[Parameter]:
        """The controls, which are the operators' unbound parameters."""
        return self.flow.parameters

    @property
    def hamiltonian(self) -> Any:
        """H, as a `SparsePauliOp` or a sparse array; with controls, `[H₀, [H₁, u₁], ...]`."""
        fixed, *others = (_public(s.hamiltonian, s, s.weight) for s in self.flow.summands)
        controls = [pair for pair in others if _largest_entry(pair[0])]
        return [fixed, *controls] if controls else fixed

    @property
    def jumps(self) -> list[Any]:
        """The jump operators, in the form of H. One with a control is a pair `[J, coefficient]`."""
        return [_public(jump, s, s.weight**0.5) for s in self.flow.summands for jump in s.jumps]

    def assign_parameters(self, values: Mapping[Any, float]) -> Lindbladian:
        """Return the generator with a number for each control.

        Args:
            values: Maps every control, or its name, to a number.

        Example:
            >>> from qiskit.circuit import Parameter
            >>> from qiskit_qso import Lindbladian
            >>> driven = Lindbladian([["X", Parameter("drive")]])
            >>> driven.assign_parameters({"drive": 0.5}).hamiltonian.to_list()
            [('X', (0.5+0j))]
        """
        (interval,) = read_timetable(0.0, values, self.flow).choices
        pairs = list(zip(self.flow.summands, self.flow.weights(interval.values), strict=True))
        return Lindbladian(
            [_public(s.hamiltonian, s) * weight for s, weight in pairs],
            [_public(jump, s) * sqrt(weight) for s, weight in pairs for jump in s.jumps],
        )

    def __repr__(self) -> str:
        jumps = sum(len(summand.jumps) for summand in self.flow.summands)
        controls = f", {len(self.parameters)} control(s)" if self.parameters else ""
        return f"<Lindbladian: {describe_dim(self.dim)}, {jumps} jump operator(s){controls}>"


def _public(operator: Any, summand: Summand, coefficient: Weight = 1.0) -> Any:
    """Copy an operator into a type that users know, paired with its coefficient if unbound."""
    is_pauli = isinstance(summand, PauliSummand)
    copied = to_sum(operator, len(summand.dims)) if is_pauli else operator.copy()
    return [copied, coefficient] if is_unbound(coefficient) else copied


def _summands(hamiltonians: Sequence[Weighted], jumps: Sequence[Weighted]) -> Iterator[Summand]:
    """Gather the operators that share a weight. The fixed ones come first."""
    if not (everything := [*hamiltonians, *jumps]):
        raise QSOError("a Lindbladian needs a Hamiltonian or a jump operator")
    dims, weights = common_dims(everything), {weight_key(1.0): 1.0}
    in_paulis = all(isinstance(each.operator, SparsePauliOp) for each in everything)
    groups = defaultdict[Any, tuple[list[Any], list[Any]]](lambda: ([], []))
    for is_jump, operators in enumerate([hamiltonians, jumps]):
        for operator, _, weight, _ in operators:
            # A rate must not be negative, so it shares no summand with a Hamiltonian's control.
            key = (*weight_key(weight), is_jump) if is_unbound(weight) else weight_key(1.0)
            weights.setdefault(key, weight)
            groups[key][is_jump].append(operator if in_paulis else as_sparse(operator))
    for key, weight in weights.items():
        parts, own = groups[key]
        if in_paulis:
            total = SparsePauliOp.sum([SparsePauliOp("I" * len(dims), 0), *parts])
            sums = [terms_of(each.simplify(atol=0, rtol=0)) for each in (_hermitian(total), *own)]
            yield PauliSummand(sums[0], sums[1:], len(dims), weight)
        else:
            total = sum(parts, sparse.csr_array((prod(dims),) * 2))
            yield MatrixSummand(_hermitian(total), own, dims, weight)


def _hermitian(hamiltonian: Any) -> Any:
    """Remove the rounding from a Hermitian operator, and refuse any other."""
    is_pauli = isinstance(hamiltonian, SparsePauliOp)
    adjoint = hamiltonian.adjoint() if is_pauli else hamiltonian.conj().T
    skew = _largest_entry(hamiltonian - adjoint) / 2
    if skew > HERMITIAN_ROUNDING * _largest_entry(hamiltonian):
        raise QSOError(
            f"the Hamiltonian is not Hermitian: it misses that by {skew:.2g}; give loss as a jump "
            "operator"
        )
    return (hamiltonian + adjoint) / 2


def _largest_entry(operator: Any) -> float:
    is_pauli = isinstance(operator, SparsePauliOp)
    values = operator.simplify(atol=0, rtol=0).coeffs if is_pauli else operator.data
    return float(abs(values).max(initial=0))
