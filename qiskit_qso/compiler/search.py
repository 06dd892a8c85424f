"""All versions of a circuit that are worth making, within budgets that grow with it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from qiskit import QuantumCircuit

from qiskit_qso.algebra.paulis import Pauli
from qiskit_qso.compiler.dynamic import ProgramWalker, rebuilt
from qiskit_qso.compiler.loops import read_long_loop
from qiskit_qso.compiler.noisy import with_noise
from qiskit_qso.compiler.program import cx_total, read_program
from qiskit_qso.compiler.repetition import find_repetition
from qiskit_qso.compiler.static import forms_of, with_near_neighbours, without_records
from qiskit_qso.compiler.versions import Version, outputs_in, plan_of, repeated_versions
from qiskit_qso.errors import TooLargeError, UnboundError, UnsupportedError
from qiskit_qso.limits import DEFAULT_TOL, MAX_OPERATIONS, MAX_TWO_QUBIT_GATES
from qiskit_qso.model.control_flow import with_listed_bits
from qiskit_qso.model.deferral import deferred
from qiskit_qso.model.extent import require_within_limits, too_long, unrolled_length
from qiskit_qso.model.noise import Noise
from qiskit_qso.model.operations import Operation
from qiskit_qso.model.run import Source
from qiskit_qso.reduction.budget import Budget, Meter
from qiskit_qso.reduction.chain import rounding_level
from qiskit_qso.reduction.pauli.circuits import Observed, all_zeros, used_qubits
from qiskit_qso.reduction.pauli.forms import Forms, placed
from qiskit_qso.reduction.pauli.outputs import strings_in
from qiskit_qso.reduction.pauli.walks import Walker
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.cost import two_qubit_gates

_PAULI = ("circuit", "the Pauli stage")

_LONG = 10_000
"""Operations past which a step that reduces to one qubit leaves the Pauli stage nothing to win."""

_FOLDED_GATES = 10_000
"""A loop too long to unroll gets the budget, and the gates, of a circuit of this size: seconds."""


def _only_loops(circuit: QuantumCircuit) -> bool:
    """Whether all its control flow can be unrolled."""
    return all(
        step.name in ("for_loop", "box") and all(map(_only_loops, step.operation.blocks))
        for step in circuit.data
        if step.is_control_flow()
    )


def budget_for(gates: int, length: int) -> Budget:
    """Each stage gets about as long as a level-3 transpile of a circuit of this size takes."""
    size, most = gates + length / 4 + 1000, Budget()
    return Budget(
        pauli_work=60 * length + 5e4,
        basis_work=min(50 * size, most.basis_work),
        subspace_work=min(5e4 * size, most.subspace_work),
        dense_work=min(5e5 * size, most.dense_work),
    )


class Search:
    """One search.

    Attributes:
        versions: What it found.
        reasons: Why it stopped short of more.
        gates: Roughly the CX gates of the original; None if it could not be unrolled.
        baseline: Under a noise model, the circuit with its noise written in.
    """

    def __init__(
        self, source: Source, options: Options, budget: Budget | None, *, decoding: bool = True
    ) -> None:
        self._source, self._options, self._budget = source, options, budget
        self._decoding, self._forms = decoding, Forms(rounding_level(DEFAULT_TOL))
        self.versions: list[Version] = []
        self.reasons: list[str] = []
        self.baseline: Version | None = None
        self.gates: int | None = None
        if source.noise is not None:
            require_within_limits(source.circuit)
            self._search_noisy(with_listed_bits(source.circuit), source.noise)
            return
        with self._attempt():
            if unrolled_length(source.circuit) <= MAX_OPERATIONS:
                self._search(with_listed_bits(source.circuit))
            else:
                self.reasons.append(too_long("the circuit"))
                self._search_long_loop(source.circuit)

    def _search(self, circuit: QuantumCircuit) -> None:
        observables = self._source.observables
        operations, width = read_program(circuit), circuit.num_qubits
        self.gates = cx_total(operations)
        budget = self._budget or budget_for(self.gates, len(operations))
        strings = strings_in(observables) if observables else None
        static = partial(
            without_records, num_qubits=width, num_clbits=circuit.num_clbits, observables=strings
        )
        if (whole := static(operations)) and self._add_repeated(whole, budget):
            return
        walker = ProgramWalker(self._forms, Meter("pauli", budget), circuit)
        wires = width + circuit.num_clbits
        wanted = all_zeros(wires)[width:] if strings is None else strings
        operations = walker.pruned(operations, wires, wanted)
        pruned = static(operations)
        with self._attempt():
            # Only this version keeps measurements where they stand, and needs no decoding.
            if (
                pruned is None
                or not self._decoding
                or any(op.name == "measure" or max(op.qubits) >= width for op in pruned.operations)
            ):
                self._add_kept(operations, strings or [])
        if pruned is not None:
            self._add_static(pruned, walker)

    def _search_long_loop(self, circuit: QuantumCircuit) -> None:
        """Only a folded step can help a circuit that is too long to unroll."""
        observables = self._source.observables
        whole, found = read_long_loop(circuit, strings_in(observables) if observables else None)
        gates = cx_total(whole.operations) + (found.count - 1) * cx_total(found.step)
        budget = self._budget or budget_for(_FOLDED_GATES, len(whole.operations))
        options = replace(self._options, limit=min(gates, _FOLDED_GATES))
        versions = repeated_versions(whole, found, observables, budget, options)
        self.versions += [v for v in versions if two_qubit_gates(v.circuit) <= gates]

    def _search_noisy(self, circuit: QuantumCircuit, noise: Noise) -> None:
        """A refusal before the baseline stands is raised: the circuit as it is lacks the noise."""
        observables = self._source.observables
        if not _only_loops(circuit):
            noisy = with_noise(circuit, noise, replace(self._options, dynamic=False))
            inner = Search(Source(noisy, observables), self._options, self._budget)
            self.versions, self.reasons, self.gates = inner.versions, inner.reasons, inner.gates
            own = observables.paulis() if observables else []
            self.baseline = Version(
                noisy, (), [o.apply_layout(None, noisy.num_qubits) for o in own]
            )
            return
        plain = deferred(circuit, 0 if observables else circuit.num_clbits, noise)
        strings = strings_in(observables) if observables else plain.strings
        whole = Observed(plain.operations, plain.num_qubits, strings)
        written_in = Version.of(plan_of(whole, observables, self._options))
        self.gates = two_qubit_gates(written_in.circuit)
        budget = self._budget or budget_for(self.gates, len(whole.operations))
        with self._attempt():
            self._add_repeated(whole, budget)
            self._add_static(whole, Walker(self._forms, Meter("pauli", budget)))
        self.baseline, *self.versions = (
            replace(version, maps=(*version.maps, *plain.misreadings))
            for version in (written_in, *self.versions)
        )

    def _add_repeated(self, whole: Observed, budget: Budget) -> bool:
        """Gives whether nothing better is left to find."""
        with self._attempt():
            if not self._source.circuit.num_parameters and (
                found := find_repetition(whole.operations)
            ):
                most = min(self.gates or 0, MAX_TWO_QUBIT_GATES)
                options = replace(self._options, limit=most)
                self.versions += repeated_versions(
                    whole, found, self._source.observables, budget, options
                )
        circuits = [version.circuit for version in self.versions]
        is_best = any(c.num_qubits == 1 and not two_qubit_gates(c) for c in circuits)
        return is_best and (self._decoding or len(whole.operations) > _LONG)

    def _add_kept(self, operations: Sequence[Operation], strings: Sequence[Pauli]) -> None:
        used = [q for q in used_qubits(operations, strings) if q < self._source.num_qubits]
        if not self._could_win(cx_total(operations), len(used)):
            return
        options = replace(self._options, dynamic=False)
        circuit, qubits = rebuilt(operations, strings, self._source.circuit, options)
        observables = []
        if self._source.observables:
            place = {qubit: index for index, qubit in enumerate(qubits)}
            moved = [placed(string, place) for string in strings]
            observables = outputs_in(moved, self._source.observables, circuit.num_qubits).paulis()
        self.versions.append(Version(circuit, (_PAULI,), observables, qubits=qubits))

    def _add_static(self, circuit: Observed, walker: Walker) -> None:
        for form in forms_of(circuit, walker):
            if not self._could_win(cx_total(form.operations), form.num_qubits):
                continue
            with self._attempt():
                plan = plan_of(with_near_neighbours(form), self._source.observables, self._options)
                self.versions.append(Version.of(plan, _PAULI))

    def _could_win(self, gates: int, qubits: int) -> bool:
        """Whether a version of about this size is worth building."""
        return qubits < self._source.num_qubits or self.gates is None or gates < self.gates

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except (TooLargeError, UnboundError, UnsupportedError) as refusal:
            self.reasons.append(str(refusal))
