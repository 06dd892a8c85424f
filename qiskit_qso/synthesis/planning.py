"""The plans that a reduction allows, and the cheapest of them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from qiskit import QuantumCircuit

from qiskit_qso.checks import require_bound
from qiskit_qso.circuit.operations import Op
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.limits import SYNTHESIS_ACCURACY, accuracy_per_step
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.evolution import Evolution
from qiskit_qso.model.states import PreparedState
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.encodings import Encoding, encodings_for
from qiskit_qso.synthesis.folding import require_worth_dilating, step_specification
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.peephole import consolidated
from qiskit_qso.synthesis.pieces import piece_for
from qiskit_qso.synthesis.plan import Plan
from qiskit_qso.synthesis.readout import Readout, readout_for
from qiskit_qso.synthesis.specification import Specification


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
        """The gates of a model that is a circuit, with each channel dilated where it stands."""
        step = evolution.model.step
        if isinstance(step, CircuitChannel):
            with self._attempt():
                gates = step.operations if evolution.steps else []
                gates = consolidated(gates, evolution.steps) if polish else gates
                plan = Plan(
                    self._preparation(evolution, polish=polish),
                    standard_gates(gates, step.num_qubits, self._options),
                    evolution.steps,
                    readout_for(evolution.model.outputs, self._options),
                )
                self.offer(plan)
                return plan
        return None

    def try_matrices(self, evolution: Evolution, fold: bool | None, *, keep_basis: bool) -> None:
        """The step from its matrices, folded or not, in each encoding.

        Args:
            evolution: The model, its state and its steps.
            fold: As in `synthesize`.
            keep_basis: Whether the model's own basis means something, and so is worth a try.
        """
        model, steps = evolution.model, evolution.steps
        ways = [(steps, 1)] if fold is not False and steps > 1 else []
        ways += [(1, steps)] if fold is not True or steps <= 1 else []
        made: dict[Hashable, tuple[QuantumCircuit, Readout]] = {}
        for merged, repeats in ways:
            with self._attempt():
                require_bound(model.parameters | evolution.state.parameters, "dilating the step")
                require_worth_dilating(model.step, self._within(repeats).limit)
                step = step_specification(model.step, merged) if steps else None
                if keep_basis:
                    self._try_encoding(evolution, step, repeats, None, made)
                for encoding in encodings_for(step, model.outputs, model.block_dims):
                    self._try_encoding(evolution, step, repeats, encoding, made)

    def _try_encoding(
        self,
        evolution: Evolution,
        step: Specification | None,
        repeats: int,
        encoding: Encoding | None,
        made: dict[Hashable, tuple[QuantumCircuit, Readout]],
    ) -> None:
        """`made` holds each encoding's preparation and read-out, which folding does not change."""
        with self._attempt():
            gates = QuantumCircuit()
            if step is not None:
                gates = self._repeatable(encoding.step(step) if encoding else step, repeats)
            spent = repeats * two_qubit_gates(gates)
            key = encoding and encoding.matrix.tobytes()
            if key not in made:
                options = self._within(1, spent)
                if encoding is None:
                    made[key] = (
                        self._preparation(evolution, polish=True),
                        readout_for(evolution.model.outputs, options),
                    )
                else:
                    start = piece_for(
                        encoding.preparation(_state_specification(evolution)), options
                    )
                    made[key] = (
                        start,
                        readout_for(encoding.outputs(evolution.model.outputs), options),
                    )
            self.offer(Plan(made[key][0], gates, repeats, made[key][1]))

    def _repeatable(self, step: Specification, repeats: int) -> QuantumCircuit:
        """A piece may leave out a coupling that is too weak to matter once, but adds up."""
        gates = piece_for(step, self._within(repeats))
        accuracy = accuracy_per_step(repeats, SYNTHESIS_ACCURACY)
        is_checked = self._options.native or accuracy == SYNTHESIS_ACCURACY
        if not is_checked and step.error(gates) > accuracy:
            raise TooLargeError(f"the step's circuit is not exact enough for {repeats:,} steps")
        return gates

    def _preparation(self, evolution: Evolution, *, polish: bool) -> QuantumCircuit:
        if not isinstance(evolution.state, PreparedState):
            return piece_for(_state_specification(evolution), self._options)
        circuit = evolution.state.preparation
        spare = range(evolution.state.num_qubits, circuit.num_qubits)
        resets = [Op.reset(qubit) for qubit in spare]
        gates = [*circuit.operations, *resets]
        return standard_gates(
            consolidated(gates) if polish else gates, circuit.num_qubits, self._options
        )

    def _within(self, repeats: int, spent: int = 0) -> SynthesisOptions:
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


def _state_specification(evolution: Evolution) -> Specification:
    return Specification.of(evolution.state.factor().T[:, :, None], evolution.model.block_dims)
