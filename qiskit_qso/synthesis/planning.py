"""The plans that a reduction allows, and the cheapest of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

from qiskit import QuantumCircuit

from qiskit_qso.checks import qubits_for, require_bound
from qiskit_qso.circuit.angles import assign_parameters
from qiskit_qso.circuit.operations import Op
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.model.evolution import Evolution
from qiskit_qso.model.products import ProductChannel
from qiskit_qso.model.schedule import Choice
from qiskit_qso.model.states import PreparedState
from qiskit_qso.model.steps import circuits_of
from qiskit_qso.model.unbound_step import UnboundStep
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.composition import join_pieces
from qiskit_qso.synthesis.encodings import Encoding
from qiskit_qso.synthesis.folding import require_worth_dilating
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.peephole import consolidate_blocks
from qiskit_qso.synthesis.pieces import require_aer_channel, synthesize_piece
from qiskit_qso.synthesis.plan import Plan
from qiskit_qso.synthesis.readout import Readout, readout_for
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.synthesis.stretches import Stretch, encodings_of, lower_stretch, stretch_for
from qiskit_qso.tolerances import SYNTHESIS_ACCURACY, accuracy_per_step
from qiskit_qso.tuning import MAX_FITTED_PIECES

_Runs = tuple[tuple[Choice, int], ...]
"""Choices of a step in the order of time, each with its repeats."""

_Grouping = Sequence[tuple[_Runs, int]]
"""The steps that each piece of a circuit stands for, and how often that piece is repeated."""


class Planner:
    """Keeps the best plan so far. Each later one is built only as far as it could still win.

    Attributes:
        best: The cheapest plan offered; of equals, the first.
    """

    def __init__(self, options: SynthesisOptions) -> None:
        self._options, self._refusals = options, list[str]()
        self.best: Plan | None = None

    def choose(self) -> Plan:
        """The best plan, or the reason why there is none."""
        if self.best is None:
            raise TooLargeError(f"{self._refusals[-1]}; the reduced model can still be simulated")
        return self.best

    def offer(self, plan: Plan) -> None:
        """Keep a plan if it is cheaper."""
        if self.best is None or plan.beats(self.best):
            self.best = plan

    def try_gates(self, evolution: Evolution, *, polish: bool = True) -> Plan | None:
        """Offer the plan that keeps a circuit model's gates, and dilates each channel in place."""
        if steps := circuits_of(evolution.model.step):
            with self._attempt():
                pieces, known = {}, dict[Hashable, QuantumCircuit]()
                preparation = self._preparation(evolution, polish=polish)
                for choice in evolution.schedule.choices:
                    step = steps[choice.index]
                    gates = assign_parameters(step.operations, choice.values)
                    gates = consolidate_blocks(gates, evolution.steps) if polish else gates
                    pieces[choice] = standard_gates(
                        gates, step.num_qubits, self._options, None, known
                    )
                plan = Plan(
                    preparation,
                    [(pieces[choice], repeats) for choice, repeats in evolution.schedule.runs],
                    readout_for(evolution.model.outputs, self._options),
                )
                self.offer(plan)
                return plan
        return None

    def try_matrices(self, evolution: Evolution, fold: bool | None, *, keep_basis: bool) -> None:
        """Offer plans that synthesise the steps' matrices, folded or not, in each encoding.

        Args:
            evolution: The model, its state and its steps.
            fold: As in `synthesize`.
            keep_basis: Whether the model's own basis means something, and so is worth a try.
        """
        steps, runs = evolution.steps, evolution.schedule.runs
        groupings: list[_Grouping] = [[(runs, 1)]] if fold is not False and steps > 1 else []
        if fold is not True or steps <= 1:
            groupings.append([(((choice, 1),), repeats) for choice, repeats in runs])
        made: dict[Hashable, tuple[QuantumCircuit, Readout]] = {}
        known: dict[Hashable, QuantumCircuit] = {}
        for grouping in groupings:
            with self._attempt():
                require_bound(evolution.state.parameters, "dilating the step")
                uses = Counter[_Runs]()
                for piece, repeats in grouping:
                    uses[piece] += repeats
                self._require_worth_dilating(evolution, max(uses.values(), default=0))
                stretch_of = cache(partial(stretch_for, evolution))
                commonest = stretch_of(uses.most_common(1)[0][0]) if uses else []
                for encoding in encodings_of(commonest, evolution, keep_basis=keep_basis):
                    is_padded = encoding and len(encoding.matrix) > evolution.model.dim
                    if is_padded and self._options.allow_aer_instructions:
                        continue  # Equal blocks save gates, which a simulator does not count.
                    with self._attempt():
                        pieces = self._pieces(evolution, uses, stretch_of, encoding, known)
                        spent = sum(two_qubit_gates(pieces[key]) * uses[key] for key in uses)
                        start, readout = self._ends(evolution, encoding, spent, made)
                        self.offer(Plan(start, [(pieces[key], n) for key, n in grouping], readout))

    def _require_worth_dilating(self, evolution: Evolution, repeats: int) -> None:
        """Refuse steps that are too large. Each unbound generator needs gates of its own."""
        dynamics, limit = evolution.model.step, self._options_within_best(repeats).limit
        for choice in evolution.schedule.choices or [Choice()]:
            step = choice.step_of(dynamics)
            keeps_angles = (
                evolution.steps and isinstance(step, UnboundStep) and choice.unbound_in(step)
            )
            count = len(step.factorization.generators) if keeps_angles else 1
            require_worth_dilating(step, limit // max(count, 1))
            if isinstance(step, ProductChannel):
                self._require_worth_multiplying(step, limit)

    def _require_worth_multiplying(self, step: ProductChannel, limit: int) -> None:
        """Refuse gates and noise whose product is too large, before taking seconds to form it.

        It is a generic channel, which takes over one gate for each entry of its transfer matrix.
        """
        if self._options.allow_aer_instructions:
            require_aer_channel(qubits_for(step.dim))
        elif (estimate := step.algebra_dim**2) > limit:
            raise TooLargeError(
                f"the step would take over {estimate:,} two-qubit gates, and the limit is {limit:,}"
            )

    def _ends(
        self,
        evolution: Evolution,
        encoding: Encoding | None,
        spent: int,
        made: dict[Hashable, tuple[QuantumCircuit, Readout]],
    ) -> tuple[QuantumCircuit, Readout]:
        """The preparation and the read-out. Folding does not change them, so `made` holds them."""
        key, outputs = encoding and encoding.matrix.tobytes(), evolution.model.outputs
        if key not in made:
            options = self._options_within_best(1, spent)
            if encoding is None:
                made[key] = self._preparation(evolution, polish=True), readout_for(outputs, options)
            else:
                start = synthesize_piece(
                    encoding.preparation(_state_specification(evolution)), options
                )
                made[key] = start, readout_for(encoding.outputs(outputs), options)
        return made[key]

    def _pieces(
        self,
        evolution: Evolution,
        uses: Counter[_Runs],
        stretch_of: Callable[[_Runs], Stretch],
        encoding: Encoding | None,
        known: dict[Hashable, QuantumCircuit],
    ) -> dict[_Runs, QuantumCircuit]:
        """A circuit for each distinct piece, for as long as they could still win together."""
        levels = evolution.model.dim if encoding is None else len(encoding.matrix)
        width = max(1, qubits_for(levels))
        pieces, spent, total = {}, 0, sum(uses.values())
        for key, repeats in uses.most_common():
            parts = list(lower_stretch(stretch_of(key), encoding, width))
            circuits = []
            for part in parts:
                if isinstance(part, Specification):
                    count = total * len(parts)
                    accuracy = accuracy_per_step(count, SYNTHESIS_ACCURACY)
                    name = part.block_dims, part.kraus.tobytes(), accuracy
                    if name not in known:
                        options = self._options_within_best(repeats, spent)
                        fit = options.fit and len(known) < MAX_FITTED_PIECES
                        known[name] = self._synthesize_repeatable(
                            part, count, replace(options, fit=fit)
                        )
                circuits.append(known[name] if isinstance(part, Specification) else part)
                spent += repeats * two_qubit_gates(circuits[-1])
            pieces[key] = _in_sequence(circuits, width)
        return pieces

    def _synthesize_repeatable(
        self, step: Specification, repeats: int, options: SynthesisOptions
    ) -> QuantumCircuit:
        """Synthesise a step, and refuse it if a weak coupling that it omits would add up."""
        gates = synthesize_piece(step, options)
        accuracy = accuracy_per_step(repeats, SYNTHESIS_ACCURACY)
        is_checked = self._options.allow_aer_instructions or accuracy == SYNTHESIS_ACCURACY
        if not is_checked and step.error(gates) > accuracy:
            raise TooLargeError(f"the step's circuit is not exact enough for {repeats:,} steps")
        return gates

    def _preparation(self, evolution: Evolution, *, polish: bool) -> QuantumCircuit:
        if not isinstance(evolution.state, PreparedState):
            return synthesize_piece(_state_specification(evolution), self._options)
        circuit = evolution.state.preparation
        spare = range(evolution.state.num_qubits, circuit.num_qubits)
        resets = [Op.reset(qubit) for qubit in spare]
        gates = [*circuit.operations, *resets]
        return standard_gates(
            consolidate_blocks(gates) if polish else gates, circuit.num_qubits, self._options
        )

    def _options_within_best(self, repeats: int, spent: int = 0) -> SynthesisOptions:
        """The options for a piece that is used some times over."""
        if self.best is None:
            return self._options
        if spent > self.best.size[0]:
            raise TooLargeError("a cheaper circuit is at hand")
        limit = (self.best.size[0] - spent) // max(repeats, 1)
        return replace(self._options, limit=min(self._options.limit, limit))

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except (TooLargeError, UnboundError) as refusal:
            self._refusals.append(str(refusal))


def _in_sequence(circuits: Sequence[QuantumCircuit], width: int) -> QuantumCircuit:
    if len(circuits) > 1:
        return join_pieces([(circuit, range(width)) for circuit in circuits], width)
    return circuits[0] if circuits else QuantumCircuit(width)


def _state_specification(evolution: Evolution) -> Specification:
    return Specification.of(evolution.state.factor().T[:, :, None], evolution.model.block_dims)
