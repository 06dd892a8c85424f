"""The result of `synthesize` and of `compress`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qso.checks import whole_number
from qiskit_qso.cost.device import Device
from qiskit_qso.cost.totals import Cost
from qiskit_qso.error_bound import EXACT, ErrorBound, HasErrorBound
from qiskit_qso.errors import QSOError
from qiskit_qso.files.disk import as_path, read_file, write_atomically
from qiskit_qso.model.evolution import Evolution
from qiskit_qso.report import html_table, table
from qiskit_qso.result.comparison import Comparison, CostRow, cost_changes, cost_if_countable
from qiskit_qso.result.decoder import Decoder
from qiskit_qso.result.original import Original, Summary
from qiskit_qso.result.saved import Saved, pack_saved, parse_saved
from qiskit_qso.synthesis.plan import Plan


@dataclass(frozen=True, repr=False, eq=False)
class Compiled(HasErrorBound):
    """The result of `compress` or `synthesize`: a circuit, and how to read its outputs.

    Its qubits and bits are not the original's, even where there are as many. Measure its
    `observables`, or `decode` its counts. `print(compiled)` gives the report.

    Attributes:
        circuit: A `QuantumCircuit` that runs from all zeros. It is not routed for a device.
        observables: A `SparsePauliOp` on the qubits of `circuit` for each of the original's
            observables, in the order given. The list is empty if the outputs are measured. A
            `ReducedState` has one for each entry, row by row. Projectors that are too wide to
            expand stay in a `SparseObservable`.
        reasons: Sentences that say why the circuit is the original; empty if it is not.

    Example:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> from qiskit_qso import compress
        >>> compiled = compress(real_amplitudes(20, reps=2), "Z" + "I" * 19)
        >>> compiled.before.qubits, compiled.after.qubits, compiled.error_bound
        (20, 3, 0.0)
    """

    circuit: QuantumCircuit
    observables: list[SparsePauliOp | SparseObservable]
    decoder: Decoder | None
    """The classical part of a measurement; None for observables."""
    original: Evolution | Original | Summary
    """What `validate` runs beside the circuit. A loaded result knows only its size."""
    tol: float
    """What counted as zero in the reduction."""
    facts: tuple[tuple[str, str], ...]
    """Further rows of the printed report."""
    original_plan: Plan | None = None
    """The original model's own gates, if it has any."""
    reasons: tuple[str, ...] = ()
    device: Device = field(default_factory=Device)
    """The device for which the report counts both circuits."""
    error: ErrorBound = EXACT

    @cached_property
    def before(self) -> Cost | None:
        """The original's `Cost` as written; None for a matrix, or if it cannot be counted."""
        if isinstance(self.original, Summary):
            return self.original.cost
        if isinstance(self.original, Evolution):
            return self.original_plan.cost if self.original_plan else None
        return cost_if_countable(self.original.circuit, self.original.observables or ())

    @property
    def after(self) -> Cost | None:
        """The circuit's `Cost` as it is written; None if it cannot be counted."""
        return cost_if_countable(self.circuit, self.observables)

    @cached_property
    def comparison(self) -> Comparison:
        """The report's `Comparison` of both circuits after level 3, routed for any target."""
        written = Comparison(self.before, self.after)
        if isinstance(self.original, Summary):
            return self.original.comparison or written
        with suppress(QSOError):
            if written.is_transpilable and isinstance(self.original, Original):
                return written.transpiled(self.original.circuit, [self.circuit], self.device)
            if written.is_transpilable and self.original_plan:
                return written.transpiled(self.original_plan.circuit(), [self.circuit], self.device)
        return written

    def decode(self, counts: Mapping[str, int], *, seed: int | None = None) -> dict[str, int]:
        """Turn counts of the compiled circuit into counts of the original.

        Args:
            counts: Bit strings and how often each came, as `get_counts` gives them.
            seed: Fixes the random draws, where one outcome stands for several of the original's.

        Returns:
            Counts of as many shots, in the original's registers. As in `get_counts`, bit 0 is
            rightmost and a space parts the registers.

        Raises:
            QSOError: If the outputs are observables, or the counts do not fit the circuit.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> from qiskit_qso import compress
            >>> circuit = QuantumCircuit(3)
            >>> circuit.ry(1.0, 0)
            >>> circuit.cx(0, 1)
            >>> circuit.measure_all()
            >>> sorted(compress(circuit).decode({"0": 77, "1": 23}).items())
            [('000', 77), ('011', 23)]
        """
        if self.decoder is None:
            raise QSOError("the outputs are observables, so there are no counts to decode")
        rng = np.random.default_rng(None if seed is None else whole_number(seed, "seed"))
        return self.decoder.decode(counts, self.circuit.num_clbits, rng)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the circuit, its observables or its decoder, and the report to one file.

        The file is written whole or not at all. It does not hold the original, so validate first.

        Raises:
            QSOError: If the file cannot be written, or its format cannot hold the circuit.

        Example:
            >>> from qiskit.circuit.library import real_amplitudes
            >>> from qiskit_qso import Compiled, compress
            >>> compress(real_amplitudes(20, reps=2), "Z" + "I" * 19).save("job.qso")
            >>> Compiled.load("job.qso").circuit.num_qubits
            3
        """
        write_atomically({as_path(path): saved_bytes(self)})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Compiled:
        """Read what `save` wrote, in this release or an earlier one. `save` has an example.

        Raises:
            QSOError: If the file is truncated or damaged, or has a newer version of the format.
        """
        return cls(**parse_saved(read_file(as_path(path)), os.fspath(path))._asdict())

    def cost_rows(self) -> list[CostRow]:
        """The label of each cost that matters for these outputs, and its size before and after."""
        widths = self.original.num_qubits, self.circuit.num_qubits
        return self.comparison.cost_rows(widths, with_settings=bool(self.observables))

    def _rows(self) -> list[tuple[str, str]]:
        costs, notes = cost_changes(self.cost_rows()), self.comparison.notes()
        return [*costs, *self.facts, *self.error.report_rows(), *notes]

    def __str__(self) -> str:
        return table(self._rows())

    def _repr_html_(self) -> str:
        rows = self._rows()
        if self.decoder is not None:
            registers = ", ".join(f"{name}[{size}]" for name, size in self.decoder.registers)
            rows.append(("decodes to", registers))
        return html_table(f"Compiled: {self.circuit.name}", rows)

    def __repr__(self) -> str:
        return (
            f"<Compiled: {self.circuit.num_qubits} qubit(s), {len(self.circuit.data)} operations>"
        )


def saved_bytes(compiled: Compiled) -> bytes:
    """What `Compiled.save` writes."""
    summary = Summary(compiled.original.num_qubits, compiled.before, compiled.comparison)
    circuit, observables, decoder = compiled.circuit, compiled.observables, compiled.decoder
    return pack_saved(
        Saved(circuit, observables, decoder, summary, compiled.tol, compiled.facts, compiled.error)
    )
