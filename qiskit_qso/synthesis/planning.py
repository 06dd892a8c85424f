"""The plans that a reduction allows, and the cheapest of them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from qiskit import QuantumCircuit

from qiskit_qso.errors import TooLargeError, UnboundError
from qiskit_qso.limits import SYNTHESIS_ACCURACY, accuracy_per_step
from qiskit_qso.model.checks import require_bound
from qiskit_qso.model.circuit_channel import CircuitChannel
from qiskit_qso.model.operations import RESET_KRAUS, Operation
from qiskit_qso.model.run import Run
from qiskit_qso.model.states import PreparedState
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.cost import two_qubit_gates
from qiskit_qso.synthesis.folding import require_worth_dilating, step_target
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.synthesis.layouts import Layout, layouts_for
from qiskit_qso.synthesis.peephole import consolidated
from qiskit_qso.synthesis.pieces import piece_for
from qiskit_qso.synthesis.plan import Plan
from qiskit_qso.synthesis.readout import Readout, readout_for
from qiskit_qso.synthesis.target import Target


class Planner:
    """Keeps the best plan so far. Each later one is built only as far as it could still win.

    Attributes:
        best: The cheapest plan offered; of equals, the first.
    """

    def __init__(self, options: Options) -> None:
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

    def try_gates(self, run: Run, *, polish: bool = True) -> Plan | None:
        """The gates of a model that is a circuit, with each channel dilated where it stands."""
        step = run.model.step
        if isinstance(step, CircuitChannel):
            with self._attempt():
                gates = step.operations if run.steps else []
                gates = consolidated(gates, run.steps) if polish else gates
                plan = Plan(
                    self._preparation(run, polish=polish),
                    standard_gates(gates, step.num_qubits, self._options),
                    run.steps,
                    readout_for(run.model.outputs, self._options),
                )
                self.offer(plan)
                return plan
        return None

    def try_matrices(self, run: Run, fold: bool | None, *, keep_basis: bool) -> None:
        """The step from its matrices, folded or not, in each layout.

        Args:
            run: The run.
            fold: As in `synthesize`.
            keep_basis: Whether the model's own basis means something, and so is worth a try.
        """
        model, steps = run.model, run.steps
        ways = [(steps, 1)] if fold is not False and steps > 1 else []
        ways += [(1, steps)] if fold is not True or steps <= 1 else []
        made: dict[Hashable, tuple[QuantumCircuit, Readout]] = {}
        for merged, repeats in ways:
            with self._attempt():
                require_bound(model.parameters | run.state.parameters, "dilating the step")
                require_worth_dilating(model.step, self._within(repeats).limit)
                step = step_target(model.step, merged) if steps else None
                if keep_basis:
                    self._try_layout(run, step, repeats, None, made)
                for layout in layouts_for(step, model.outputs, model.block_dims):
                    self._try_layout(run, step, repeats, layout, made)

    def _try_layout(
        self,
        run: Run,
        step: Target | None,
        repeats: int,
        layout: Layout | None,
        made: dict[Hashable, tuple[QuantumCircuit, Readout]],
    ) -> None:
        """`made` holds each layout's preparation and read-out, which folding does not change."""
        with self._attempt():
            gates = QuantumCircuit()
            if step is not None:
                gates = self._repeatable(layout.step(step) if layout else step, repeats)
            spent = repeats * two_qubit_gates(gates)
            key = layout and layout.matrix.tobytes()
            if key not in made:
                options = self._within(1, spent)
                if layout is None:
                    made[key] = (
                        self._preparation(run, polish=True),
                        readout_for(run.model.outputs, options),
                    )
                else:
                    start = piece_for(layout.preparation(_state_target(run)), options)
                    made[key] = start, readout_for(layout.outputs(run.model.outputs), options)
            self.offer(Plan(made[key][0], gates, repeats, made[key][1]))

    def _repeatable(self, step: Target, repeats: int) -> QuantumCircuit:
        """A piece may leave out a coupling that is too weak to matter once, but adds up."""
        gates = piece_for(step, self._within(repeats))
        accuracy = accuracy_per_step(repeats, SYNTHESIS_ACCURACY)
        is_checked = self._options.native or accuracy == SYNTHESIS_ACCURACY
        if not is_checked and step.error(gates) > accuracy:
            raise TooLargeError(f"the step's circuit is not exact enough for {repeats:,} steps")
        return gates

    def _preparation(self, run: Run, *, polish: bool) -> QuantumCircuit:
        if not isinstance(run.state, PreparedState):
            return piece_for(_state_target(run), self._options)
        circuit = run.state.preparation
        spare = range(run.state.num_qubits, circuit.num_qubits)
        resets = [Operation("reset", (qubit,), kraus=RESET_KRAUS) for qubit in spare]
        gates = [*circuit.operations, *resets]
        return standard_gates(
            consolidated(gates) if polish else gates, circuit.num_qubits, self._options
        )

    def _within(self, repeats: int, spent: int = 0) -> Options:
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


def _state_target(run: Run) -> Target:
    return Target.of(run.state.factor().T[:, :, None], run.model.block_dims)
