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
    """One reduction, from a model to a smaller one with the same outputs, or nearly the same.

    Attributes:
        name: The method that made it.
        model: The smaller model.
        encode: The map R from the larger model's states to its own.
        residual: The largest defect that its check measured.
        facts: Further rows of the report.
        keeps_basis: Whether its basis states are those of qubits, in which gates stay sparse.
        encodes_unbound: Whether `encode` takes a preparation with unbound angles.
        algebra: The algebra whose map R is `encode`, where an error is measured with R†.
    """

    name: str
    model: QSOModel
    encode: Callable[[State], State]
    residual: float
    facts: tuple[tuple[str, str], ...] = ()
    keeps_basis: bool = False
    encodes_unbound: bool = False
    algebra: BlockAlgebra | None = None


def stage_in_subspace(
    name: str, model: QSOModel, found: Restriction | None, **fields: Any
) -> Stage | None:
    """Turn what a finder has found into a stage; None if nothing, or if the outputs do not fit."""
    if found is None or (outputs := found.subspace.restrict_outputs(model.outputs)) is None:
        return None
    smaller = QSOModel(with_members(model.step, found.steps), found.states, outputs)
    return Stage(name, smaller, found.subspace.encode, found.defect, **fields)
