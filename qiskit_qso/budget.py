"""How much each stage may spend, and the meter that holds it to that."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

from tqdm import tqdm

from qiskit_qso import progress
from qiskit_qso.errors import QSOError, TooLargeError


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The work and memory that each stage of a reduction, or each pass, may spend.

    One that would exceed its budget is skipped, so the result is still right but may be larger.
    Work is counted, not timed, so the result does not depend on the machine's speed. The budget
    for *errors* is another argument, `max_error`.

    Attributes:
        memory: Bytes of arrays that any one stage may hold. The default is 8 GiB.
        pauli_work: Gates that each reduction of the Pauli stage may visit.
        basis_work: Basis states times gates that the basis stage may follow. The stage holds at
            most `basis_work / 500` basis states or, on up to 24 qubits, `basis_work / 4000`.
        subspace_work: Amplitudes times gates that the subspace stage may simulate.
        dense_work: Complex multiplications in the dense stage. The default admits 11 qubits; raise
            it for 12 or 13.

    Example:
        >>> from qiskit.quantum_info import random_unitary
        >>> from qiskit_qso import Budget, QSOModel, reduce_model
        >>> model = QSOModel(random_unitary(3, seed=1))
        >>> reduce_model(model, budget=Budget(dense_work=0)).reason
        'the dense stage would exceed dense_work=0'
    """

    memory: float = 8 * 2**30
    pauli_work: float = 5e5
    basis_work: float = 1e7
    subspace_work: float = 2e10
    dense_work: float = 2e12

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (isinstance(value, Real) and float(value) >= 0):
                raise QSOError(
                    f"the budget's {field.name} must be a number from 0 up, not {value!r}"
                )

    def scaled(self, factor: float) -> Budget:
        """Multiply all the work by a factor, and keep the memory.

        Example:
            >>> from qiskit_qso import Budget
            >>> Budget(pauli_work=300).scaled(10).pauli_work
            3000
        """
        work = [field.name for field in fields(self) if field.name != "memory"]
        try:
            return replace(self, **{name: factor * getattr(self, name) for name in work})
        except TypeError:
            raise QSOError(f"the factor must be a number, not {factor!r}") from None


class Meter:
    """One stage's account."""

    def __init__(self, stage: str, budget: Budget) -> None:
        self.stage, self.memory = stage, budget.memory
        self._allowed: float = getattr(budget, f"{stage}_work")
        self._spent = 0.0
        self._bar: Any = None

    @property
    def left(self) -> float:
        """The work that remains."""
        return self._allowed - self._spent

    def require(self, work: float = 0, memory: float = 0) -> None:
        """Refuse, before it is begun, work or memory that the budget does not cover."""
        if memory > self.memory:
            raise TooLargeError(f"the {self.stage} stage would exceed memory={self.memory:.3g}")
        if work > self.left:
            raise TooLargeError(
                f"the {self.stage} stage would exceed {self.stage}_work={self._allowed:.3g}"
            )

    def spend(self, work: float) -> None:
        """Account for work that is about to be done."""
        self.require(work)
        self._spent += work
        if self._bar is not None:
            self._bar.update(work)

    @contextmanager
    def shown(self, enabled: bool) -> Iterator[None]:
        """Show the share of the budget used, if standard error is a terminal."""
        bar = tqdm(
            total=self._allowed,
            desc=f"{self.stage} stage",
            bar_format="{desc}: {percentage:3.0f}% of its budget |{bar}| {elapsed}",
            disable=None if enabled else True,
            delay=progress.DELAY,
            leave=False,
        )
        with bar as self._bar, progress.without_counting():
            yield
