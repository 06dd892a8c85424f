"""The result of one stage of a reduction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qiskit_qso.algebra.block_form import BlockAlgebra
from qiskit_qso.finders.subspace import Restriction
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.model.states import State
from qiskit_qso.model.steps import with_members


@dataclass(frozen=True)
class Stage:
    """One reduction among `Reduction.stages`, from a model to a smaller one.

    Attributes:
        name: The method that made it, as the report prints it.
        model: The smaller `QSOModel`.
        residual: The largest defect that its check measured.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qso import QSOModel, reduce_model
        >>> step = QuantumCircuit(3)
        >>> step.rx(0.4, 0)
        >>> step.cx(0, 1)
        >>> step.h(2)
        >>> first = reduce_model(QSOModel(step, outputs="IZI")).stages[0]
        >>> first.name, first.model.num_qubits
        ('pauli', 2)
    """

    name: str
    model: QSOModel
    encode: Callable[[State], State]
    """The map R from the larger model's states to its own."""
    residual: float
    facts: tuple[tuple[str, str], ...] = ()
    """Further rows of the report."""
    keeps_basis: bool = False
    """Whether its basis states are those of qubits, in which gates stay sparse."""
    encodes_unbound: bool = False
    """Whether `encode` takes a preparation with unbound angles."""
    algebra: BlockAlgebra | None = None
    """The algebra whose map R is `encode`, where an error is measured with R†."""


def stage_in_subspace(
    name: str, model: QSOModel, found: Restriction | None, **fields: Any
) -> Stage | None:
    """Turn what a finder has found into a stage; None if nothing, or if the outputs do not fit."""
    if found is None or (outputs := found.subspace.restrict_outputs(model.outputs)) is None:
        return None
    smaller = QSOModel(with_members(model.step, found.steps), found.states, outputs)
    return Stage(name, smaller, found.subspace.encode, found.defect, **fields)
