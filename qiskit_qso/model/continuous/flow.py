"""The dynamics of a model in continuous time."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from qiskit_qso.algebra.sparse_blocks import Sparse
from qiskit_qso.checks import require_bound, require_dense
from qiskit_qso.circuit.angles import Values, value_of
from qiskit_qso.errors import QSOError
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.exponential import Exponential
from qiskit_qso.model.continuous.liouvillian import Liouvillian
from qiskit_qso.model.continuous.summands import MatrixSummand, PauliSummand, Summand
from qiskit_qso.model.steps import StepSet


class Flow(StepSet):
    """A generator's summands. To the searches they are steps that may come in any order.

    Attributes:
        summands: The first has the weight one, and the weights of the others are unbound.
    """

    def __init__(self, summands: Iterable[Summand]) -> None:
        self.summands = tuple(summands)
        super().__init__({str(at): summand for at, summand in enumerate(self.summands)})
        weights = (summand.weight for summand in self.summands)
        self.parameters = frozenset(p for w in weights for p in getattr(w, "parameters", ()))

    def with_steps(self, steps: Iterable[Channel]) -> Flow:
        return Flow(step for step in steps if isinstance(step, Summand))

    @property
    def in_matrices(self) -> list[MatrixSummand]:
        """Its summands as matrices."""
        return [summand.in_matrices for summand in self.summands]

    def weights(self, values: Values) -> list[float]:
        """Return each summand's weight, given values for all parameters."""
        require_bound(self.parameters.difference(values), "the master equation")
        weights = [value_of(summand.weight, values) for summand in self.summands]
        for summand, weight in zip(self.summands, weights, strict=True):
            if summand.jumps and weight < 0:
                raise QSOError(f"the rate {summand.weight} must not be negative, but is {weight:g}")
        return weights

    def over(self, time: float, values: Values) -> Channel:
        """Return the channel exp(tL), with values for all parameters."""
        weights, has_jumps = self.weights(values), any(each.jumps for each in self.summands)
        hamiltonian = None if has_jumps else partial(self._hamiltonian, weights)
        return Exponential(partial(self._liouvillian, weights), self.block_dims, time, hamiltonian)

    def _hamiltonian(self, weights: Iterable[float]) -> Sparse:
        return sum(w * each.traceless for w, each in zip(weights, self.in_matrices, strict=True))

    def _liouvillian(self, weights: Iterable[float]) -> Liouvillian:
        require_dense(self.dim, "integrating the master equation")
        maps = (summand.liouvillian for summand in self.in_matrices)
        return Liouvillian.combine(zip(weights, maps, strict=True))


def pauli_summands(dynamics: Channel) -> list[PauliSummand]:
    """Return a generator's summands if all are short Pauli sums, and otherwise none."""
    summands = dynamics.summands if isinstance(dynamics, Flow) else ()
    found = [each for summand in summands if (each := summand.in_paulis)]
    return found if len(found) == len(summands) else []
