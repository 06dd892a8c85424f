"""The result of `synthesize` and of `compress`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_qso.errors import QSOError, TooLargeError, UnsupportedError
from qiskit_qso.model.checks import whole_number
from qiskit_qso.model.run import Run, Source
from qiskit_qso.report import table
from qiskit_qso.synthesis.cost import Cost
from qiskit_qso.synthesis.decoder import Decoder
from qiskit_qso.synthesis.plan import Plan


@dataclass(frozen=True, repr=False, eq=False)
class Compiled:
    """A circuit with the same outputs as an original.

    Attributes:
        circuit: Runs from all zeros, preparation included.
        observables: On its full width, in the order given; none if the outputs are measured. For
            a reduced state there is one for each entry, row by row.
        decoder: The classical part of a measurement; None for observables.
        original: What it stands for, which `validate` runs.
        tol: What counted as zero in the reduction.
        facts: Further rows of the printed report.
        original_plan: The original model's own gates, if it has any.
    """

    circuit: QuantumCircuit
    observables: list[SparsePauliOp]
    decoder: Decoder | None
    original: Run | Source
    tol: float
    facts: tuple[tuple[str, str], ...]
    original_plan: Plan | None = None

    @cached_property
    def before(self) -> Cost | None:
        """The original's cost as it was written; None if it is no circuit."""
        if isinstance(self.original, Run):
            return self.original_plan.cost if self.original_plan else None
        observables = self.original.observables
        return Cost.of(self.original.circuit, observables.observables if observables else [])

    @property
    def after(self) -> Cost:
        """The circuit's cost."""
        return Cost.of(self.circuit, self.observables)

    def decode(self, counts: Mapping[str, int], *, seed: int | None = None) -> dict[str, int]:
        """Turn counts of the circuit into counts of the original.

        Args:
            counts: Bit strings and how often each came, as `get_counts` gives them.
            seed: Fixes the draws, where one outcome stands for several of the original's.

        Raises:
            QSOError: If the outputs are observables, or the counts do not fit the circuit.
        """
        if self.decoder is None:
            raise QSOError("the outputs are observables, so there are no counts to decode")
        rng = np.random.default_rng(None if seed is None else whole_number(seed, "seed"))
        return self.decoder.decode(counts, self.circuit.num_clbits, rng)

    def __str__(self) -> str:
        before = after = None
        with suppress(TooLargeError, UnsupportedError):
            after = self.after
            before = self.before
        widths = before.qubits if before else self.original.num_qubits, self.circuit.num_qubits
        rows = [("qubits", "{} -> {}".format(*widths))]
        labels = {"two_qubit_gates": "two-qubit gates", "depth": "depth", "settings": "settings"}
        for name, label in list(labels.items())[: 3 if self.observables else 2]:
            rows.append((label, " -> ".join(str(getattr(c, name, "n/a")) for c in (before, after))))
        return table([*rows, *self.facts])

    def __repr__(self) -> str:
        return (
            f"<Compiled: {self.circuit.num_qubits} qubit(s), {len(self.circuit.data)} operations>"
        )
